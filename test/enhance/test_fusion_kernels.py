"""Reprojection, alignment and averaging against exact scenes, NumPy and the PyTorch model."""

from dataclasses import replace

import numpy as np
import pytest
from samples import CAMERA, blotches

from depth_enhance_ros import Camera, Sensor
from depth_enhance_ros.enhance.fusion.alignment import (
    COMPARED,
    INLIERS,
    SUMS,
    TRIANGLE,
    align,
    corrected,
    gauss_newton_step,
)
from depth_enhance_ros.enhance.fusion.averaging import Averager, Mean
from depth_enhance_ros.enhance.fusion.observation import Observer
from depth_enhance_ros.enhance.fusion.reprojection import Alignment, find_residuals
from depth_enhance_ros.enhance.fusion.trust import Memory
from depth_enhance_ros.enhance.fusion.views import PLAUSIBLE
from depth_enhance_ros.enhance.view import View
from depth_enhance_ros.evaluate.render import Ball, Plane, pose, render
from depth_enhance_ros.evaluate.scenes import SOLIDS, STEREO, VIEWPOINT
from depth_enhance_ros.simd.padded import new_images, padded, pixels
from depth_enhance_ros.simd.vector import WIDTH

LENSES = [(), (-0.2, 0.05, 0.004, -0.003, 0.01), (3.1, 2.3, 0, 0, 0.13, 3.45, 3.35, 0.66), (0.02, -0.01, 0.003, 0)]
PAPER = Sensor.load("paper")
EVERY_PIXEL = replace(STEREO, noise=replace(STEREO.noise, correlation=1.0))


def observation(depth, camera=CAMERA, sensor=EVERY_PIXEL, gain=None):
    view = View(0, depth, camera, sensor, 0.0)
    view.inverse.load(depth.astype(np.float32))
    view = view if gain is None else replace(view, gain=padded(gain, view.inverse.layout))
    return Observer().observe(view)


def averaged(own, other, memory):
    mean = Mean(*new_images(own.layout, 3))
    Averager(own.layout).average(own, other, None, memory, mean)
    return Mean(*(pixels(each, own.layout) for each in mean))


@pytest.mark.parametrize(("sensor", "spacing"), [(EVERY_PIXEL, 1), (STEREO, 2)])
def test_variance_follows_the_sensor_and_the_gain(sensor, spacing, rng):
    depth, gain = rng.uniform(0.5, 3, (2, 64, 96)).astype(np.float32)
    own = observation(depth, sensor=sensor, gain=gain)
    expected = ((gain * STEREO.noise.sigma(depth)) ** 2 + STEREO.quantizer.width(depth) ** 2 / 12) / depth**4
    np.testing.assert_allclose(pixels(own.variance, own.layout), expected[::spacing, ::spacing], rtol=1e-4)


@pytest.mark.parametrize("distortion", LENSES)
def test_reprojection_gives_the_error_of_the_own_depth_except_behind_an_occluder(distortion):
    solids, second = [Plane((0, 0, 3), (0.5, 0.1, 1)), Ball((0.2, 0, 1.5), 0.2)], pose((0.4, 0, 0), yaw=-8, roll=5)
    other = Camera(300, 310, 200, 150, distortion, "equidistant" if len(distortion) == 4 else "plumb_bob")
    mine, theirs = render(solids, CAMERA, (240, 320), np.eye(4)), render(solids, other, (300, 400), second)
    own = observation(1 / (1 / mine + np.float32(0.002)))
    outputs = new_images(own.layout, 2)
    find_residuals(own, observation(theirs, other), Alignment(np.linalg.inv(second)), *outputs)
    residual, weight = (pixels(each, own.layout) for each in outputs)
    seen = weight * pixels(own.variance, own.layout) > 0.4
    assert seen.mean() > 0.65
    typical, rim = np.quantile(np.abs(residual[seen] + 0.002), (0.7, 0.99))  # the rim has no normals
    assert typical < 4e-5
    assert rim < 5e-4
    assert weight[116:124, 152:156].max() <= 0  # behind the ball


@pytest.mark.parametrize(("radius", "sigmas"), [(6, 6), (20, 3), (60, 1.5)])
def test_the_wider_a_change_is_the_lower_it_may_be_and_it_shows_nowhere_else(radius, sigmas, rng):
    v, u = np.indices((240, 320))
    distance, sigma, memory = np.hypot(u - 80, v - 100), STEREO.spread(2.0, 0.0) / 4, None
    for height in (0, 0, 0, 0, 0, sigmas):
        noise, earlier_noise = (blotches(rng, STEREO.noise.correlation) for _ in range(2))
        own = observation(1 / (0.5 + sigma * (noise + height * (distance < radius))), sensor=STEREO)
        other = observation(1 / (0.5 + sigma * earlier_noise * 0.1**0.5), sensor=STEREO)
        other.variance[:] *= 0.1
        memory = memory or Memory(own.layout)
        share = averaged(own, other, memory).independent / pixels(own.variance, own.layout)
    distance = distance[::2, ::2]
    assert share[distance < 0.7 * radius].min() > 0.75
    assert np.mean(share[distance > radius + 70] < 0.14) > 0.9


def test_averaging_is_by_weight_where_observations_agree_and_only_there(rng):
    first, second = (2 + rng.normal(0, 0.02, (192, 384))).astype(np.float32), np.full((192, 384), 2, np.float32)
    second[:, 352:] += 0.02  # one sigma: no single pixel gives it away
    own, other = (observation(each, sensor=PAPER) for each in (first, second))
    mean = averaged(own, other, Memory(own.layout))
    share = mean.independent / pixels(own.variance, own.layout)
    np.testing.assert_allclose(mean.reading, share / first + (1 - share) / second, atol=1e-5)
    assert np.median(share[:, :96]) < 0.55
    assert share[:, 352:].mean() > 0.95
    assert share[:, 368:].min() > 0.95


@pytest.mark.parametrize("sensor", [EVERY_PIXEL, STEREO])
def test_alignment_recovers_a_pose_and_leaves_a_right_one_alone(sensor):
    second = pose((0.3, 0, 0), yaw=-10)
    depths = (render(SOLIDS["room"], CAMERA, (240, 320), VIEWPOINT @ each) for each in (np.eye(4), second))
    own, other = (observation(each, sensor=sensor) for each in depths)
    true = np.linalg.inv(second)
    assert align(own, other, true, PLAUSIBLE) is None
    wrong = true @ pose((0.01, 0, 0), yaw=1, pitch=1)
    assert corrected(wrong, align(own, other, wrong, PLAUSIBLE)).pose == pytest.approx(true, abs=0.008)


@pytest.mark.parametrize("observed", [0, 3, 200])
def test_a_gauss_newton_step_solves_the_normal_equations_under_the_prior(observed, rng):
    jacobian = rng.normal(size=(observed, 9)) * [*10 ** rng.uniform(0, 2, 8), 1]
    lanes = np.zeros((SUMS, WIDTH), np.float32)
    lanes[:TRIANGLE, 3] = (jacobian.T @ jacobian)[np.tril_indices(9)]
    lanes[INLIERS, 0], lanes[COMPARED, 1] = observed, 7
    moved, better, prior = rng.normal(0, 0.01, 8), np.empty(8), np.diag(PLAUSIBLE**-2.0)
    found = gauss_newton_step(lanes, 5.0, 0.0, PLAUSIBLE, moved, better)

    system = jacobian.T @ jacobian / (5 * max(np.sum(jacobian[:, -1] ** 2) / max(observed, 1), 0.1))
    information, gradient = system[:-1, :-1], system[:-1, -1]
    step = np.linalg.solve(information + prior, gradient - prior @ moved)
    assert better == pytest.approx(moved + step, rel=1e-3, abs=1e-9)
    chi_squares = [each @ information @ each for each in (step, moved + step)]
    assert found == pytest.approx((*chi_squares, observed, 7), rel=1e-3)
