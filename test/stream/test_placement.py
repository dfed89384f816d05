"""Poses from TF: as tf2 has them, at the right instant, and with a word about each fault."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import PERIOD, plain
from scipy.spatial.transform import Rotation, Slerp
from streams import START, WALL, Stream, transform

from depth_enhance_ros import Enhancer
from depth_enhance_ros.geometry.poses import pose_matrix
from depth_enhance_ros.stream.placement.lookup import Lookup
from depth_enhance_ros.stream.placement.transforms import TransformBuffer

HERE, BEHIND, BESIDE = [0, 0, 0, 0, 0, 0, 1], [0, 0, -0.5, 0, 1, 0, 0], [0.2, 0, 0, 0, 0, 0, 1]


def at(x=0.0, y=0.0, z=0.0, turn=0.0):
    return [x, y, z, 0, 0, np.sin(turn / 2), np.cos(turn / 2)]


def centres(stream):
    """Of each view in each cloud. A camera's wall is 2 m along its z."""
    return np.concatenate([cloud.reshape(-1, WALL.size, 3).mean(axis=1, dtype=float) for cloud in stream.clouds])


def images(stream, frames, camera=0):
    stream.info(camera)
    return [(frame, partial(stream.image, camera, frame=frame)) for frame in frames]


def link(stream, parent, child, path, frames, late=0):
    return [(frame + late, partial(stream.tf, parent, child, path(frame), frame, late)) for frame in frames]


@pytest.mark.parametrize("lag", [-2.2, 0.1, 4.2])
@pytest.mark.parametrize(("offline", "length"), [(False, 20), (True, 80)])
def test_a_camera_on_a_wrist_has_its_pose_at_each_stamp_in_every_loop(lag, offline, length):
    stream = Stream(cameras="wrist", cloud__frame="base", offline=offline)
    stream.info(0)
    stream.tf("hand", "wrist", BESIDE)
    events = []
    for loop in range(3):
        late = (length + 2) * loop
        events += [(k + late, partial(stream.image, 0, frame=k, late=late)) for k in range(1, length)]
        path = lambda k, loop=loop: at(0, 0.01 * k, loop)  # noqa: E731
        events += link(stream, "base", "hand", path, np.arange(2 * length + 3) / 2 - 0.2, late + lag)
    expected = [(0.2, 0.01 * k, 2 + loop) for loop in range(3) for k in range(1, length)]
    np.testing.assert_allclose(centres(stream.play(events)), expected, atol=1e-3)
    assert (stream.inbox.needs_moving_transforms, stream.said) == (True, [])


@pytest.mark.parametrize("temporal", [False, True])
def test_a_rigid_rig_stops_listening_to_tf_unless_earlier_frames_could_use_odometry(temporal):
    stream = Stream(cameras="a b", temporal=temporal)
    stream.tf("a", "b", BESIDE)
    stream.show(WALL, WALL), stream.show(WALL, WALL, frame=400)
    assert stream.inbox.needs_moving_transforms == temporal


@pytest.mark.parametrize("rig", [{"rig": "single"}, {"cameras": "left", "cloud__frame": "base_link"}])
@pytest.mark.parametrize("late", [-1, 2])
def test_odometry_reaches_the_enhancer_if_it_has_come_and_is_never_waited_for(rig, late, monkeypatch):
    stream, given, enhance = Stream(**rig), [], Enhancer.enhance_all

    def spy(*arguments, odometry, **options):
        given.append(np.nan if odometry is None else odometry[0, 3])
        return enhance(*arguments, odometry=odometry, **options)

    monkeypatch.setattr(Enhancer, "enhance_all", spy)
    stream.tf("base_link", "left", at(y=0.3, turn=0.5))
    stream.play(link(stream, "odom", "base_link", lambda k: at(0.01 * k), range(3), -9))
    events = link(stream, "odom", "base_link", lambda k: at(0.01 * k), range(3, 12), late)
    stream.play(events + images(stream, range(3, 10)))
    np.testing.assert_allclose(given, 0.01 * np.arange(3, 10) if late < 0 else [np.nan] * 7)
    assert stream.said == []


def test_a_moving_camera_whose_tf_stops_leaves_the_cloud_and_a_fixed_one_stays_and_both_are_named():
    stream = Stream(cameras="base wrist mast")
    for frame in range(2):
        stream.tf("base", "wrist", at(0.1 * frame), frame)
        stream.tf("base", "mast", BEHIND, frame)
    assert [len(stream.show(WALL, WALL, WALL, frame=frame)) // WALL.size for frame in (1, 3, 60)] == [3, 3, 2]
    causes = ["'wrist' ends 0.07 s before the image's stamp, so its last", "'mast' ends 1.97 s", "'wrist' ends 1.97 s"]
    assert [cause in each for cause, each in zip(causes, stream.said, strict=True)] == [True] * 3


def test_images_from_before_odometry_begins_are_not_placed():
    stream = Stream(rig="single", cloud__frame="odom", offline=True)
    stream.play(images(stream, range(20)) + link(stream, "odom", "left", lambda k: at(k / 100), range(10, 20)))
    np.testing.assert_allclose(centres(stream)[3:, 0], np.arange(10, 20) / 100, atol=1e-4)
    assert all("begins" in each for each in stream.said)


@pytest.mark.parametrize("offline", [False, True])
@pytest.mark.parametrize("every", [3, 45])
def test_a_slow_link_is_interpolated_and_waited_for_even_at_rest(every, offline):
    stream = Stream(rig="single", cloud__frame="odom", offline=offline)
    path = lambda k: at(max(k - 90, 0) / 100)  # noqa: E731
    stream.play(images(stream, range(0, 135, 5)) + link(stream, "odom", "left", path, range(0, 136, every)))
    np.testing.assert_allclose(centres(stream)[:, 0], [path(k)[0] for k in range(0, 135, 5)], atol=1e-4)
    assert not stream.said


@pytest.mark.parametrize(("every", "late"), [(1, 100), (100, 0)])
def test_live_tf_is_given_all_of_max_wait_until_it_has_shown_what_it_needs(every, late):
    stream = Stream(rig="single", cloud__frame="odom")
    stream.tf("base", "left", HERE)
    odometry = link(stream, "odom", "base", lambda k: at(k / 100), range(0, 201, every), late)
    stream.play(images(stream, range(0, 200, 5)) + odometry)
    np.testing.assert_allclose(centres(stream)[:, 0], np.arange(0, 200, 5) / 100, atol=1e-4)
    assert not stream.said


@pytest.mark.parametrize("every", [1, 10])
@pytest.mark.parametrize("held_up", [range(20, 41), range(20, 21), range(25)])
def test_offline_samples_that_were_recorded_long_after_later_ones_still_place_their_images(held_up, every):
    stream, path = Stream(rig="single", cloud__frame="odom", offline=True), lambda k: at((k / 50) ** 2)
    events = images(stream, range(0, 60, 10))
    for k in range(0, 400, every):
        events += link(stream, "odom", "left", path, [k], 280 * (k in held_up))
    np.testing.assert_allclose(centres(stream.play(events))[:, 0], (np.arange(0, 60, 10) / 50) ** 2, atol=1e-4)
    assert not stream.said


def test_a_static_transform_that_changes_counts_from_then_on():
    stream = Stream(rig="single", cloud__frame="base", offline=True)
    changes = [(k, partial(stream.tf, "base", "left", at(k), late=k)) for k in (0, 2.5)]
    assert centres(stream.play(images(stream, range(5)) + changes))[:, 0].round(3).tolist() == [0, 0, 0, 2.5, 2.5]


def test_images_without_stamps_take_the_pose_that_tf_had_when_they_came():
    stream = Stream(rig="single", cloud__frame="odom", offline=True)
    stream.info(0)
    events = [(k + 0.5, partial(stream.image, 0, frame=k + 0.5, stamp=0)) for k in range(40)]
    stream.play(events + link(stream, "odom", "left", lambda k: at(k / 100), range(1, 41), -1))
    np.testing.assert_allclose(centres(stream)[:, 0], np.arange(1, 41) / 100, atol=1e-4)


RIGS = [
    {"cameras": "left right"},
    {"cameras": "left right", "right__pose": BESIDE},
    {"rig": "posed"},
    {"rig": "posed", "pose": BESIDE},
    {"baseline": 0.2},
]


@pytest.mark.parametrize(
    ("rig", "frame"),  # NAME.pose is in the cloud's frame, so that must ride on the robot
    [(rig, frame) for rig in RIGS for frame in ["", "base", "odom", "map"][: 2 if "right__pose" in rig else 4]],
)
@pytest.mark.parametrize("late", [0, 20])
def test_views_of_different_instants_are_carried_to_the_stamp_of_the_cloud(rig, frame, late):
    stream, path = Stream(cloud__frame=frame, offline=True, **rig), lambda k: at(0.03 * k, turn=0.05 * k)
    stream.tf("base", "left", HERE), stream.tf("base", "right", BESIDE)
    events = images(stream, [0, 2, 4]) + images(stream, [0.8, 2.8, 4.8], 1)
    events += link(stream, "odom", "base", path, np.arange(-1, 6, 0.5), late)
    # The map leaps, which is no motion.
    stream.play(events + link(stream, "map", "odom", lambda k: at(y=(k > 2) * (frame != "map")), range(-1, 7)))
    expected = []
    for k in (0, 2, 4):
        to_cloud = np.eye(4) if frame in ("odom", "map") else np.linalg.inv(pose_matrix(path(k)))
        expected += [(to_cloud @ pose_matrix(path(k + 0.8 * side)) @ (0.2 * side, 0, 2, 1))[:3] for side in (0, 1)]
    np.testing.assert_allclose(centres(stream), expected, atol=1e-3)


def test_views_are_taken_as_simultaneous_with_a_warning_once_odometry_has_stopped():
    stream = Stream(baseline=0.2)
    stream.play(images(stream, [30]) + images(stream, [30.5], 1) + link(stream, "odom", "left", at, range(2)))
    np.testing.assert_allclose(centres(stream), [(0, 0, 2), (0.2, 0, 2)], atol=1e-3)
    assert "for want of odometry" in stream.said[0]


def test_a_camera_that_falls_silent_is_not_left_behind_in_odom():
    stream = Stream(cameras="a b", cloud__frame="odom")
    stream.tf("a", "b", BESIDE)
    events = (
        images(stream, range(4)) + images(stream, [0], 1) + link(stream, "odom", "a", lambda k: at(20 * k), range(4))
    )
    assert (len(stream.play(events).clouds), stream.errors) == (4, [])


DRIVE = range(-3, 30)
FAULTS = {
    "zeros": (lambda s: [(0, partial(s.tf, "base", "mount", [0] * 7))], ["'mount'", "quaternion", "length 0"]),
    "too long": (lambda s: link(s, "odom", "base", lambda k: [0, 0, 0, 1, 0, 0, 1], [3.5]), ["'base'", "length 1.41"]),
    "NaN": (lambda s: link(s, "odom", "base", lambda k: at(np.nan), [3.5]), ["'base'", "not finite"]),
    "itself": (lambda s: [(0, partial(s.tf, "mount", "mount", HERE))], ["'mount'", "different frames"]),
    "two parents": (lambda s: link(s, "map", "base", at, [2.5, 7.5]), ["'base' two parents, 'map' and 'odom'"]),
    "two static parents": (lambda s: [(0, partial(s.tf, "base", "left", HERE))], ["'left' two parents", "'mount'"]),
    "two static sources": (lambda s: [(0, partial(s.tf, "base", "mount", BESIDE))], ["'mount'", "two sources"]),
    "static and moving": (lambda s: link(s, "base", "mount", lambda k: BESIDE, DRIVE), ["'mount'", "two sources"]),
    "equal stamps": (lambda s: link(s, "odom", "base", lambda k: at(k / 60, 0.05), DRIVE), ["'base'", "two sources"]),
    "other stamps": (
        lambda s: link(s, "odom", "base", lambda k: at(k / 60, 0.05), np.arange(0.3, 30, 0.6)),
        ["two sources"],
    ),
    "stamps half way between": (
        lambda s: link(s, "odom", "base", lambda k: at(k / 60, 0.05), np.arange(-2.5, 30)),
        ["two sources"],
    ),
    "another clock": (lambda s: link(s, "odom", "base", at, [10**4 + 4.5], -(10**4)), ["'base'", "two sources"]),
    "rare and late": (lambda s: link(s, "odom", "base", lambda k: at(k / 60, turn=0.1), [4.5], 3), ["two sources"]),
}


@pytest.mark.parametrize("offline", [False, True])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_of_tf_is_named_with_its_frame_and_cause(fault, offline):
    stream, (events, words) = Stream(rig="single", cloud__frame="odom", offline=offline), FAULTS[fault]
    stream.tf("base", "mount", HERE, late=-5), stream.tf("mount", "left", HERE, late=-5)
    stream.play(
        link(stream, "odom", "base", lambda k: at(k / 60), DRIVE) + events(stream) + images(stream, range(0, 20, 4))
    )
    assert any(all(word in each for word in words) for each in stream.said), stream.said


SOUND = {
    "swinging": lambda k: at(0.5 * np.sin(k / 3)),
    "bouncing": lambda k: at(abs(k % 10 - 5) / 10),
    "noisy": lambda k: at(*np.random.default_rng(k + 3).normal(0, 0.03, 2)),
    "leaping once": lambda k: at(k / 60, k > 7),
    "turning, with either sign": lambda k: (-1) ** k * np.array(at(turn=3 + k / 50)),
}


@pytest.mark.parametrize("motion", SOUND)
def test_sound_motion_and_the_faults_of_other_frames_draw_no_warning(motion):
    stream = Stream(rig="single", cloud__frame="odom")
    stream.tf("left", "lamp", [0] * 7), stream.tf("a", "tag", HERE), stream.tf("b", "tag", HERE)
    stream.play(2 * link(stream, "odom", "left", SOUND[motion], DRIVE) + images(stream, range(0, 28, 4)))
    assert (len(stream.clouds), stream.said) == (7, [])


@given(st.integers(0, 2**32 - 1))
def test_lookups_in_a_random_tree_whose_samples_come_in_any_order_match_interpolation_by_scipy(seed):
    rng, buffer = np.random.default_rng(seed), TransformBuffer()
    stamps, from_frame, stamp = np.arange(5) * 2 * START, [np.eye(4)], int(rng.integers(8 * START))
    for child in range(1, 6):
        parent, shifts, turns = (
            rng.integers(child),
            rng.normal(size=(5, 3)),
            Rotation.from_quat(rng.normal(size=(5, 4))),
        )
        for k in rng.permutation(5):
            buffer.add([plain(transform(f"/{parent}", str(child), [*shifts[k], *turns[k].as_quat()], int(stamps[k])))])
        pose = [*(np.interp(stamp, stamps, axis) for axis in shifts.T), *Slerp(stamps, turns)(stamp).as_quat()]
        from_frame.append(from_frame[parent] @ pose_matrix(pose))
    for a, b in np.ndindex(6, 6):
        expected = np.linalg.inv(from_frame[a]) @ from_frame[b]
        np.testing.assert_allclose(Lookup(buffer).pose(str(a), f"/{b}", stamp), expected, atol=1e-9)


@pytest.mark.parametrize("strays", [1, 3])
def test_samples_from_far_in_the_future_cost_no_history_and_bend_no_pose(strays):
    buffer, frames = TransformBuffer(), [*range(10), *range(10**6, 10**6 + strays), *range(10, 40)]
    buffer.add(plain(transform("a", "b", at(k), k * PERIOD)) for k in frames)
    assert [Lookup(buffer).pose("a", "b", k * PERIOD)[0, 3] for k in (5, 10, 39)] == [5, 10, 39]
    with pytest.raises(ValueError, match="ends"):
        Lookup(buffer).pose("a", "b", 50 * PERIOD)


def test_a_loop_in_the_tree_ends_old_samples_are_forgotten_and_a_stray_one_costs_no_history():
    buffer = TransformBuffer()
    buffer.add([plain(transform(*frames, HERE)) for frames in ("xy", "yx")], static=True)
    with pytest.raises(ValueError, match="does not link"):
        Lookup(buffer).pose("a", "x", 0)
    buffer.add(plain(transform("a", "b", at(k), k * PERIOD)) for k in [*range(2000), 0])
    assert Lookup(buffer).pose("a", "b", 1700 * PERIOD)[0, 3] == 1700
    with pytest.raises(ValueError, match="begins"):
        Lookup(buffer).pose("a", "b", START)
