"""Which images belong together, and when they go on. Times are milliseconds."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import plain
from streams import LENS, START, settings_of, topics_of, transform

from depth_enhance_ros.common.middleware import remedy_for_losses
from depth_enhance_ros.formats.messages.camera_info import pinhole_info
from depth_enhance_ros.formats.messages.images import make_header
from depth_enhance_ros.stream.matching.inbox import Inbox
from depth_enhance_ros.stream.settings.topics import AMPLITUDE, COLOR, DEPTH, INFO

MS, TF = 10**6, "tf"


def rig(count=0, offline=False, **parameters):
    """An inbox for so many cameras, or for left and right. With cloud.frame, TF places the first."""
    names = [f"c{k}" for k in range(count)]
    poses = {f"{name}__pose": "0 0 0 0 0 0 1" for name in names[1:]}
    settings = settings_of(cameras=names, **poses, **parameters) if count else settings_of(baseline=0.1, **parameters)
    inbox = Inbox(settings, topics_of(settings), offline)
    for camera in range(count or 2):
        inbox.add(INFO, camera, plain(pinhole_info(LENS) | {"header": make_header(0, f"c{camera}")}), 0)
    return inbox


def run(inbox, events, flush=False, size=10**4):
    """`events` are (arrival, kind, camera, stamp). Gives each job, with when it was handed out."""
    jobs = []
    for serial, (now, kind, camera, ms) in enumerate(sorted(events, key=lambda each: each[0])):
        if kind == TF:
            link = plain(transform("odom", "c0", [ms / 1000, 0, 0, 0, 0, 0, 1], START + ms * MS))
            ready = inbox.add_transforms([link], False, round(now * MS))
        else:
            header = plain(make_header(START + ms * MS, f"c{camera}"))
            message = SimpleNamespace(header=header, encoding="", data=range(size), ms=ms, serial=serial)
            ready = inbox.add(kind, camera, message, round(now * MS))
        jobs += [(job, now) for job in ready]
    return jobs + [(job, None) for job in inbox.release(0, flush=True)] if flush else jobs


def sent(stamps, camera=0, kind=DEPTH, lag=0):
    return [(ms + lag, kind, camera, ms) for ms in stamps]


def stamps_of(job):
    return {camera: image.ms for camera, image in job.images.items()}


def play(events):
    """Pairs as (left, right), with None for one that is absent."""
    return [(stamps_of(job).get(0), stamps_of(job).get(1)) for job, _ in run(rig(), events)]


def cameras(left, right, lag=0):
    return sent(left) + sent(right, 1, lag=lag)


@given(st.integers(-16, 16), st.integers(-150, 150))
def test_skewed_and_late_frames_pair_with_the_nearest(skew, lag):
    stamps = range(1000, 2000, 33)
    assert play(cameras(stamps, [ms + skew for ms in stamps], lag)) == [(ms, ms + skew) for ms in stamps]


@given(st.sets(st.integers(2, 28), max_size=6), st.sets(st.integers(2, 28), max_size=6))
def test_a_lost_frame_costs_only_its_own_pair(lost_left, lost_right):
    left, right = ([33 * k for k in range(30) if k not in lost] for lost in (lost_left, lost_right))
    pairs = play(cameras(left, right))
    assert {(ms, ms) for ms in set(left) & set(right)} <= set(pairs)
    assert all(abs(a - b) <= 33 for a, b in pairs)


def test_cameras_at_different_rates_pair_at_the_slower_one():
    pairs = play(cameras(range(0, 3000, 33), range(7, 2900, 100)))
    assert [right for _, right in pairs] == list(range(7, 2900, 100))
    assert max(abs(left - right) for left, right in pairs) <= 19


@pytest.mark.parametrize("lag", [0, 40, -40])
@pytest.mark.parametrize("lost", [0, 5])
def test_a_looped_bag_pairs_in_every_loop(lag, lost):
    stamps = list(range(0, 660, 33))
    loops = [(loop, side) for loop in range(3) for side in (0, 1)]
    events = [sent(stamps[: 20 - side * lost], side, lag=700 * loop + side * lag) for loop, side in loops]
    pairs = play(itertools.chain(*events))
    assert all(right in (left, None) for left, right in pairs)
    assert [pairs.count((ms, ms)) for ms in stamps[:14]] == [3] * 14


@pytest.mark.parametrize("silent", [0, 1])
def test_a_camera_goes_on_while_the_other_is_silent_and_pairs_again(silent):
    stamps = list(range(0, 3300, 33))
    streams = [stamps, stamps[:10] + stamps[70:]][:: 1 if silent else -1]
    pairs = play(cameras(*streams))
    assert set(stamps) <= {pair[1 - silent] for pair in pairs}
    assert pairs[-28:] == [(ms, ms) for ms in stamps[-28:]]


def test_cameras_on_different_clocks_both_go_on_alone():
    pairs = play(cameras(range(0, 4000, 33), range(10**6, 10**6 + 4000, 33), -(10**6)))
    assert pairs[-2:] == [(3993, None), (None, 10**6 + 3993)]


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3000))), st.sampled_from([0, 4]), st.booleans())
def test_whatever_the_stamps_no_image_is_used_twice_or_lost_uncounted(images, count, offline):
    inbox = rig(count, offline)
    events = [(10 * k, DEPTH, camera % (count or 2), ms) for k, (camera, ms) in enumerate(images)]
    jobs = [job for job, _ in run(inbox, events, flush=True)]
    strays = sum(each.strays for each in inbox.matcher.depths.values())
    used = [image.serial for job in jobs for image in job.images.values()]
    assert len(set(used)) == len(used) == len(events) - inbox.matcher.unpaired - strays
    assert not (count and inbox.matcher.unpaired)
    if len(set(events := [each[2:] for each in events])) == len(events):  # none repeats
        assert all(np.ptp(list(stamps_of(job).values())) <= (100 if count else 50) for job in jobs)


def group(streams, lags=None, **options):
    """Each job's stamps by camera, with when it was handed out. `streams` hold each camera's stamps."""
    lags = lags or [0] * len(streams)
    events = [event for camera, stamps in enumerate(streams) for event in sent(stamps, camera, lag=lags[camera])]
    return [(stamps_of(job), now) for job, now in run(rig(len(streams), **options), events)]


@given(st.lists(st.tuples(st.integers(-16, 16), st.integers(0, 30)), max_size=7))
def test_cameras_at_one_rate_make_whole_groups_whatever_their_phase_and_lag(others):
    phases, lags = zip((0, 0), *others, strict=True)
    groups = [each for each, _ in group([range(100 + phase, 1100 + phase, 33) for phase in phases], lags)]
    assert [(len(each), each[0]) for each in groups[-25:]] == [
        (len(phases), groups[-1][0] - 33 * k) for k in range(25)
    ][::-1]
    assert all(abs(ms - each[0]) <= 18 for each in groups[-25:] for ms in each.values())


@given(st.lists(st.integers(20, 400), min_size=5, max_size=20))
def test_triggered_cameras_stay_together_at_any_intervals(intervals):
    stamps = list(itertools.accumulate(intervals))
    assert group([stamps] * 3) == [(dict.fromkeys(range(3), ms), ms) for ms in stamps]


@given(st.integers(2, 20), st.integers(0, 32), st.booleans())
def test_a_slow_camera_joins_the_fast_one_and_does_not_delay_it(ratio, phase, slow_first):
    fast, slow = range(0, 4000, 33), range(phase, 5000, 33 * ratio)
    groups = [(each, now) for each, now in group([slow, fast] if slow_first else [fast, slow]) if 1500 < now < 3900]
    assert [each[slow_first] for each, _ in groups] == list(range(groups[0][0][slow_first], 4000, 33))[: len(groups)]
    assert all(now - each[slow_first] <= 19 for each, now in groups)
    assert {ms for ms in slow if 1520 < ms < 3850} <= {each.get(not slow_first) for each, _ in groups}


@given(st.sets(st.integers(3, 25), max_size=8))
def test_lost_frames_and_silence_delay_the_others_by_a_tenth_of_a_second_at_most(lost):
    stamps = range(0, 2000, 33)
    groups = group([[ms for k, ms in enumerate(stamps[:40]) if k not in lost], stamps])
    assert [each[1] for each, _ in groups] == list(stamps)
    assert all(each.get(0, each[1]) == each[1] and now - each[1] <= 132 for each, now in groups)
    assert sum(len(each) == 2 for each, _ in groups) == 40 - len(lost)


@pytest.mark.parametrize("offline", [False, True])
@pytest.mark.parametrize("frames", [2, 20, 100])
def test_groups_are_whole_in_every_loop_of_a_bag(frames, offline):
    stamps = list(range(0, 33 * frames, 33))
    events = [sent(stamps, camera, lag=33 * frames * loop + 9 * camera) for loop in range(3) for camera in range(3)]
    jobs = [job for job, _ in run(rig(3, offline), itertools.chain(*events), flush=True)]
    assert [(stamps_of(job), job.late) for job in jobs] == [(dict.fromkeys(range(3), ms), False) for ms in stamps * 3]


def test_cameras_that_are_out_of_phase_do_not_wait_for_each_other():
    groups = group([range(0, 3000, 200), range(100, 3000, 200)])
    assert [now - min(each.values()) for each, now in groups[6:]] == [0] * 24


STAMPS = range(0, 6000, 40)
SOURCES = {"camera": (1, DEPTH), "colour": (0, COLOR), "amplitude": (0, AMPLITUDE), "TF": (0, TF)}


def robot(late="", lag=0, offline=False, stamps=STAMPS, keep=lambda ms: True, **parameters):
    """Two cameras, colour, amplitude and TF, of which one comes late. Gives whether each job is whole, and the jobs."""
    inbox = rig(2, offline, cloud__color=True, amplitude=True, cloud__frame="odom", **parameters)
    events = sent(stamps) + sent(stamps, 1, COLOR) + sent(stamps, 1, AMPLITUDE)
    for name, source in SOURCES.items():
        events += sent(filter(keep, stamps), *source, lag) if name == late else sent(stamps, *source)
    jobs = [(job, now) for job, now in run(inbox, events, flush=True) if 0 in job.images]

    def whole(job):
        parts = job.images.get(1), job.amplitudes.get(0), 0 in job.colors and job.colors[0].image
        ms, pose = job.images[0].ms, job.placement.poses.get(0)
        return all(part and part.ms == ms for part in parts) and pose is not None and pose[0, 3] == ms / 1000

    return [whole(job) for job, _ in jobs], jobs


def test_nothing_is_delayed_when_all_come_on_time():
    whole, jobs = robot()
    assert all(whole)
    assert [now for _, now in jobs] == list(STAMPS)


@pytest.mark.parametrize("late", SOURCES)
@pytest.mark.parametrize("lag", [-10_000, -300, 300, 10_000])
def test_offline_nothing_is_lost_for_being_recorded_late(late, lag):
    whole, jobs = robot(late, lag, offline=True, stamps=range(0, 15_000, 200))
    assert whole == [True] * 75
    assert not any(job.warnings for job, _ in jobs)


@pytest.mark.parametrize("late", SOURCES)
@pytest.mark.parametrize("lag", [30, 1500])
def test_live_a_frame_waits_as_long_as_each_stream_needs_and_no_longer(late, lag):
    whole, jobs = robot(late, lag)
    assert all(whole)
    assert [now for _, now in jobs] == [ms + lag for ms in STAMPS]


@pytest.mark.parametrize("late", SOURCES)
def test_live_no_frame_waits_past_max_wait_and_none_is_lost(late):
    whole, jobs = robot(late, 700, max_wait=0.2)
    assert (len(jobs), any(whole[:-10])) == (len(STAMPS), False)
    assert all(now - job.images[0].ms <= 200 for job, now in jobs)


@pytest.mark.parametrize("late", SOURCES)
@pytest.mark.parametrize("offline", [False, True])
def test_a_stream_that_falls_silent_holds_up_a_bounded_number_of_frames(late, offline):
    stamps = range(0, 20_000, 40)
    whole, jobs = robot(late, offline=offline, stamps=stamps, keep=lambda ms: ms < 2000)
    delays = [now - job.images[0].ms for job, now in jobs if now is not None]
    assert (whole[:50], len(jobs)) == ([True] * 50, len(stamps))
    assert (max(delays), delays[-1]) == ((12_000, 12_000) if offline else (120, 0))


def test_colour_is_not_hoarded_while_no_depth_comes():
    inbox = rig(1, cloud__color=True, max_wait=1)
    run(inbox, sent(range(0, 60_000, 100), 0, COLOR))
    assert len(inbox._streams[COLOR, 0].queue) == 16


@given(st.randoms(use_true_random=True))
def test_offline_images_that_were_recorded_out_of_order_are_put_in_their_place(random):
    events = [(ms + random.uniform(0, 300), DEPTH, camera, ms) for ms in range(0, 2000, 40) for camera in (0, 1)]
    jobs = [stamps_of(job) for job, _ in run(rig(2, offline=True), events, flush=True)]
    assert jobs == [{0: ms, 1: ms} for ms in range(0, 2000, 40)]


@pytest.mark.parametrize("count", [1, 2])
@given(st.dictionaries(st.integers(4, 100), st.integers(0, 10_000), max_size=10))
def test_offline_single_images_may_be_recorded_ten_seconds_after_their_neighbours(count, lateness):
    stamps = range(0, 25_000, 200)
    events = [(ms + lateness.get(ms // 200, 0), DEPTH, count - 1, ms) for ms in stamps] + sent(stamps) * (count - 1)
    jobs = [job for job, _ in run(rig(count, offline=True), events, flush=True)]
    assert [(stamps_of(job), job.late) for job in jobs] == [(dict.fromkeys(range(count), ms), False) for ms in stamps]


@pytest.mark.parametrize("speed", [0, 1])
def test_offline_lost_images_and_a_clock_that_stands_still_hold_little_in_memory(speed):
    events = [(speed * ms + ms / 10**6, DEPTH, 0, ms) for ms in range(0, 20_000, 40) if ms % 400 != 200]
    jobs = run(rig(1, offline=True), events, size=2**21)
    assert len(events) - len(jobs) <= 64


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 2)), min_size=30, max_size=30))
def test_images_that_dds_resends_with_later_ones_make_whole_clouds(losses):
    events, arrivals = [], [0, 0, 0]
    for k, (loser, rounds) in enumerate(losses):
        for camera in range(3):
            arrivals[camera] = max(arrivals[camera], 200 * (k + rounds * (camera == loser)) + 5 * camera)
            events.append((arrivals[camera], DEPTH, camera, 200 * k))
    assert [stamps_of(job) for job, _ in run(rig(3), events)] == [dict.fromkeys(range(3), 200 * k) for k in range(30)]


@pytest.mark.parametrize("count", [0, 2])
@pytest.mark.parametrize("first", [0, 1])
def test_after_a_short_stall_of_any_camera_a_long_one_costs_no_view_until_that_is_forgotten(first, count):
    stamps, stalls = range(0, 90_000, 200), [(first, 2000, 2220), (1, 4000, 7000), (1, 80_000, 10**6)]
    events = [
        (next((end for k, start, end in stalls if k == camera and start <= ms < end), ms), DEPTH, camera, ms)
        for ms in stamps
        for camera in (0, 1)
    ]
    jobs = run(rig(count), [each for each in events if each[0] < 10**6])
    assert [stamps_of(job) for job, _ in jobs[:400]] == [{0: ms, 1: ms} for ms in stamps[:400]]
    assert max(now - job.images[0].ms for job, now in jobs[400:]) <= 1000


@pytest.mark.parametrize("count", [0, 2])
@pytest.mark.parametrize("lost", [INFO, DEPTH])
def test_a_first_message_that_dds_resends_after_three_seconds_costs_no_view(lost, count):
    inbox, stamps = rig(count), range(0, 5000, 200)
    events = sent(stamps) + [(max(ms, 3100 * (lost == DEPTH)), DEPTH, 1, ms) for ms in stamps]
    info = plain(inbox.infos.pop((INFO, 1)) | {"header": make_header(0, "c1")}) if lost == INFO else None
    jobs = [job for job, _ in run(inbox, [each for each in events if each[0] < 3100])]
    jobs += inbox.add(INFO, 1, info, 3100 * MS) if info else []
    jobs += [job for job, _ in run(inbox, [each for each in events if each[0] >= 3100])]
    assert [stamps_of(job) for job in jobs] == [{0: ms, 1: ms} for ms in stamps]


@pytest.mark.parametrize("count", [0, 2])
@pytest.mark.parametrize(
    ("events", "mend"),
    [
        (sent(STAMPS, 1, lag=900), "max_wait"),
        (sent([ms + 20 for ms in STAMPS], 1), "max_skew"),
        (sent([ms + 10**6 for ms in STAMPS], 1, lag=-(10**6)), "synchronise"),
        (sent(STAMPS[:20], 1), remedy_for_losses()),
    ],
)
def test_a_camera_that_keeps_missing_the_cloud_is_named_with_the_mend_and_clouds_stay_in_order(events, mend, count):
    jobs = [job for job, _ in run(rig(count, max_wait=0.3, max_skew=0.01), sent(STAMPS) + events)]
    name = "c1" if count else "right"
    assert any(f"the {name} camera keeps missing" in each and mend in each for each in jobs[-1].warnings)
    stamps = [job.stamp for job in jobs if not job.late and job.stamp < 100 * START]
    assert stamps == sorted(set(stamps))


def test_a_slow_camera_draws_no_warning():
    events = sent(STAMPS) + sent(STAMPS[::5], 1, lag=150)
    assert not any(job.warnings for job, _ in run(rig(2), events)[40:])


@pytest.mark.parametrize("offline", [False, True])
@pytest.mark.parametrize(("count", "camera"), [(1, 0), (2, 0), (2, 1), (0, 1)])
@pytest.mark.parametrize("leap", [1300, 5000, 11_000, 10**7])
def test_an_image_stamped_ahead_costs_only_its_own_frame(leap, count, camera, offline):
    stamps = range(0, 16_000, 100)
    events = [(ms, DEPTH, k, ms + leap * (ms == 2000 and k == camera)) for ms in stamps for k in range(count or 2)]
    jobs = [job for job, _ in run(rig(count, offline), events, flush=True)]
    whole = [stamps_of(job)[0] for job in jobs if not job.late and len(job.images) == (count or 2)]
    assert [ms for ms in stamps if ms not in whole] == [2000]
    assert {each for job in jobs for each in job.warnings} == {
        f"one {f'c{camera}' if count else 'right'} image was stamped {leap / 1000:.1f} s ahead of the rest"
    }


@pytest.mark.parametrize("offline", [False, True])
@pytest.mark.parametrize("step", [90, 200, 510, 800, 970, 3000])
@pytest.mark.parametrize("lag", [0, 25, -25])
def test_when_the_clock_steps_back_each_image_keeps_its_own_pose(step, lag, offline):
    inbox, jobs = rig(1, offline, cloud__frame="odom"), []
    events = [(ms, DEPTH, ms) for ms in range(4000, 9000, 40)] + [(ms + lag, TF, ms) for ms in range(3803, 9300, 20)]
    for now, kind, ms in sorted(events):
        stamp = START + (ms - step * (ms >= 6010)) * MS
        if kind == TF:
            link = plain(transform("odom", "c0", [ms / 1000, 0, 0, 0, 0, 0, 1], stamp))
            jobs += inbox.add_transforms([link], False, now * MS)
        else:
            jobs += inbox.add(
                DEPTH, 0, SimpleNamespace(header=plain(make_header(stamp, "c0")), encoding="", data=[], ms=ms), now * MS
            )
    placed = [job for job in jobs + inbox.release(0, flush=True) if job.placement.poses and not job.late]
    assert len(placed) >= 123
    assert max(abs(job.placement.poses[0][0, 3] - job.images[0].ms / 1000) for job in placed) < 0.02
