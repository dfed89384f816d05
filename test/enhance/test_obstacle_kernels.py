"""The kernels that find obstacles, against slow, obvious versions."""

import numpy as np
import pytest
from scipy import ndimage

from depth_enhance_ros.enhance import significance, spread
from depth_enhance_ros.enhance.grid import flatness, obstacles, relief
from depth_enhance_ros.simd.filters import blur, blur_known, robust_variance
from depth_enhance_ros.simd.padded import layout_of, new_images, padded, pixels

SHAPE = 37, 53
LAYOUT = layout_of(SHAPE, 8)
DIRECTIONS = np.array([(0, 1), (1, 0), (1, -1), (1, 1)])


def images(*values):
    return [padded(np.broadcast_to(each, SHAPE), LAYOUT) for each in values]


def shifted(values, step):
    return ndimage.shift(values, np.negative(step), order=0)


def same(image, expected, tolerance=1e-5):
    np.testing.assert_allclose(pixels(image, LAYOUT), expected, atol=tolerance, rtol=tolerance)


@pytest.fixture
def known(rng):
    return 1.0 * (rng.random(SHAPE) > 0.1)


@pytest.mark.parametrize("lag", [1, 4, 6])
def test_blurs(lag, known, rng):
    values, (out,) = rng.normal(size=SHAPE), new_images(LAYOUT, 1)
    blur(*images(values), LAYOUT, lag, out)
    taps = np.kron(np.outer([1, 2, 1], [1, 2, 1]) / 16, np.eye(lag)[:1].T @ np.eye(lag)[:1])[
        : 2 * lag + 1, : 2 * lag + 1
    ]
    np.testing.assert_allclose(out, *images(ndimage.convolve(values, taps, mode="constant")), atol=1e-6)
    blur_known(*images(values, known), LAYOUT, lag, out)
    bends = [
        (shifted(values, step) + shifted(values, -step) - 2 * values) * shifted(known, step) * shifted(known, -step)
        for step in DIRECTIONS * lag
    ]
    same(out, known * (values + np.tensordot([1 / 8, 1 / 8, 1 / 16, 1 / 16], bends, 1)))


@pytest.mark.parametrize(("most", "expected"), [(9.0, 4), (3.0, 3)])
def test_the_robust_variance_ignores_outliers_and_missing_values(most, expected, rng):
    squares = np.r_[rng.normal(0, 2, 7000) ** 2, np.full(500, 400), np.full(500, -1)].astype(np.float32)
    assert robust_variance(rng.permutation(squares), 8000, most) == pytest.approx(expected, rel=0.05)


def test_the_local_spread_is_a_clipped_mean_over_tiles_and_interpolated(known, rng):
    size, (precision,) = np.abs(rng.standard_t(2, SHAPE)) * np.linspace(0.5, 3, SHAPE[1]), new_images(LAYOUT, 1)
    spread.LocalSpread(LAYOUT).measure(*images(size, 0, known), 0.7, 2.0, precision)
    tile, means = tuple(np.indices(SHAPE) // spread.TILE), np.full((5, 7), np.inf)
    for turn in range(3):
        inside, sums = known * (size < spread.CUT * means[tile]), np.zeros((2, 5, 7))
        np.add.at(sums[0], tile, inside)
        np.add.at(sums[1], tile, inside * size)
        count, total = ndimage.uniform_filter(sums, (1, 3, 3), mode="constant")
        means = total / count / (spread.TRUNCATED if turn else 1)
    places = (np.indices(SHAPE) + 0.5) / spread.TILE - 0.5
    same(precision, known / ndimage.map_coordinates(means.clip(max=2), places, order=1, mode="nearest").clip(0.7), 1e-4)


def test_significance_is_the_largest_answer_whose_footprint_reaches_a_node(known, rng, monkeypatch):
    monkeypatch.setattr(significance, "LEAST_TYPICAL", significance.MOST_TYPICAL)  # so that each spread is known
    residual, (v, u) = rng.normal(0, 3, SHAPE), np.indices(SHAPE)
    residual += 40 * (np.hypot(v - 10, u - 40) < 3) + 14 * (np.abs(u - v) < 1)
    found = significance.Significance(LAYOUT).of(*images(residual, 9 * known), 0.5, (1.0, 1.0), 0.8)
    stages = [known * np.clip(residual / 3, -significance.LARGEST, significance.LARGEST)]
    for lag in significance.BLURS:
        blur_known(*images(stages[-1], known), LAYOUT, lag, out := new_images(LAYOUT, 1)[0])
        stages.append(pixels(out, LAYOUT))
    expected, first = np.zeros(SHAPE), significance.FILTERS[0].typical * significance.MOST_TYPICAL
    for each in significance.FILTERS:
        band = (stages[each.band[0]] - stages[each.band[1]]) / spread.expected_spread(0.5)
        band = band if len(each.taps) == 1 else np.clip(band / first, -significance.LINE_CLIP, significance.LINE_CLIP)
        answer = known * np.abs(sum(shifted(band, tap) for tap in each.taps))
        answer /= each.typical * significance.MOST_TYPICAL * each.threshold * 0.8
        expected = np.max([expected, *(shifted(answer, -place) for place in each.footprint)], axis=0)
    assert 0.02 < np.mean(expected > 1) < 0.5
    same(np.maximum(found, significance.SUSPECT), np.maximum(expected, significance.SUSPECT), 1e-4)


def test_votes_for_flat_and_quiet(known, rng):
    w, out = known * (1 + rng.normal(0, 0.01, SHAPE) * np.linspace(0, 5, SHAPE[1])), new_images(LAYOUT, 3)
    flatness._vote(*images(w, 2.5e-5 * known), LAYOUT, 2.0, 1.5, *out)

    def bends(lag):
        sides = [(shifted(w, step), shifted(w, -step)) for step in DIRECTIONS[:2] * lag]
        return np.array([np.where(a * b > 0, np.abs(a + b - 2 * w) / 0.01, np.nan) for a, b in sides])

    votes = known * np.isfinite(bends(1)).all(axis=0)
    straight = np.clip(1.5 - bends(flatness.LAG) / flatness.STRAIGHT / 6**0.5, 0, 1)
    same(out[0], votes * np.nansum(straight, axis=0) / np.isfinite(straight).sum(axis=0).clip(1), 1e-4)
    same(out[1], votes * (bends(1).min(axis=0) < 1.5))
    same(out[2], votes)


@pytest.mark.parametrize("ratio", [1, 2, 4])
def test_the_share_of_quiet_votes_gives_the_roughness(ratio, rng):
    quiet, (raised,) = np.mean(np.abs(rng.normal(0, ratio, (2, 100_000))).min(axis=0) < 1), new_images(LAYOUT, 1)
    flat, roughness, counts = images(100 * np.mean(flatness.FLAT), 100 * quiet, 100)
    flatness._decide(*images(4), LAYOUT, 3.0, flat, roughness, counts, raised)
    assert pixels(roughness, LAYOUT) == pytest.approx(ratio, rel=0.05, abs=0.25)
    same(raised, 4 * 2**2, 1e-3)


@pytest.mark.parametrize(("name", "expected"), [("lump", 2), ("pit", 2), ("ridge", 2), ("step", 0), ("high", 0)])
def test_a_bump_stands_over_the_ground_on_both_sides(name, expected):
    (v, u), (out,) = np.indices(SHAPE), new_images(LAYOUT, 1)
    lump = 6.0 * (np.hypot(v - 18, u - 26) < 2)
    shape = {"lump": lump, "pit": -lump, "ridge": 6 * (u - v == 8), "step": 6 * (u >= 26), "high": 5 * lump}[name]
    relief.mark_bumps(*images(1 + 0.003 * u - 0.002 * v + 0.001 * shape, 1e-6, 1), LAYOUT, 3.0, out)
    assert pixels(out, LAYOUT)[17:20, 25:28] == pytest.approx(expected, abs=0.01)
    assert pixels(out, LAYOUT)[25:, :15].max() < 0.01


def test_low_steps_lie_between_two_sizes(rng):
    bends, flat, (steps, out) = rng.uniform(0, 30, SHAPE), rng.random(SHAPE), new_images(LAYOUT, 2)
    relief.low_steps(*images(bends), LAYOUT, 10.0, 20.0, steps)
    same(steps, expected := np.where(bends > 20, -2, np.interp(bends, (10, 15), (0, 1))))
    relief.mark_steps(steps, *images(flat), LAYOUT, out)
    same(out, np.maximum(expected * flat / relief.EDGE, 0))


def test_the_residual_returns_by_its_significance_and_doubt_raises_the_error(known, rng):
    residual, found, roughness, kept = rng.uniform(0, [[[3]], [[1.5]], [[5]], [[1]]], (4, *SHAPE))
    ramp, (raised, shares) = (1 - obstacles.RAMP / 2, 1 + obstacles.RAMP / 2), images(found, 0)
    obstacles._shares(raised, *images(roughness), LAYOUT, shares)
    same(shares, np.maximum(np.interp(found, ramp, (0, 1)), np.interp(roughness, obstacles.ROUGH, (0, 1))))
    (estimate,), errors = images(7), np.full((SHAPE[0], LAYOUT[2]), 0.5, np.float32)
    given = *images(residual, 4 * known, known), 0.5, *images(found, roughness)
    obstacles._restore(*given, LAYOUT, estimate, *images(kept), errors)
    share = np.minimum(kept * obstacles.OVERSHOOT, 1)
    same(estimate, 7 + known * residual * share)
    doubt = np.interp(found, (significance.SUSPECT, obstacles.DOUBTED), (0, 1))
    added = doubt**2 * (16 + (obstacles.REMOVED * residual * (1 - share)) ** 2)
    added += 4 * np.clip(roughness - obstacles.ORDINARY, 0, obstacles.MOST_EXCESS) ** 2
    np.testing.assert_allclose(errors[:, : SHAPE[1]], np.sqrt(0.25 + known * added), rtol=1e-4)
