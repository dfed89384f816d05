"""Any number of cameras."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from samples import CAMERA, error

from depth_enhance_ros import Camera, Enhancer, Rig, Sensor
from depth_enhance_ros.enhance.overlap import MAX_PARTNERS, with_partners
from depth_enhance_ros.enhance.view import View
from depth_enhance_ros.evaluate.render import pose, render
from depth_enhance_ros.evaluate.scenes import STEREO
from depth_enhance_ros.sensor.simulate import corrupt
from tools.benchmarks.workcell import WORKCELL, ring

ring = cache(ring)
PAPER, WALL, EYE = Sensor.load("paper"), np.full((240, 320), 2.0, np.float32), np.eye(4)
THREE = Rig.of([CAMERA] * 3, [EYE, pose((0.1, 0, 0)), pose(yaw=180)])
both_methods = pytest.mark.parametrize("method", ["grid", "rows"])


@both_methods
def test_each_camera_has_its_own_size_and_sensor_and_may_be_silent(method, rng):
    poses, shapes = ring(4).rig.poses, [(240, 320), (120, 160), (240, 320), (200, 300)]
    cameras = [Camera(0.75 * width, 0.75 * width, width / 2, height / 2) for height, width in shapes]
    sensors = [PAPER, replace(PAPER, max_depth=2.0), PAPER, PAPER]
    truth = [render(WORKCELL, *each) for each in zip(cameras, shapes, poses, strict=True)]
    raw = [None if k == 2 else corrupt(PAPER, truth[k], rng) for k in range(4)]
    enhancer = Enhancer(sensors, Rig.of(cameras, poses), method, remove_flying=False)
    result = enhancer.enhance_all(raw)
    assert enhancer.sensors == sensors
    assert result.depths[2] is result.sigmas[2] is None
    np.testing.assert_array_equal(np.isfinite(result.depths[1]), raw[1] <= 2)
    for k in (0, 3):
        assert error(result.depths[k], truth[k]) < 0.5 * error(raw[k], truth[k])
        assert result.sigmas[k].shape == shapes[k]
    assert set(result.agreements) == {(0, 1), (0, 3), (1, 3)}
    points = result.points()
    assert len(points) == sum(np.isfinite(result.depths[k]).sum() for k in (0, 1, 3))
    assert np.quantile(points[:, 1], 0.9) == pytest.approx(0, abs=0.01)  # the floor, in the rig's frame


@both_methods
def test_a_camera_that_looks_away_is_enhanced_as_if_alone(method, rng):
    raw = [corrupt(PAPER, WALL, rng) for _ in range(3)]
    result = Enhancer(PAPER, THREE, method).enhance_all(raw)
    np.testing.assert_array_equal(result.depths[2], Enhancer(PAPER, Rig.single(CAMERA), method).enhance(raw[2]).left)
    assert result.agreements == {(0, 1): result.agreement}


@pytest.mark.parametrize(("factor", "conflict"), [(1.02, 0), (1.1, 1)])
def test_calibration_error_is_disagreement_but_no_conflict(factor, conflict):
    agreement = Enhancer(STEREO, THREE, strength=0).enhance_all([WALL / 4, WALL / 4 * factor, None]).agreement
    assert (agreement.disagreement, agreement.conflict) == (1, conflict)
    assert agreement.compared > 500


def test_rows_goes_on_alone_where_a_pair_cannot_be_rectified():
    rig = Rig.of([CAMERA] * 2, [EYE, pose((0, 0, 0.5))])
    assert Enhancer(PAPER, rig, "rows").enhance_all([WALL, WALL - 0.5]).depths[0] == pytest.approx(WALL, abs=1e-4)


def test_partners_are_few_and_the_nearest_come_first():
    scene = ring(8, (160, 120))
    views = [View(k, scene.truth[k], scene.rig.cameras[k], STEREO, 0.0, scene.rig.poses[k]) for k in range(8)]
    for view in with_partners(views):
        assert len(view.partners) == MAX_PARTNERS
        assert abs(view.partners[0] - view.index) == 1


def test_poses_of_a_frame_hold_from_then_on_and_keep_the_history(rng):
    enhancer, moved = Enhancer(STEREO, THREE, temporal=True), pose((0, 0.001, 0), yaw=180)
    earlier, frame = ([None, None, corrupt(STEREO, WALL, rng)] for _ in range(2))
    enhancer.enhance_all(earlier)
    result = enhancer.enhance_all(frame, poses=[None, None, moved])
    assert error(result.depths[2], Enhancer(STEREO, THREE).enhance_all(frame).depths[2]) > 5e-4
    np.testing.assert_array_equal(enhancer.enhance_all([WALL, None, None]).poses, [*THREE.poses[:2], moved])


def test_left_and_right_name_the_first_two_cameras():
    place, second = pose((500, -300, 2), yaw=40), pose((0.3, 0, 0), yaw=-5)  # the rig's frame may be a map
    rig = Rig.of([CAMERA] * 2, np.array([place, place @ second]))
    assert rig.left_from_right == pytest.approx(second)
    assert rig.baseline == pytest.approx(0.3)
    result = Enhancer(PAPER, rig).enhance(WALL, WALL)
    assert result.left is result.depths[0]
    assert result.right_sigma is result.sigmas[1]


def test_a_far_plane_is_empty_and_not_a_wrong_unit():
    enhancer, sky = Enhancer(PAPER, THREE), np.full((48, 64), 1000.0)
    obstacle = np.where(np.arange(48)[:, None] < 47, sky, 2.0)
    assert len(enhancer.enhance_all([obstacle, None, None]).points()) == 64
    assert len(enhancer.enhance_all([sky, None, None]).points()) == 0
    with pytest.raises(ValueError, match=r"depths\[1\].*millimetres"):  # each camera is a stream of its own
        enhancer.enhance_all([sky, np.linspace(5, 3000, sky.size).reshape(sky.shape), None])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Rig.of([], []), "at least one"),
        (lambda: Rig.of(CAMERA, [EYE]), "cameras must be a list"),
        (lambda: Rig.of([CAMERA] * 2, [EYE]), "poses must have one item for each"),
        (lambda: Rig.of([CAMERA] * 2, [EYE, 2 * EYE]), r"poses\[1\]"),
        (lambda: Rig.of([CAMERA] * 2, [EYE, pose((120, 0, 0))]), "metres"),
        (lambda: Enhancer([PAPER] * 2, THREE), "sensor must have one item for each"),
        (lambda: Enhancer(PAPER, THREE).enhance(WALL, WALL), "enhance_all"),
        (lambda: Enhancer(PAPER, THREE).enhance_all([WALL]), "depths must have one item for each"),
        (lambda: Enhancer(PAPER, THREE).enhance_all([None] * 3), "no image"),
        (lambda: Enhancer(PAPER, THREE).enhance_all([WALL] * 3, poses=[EYE]), "poses"),
    ],
)
def test_bad_lists_name_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
