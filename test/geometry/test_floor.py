"""The floor that a camera sees, and the points above it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import CAMERA
from scipy.spatial.transform import Rotation

from depth_enhance_ros.geometry.cloud import back_project, write_points
from depth_enhance_ros.geometry.floor import FloorTracker, _level_points

RAYS = back_project(CAMERA, np.ones((240, 320), np.float32))
V = np.indices((240, 320))[0]


def mount(height, pitch, roll=0.0, turn=0.0):
    """`turn` is about the optical axis."""
    pose, optical = np.eye(4), [[0, 0, 1], [-1, 0, 0], [0, -1, 0]]
    pose[:3, :3] = Rotation.from_euler("xy", (roll + turn, pitch), degrees=True).as_matrix() @ optical
    pose[2, 3] = height
    return pose


def ground(pose, heights=0.0):
    depth = (heights - pose[2, 3]) / (RAYS @ pose[2, :3])
    noise = 1 + 0.001 * np.random.default_rng(0).standard_normal(depth.shape)
    return np.where((depth > 0) & (depth < 6), depth * noise, np.nan).astype(np.float32)


def heights_above(floor, depth):
    return back_project(CAMERA, depth) @ floor.plane[:3] + floor.plane[3]


@given(
    st.floats(0.25, 1.2),
    st.floats(20, 88),
    st.sampled_from([0, 90, 180]),
    st.floats(-2, 2),
    st.floats(-2, 2),
    st.floats(-0.14, 0.04),
)
def test_the_floor_is_found_however_the_camera_is_mounted_and_tf_is_off(
    height, pitch, turn, off_pitch, off_roll, level
):
    depth, told = ground(mount(height, pitch, 0, turn)), mount(height + level, pitch + off_pitch, off_roll, turn)
    told[:2, 3] = 40, -7  # as in odom
    floor = FloorTracker().follow(CAMERA, depth, told, 0.0)
    assert np.nanmax(np.abs(heights_above(floor, np.where(depth < 2, depth, np.nan)))) < 0.006
    assert floor.offset[2] == pytest.approx(level, abs=0.004)


@pytest.mark.parametrize("seed", range(12))
def test_far_clutter_at_the_horizon_does_not_tilt_the_floor(seed):
    rng, pose = np.random.default_rng(seed), mount(0.6, 8, 10)
    clutter = np.kron(rng.choice([2.2, 7.0, 15.0], (24, 32)), np.ones((10, 10)))
    depth = np.where((floor := ground(pose)) < 2.2, floor, clutter).astype(np.float32)
    assert FloorTracker().follow(CAMERA, depth, pose, 0.0).offset == pytest.approx((0, 0, 0), abs=0.003)


def test_the_offset_says_how_to_mend_the_mount():
    right, ahead, _ = FloorTracker().follow(CAMERA, ground(mount(0.5, 31)), mount(0.5, 30), 0.0).offset
    assert (np.degrees(right), np.degrees(ahead)) == pytest.approx((0, 1), abs=0.05)


@pytest.mark.parametrize("axle", [0, 0.1])
@pytest.mark.parametrize("platform", [0.04, 0.08, 0.14, 0.3])
@pytest.mark.parametrize("rows", [100, 210, 240])
def test_a_platform_is_never_the_floor_once_that_was_seen(axle, platform, rows):
    pose, told, tracker = mount(0.6, 40), mount(0.6 - axle, 40), FloorTracker()
    tracker.follow(CAMERA, ground(pose), told, 0.0)
    floor = tracker.follow(CAMERA, depth := ground(pose, platform * (rows > V)), told, 0.1)
    assert heights_above(floor, depth)[:rows].min() > platform - 0.012


def test_a_lost_floor_is_kept_briefly_and_then_tf_counts():
    pose, told, tracker = mount(0.5, 30), mount(0.45, 30), FloorTracker()
    wall = (0.3 / (RAYS @ pose[0, :3])).astype(np.float32)
    floors = [
        tracker.follow(CAMERA, depth, told, time) for time, depth in ((0, ground(pose)), (0.8, wall), (1.2, wall))
    ]
    assert floors[1].offset == floors[0].offset
    assert (floors[2].offset, floors[2].plane.tolist()) == (None, told[2].tolist())


@pytest.mark.parametrize("depth", [np.full((240, 320), np.nan), np.ones((1, 1)), ground(mount(0.5, 38))])
def test_nothing_and_a_ramp_are_no_floor(depth):
    assert FloorTracker().follow(CAMERA, depth.astype(np.float32), mount(0.5, 30), 0.0).offset is None


def test_level_points_have_a_level_neighbour_along_each_axis(rng):
    points = np.dstack([*np.indices((9, 9)) * 0.1, rng.normal(0, 0.03, (9, 9))])
    steps = np.stack([np.diff(points, axis=0)[:, 1:], np.diff(points, axis=1)[1:]], axis=2)
    kept = (np.abs(steps[..., 2]) < 0.03).all(axis=2) & (np.linalg.norm(points[1:, 1:, :2], axis=2) < 0.95)
    found = _level_points(points, 0.95)
    np.testing.assert_array_equal(found[0], points[1:, 1:][kept])
    np.testing.assert_array_equal(found[1], steps[kept].reshape(-1, 3))


@pytest.mark.parametrize("width", [5, 64, 77])
def test_a_plane_leaves_out_the_points_below_it(width, rng):
    depth = np.repeat(rng.uniform(1, 3, (6, 8)), 11, axis=1)[:, :width].astype(np.float32)
    points, plane, out = back_project(CAMERA, depth), np.array([0.1, -0.2, 1, -2]), np.empty((depth.size, 3), "f4")
    count = write_points(out, CAMERA, depth, plane=plane)
    np.testing.assert_array_equal(out[:count], points[points @ plane[:3] + plane[3] >= 0])
