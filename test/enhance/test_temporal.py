"""What earlier frames add, and what they must not do."""

from dataclasses import replace

import numpy as np
import pytest
from samples import CAMERA, blotches, error

from depth_enhance_ros import Enhancer, Rig, Sensor
from depth_enhance_ros.evaluate.render import Ball, Plane, Rod, pose, render
from depth_enhance_ros.evaluate.scenes import SOLIDS, STEREO, VIEWPOINT
from depth_enhance_ros.sensor.noise import Noise
from depth_enhance_ros.sensor.quantizers import DisparityQuantizer, UniformQuantizer
from depth_enhance_ros.sensor.simulate import corrupt

AUTO, SINGLE = Sensor.load("auto"), Rig.single(CAMERA)
V, U = np.indices((240, 320))
FLOOR = 1.3 / (0.9 + V / 1200)
SIGMA = STEREO.spread(FLOOR)


def both(frames, sensor=AUTO, **options):
    """The results without and with `temporal`."""
    enhancers = [Enhancer(sensor, SINGLE, temporal=each, **options) for each in (False, True)]
    return [[each.enhance(frame, stamp=k / 30) for k, frame in enumerate(frames)] for each in enhancers]


def flicker(depths):
    return np.nanmean(np.abs(np.diff(depths[6:], axis=0)))


@pytest.mark.parametrize(
    "sensor",
    [
        STEREO,
        Sensor.load("kinect_v2"),
        Sensor("", 0.1, 9, Noise(0.003, 0, 1e-5, 1.0), DisparityQuantizer(0.03)),
        Sensor("", 0.1, 9, Noise(0, 0, 0.0006, 2.0), UniformQuantizer(0.002)),
    ],
)
def test_a_still_camera_is_steady_also_where_its_noise_is_below_one_step(sensor, rng):
    truth = render(SOLIDS["room"], CAMERA, V.shape, VIEWPOINT)
    frames = [corrupt(sensor, truth, rng, unit=0.001) for _ in range(12)]
    without, using = ([each.left for each in results] for results in both(frames))
    assert flicker(using) < min(0.25 * flicker(frames), 0.6 * flicker(without))
    assert error(using[-1], truth) < error(without[-1], truth)


def test_a_part_too_low_for_one_frame_comes_out_while_the_camera_moves(rng):
    ground = [Plane((0, 0, 1.5), (0, 0.3, 1)), Ball((-0.5, 0.2, 1.2), 0.2), Ball((0.5, -0.3, 1.3), 0.2)]
    pipe = Rod((0, -0.2, 1.56 + 0.028), (0, 0.2, 1.44 + 0.028), 0.045)
    places = [pose((0.004 * k, 0, 0), yaw=0.3 * k) for k in range(16)]
    truths, bare = (
        [render([*ground, pipe], CAMERA, V.shape, each) for each in places],
        render(ground, CAMERA, V.shape, places[-1]),
    )
    top = bare - truths[-1] > 0.01
    without, using = (
        np.mean((bare - each[-1].left)[top]) for each in both([corrupt(STEREO, each, rng) for each in truths])
    )
    assert using > max(0.75 * np.mean((bare - truths[-1])[top]), 1.2 * without)


def test_frames_tell_a_noisier_surface_from_rough_ground(rng):
    patch, inner = U > 190, np.s_[20:-20, 220:-10]
    noisier = replace(STEREO, noise=replace(STEREO.noise, alpha=3 * STEREO.noise.alpha))
    frames = [np.where(patch, corrupt(noisier, FLOOR, rng), corrupt(STEREO, FLOOR, rng)) for _ in range(16)]
    assert error(both(frames)[1][-1].left[inner], FLOOR[inner]) < 0.3 * error(frames[-1][inner], FLOOR[inner])
    rough = FLOOR + patch * 3 * SIGMA * blotches(rng, STEREO.noise.correlation)
    frames = [corrupt(STEREO, rough, rng) for _ in range(16)]
    assert error(both(frames)[1][-1].left[inner], rough[inner]) < 0.2 * error(rough[inner], FLOOR[inner])


@pytest.mark.parametrize("sigmas", [4, 8])
def test_rough_ground_that_races_by_is_not_taken_for_noise(sigmas, rng):
    truths = [FLOOR + (U > 160) * sigmas * SIGMA * blotches(rng, 4) for _ in range(16)]
    without, using = both([corrupt(STEREO, each, rng) for each in truths], STEREO)
    assert error(using[-1].left, truths[-1]) < 1.15 * error(without[-1].left, truths[-1])


@pytest.mark.parametrize("method", ["grid", "rows"])
@pytest.mark.parametrize("fill", [0, 2])
def test_a_pixel_that_drops_out_is_held_for_two_frames_with_fill_and_never_without(method, fill, rng):
    frames, hole, far = [corrupt(STEREO, FLOOR, rng) for _ in range(9)], np.s_[100:130, 100:130], np.s_[20:40, 20:40]
    for frame in frames[5:]:
        frame[hole], frame[far] = 0, np.inf
    enhancer = Enhancer(STEREO, SINGLE, method, temporal=True, fill=fill)
    results = [enhancer.enhance(frame) for frame in frames]
    assert [np.isfinite(each.left[hole]).mean().round(1) for each in results[5:]] == [bool(fill)] * 2 + [0, 0]
    for result in results[5:]:
        assert np.isnan(result.left[far]).all()
        np.testing.assert_array_equal(np.isfinite(result.left_sigma), np.isfinite(result.left))
    if fill:
        assert np.nanmax(np.abs(results[6].left - FLOOR)[hole] / SIGMA[hole]) < 2
        assert np.nanmin(results[6].left_sigma[hole] / SIGMA[hole]) > 0.95


def test_a_moving_object_is_not_held_in_its_own_shadow(rng):
    enhancer = Enhancer(STEREO, SINGLE, temporal=True, fill=2)
    for left in [100] * 5 + [108, 116]:
        depth = corrupt(STEREO, np.where((left <= U) & (left + 40 > U), 0.8, FLOOR), rng)
        depth[:, left - 8 : left] = 0
        assert np.mean(enhancer.enhance(depth).left[:, left - 8 : left] < 0.9) < 0.02
