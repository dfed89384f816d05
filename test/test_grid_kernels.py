"""The vectorised kernels against slow, obvious versions."""

import platform
import re

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import CAMERA
from scipy import ndimage

from depth_enhance_ros import Camera, Sensor
from depth_enhance_ros.common.jit import OPTIONS
from depth_enhance_ros.enhance.alignment import Alignment, align
from depth_enhance_ros.enhance.fusion import fuse
from depth_enhance_ros.enhance.grid import bins, sweep
from depth_enhance_ros.enhance.grid.tuning import Tuning, learned
from depth_enhance_ros.enhance.reprojection import reproject
from depth_enhance_ros.enhance.spread import terms_of
from depth_enhance_ros.enhance.view import Look, View
from depth_enhance_ros.evaluate.render import Ball, Plane, pose, render
from depth_enhance_ros.evaluate.scenes import SOLIDS, STEREO, VIEWPOINT
from depth_enhance_ros.simd import lanes
from depth_enhance_ros.simd import strips as planes
from depth_enhance_ros.simd.strips import to_image, to_plane


def look(depth, camera=CAMERA, sensor=STEREO):
    return Look(View(0, depth, camera, sensor, 0.0), to_plane(1 / depth), None, to_plane(1 / depth))


@numba.njit
def pick(plane, rows, columns, out):
    for i in range(len(rows)):
        lanes.store(out, i, 0, lanes.gather(plane, lanes.load(rows, i, 0), lanes.load(columns, i, 0)))


@given(st.integers(1, 50), st.integers(1, 50))
def test_planes_hold_turn_and_gather_an_image(height, width):
    rng = np.random.default_rng(height)
    image = rng.uniform(1, 2, (height, width)).astype(np.float32)
    plane, (turned,) = to_plane(image), planes.new_planes((width, height), 1)
    planes.turn(plane, turned)
    np.testing.assert_array_equal(to_image(turned, (width, height)), image.T)
    np.testing.assert_allclose(planes.to_depth(plane, image.shape), 1 / image, rtol=1e-6)
    rows, columns = rng.integers(0, height, (6, 16)), np.sort(rng.integers(0, width, (6, 16)))
    rows[:3] = rows[:3, :1]  # these take the path for neighbours
    pick(plane, rows.astype(np.float32), columns.astype(np.float32), out := np.empty((6, 16), np.float32))
    np.testing.assert_array_equal(out, image[rows, columns])


def run_sweep(metric, y, variance, guide, scale, turned=False):
    inputs = sweep.Inputs(*map(to_plane, (y, variance, guide, variance, guide, scale)))
    scratch = planes.aligned(sweep.SCRATCH_ROWS, len(y) + 40, 16)
    outputs = planes.new_planes(y.shape[::-1] if turned else y.shape, 2)
    sweep.sweep(inputs, metric, scratch, *outputs, turned)
    return *(to_image(plane, y.shape[::-1] if turned else y.shape) for plane in outputs), scratch


@pytest.mark.parametrize("kind", learned())
def test_a_sweep_is_the_least_squares_solution(kind, rng):
    size, metric = 48, Tuning.from_logs(learned()[kind]).fine[0]
    guide = 0.5 + np.arange(size)[:, None] * rng.normal(0, 0.001, 16) + 0.1 * (np.arange(size)[:, None] > 20)
    y, scale = (guide + rng.normal(0, 0.004, guide.shape)).astype(np.float32), np.full(guide.shape, 250.0)
    y[30:33, ::2] = guide[30:33, ::2] = scale[30:33, ::2] = 0
    variance = rng.uniform(0.3, 1, y.shape)
    value, value_variance, scratch = run_sweep(metric, y, variance, guide, scale)
    np.testing.assert_array_equal(run_sweep(metric, y, variance, guide, scale, turned=True)[0].T, value)

    for lane in range(16):
        step, bend, r = (scratch[row, :size, lane].astype(float) for row in (sweep.LINK, sweep.BEND, sweep.VARIANCE))
        x, g, known = np.eye(size, 2 * size), np.eye(size, 2 * size, size), y[:, lane] > 0
        equations = [(x[i], y[i, lane], r[i]) for i in np.flatnonzero(known)]
        for i in range(size):
            if step[i] >= sweep.CUT:
                equations += [(g[i], 0, metric.most_bend), (x[i], y[i, lane], sweep.CUT)]
            else:
                equations += [(x[i] - x[i - 1] - g[i - 1], 0, step[i] + 1e-12), (g[i] - g[i - 1], 0, bend[i - 1])]
        rows, targets, variances = map(np.array, zip(*equations, strict=True))
        inverse = np.linalg.pinv(rows / np.sqrt(variances)[:, None], rcond=1e-14)
        assert value[known, lane] == pytest.approx((inverse @ (targets / np.sqrt(variances)))[:size][known], abs=2e-5)
        assert value_variance[known, lane] == pytest.approx(
            np.sum(inverse**2, axis=1)[:size][known], rel=0.02, abs=1e-3
        )
        assert step[21] > 100 * step[10]


def test_edge_weights_follow_from_the_features(rng):
    m, guide = Tuning.from_logs(learned()["blotchy"]).fine[1], 0.5 + rng.normal(0, 0.002, (32, 16)).cumsum(axis=0)
    scratch = run_sweep(m, guide, np.ones_like(guide), guide, np.full_like(guide, 250))[2]
    rise = np.pad(250 * np.diff(guide.astype(np.float32), axis=0), ((8, 8), (0, 0)))
    trend = np.median([np.roll(rise, k, axis=0) for k in (-2, 0, 2)], axis=0)
    for i in range(12, 34):
        slope = np.median(trend[i - 1 : i + 2], axis=0)
        jump, steep = np.maximum(np.abs(rise[i] - slope) - m.one_bin, 0) ** 2, np.minimum(slope**2, m.steepest)
        d = jump * (m.guide_jump / (2 + m.guide_floor) + m.estimate_jump) + m.step_slope * steep
        step = m.linear_step * d + d**2 + m.cubic_step * d**3
        d = m.near_curve * (trend[i + 1] - trend[i - 1]) ** 2 + m.far_curve * (trend[i + 4] - trend[i - 4]) ** 2
        d += m.bend_slope * steep
        bend = m.least_bend + d + m.square_bend * d**2 + m.bend_per_step * np.minimum(step, m.freeing_step)
        assert scratch[sweep.STEP, i - 8] == pytest.approx(m.least_step + step, rel=0.01)
        assert scratch[sweep.BEND, i - 8] == pytest.approx(np.minimum(bend, m.most_bend), rel=0.01)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it reads x86 assembly")
def test_the_recursion_is_vectorised():
    compiled, plane = numba.njit(**OPTIONS)(sweep._filter.py_func), to_plane(np.ones((16, 16)))
    metric = Tuning.from_logs(learned()["white"]).fine[0]
    compiled(sweep.Inputs(*[plane] * 6), metric, 0, planes.aligned(sweep.SCRATCH_ROWS, 40, 16))
    assembly = compiled.inspect_asm(compiled.signatures[0])
    assert re.search(r"divps", assembly)
    assert not re.search(r"(div|mul)ss", assembly)


@pytest.mark.parametrize("name", ["paper", "d435"])
def test_observing_and_confining(name, rng):
    sensor = Sensor.load(name)
    depth = (2 + sensor.spread(2) * rng.standard_t(2, (21, 37)).clip(-30, 30)).astype(np.float32)
    depth[rng.random(depth.shape) < 0.1] = np.nan
    reading, scale = planes.new_planes(depth.shape, 2)
    bins.observe(depth, terms_of(sensor, 0.001), 1.0, planes.aligned(18, 50), reading, scale)

    w, spread, ring = 1 / depth, sensor.spread(depth, 0.001) / depth**2, np.arange(9).reshape(3, 3) != 4
    low, high, count = (
        ndimage.generic_filter(w, function, footprint=ring, mode="constant", cval=np.nan)
        for function in (np.fmin.reduce, np.fmax.reduce, lambda values: np.isfinite(values).sum())
    )
    pulled = np.clip(w, low - bins.LEEWAY * spread, high + bins.LEEWAY * spread)
    expected = np.where((count >= bins.MIN_NEIGHBOURS) & (np.abs(pulled - w) < bins.TAIL * spread), pulled, w)
    np.testing.assert_allclose(to_image(reading, w.shape), np.nan_to_num(expected), rtol=1e-5)
    np.testing.assert_allclose(to_image(scale, w.shape), np.nan_to_num(1 / spread), rtol=1e-4)

    estimate = to_plane(np.full(w.shape, 0.4))
    bins.confine(estimate, to_plane(np.full(w.shape, 0.7)), 0.5, to_plane(w), terms_of(sensor, 0.0), 1.0)
    reach = (sensor.quantizer.width(depth) / 2 + bins.REACH * sensor.noise.sigma(depth)) / depth**2
    np.testing.assert_allclose(
        to_image(estimate, w.shape), np.nan_to_num(np.clip(0.5, w - reach, w + reach)), rtol=1e-5
    )


def test_reprojection_gives_the_own_depth_except_behind_an_occluder():
    solids, second = [Plane((0, 0, 3), (0.2, 0.1, 1)), Ball((0.2, 0, 1.5), 0.2)], pose((0.4, 0, 0), yaw=-8, roll=5)
    other = Camera(300, 310, 200, 150)
    mine, theirs = render(solids, CAMERA, (240, 320), np.eye(4)), render(solids, other, (300, 400), second)
    reading, weight = planes.new_planes(mine.shape, 2)
    reproject(look(mine), look(theirs, other), Alignment(np.linalg.inv(second), 1.0, 0.0, None), 1.0, reading, weight)
    reading, weight = to_image(reading, mine.shape), to_image(weight, mine.shape)
    assert np.mean(weight > 0.5) > 0.7
    assert np.quantile(np.abs(1 / reading[weight > 0.5] - mine[weight > 0.5]), 0.99) < 1e-3
    assert weight[115:125, 150:157].max() == 0  # the ball hides this part of the wall from the other camera


def test_fusion_averages_where_looks_agree_and_only_there(rng):
    first, second = (2 + rng.normal(0, 0.02, (192, 384))).astype(np.float32), np.full((192, 384), 2, np.float32)
    second[:, 352:] += 0.02  # one sigma: no single pixel gives it away
    sensor = Sensor.load("paper")
    own, other = look(first, sensor=sensor), look(second, sensor=sensor)
    fused = fuse(own, other, Alignment(np.eye(4), 1.0, 0.0, None), 100.0, *planes.new_planes(first.shape, 2))
    reading, variance = to_image(fused.reading, first.shape), to_image(fused.variance, first.shape)
    np.testing.assert_allclose(reading, variance / first + (1 - variance) / second, atol=1e-5)
    assert np.median(variance[:, :96]) < 0.65
    assert variance[:, 352:].min() > 0.99


def test_alignment_recovers_a_pose_and_leaves_a_right_one_alone():
    second = pose((0.3, 0, 0), yaw=-10)
    own, other = (look(render(SOLIDS["room"], CAMERA, (240, 320), VIEWPOINT @ p)) for p in (np.eye(4), second))
    true = np.linalg.inv(second)
    np.testing.assert_array_equal(align(own, other, true).pose, true)
    assert align(own, other, true @ pose((0.01, 0, 0), yaw=1, pitch=1)).pose == pytest.approx(true, abs=0.006)
