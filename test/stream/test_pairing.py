import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from depth_enhance_ros.stream.matching.grouping import Grouper
from depth_enhance_ros.stream.matching.pairing import Pairer


def play(events, pairer=None):
    """`events` are (side, milliseconds) in order of arrival; pairs come back as (left, right), None if absent."""
    pairer = pairer or Pairer(0.05)
    return [(pair.get(0), pair.get(1)) for side, ms in events for pair in pairer.add(side, ms * 10**6, ms)]


def cameras(left, right, lag=0):
    return sorted([(0, ms) for ms in left] + [(1, ms) for ms in right], key=lambda event: event[1] + lag * event[0])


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
    arrivals = [
        (ms + 700 * loop + side * lag, side, ms)
        for loop in range(3)
        for side in (0, 1)
        for ms in stamps[: 20 - side * lost]
    ]
    pairs = play([event[1:] for event in sorted(arrivals)])
    assert all(left == right for left, right in pairs)
    assert [pairs.count((ms, ms)) for ms in stamps[:14]] == [3] * 14


@pytest.mark.parametrize("silent", [0, 1])
def test_a_camera_goes_on_while_the_other_is_silent_and_pairs_again(silent):
    stamps, pairer = list(range(0, 3300, 33)), Pairer(0.05)
    streams = [stamps, stamps[:10] + stamps[70:]][:: 1 if silent else -1]
    pairs = play(cameras(*streams), pairer)
    assert set(stamps) <= {pair[1 - silent] for pair in pairs}
    assert pairs[-28:] == [(ms, ms) for ms in stamps[-28:]]
    assert not pairer.alone(1 - silent)


def test_cameras_on_different_clocks_both_go_on_alone():
    pairs = play([(side, ms + side * 10**6) for ms in range(0, 2000, 33) for side in (0, 1)])
    assert pairs[-2:] == [(1980, None), (None, 10**6 + 1980)]


@given(st.lists(st.tuples(st.integers(0, 1), st.integers(0, 3000))))
def test_no_frame_is_used_twice_or_lost_uncounted(events):
    pairer = Pairer(0.05)
    pairs = [pair for k, (side, ms) in enumerate(events) for pair in pairer.add(side, ms * 10**6, k)] + pairer.flush()
    used = [k for pair in pairs for k in pair.values()]
    assert len(set(used)) == len(used) == len(events) - pairer.unpaired
    assert all(abs(events[pair[0]][1] - events[pair[1]][1]) <= 50 for pair in pairs if len(pair) == 2)


def group(streams, lags=None):
    """Each group's milliseconds by camera, with when it was handed out. `streams` hold each camera's stamps."""
    grouper, lags = Grouper(len(streams), 0.05), lags or [0] * len(streams)
    events = sorted((ms + lags[camera], camera, ms) for camera, stamps in enumerate(streams) for ms in stamps)
    return [(each, now) for now, camera, ms in events for each in grouper.add(camera, ms * 10**6, ms)]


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


def test_groups_are_whole_in_every_loop_of_a_bag():
    grouper, stamps = Grouper(3, 0.05), list(range(0, 660, 33)) * 3
    groups = [each for ms in stamps for camera in (2, 0, 1) for each in grouper.add(camera, ms * 10**6, ms)]
    assert groups == [dict.fromkeys(range(3), ms) for ms in stamps]


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 500))))
def test_a_grouper_hands_out_every_frame_once_and_in_order(events):
    grouper = Grouper(4, 0.05)
    groups = [each for k, (camera, ms) in enumerate(events) for each in grouper.add(camera, ms * 10**6, k)]
    groups += grouper.flush()
    for camera in range(4):
        assert [each[camera] for each in groups if camera in each] == [
            k for k, e in enumerate(events) if e[0] == camera
        ]
    assert all(np.ptp([events[k][1] for k in each.values()]) <= 100 for each in groups)
