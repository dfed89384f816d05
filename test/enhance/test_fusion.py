"""Posed pairs and earlier frames."""

from dataclasses import replace

import numpy as np
import pytest
from samples import CAMERA, error, room

from depth_enhance_ros import Camera, Enhancer, Rig, Sensor
from depth_enhance_ros.evaluate.render import Ball, Plane, pose, render
from depth_enhance_ros.evaluate.scenes import SOLIDS, STEREO, VIEWPOINT, simulated
from depth_enhance_ros.sensor.noise import Noise
from depth_enhance_ros.sensor.quantizers import UniformQuantizer
from depth_enhance_ros.sensor.simulate import corrupt

APART, SINGLE, SHAPE = pose((0.45, 0, 0), yaw=-12), Rig.single(CAMERA), (240, 320)
TRUTH = room().truth[0]
METHODS = pytest.mark.parametrize(("method", "sensor"), [("grid", STEREO), ("rows", Sensor.load("paper"))])


def view(place, extra=(), camera=CAMERA, shape=SHAPE):
    return render([*SOLIDS["room"], *extra], camera, shape, VIEWPOINT @ place)


def gain(depth, noisy, truth, sensor=STEREO, method="grid"):
    return error(depth, truth) / error(Enhancer(sensor, SINGLE, method).enhance(noisy).left, truth)


@METHODS
@pytest.mark.parametrize(
    ("mistake", "bias", "most"),
    [
        (np.eye(4), 1, 0.92),
        (pose((0.01, 0, 0), yaw=1), 1, 1.0),
        (pose((0, 0, 0.01), pitch=1), 1, 1.0),
        (np.eye(4), 1.02, 1.0),
    ],
)
def test_a_posed_camera_helps_and_a_slightly_wrong_one_does_no_harm(method, sensor, mistake, bias, most, rng):
    left, right = corrupt(sensor, TRUTH, rng), corrupt(sensor, view(APART) * bias, rng)
    result = Enhancer(sensor, Rig.posed(CAMERA, CAMERA, APART @ mistake), method).enhance(left, right)
    assert gain(result.left, left, TRUTH, sensor, method) < most


@METHODS
def test_the_cameras_may_differ_in_everything(method, sensor, rng):
    camera, other = (
        Camera(330, 320, 190, 160),
        replace(sensor, noise=replace(sensor.noise, alpha=sensor.noise.alpha / 2)),
    )
    truth = view(APART, camera=camera, shape=(300, 400))
    left, right = corrupt(sensor, TRUTH, rng), corrupt(other, truth, rng)
    result = Enhancer(sensor, Rig.posed(CAMERA, camera, APART), method, right_sensor=other).enhance(left, right)
    assert gain(result.left, left, TRUTH, sensor, method) < 0.9
    assert error(result.right, truth) < 0.5 * error(right, truth)


def test_swapped_images_show_as_disagreement_and_do_no_harm(rng):
    left, right = corrupt(STEREO, TRUTH, rng), corrupt(STEREO, view(APART), rng)
    result = Enhancer(STEREO, Rig.posed(CAMERA, CAMERA, APART)).enhance(right, left)
    assert result.agreement.disagreement > 0.2
    assert gain(result.right, left, TRUTH) < 1.02


@pytest.mark.parametrize("name", SOLIDS)
def test_an_inverted_pose_does_no_harm(name, rng):
    truths = simulated(name, SHAPE[::-1], APART).truth
    left, right = (corrupt(STEREO, truth, rng) for truth in truths)
    result = Enhancer(STEREO, Rig.posed(CAMERA, CAMERA, np.linalg.inv(APART))).enhance(left, right)
    assert gain(result.left, left, truths[0]) < 1.03


def test_one_camera_of_a_pair_goes_on_alone(rng):
    noisy = corrupt(STEREO, TRUTH, rng)
    result = Enhancer(STEREO, room().rig).enhance_alone("right", noisy)
    assert result.left is result.left_sigma is result.agreement is None
    np.testing.assert_array_equal(result.right, Enhancer(STEREO, SINGLE).enhance(noisy).left)


@METHODS
def test_still_frames_add_up_and_a_jumping_object_leaves_no_ghost(method, sensor, rng):
    before, after = (view(np.eye(4), [Ball((x, 0.3, 1.6), 0.2)]) for x in (-0.1, 0.2))
    enhancer = Enhancer(sensor, SINGLE, method, temporal=True)
    for _ in range(10):
        result = enhancer.enhance(noisy := corrupt(sensor, before, rng))
    assert gain(result.left, noisy, before, sensor, method) < 0.65
    result, changed = enhancer.enhance(noisy := corrupt(sensor, after, rng)), np.where(before != after, after, np.nan)
    assert gain(result.left, noisy, changed, sensor, method) < 1.1


def test_earlier_frames_do_not_bring_a_staircase_back(rng):
    sensor, truth = (
        Sensor("", 0.1, 9, Noise(0, 0, 1e-4), UniformQuantizer(0.02)),
        np.linspace(2, 2.3, 320) * np.ones((240, 1)),
    )
    enhancer = Enhancer(sensor, SINGLE, temporal=True)
    errors = [error(enhancer.enhance(corrupt(sensor, truth, rng)).left, truth) for _ in range(10)]
    assert errors[-1] < 1.1 * errors[0]


@pytest.mark.parametrize("speed", [0.03, 0.3, 3])
def test_a_moving_camera_leaves_no_ghost(speed, rng):
    enhancer = Enhancer(STEREO, SINGLE, temporal=True)
    for k in range(8):
        truth = view(pose((0, 0, 0.01 * speed * k), yaw=speed * k))
        result = enhancer.enhance(noisy := corrupt(STEREO, truth, rng))
    assert gain(result.left, noisy, truth) < 1.02


@pytest.mark.parametrize(
    ("stamp", "kept"), [(10.03, True), (9.0, False), (12.0, False), ("reset", False), ("resized", False)]
)
def test_history_is_dropped_on_a_jump_a_gap_a_reset_or_a_new_size(stamp, kept, rng):
    enhancer, noisy = Enhancer(STEREO, SINGLE, temporal=True), corrupt(STEREO, TRUTH, rng)
    enhancer.enhance(corrupt(STEREO, TRUTH[1:] if stamp == "resized" else TRUTH, rng), stamp=10.0)
    if stamp == "reset":
        enhancer.reset()
    result = enhancer.enhance(noisy, stamp=10.03 if isinstance(stamp, str) else stamp)
    assert np.array_equal(result.left, Enhancer(STEREO, SINGLE).enhance(noisy).left, equal_nan=True) != kept


@pytest.mark.parametrize(
    "solids", [[Plane((0, 0, 2), (0, 0, 1))], [Plane((0, 0, 2), (0, 0, 1)), Ball((0, 0, 1.5), 0.3)]]
)
@pytest.mark.parametrize("sensor", [STEREO, Sensor.load("paper")])
def test_a_still_camera_comes_close_to_the_plain_mean_where_the_scene_leaves_its_pose_free(solids, sensor, rng):
    truth, enhancer = render(solids, CAMERA, SHAPE, np.eye(4)), Enhancer(sensor, SINGLE, temporal=True)
    results = [enhancer.enhance(corrupt(sensor, truth, rng)) for _ in range(10)]
    alone = [Enhancer(sensor, SINGLE).enhance(corrupt(sensor, truth, rng)).left for _ in range(4)]
    # Averaging inverse depth reads 0.02 sigmas too near, which is most of what is left of white noise on a bare plane.
    of_alone, of_first = (0.6, 0.5) if sensor is STEREO else (0.6, 0.56) if solids[1:] else (0.68, 0.73)
    assert error(np.array([each.left for each in results[-4:]]), truth) < of_alone * error(np.array(alone), truth)
    assert error(results[-1].left, truth) < of_first * error(results[0].left, truth)
    assert np.mean(np.abs(results[-1].left - truth) < 2 * results[-1].left_sigma) > 0.88


def test_error_that_is_the_same_in_every_frame_is_still_smoothed_and_still_in_sigma(rng):
    wall, enhancer = np.full(SHAPE, 1.5), Enhancer(STEREO, SINGLE, temporal=True)
    ripple = corrupt(STEREO, wall, rng) - wall
    for _ in range(10):
        result = enhancer.enhance(noisy := wall + 0.95 * ripple + 0.3 * (corrupt(STEREO, wall, rng) - wall))
    assert gain(result.left, noisy, wall) < 1.05
    assert error(result.left, wall) < 1.5 * error(result.left_sigma, 0)
