"""The ground that a robot stands on, and the obstacles on it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import CAMERA
from scipy.ndimage import minimum_filter, uniform_filter
from scipy.spatial.transform import Rotation

from depth_enhance_ros import Camera, Sensor
from depth_enhance_ros.geometry import obstacles
from depth_enhance_ros.geometry.cells import fit_patch, sample_cells
from depth_enhance_ros.geometry.cloud import back_project
from depth_enhance_ros.geometry.ground import Ground, GroundTracker
from depth_enhance_ros.geometry.obstacles import are_low, obstacle_depth, thin_out
from tools.benchmarks.terrain import SCENES, Block, cast, drive, mount

SHAPE = 240, 320
RAYS = back_project(CAMERA, np.ones(SHAPE, np.float32))
V = np.indices(SHAPE)[0]
SIGMA = np.full(SHAPE, 0.001, np.float32)


def turned(pose, degrees):
    """About the optical axis."""
    turn = np.eye(4)
    turn[:3, :3] = Rotation.from_euler("z", degrees, degrees=True).as_matrix()
    return pose @ turn


def level(pose, heights=0.0):
    depth = (heights - pose[2, 3]) / (RAYS @ pose[2, :3])
    noise = 1 + 0.001 * np.random.default_rng(0).standard_normal(depth.shape)
    return np.where((depth > 0) & (depth < 6), depth * noise, np.nan).astype(np.float32)


def follow(depth, told, tracker=None, time=0.0):
    return (tracker or GroundTracker()).follow(CAMERA, depth.astype(np.float32), SIGMA, told, time, 0.02)


def heights_above(ground, depth, camera=CAMERA):
    v, u = np.indices(depth.shape) // ground.cell
    planes = ground.planes[v, u]
    return np.sum(back_project(camera, depth) * planes[..., :3], axis=2) + planes[..., 3]


def marks(blocks, pose, told=None, tracker=None, time=0.0, drop=0.0):
    """Which pixels are obstacles, and which block each one within 2 m shows."""
    raw, which = cast(CAMERA, SHAPE, pose, blocks)
    depth = np.where(raw < np.inf, raw, np.float32(np.nan))
    ground = follow(depth, pose if told is None else told, tracker, time)
    return obstacle_depth(CAMERA, depth, SIGMA, raw, ground, 0.02, drop) > 0, np.where(raw < 2, which, -1)


@given(
    st.floats(0.25, 1.2),
    st.floats(20, 88),
    st.sampled_from([0, 90, 180]),
    st.floats(-2, 2),
    st.floats(-2, 2),
    st.floats(-0.14, 0.04),
)
def test_the_floor_is_found_however_the_camera_is_mounted_and_tf_is_off(height, pitch, turn, off_pitch, off_roll, off):
    depth = level(turned(mount(height, pitch), turn))
    told = turned(mount(height + off, pitch + off_pitch, off_roll), turn)
    told[:2, 3] = 40, -7  # as in odom
    ground = follow(depth, told)
    assert np.nanmax(np.abs(heights_above(ground, np.where(depth < 2, depth, np.nan)))) < 0.006
    assert ground.offset[2] == pytest.approx(off, abs=0.004)


@pytest.mark.parametrize("seed", range(12))
def test_far_clutter_at_the_horizon_does_not_tilt_the_floor(seed):
    rng, pose = np.random.default_rng(seed), mount(0.6, 8, 10)
    clutter = np.kron(rng.choice([2.2, 7.0, 15.0], (24, 32)), np.ones((10, 10)))
    depth = np.where((floor := level(pose)) < 2.2, floor, clutter)
    assert follow(depth, pose).offset == pytest.approx((0, 0, 0), abs=0.003)


def test_the_offset_says_how_to_mend_the_mount():
    right, ahead, _ = follow(level(mount(0.5, 31)), mount(0.5, 30)).offset
    assert (np.degrees(right), np.degrees(ahead)) == pytest.approx((0, 1), abs=0.05)


@pytest.mark.parametrize("axle", [0, 0.1])
@pytest.mark.parametrize("platform", [0.04, 0.08, 0.14, 0.3])
@pytest.mark.parametrize("rows", [100, 210, 240])
def test_a_platform_is_never_the_floor_once_that_was_seen(axle, platform, rows):
    pose, told, tracker = mount(0.6, 40), mount(0.6 - axle, 40), GroundTracker()
    follow(level(pose), told, tracker)
    depth = level(pose, platform * (rows > V))
    for time in (0.1, 5.0, 60.0, 3600.0):
        assert heights_above(follow(depth, told, tracker, time), depth)[:rows].min() > platform - 0.012


def test_a_platform_that_is_as_high_as_the_axle_does_not_become_the_floor_as_the_robot_nears_it():
    tracker, blocks = GroundTracker(), [Block(), Block((1.5, 50), top=0.08)]
    for x in np.arange(0, 1.45, 0.1):
        marked, which = marks(blocks, mount(0.5, 30, x=x), mount(0.42, 30), tracker, 10 * x)
    assert marked[which == 1].all()


def test_a_platform_does_not_rise_into_the_floor_with_a_camera_on_a_lift():
    tracker = GroundTracker()
    follow(level(mount(0.5, 40)), mount(0.5, 40), tracker)
    for time, height in enumerate((0.5, 0.55, 0.7, 0.5), 1):
        marked, which = marks([Block(top=0.06)], mount(height, 40), tracker=tracker, time=time)
        assert marked[which == 0].all()


@pytest.mark.parametrize("slope", [-0.08, 0.08])
def test_in_odom_the_floor_rises_and_falls_with_the_robot(slope):
    tracker, ramp = GroundTracker(), Block((1, 4), slope=(slope, 0))
    blocks = [Block((-50, 1)), ramp, Block((4, 50), top=3 * slope)]
    for x in np.arange(0, 5, 0.1):
        pose = mount(0.5 + slope * np.clip(x - 1, 0, 3), 35 - np.degrees(slope) * (1 < x < 4), x=x)
        marked, which = marks(blocks, pose, tracker=tracker, time=x, drop=0.06)
        assert marked[which >= 0].mean() < 0.005, x


@pytest.mark.parametrize("slope", [0.04, 0.08])
def test_a_sliver_that_joins_the_floor_to_a_platform_does_not_give_the_tilt(slope):
    tracker, pose = GroundTracker(), mount(0.7, 25)
    follow(level(pose), pose, tracker)
    blocks = [Block((0, 50), (-50, 0.1), 0.07), Block((0, 50), (0.1, 0.32), 0.0, (slope, 0))]
    marked, which = marks(blocks, pose, tracker=tracker, time=0.1)
    assert marked[which == 0].all()


@pytest.mark.parametrize("yaw", [-35, -20, 0, 20])
@pytest.mark.parametrize("drop", [0.08, 0.12])
def test_a_robot_that_starts_beside_a_kerb_stands_on_the_pavement(yaw, drop):
    marked, which = marks([Block(y=(-0.3, 50)), Block(top=-drop)], mount(0.8, 35, yaw=yaw), drop=0.06)
    assert not marked[minimum_filter(which == 0, 3)].any()
    assert marked[which == 1].mean() > 0.9


def test_a_lost_floor_keeps_its_tilt_briefly_and_its_height_for_good():
    told, tracker = mount(0.45, 30), GroundTracker()
    wall = 0.3 / (RAYS @ told[0, :3])
    follow(level(mount(0.5, 30)), told, tracker)
    nodded = follow(level(mount(0.5, 35)), told, tracker, 0.1)
    assert follow(wall, told, tracker, 0.9).offset == nodded.offset
    lost = follow(wall, told, tracker, 900.0)
    assert lost.offset is None
    np.testing.assert_allclose(lost.upright[2], mount(0.5, 30)[2], atol=0.002)


@pytest.mark.parametrize("depth", [np.full(SHAPE, np.nan), np.ones((1, 1)), level(mount(0.5, 45))])
def test_nothing_and_a_steep_bank_are_no_floor(depth):
    assert follow(depth, mount(0.5, 30)).offset is None


@pytest.mark.parametrize("slope", [-0.1, -0.05, 0.05, 0.1, 0.2, -0.2])
def test_ground_is_followed_over_slopes_of_up_to_one_in_ten(slope):
    blocks = [Block((-50, 0.9)), Block((0.9, 50), slope=(slope, 0))]
    marked, which = marks(blocks, mount(0.5, 25), drop=0.06)
    assert not marked[minimum_filter(which == 0, 3)].any()
    assert marked[which == 1].any() == (abs(slope) > 0.1)


@pytest.mark.parametrize("slope", [0.05, 1 / 12, 0.1])
@pytest.mark.parametrize(("height", "pitch"), [(0.2, 5), (0.3, 10), (0.5, 20)])
def test_the_landing_of_a_ramp_gives_no_drop_before_the_ramp(slope, height, pitch):
    blocks = [Block((-50, 1.5)), Block((1.5, 3.5), slope=(slope, 0)), Block((3.5, 50), top=2 * slope)]
    tracker = GroundTracker()
    for x in np.linspace(0, 1.2, 13):
        pose = mount(height, pitch, 0, 0, x)
        raw = cast(CAMERA, SHAPE, pose, blocks)[0]
        depth = np.where(raw < 6, raw, np.float32(np.nan))
        found = obstacle_depth(CAMERA, depth, SIGMA, depth, follow(depth, pose, tracker, x), 0.02, 0.06)
        assert not (found < 1.5).any()


@pytest.mark.parametrize("name", SCENES)
@pytest.mark.parametrize("seed", range(2))
def test_on_a_drive_with_noise_bare_ground_is_free_and_what_is_near_is_found(name, seed):
    rng = np.random.default_rng(seed)
    false, found, left_out = np.array(list(drive(SCENES[name](rng), rng))).T
    assert false.max() < 0.005
    assert found[3:][np.isfinite(found[3:])].min() > 0.8
    assert np.nanmax(left_out) < 0.4  # the top of a low box is seen edge-on, and can pass for a veil


def test_a_patch_has_the_slopes_of_its_plane():
    pose = mount(0.5, 40)
    depth = cast(CAMERA, SHAPE, pose, [Block((0, 50), (-9, 9), 0.27, (0.08, -0.03))])[0]
    points = sample_cells(CAMERA, depth, SIGMA, pose)
    assert fit_patch(points, 20, 25, 0.1, 2)[:3] == pytest.approx((0.08, -0.03, 0), abs=1e-4)
    assert np.isnan(fit_patch(points, 1, 25, 0.1, 2)).all()


@pytest.mark.parametrize("camera", [CAMERA, Camera(300, 300, 160, 120, (0.1, -0.05, 0, 0))])
@pytest.mark.parametrize("drop", [0.0, 0.06])
def test_obstacles_are_as_the_formula_gives(camera, drop, rng):
    pose, cell = mount(0.6, 40), 7
    heights = np.kron(rng.choice([0, 0, 0, 0, 0.03, -0.2], (10, 10)), np.ones((24, 32))) + rng.normal(0, 0.02, SHAPE)
    raw = np.where(rng.random(SHAPE) < 0.02, np.inf, level(pose, heights)).astype(np.float32)
    depth = np.where((raw < np.inf) & (rng.random(SHAPE) > 0.1), raw, np.float32(np.nan))
    sigma = np.where(depth > 0, rng.uniform(0, 0.03, SHAPE), np.nan).astype(np.float32)
    planes = (pose[2] + rng.normal(0, 0.002, (35, 46, 4))).astype(np.float32)
    assumed = rng.uniform(0, 0.05, (35, 46)).astype(np.float32)
    ground = Ground(planes, assumed, cell, pose, 4.0, None)

    v, u = np.indices(SHAPE) // cell
    rays = back_project(camera, np.ones(SHAPE, np.float32))
    rise, camera_height = np.sum(rays * planes[v, u, :3], axis=2), planes[v, u, 3]

    def is_clear(height, least):
        return (height >= least) & ~(height < obstacles.SIGMAS * np.abs(rise) * sigma)

    expected = np.where(is_clear(heights_above(ground, depth, camera), 0.02), depth, np.nan)
    middles = np.ix_(*(np.minimum(np.arange(0, side, cell) + cell // 2, side - 1) for side in SHAPE))
    passing, end = -camera_height / rise, np.where(raw == np.inf, 4.0, depth)
    distance = np.sqrt(passing**2 * np.sum(rays**2, axis=2) - camera_height**2)
    least = np.maximum(drop, (distance[middles][v, u] / obstacles.MIRRORING) ** 4) + assumed[v, u]
    falls = is_clear(-(rise * end + camera_height), least)
    window = 2 * obstacles.DROP_REACH + 1
    fallen = uniform_filter(falls[middles].astype(float), window, mode="constant") * window**2
    if drop:
        expected = np.where(falls & (fallen[v, u] > obstacles.LEAST_DROP - 0.5), passing, expected)
    found = obstacle_depth(camera, depth, sigma, raw, ground, 0.02, drop)
    assert np.count_nonzero(~np.isclose(found, expected, rtol=1e-4, equal_nan=True)) <= 2  # rounding at a threshold
    assert (found < depth - 0.01).any() == bool(drop)


def test_sigma_is_bounded_by_the_sensors_noise(rng):
    sensor = Sensor.load("d435")
    depth, sigma = rng.uniform(0.3, 5, SHAPE).astype(np.float32), rng.uniform(0, 0.1, SHAPE).astype(np.float32)
    depth[0] = sigma[0] = np.nan
    most = obstacles.SURE / obstacles.SIGMAS * sensor.spread(1.5) * (depth / 1.5) ** 3
    np.testing.assert_allclose(obstacles.bounded_sigma(depth, sigma, sensor), np.minimum(sigma, most), rtol=1e-5)


@given(st.integers(2, 5), st.integers(0, 99))
def test_thinning_keeps_the_nearest_of_each_block_and_the_farthest_of_another_thing(stride, seed):
    rng = np.random.default_rng(seed)
    depth = rng.choice([np.nan, 0.1, 1.0, 1.01, 2.0, 9.0], (11, 13)).astype(np.float32)
    thin_out(thinned := depth.copy(), stride, 0.5, 4.0)
    assert np.array_equal(thinned[thinned > 0], depth[thinned > 0])
    for top, left in np.ndindex(-(-11 // stride), -(-13 // stride)):
        block = np.s_[top * stride : (top + 1) * stride, left * stride : (left + 1) * stride]
        inside = sorted(z for z in depth[block].flat if 0.5 <= z <= 4)
        expected = inside[:1] + inside[-1:] * bool(inside and inside[-1] > 1.5 * inside[0])
        assert sorted(thinned[block][thinned[block] > 0]) == expected


def test_a_point_is_low_unless_it_or_a_neighbour_is_near_the_cameras_height(rng):
    points = rng.uniform((-2, 0, 0), (2, 3, 0.8), (900, 3)).astype(np.float32)
    columns, heights = np.floor(points[:, :2] / obstacles.COLUMN), points[:, 2] / 0.5
    tall = columns[(heights >= obstacles.LOW) & (heights <= obstacles.HIGH)]
    beside = (np.abs(columns[:, None] - tall).max(axis=2) <= obstacles.NEAR_COLUMNS).any(axis=1)
    assert np.array_equal(are_low(points, np.eye(4), 0.5), (heights < obstacles.LOW) & ~beside)
    assert are_low(np.array([[1e9, -1e9, 0.1]], np.float32), np.eye(4), 0.5).all()
