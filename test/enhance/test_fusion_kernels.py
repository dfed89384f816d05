"""Reprojection, alignment and averaging against exact scenes and NumPy."""

import numpy as np
import pytest
from samples import CAMERA

from depth_enhance_ros import Camera, Sensor
from depth_enhance_ros.enhance.fusion.alignment import align, gauss_newton_step
from depth_enhance_ros.enhance.fusion.averaging import STEEP, TILE, Averager, _tile_sums
from depth_enhance_ros.enhance.fusion.changes import Changes
from depth_enhance_ros.enhance.fusion.observation import observe
from depth_enhance_ros.enhance.fusion.reprojection import Alignment, Reprojection
from depth_enhance_ros.enhance.fusion.views import PLAUSIBLE, SIGNIFICANT
from depth_enhance_ros.enhance.view import View
from depth_enhance_ros.enhance.workers import Workers
from depth_enhance_ros.evaluate.render import Ball, Plane, pose, render
from depth_enhance_ros.evaluate.scenes import SOLIDS, STEREO, VIEWPOINT
from depth_enhance_ros.simd.padded import layout_of, new_images, padded, pixels

LENSES = [(), (-0.2, 0.05, 0.004, -0.003, 0.01), (3.1, 2.3, 0, 0, 0.13, 3.45, 3.35, 0.66), (0.02, -0.01, 0.003, 0)]


def observation(depth, camera=CAMERA, sensor=STEREO, stride=1, **fields):
    nodes = 1 / depth[::stride, ::stride]
    layout = layout_of(nodes.shape, 16)
    view = View(0, depth, camera, sensor, 0.0, **fields)
    return observe(view, padded(nodes, layout), layout, stride, *new_images(layout, 1))


def test_variance_follows_the_sensor_and_the_gain(rng):
    depth, gain = rng.uniform(0.5, 3, (2, 64, 96)).astype(np.float32)
    own = observation(depth)
    observe(own.view, own.reading, own.layout, 1, own.variance, padded(gain, own.layout))
    expected = ((gain * STEREO.noise.sigma(depth)) ** 2 + STEREO.quantizer.width(depth) ** 2 / 12) / depth**4
    np.testing.assert_allclose(pixels(own.variance, own.layout), expected, rtol=1e-4)


def test_earlier_frames_lose_their_weight_where_something_has_moved_and_only_there(rng):
    own, (v, u) = observation(np.full((240, 320), 2, np.float32), stride=4), np.indices((60, 80))
    variance, distance = pixels(own.variance, own.layout), np.hypot(u - 30, v - 20)
    residual = np.sqrt(variance * 1.25) * (rng.standard_normal(u.shape) + 6 * (distance < 2))
    Changes(own.layout).screen(own, padded(residual, own.layout), weight := padded(4 / variance, own.layout))
    left = pixels(weight, own.layout) * variance / 4
    assert left[distance < 2].max() == 0
    assert left[distance > 10].mean() > 0.99


def test_a_tiles_evidence_is_the_weighted_fit_of_an_offset_and_two_shifts(rng):
    layout, (w, residual) = layout_of((TILE, TILE), 8), rng.normal([[[1]], [[0]]], 0.01, (2, TILE, TILE))
    mine, theirs = rng.uniform(1e-4, 2e-4, w.shape), rng.uniform(1e3, 2e3, w.shape) * (rng.random(w.shape) < 0.8)
    (counts, squares), evidence = np.empty((2, 1, 1), "f4"), np.empty((2, 3, 1, 1), "f4")
    _tile_sums(*(padded(each, layout) for each in (w, mine, residual, theirs)), layout, counts, squares, evidence)
    weight, patterns = theirs / (theirs * mine + 1), [np.ones(w.shape)]
    for axis in (1, 0):
        rise = np.clip(2 * np.gradient(w + residual, axis=axis), *np.multiply.outer((-2 * STEEP, 2 * STEEP), mine**0.5))
        rise.swapaxes(0, axis)[[0, -1]] = 0
        patterns.append(rise - np.average(rise, weights=weight))
    assert (counts.item(), squares.item()) == pytest.approx((np.sum(theirs > 0), np.sum(weight * residual**2)), 1e-4)
    assert evidence[0].ravel() == pytest.approx([np.sum(weight * each * residual) for each in patterns], 1e-3)
    variances = [np.sum(weight * each**2) + 0.01 * counts.item() * (k > 0) for k, each in enumerate(patterns)]
    assert evidence[1].ravel() == pytest.approx(variances, 1e-3)


@pytest.mark.parametrize("stride", [1, 2])
@pytest.mark.parametrize("distortion", LENSES)
def test_reprojection_gives_the_error_of_the_own_depth_except_behind_an_occluder(distortion, stride):
    solids, second = [Plane((0, 0, 3), (0.5, 0.1, 1)), Ball((0.2, 0, 1.5), 0.2)], pose((0.4, 0, 0), yaw=-8, roll=5)
    other = Camera(300, 310, 200, 150, distortion, "equidistant" if len(distortion) == 4 else "plumb_bob")
    mine, theirs = render(solids, CAMERA, (240, 320), np.eye(4)), render(solids, other, (300, 400), second)
    own = observation(1 / (1 / mine + np.float32(0.002)), stride=stride)
    outputs = new_images(own.layout, 2)
    reprojection = Reprojection(own, observation(theirs, other, stride=stride))
    reprojection.residuals(Alignment(np.linalg.inv(second)), *outputs, 0, own.layout[0])
    residual, weight = (pixels(each, own.layout) for each in outputs)
    seen = weight * pixels(own.variance, own.layout) > 0.4
    assert seen.mean() > 0.65
    typical, rim = np.quantile(np.abs(residual[seen] + 0.002), (0.7, 0.99))  # the rim has no normals
    assert typical < 4e-5
    assert rim < 5e-4
    assert weight[116 // stride : 124 // stride, 152 // stride : 156 // stride].max() == 0  # behind the ball


def test_averaging_is_by_weight_where_observations_agree_and_only_there(rng):
    first, second = (2 + rng.normal(0, 0.02, (192, 384))).astype(np.float32), np.full((192, 384), 2, np.float32)
    second[:, 352:] += 0.02  # one sigma: no single pixel gives it away
    own, other = (observation(each, sensor=Sensor.load("paper")) for each in (first, second))
    fused = Averager(own.layout).average(own, other, Alignment(), Workers(1))
    reading, variance, alone = (pixels(each, own.layout) for each in (fused.reading, fused.variance, own.variance))
    share = variance / alone
    np.testing.assert_allclose(reading, share / first + (1 - share) / second, atol=1e-5)
    assert np.median(share[:, :96]) < 0.55
    assert share[:, 352:].min() > 0.99


def test_a_thin_line_in_resampled_residuals_is_dropped():
    first, second = np.full((40, 50), 2, np.float32), np.full((40, 50), 2.004, np.float32)
    second[:, 20] += 0.03
    own, results = observation(first), []
    for alignment in (Alignment(), Alignment(np.eye(4))):  # as they lie, and resampled
        fused = Averager(own.layout).average(own, observation(second), alignment, Workers(1))
        results.append(1 / pixels(fused.reading, own.layout)[1:-1, 1:-1])
    np.testing.assert_allclose(results[0], (first + second)[1:-1, 1:-1] / 2, atol=3e-4)
    np.testing.assert_allclose(results[1], 2.002, atol=1e-4)


def test_alignment_recovers_a_pose_and_leaves_a_right_one_alone():
    second = pose((0.3, 0, 0), yaw=-10)
    own, other = (observation(render(SOLIDS["room"], CAMERA, (240, 320), VIEWPOINT @ p)) for p in (np.eye(4), second))
    true = Alignment(np.linalg.inv(second))
    assert align(own, other, [true], PLAUSIBLE, SIGNIFICANT) is true
    wrong = Alignment(true.pose @ pose((0.01, 0, 0), yaw=1, pitch=1))
    assert align(own, other, [wrong], PLAUSIBLE, SIGNIFICANT).pose == pytest.approx(true.pose, abs=0.008)


@pytest.mark.parametrize("observed", [0, 3, 200])
def test_a_gauss_newton_step_solves_the_normal_equations_under_the_prior(observed, rng):
    jacobian, moved = rng.normal(size=(observed, 9)) * 10 ** rng.uniform(0, 4, 9), rng.normal(0, 0.01, 8)
    system, prior, step = jacobian.T @ jacobian, np.diag(PLAUSIBLE**-2.0), np.empty(8)
    gradient = system[:-1, -1] / 5 - prior @ moved
    expected = np.linalg.solve(system[:-1, :-1] / 5 + prior, gradient)
    assert gauss_newton_step(system, 5.0, PLAUSIBLE, moved, step) == pytest.approx(expected @ gradient)
    assert step == pytest.approx(expected)
