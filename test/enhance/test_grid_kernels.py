"""The kernels of the grid method against slow, obvious versions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from depth_enhance_ros import Sensor
from depth_enhance_ros.enhance.grid import bins, outliers, resampling, sweep, uncertainty
from depth_enhance_ros.enhance.grid.holes import with_placeholders
from depth_enhance_ros.enhance.grid.metric import learned, metric_for, shares
from depth_enhance_ros.evaluate.scenes import STEREO
from depth_enhance_ros.sensor.terms import terms_of
from depth_enhance_ros.simd.padded import halved, layout_of, new_images, padded, pixels
from depth_enhance_ros.simd.vector import WIDTH

TERMS = terms_of(STEREO, 0.001)
NONE = np.empty(0, np.float32)
SHAPES = st.tuples(st.integers(1, 40), st.integers(1, 40))


def readings(shape, rng, missing=0.1):
    """Inverse depth of a slope with a step, with 0 for missing."""
    v, u = np.indices(shape)
    w = 0.5 + 0.001 * u - 0.002 * v + 0.1 * (u + 2 * v > 30) + rng.normal(0, 0.001, shape)
    return np.where(rng.random(shape) < missing, 0, w).astype(np.float32)


def variance_of(w, shares=(1, 1), sensor=STEREO):
    z = 1 / np.maximum(w, 1e-6).astype(float)
    return (shares[0] * sensor.noise.sigma(z) ** 2 + shares[1] * (sensor.quantizer.width(z) ** 2 + 1e-6) / 12) / z**4


def rough_log2(values):
    mantissa, exponent = np.frexp(values)
    return exponent + 2 * mantissa - 2 + 0.04296875


def rough_exp2(values):
    shifted = values - 0.04296875
    return (1 + shifted % 1) * 2 ** np.floor(shifted)


def solve_chain(y, sigma, last, earlier, memory, weights):
    """One chain's features, weights and least squares, written out."""
    size, zeros = len(y), np.zeros(8)

    def at(values, offset):
        return np.r_[zeros, values, zeros][8 + offset : 8 + offset + size]

    def bends(values):
        return [np.abs(at(values, k - 1) - 2 * at(values, k) + at(values, k + 1)) for k in (0, 1)]

    def span(outer, inner):
        return at(last, outer) - at(last, inner) - at(last, 1 - inner) + at(last, 1 - outer)

    third = (at(last, 2) - 3 * at(last, 1) + 3 * last - at(last, -1)) / 3
    sizes = [at(last, 1) - last, np.minimum(*bends(last)), np.maximum(*bends(last)), np.minimum(*bends(earlier))]
    sizes += [np.minimum(*bends(y)), span(3, 1), span(6, 3), third, y - last, last - earlier]
    sizes += [sum(at(y - last, k) for k in range(-6, 7, 3))]
    features = [rough_log2(np.abs(each) / np.maximum(np.abs(sigma), 1e-9) + sweep.FLOOR) for each in sizes]
    features += [memory, at(memory, 1), 1.0 * (sigma <= 0) + (at(sigma, 1) <= 0)]
    first, second = np.split(weights, [(1 + sweep.INPUTS) * sweep.HIDDEN])
    hidden = np.maximum(np.c_[np.ones(size), np.transpose(features)] @ first.reshape(-1, sweep.HIDDEN), 0)
    trust, step, bend, note, blend = (np.c_[np.ones(size), hidden] @ second.reshape(-1, sweep.OUTPUTS)).T
    data = y + (last - y) * blend.clip(sweep.LEAST_BLEND, sweep.MOST_BLEND)
    trust = np.append(trust[:-1].clip(sweep.LEAST, sweep.MOST), 0)
    r = sigma**2 * rough_exp2(trust + sweep.HOLE * (sigma <= 0))
    step = sigma**2 * rough_exp2(step.clip(sweep.LEAST, sweep.MOST_STEP))
    bend = sigma**2 * rough_exp2(bend.clip(sweep.LEAST, sweep.MOST))
    x, g = np.eye(size, 2 * size), np.eye(size, 2 * size, size)
    rows, variances = np.r_[x, x[1:] - x[:-1] - g[:-1], g[1:] - g[:-1]], np.r_[r, step[:-1], bend[:-1]]
    return rows / np.sqrt(variances)[:, None], np.r_[data / np.sqrt(r), np.zeros(2 * size - 2)], note


@pytest.mark.parametrize(
    "kind", [("white", 0, 0, 1), ("white", 0, 0.9, 0.5), ("coarse", 1.5, 0, 0.12), ("coarse", 0.2, 0.5, 0.8)]
)
@pytest.mark.parametrize("slant", [0, 1, -1])
def test_a_sweep_is_the_least_squares_solution_with_the_metrics_weights(kind, slant, rng):
    shape, weights = (36, 52), metric_for(*kind).weights[3]
    floats = np.tensordot(shares(*kind[1:]), learned(kind[0])["weights"], 1)[3].astype(float)
    layout, y = layout_of(shape, 8), readings(shape, rng, missing=0)
    sigma = np.where(rng.random(shape) < 0.05, -1, 1) * rng.uniform(0.0008, 0.0012, shape)
    last, earlier = (y + rng.normal(0, 0.0005, shape) for _ in range(2))
    images = [each.astype(np.float32) for each in (y, sigma, last, earlier, rng.normal(0, 1, shape))]
    geometry, outputs = sweep.chains(layout, slant), new_images(layout, 2)
    arguments = *(padded(each, layout) for each in images), weights, layout[3], geometry, sweep.new_scratch(geometry[1])
    sweep.sweep(*arguments, *outputs, 0, -(-geometry[2] // WIDTH))
    for start in (0, 7, 15) if slant >= 0 else (36, 43, 51):
        chain = np.arange(36), start + slant * np.arange(36)
        rows, targets, memory = solve_chain(*(each[chain].astype(float) for each in images), floats)
        first_slope = np.eye(1, 72, 36) / (sweep.OUTSIDE * 2**sweep.MOST) ** 0.5  # as the filter starts
        expected = np.linalg.lstsq(np.r_[rows, first_slope], np.r_[targets, 0], rcond=1e-15)[0][:36]
        known = images[1][chain] > 0
        assert pixels(outputs[0], layout)[chain][known] == pytest.approx(expected[known], abs=2e-5)
        assert pixels(outputs[1], layout)[chain] == pytest.approx(memory, abs=0.01)
    assert np.count_nonzero(outputs[0]) == y.size


@given(SHAPES)
def test_placeholders_are_linear_down_each_column(shape):
    w, layout = readings(shape, np.random.default_rng(shape), 0.5), layout_of(shape)
    with_placeholders(padded(w, layout), padded(w * 4e-4, layout), layout, TERMS, 2.0, *(out := new_images(layout, 2)))
    lines = [np.interp(range(len(w)), np.flatnonzero(x), x[x > 0]) if x.any() else x for x in w.T]
    np.testing.assert_allclose(pixels(out[0], layout), filled := np.transpose(lines), rtol=1e-5)
    sigma = np.where(w > 0, np.sqrt(w * 4e-4), -np.sqrt(variance_of(filled)) * (filled > 0))
    np.testing.assert_allclose(pixels(out[1], layout), 2 * sigma, rtol=1e-4)


@given(SHAPES, st.booleans())
def test_downsampling_pools_the_pairs_that_lie_in_line_and_notes_their_bends(shape, gained):
    rng, layout, coarse = np.random.default_rng(shape), layout_of(shape, 64), halved(shape)
    w, gain = readings(shape, rng), rng.uniform(1, 3, shape) if gained else 1
    out, bends = new_images(coarse, 2)
    gains = padded(gain[::2, ::2], coarse) if gained else NONE
    resampling.downsample(padded(w, layout), layout, TERMS, (0.1, 1.0), gains, out, bends, coarse, 0, coarse[0])
    wide, expected, sizes = np.pad(w, 1), w.astype(float), []
    for shift, weight in (((0, 1), 1 / 8), ((1, 0), 1 / 8), ((1, 1), 1 / 16), ((1, -1), 1 / 16)):
        before, after = (np.roll(wide, np.multiply(shift, sign), (0, 1))[1:-1, 1:-1] for sign in (1, -1))
        bend = (before + after - 2 * w) * (before * after > 0)
        sizes.append(bend**2 / variance_of(w, (0.1 * gain**2, 1)))
        expected += weight * bend * np.clip((1 - sizes[-1] / resampling.POOLED**2) / (1 - resampling.FADING**2), 0, 1)
    np.testing.assert_allclose(out, padded((expected * (w > 0))[::2, ::2], coarse), atol=1e-6)
    np.testing.assert_allclose(bends, padded((np.maximum(*sizes[:2]) * (w > 0))[::2, ::2], coarse), 1e-3, 1e-3)


@given(SHAPES)
def test_a_node_takes_the_largest_of_its_pixels(shape):
    values, layout, coarse = np.random.default_rng(shape).random(shape, np.float32), layout_of(shape, 8), halved(shape)
    resampling.largest(padded(values, layout), layout, out := new_images(coarse, 1)[0], coarse)
    expected = ndimage.maximum_filter(values, 2, mode="constant", origin=-1)[::2, ::2]
    np.testing.assert_array_equal(out, padded(expected, coarse))


def test_upsampling_subtracts_the_smooth_residual_and_the_grain_and_keeps_edges(rng):
    shape, (v, u) = (37, 50), np.indices((37, 50))
    truth = 0.5 + 0.0005 * u - 0.001 * v + 0.1 * (u + 2 * v > 60) + 0.1 * (u == 13)
    w = (truth + 0.004 * np.sin(u / 9) * np.cos(v / 7) + rng.uniform(-2e-4, 2e-4, shape)).astype(np.float32)
    w[10:13, 20:23] = 0
    layout, coarse, depth = layout_of(shape, 64), layout_of((19, 25), 8), np.empty(shape, np.float32)
    estimate, (residual,) = padded(truth[::2, ::2], coarse), new_images(coarse, 1)
    resampling.residuals(padded(w[::2, ::2], coarse), estimate, coarse, residual, 0, 19)
    differences = np.where(w > 0, w - truth, np.nan)[::2, ::2]
    around = ndimage.generic_filter(differences, np.nanmean, 3, mode="constant", cval=np.nan)
    np.testing.assert_allclose(
        pixels(residual, coarse), np.where(np.isnan(differences), around, differences), atol=1e-6
    )
    out, fine_kept = new_images(layout, 2)

    def upsample(kept, fine_kept, depth):
        noise, obstacles = (TERMS, (0.02, 1.0), NONE), (padded(np.full((19, 25), kept), coarse), 1.0, fine_kept)
        resampling.upsample(
            estimate, residual, coarse, *noise, *obstacles, padded(w, layout), layout, out, depth, 0, 19
        )
        return np.abs(1 / depth - truth)[w > 0] if depth.size else pixels(out, layout)

    assert np.median(upsample(1.0, NONE, depth)) > 5e-5  # on an obstacle the grain stays
    errors = upsample(0.0, NONE, depth)
    np.testing.assert_array_equal(np.isnan(depth), w == 0)
    assert errors.max() < 7e-4
    assert np.median(errors) < 1e-5
    np.testing.assert_allclose(upsample(0.0, NONE, depth[:0]), np.where(w > 0, 1 / depth, truth), atol=1e-6)
    upsample(0.5, fine_kept, depth[:0])
    assert (pixels(fine_kept, layout)[:-1, :-2] == 0.5).all()


def test_lone_outliers_are_pulled_in(rng):
    w = (0.5 + 0.002 * rng.standard_t(2, (21, 37)).clip(-30, 30)).astype(np.float32)
    w[rng.random(w.shape) < 0.1], layout, ring = np.nan, layout_of(w.shape), np.arange(9).reshape(3, 3) != 4
    (out,) = new_images(layout, 1)
    outliers.pull_in_outliers(padded(w, layout), padded(w * 0 + 1e-6, layout), layout, 2.0, out, 0, 21)
    low, high, count = (
        ndimage.generic_filter(w, function, footprint=ring, mode="constant", cval=np.nan)
        for function in (np.fmin.reduce, np.fmax.reduce, lambda values: np.isfinite(values).sum())
    )
    pulled = np.clip(w, low - outliers.LEEWAY * 0.002, high + outliers.LEEWAY * 0.002)
    expected = np.where((count >= outliers.MIN_NEIGHBOURS) & (np.abs(pulled - w) < outliers.TAIL * 0.002), pulled, w)
    np.testing.assert_allclose(out, padded(expected, layout), rtol=1e-5)


@pytest.mark.parametrize("name", ["paper", "d435"])
def test_the_estimate_is_confined_to_its_bin(name, rng):
    sensor, w, layout = Sensor.load(name), readings((21, 37), rng), layout_of((21, 37))
    estimates, (out,) = [padded(np.full(w.shape, each), layout) for each in (0.4, 0.6, 0.8)], new_images(layout, 1)
    images = padded(w, layout), padded(variance_of(w, sensor=sensor) * (w > 0), layout)
    bins.confine(*estimates, (0.25, 0.125), *images, layout, terms_of(sensor, 0.001), (1.0, 1.0, 0.0), out)
    z = 1 / np.maximum(w, 1e-6)
    reach = ((sensor.quantizer.width(z) + 0.001) / 2 + bins.REACH * sensor.noise.sigma(z)) / z**2
    np.testing.assert_allclose(pixels(out, layout), np.where(w > 0, np.clip(0.5, w - reach, w + reach), 0), rtol=1e-4)


def test_each_pixel_takes_the_nearest_nodes_error(rng):
    layout, shares, depth = layout_of((5, 7)), rng.uniform(-4, 0, (5, 7)), rng.uniform(1, 3, (18, 26)).astype("f4")
    nodes, out = np.empty((5, layout[2]), np.float32), np.empty_like(depth)
    mean = uncertainty.node_errors(padded(shares, layout), padded(np.full((5, 7), 0.008), layout), layout, nodes)
    assert mean == pytest.approx(shares.mean())
    uncertainty.pixel_errors(nodes, 2, 0.5, depth, out)
    nearest = np.pad(np.kron(2**shares, np.ones((4, 4))), (0, 2), "edge")[2:20, 2:28]
    np.testing.assert_allclose(out, 0.004 * nearest * depth**2, rtol=0.032)
