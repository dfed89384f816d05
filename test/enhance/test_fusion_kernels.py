"""Reprojection, alignment and averaging against exact scenes and NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from samples import CAMERA, blotches
from scipy import ndimage

from depth_enhance_ros import Camera, Sensor
from depth_enhance_ros.enhance.fusion import changes, history
from depth_enhance_ros.enhance.fusion.alignment import align, gauss_newton_step
from depth_enhance_ros.enhance.fusion.averaging import Averager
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


def observation(depth, camera=CAMERA, sensor=STEREO, gain=None):
    view = View(0, depth, camera, sensor, 0.0)
    view.inverse.load(depth.astype(np.float32))
    view = view if gain is None else replace(view, gain=padded(gain, view.inverse.layout))
    return observe(view, view.inverse.image, *new_images(view.inverse.layout, 1))


def test_variance_follows_the_sensor_and_the_gain(rng):
    depth, gain = rng.uniform(0.5, 3, (2, 64, 96)).astype(np.float32)
    own = observation(depth, gain=gain)
    expected = ((gain * STEREO.noise.sigma(depth)) ** 2 + STEREO.quantizer.width(depth) ** 2 / 12) / depth**4
    np.testing.assert_allclose(pixels(own.variance, own.layout), expected, rtol=1e-4)


@pytest.mark.parametrize(("radius", "sigmas"), [(6, 6), (20, 3), (60, 1.5)])
def test_the_wider_a_change_is_the_lower_it_may_be_and_it_shows_nowhere_else(radius, sigmas, rng):
    own, (v, u) = observation(np.full((240, 320), 2, np.float32)), np.indices((240, 320))
    variance, distance, found = pixels(own.variance, own.layout), np.hypot(u - 80, v - 100), Changes(own.layout)
    residual = np.sqrt(variance * 1.1) * (blotches(rng, STEREO.noise.correlation) + sigmas * (distance < radius))
    found.find(own, padded(residual, own.layout), padded(10 / variance, own.layout), 0.1, 1.0)
    mismatch, distance = pixels(found.mismatch, found.layout), distance[2::4, 2::4]
    assert mismatch[distance < 0.7 * radius].min() > 3
    assert np.mean(mismatch[distance > radius + 70] < 0.05) > 0.9


@pytest.mark.parametrize("shape", [(9, 13), (32, 64), (21, 150)])
def test_blocks_hold_the_means_of_their_pixels_and_are_blurred_without_a_border(shape, rng):
    def blocks(values):
        whole = np.pad(values, [(0, -side % 4) for side in shape])
        return whole.reshape(len(whole) // 4, 4, -1, 4).mean(axis=(1, 3))

    own = observation(np.where(rng.random(shape) < 0.9, rng.uniform(1.9, 2.1, shape), np.nan))
    w, mine = (pixels(each, own.layout) for each in (own.reading, own.variance))
    residual, theirs = rng.normal(0, 0.004, shape), rng.choice([0, -1, 1e5, 2e5, 3e5], shape)
    shared, found = (w > 0) & (theirs > 0), Changes(own.layout)
    z = residual * np.sqrt(np.where(shared, theirs / (theirs * mine + 1), 0))
    parts = shared, z, z * z, w + shared * residual / 2, (w > 0) & (theirs < 0), (w == 0) & (theirs > 0), w > 0
    expected = [blocks(1.0 * each) for each in parts]
    sums, images = found._sums, [padded(each, own.layout) for each in (residual, theirs)]
    changes._block_sums(own.reading, own.variance, *images, own.layout, found.layout, sums)
    for lag in (0, *changes.LAGS):
        if lag:
            changes._blur(sums, found.layout, lag, found._spare)
            taps = np.bincount([0, lag, lag, 2 * lag]) / 4
            expected = [ndimage.convolve(each, np.outer(taps, taps), mode="constant") for each in expected]
        np.testing.assert_allclose(
            [pixels(each, found.layout) for each in sums[list(changes.SUMMED[:7])]], expected, atol=1e-5
        )


@pytest.mark.parametrize("distortion", LENSES)
def test_reprojection_gives_the_error_of_the_own_depth_except_behind_an_occluder(distortion):
    solids, second = [Plane((0, 0, 3), (0.5, 0.1, 1)), Ball((0.2, 0, 1.5), 0.2)], pose((0.4, 0, 0), yaw=-8, roll=5)
    other = Camera(300, 310, 200, 150, distortion, "equidistant" if len(distortion) == 4 else "plumb_bob")
    mine, theirs = render(solids, CAMERA, (240, 320), np.eye(4)), render(solids, other, (300, 400), second)
    own = observation(1 / (1 / mine + np.float32(0.002)))
    outputs = new_images(own.layout, 2)
    reprojection = Reprojection(own, observation(theirs, other))
    reprojection.residuals(Alignment(np.linalg.inv(second)), *outputs, 0, own.layout[0])
    residual, weight = (pixels(each, own.layout) for each in outputs)
    seen = weight * pixels(own.variance, own.layout) > 0.4
    assert seen.mean() > 0.65
    typical, rim = np.quantile(np.abs(residual[seen] + 0.002), (0.7, 0.99))  # the rim has no normals
    assert typical < 4e-5
    assert rim < 5e-4
    assert weight[116:124, 152:156].max() <= 0  # behind the ball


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


def test_only_what_was_seen_to_change_averages_away(rng):
    layout, blocks = layout_of((8, 40), 64), Changes(layout_of((8, 40))).layout
    one, share, scatter = rng.uniform(1, 2, (8, 40)), rng.uniform(0.05, 1, (8, 40)), rng.choice([0, 0.5, 1, 4], (2, 10))
    (out,) = new_images(layout, 1)
    history._variance_left(
        padded(one * share, layout), padded(one, layout), layout, padded(scatter, blocks), blocks, out
    )
    changing = np.kron(scatter, np.ones((4, 4)))
    whole = np.maximum(changing, 1)
    fixed = np.maximum(1 - changing, history.FIXED * whole) + (whole - 1) * share
    np.testing.assert_allclose(pixels(out, layout), one * (share + (1 - share) * fixed), rtol=1e-5)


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
