"""The kernels of the noise estimate against slow, obvious versions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from samples import room
from scipy import ndimage

from depth_enhance_ros import Sensor
from depth_enhance_ros.enhance.readings import rounding_unit
from depth_enhance_ros.estimation import frame_difference, local_noise, variogram
from depth_enhance_ros.estimation.inverse_depth import InverseDepth
from depth_enhance_ros.estimation.noise_curve import NoiseCurve
from depth_enhance_ros.estimation.recurrence import recurrence
from depth_enhance_ros.evaluate.scenes import STEREO
from depth_enhance_ros.sensor.noise import Noise
from depth_enhance_ros.sensor.simulate import corrupt
from depth_enhance_ros.sensor.terms import rounding_share, terms_of
from depth_enhance_ros.simd.padded import padded, pixels


def loaded(depth, *span):
    (inverse := InverseDepth()).load(depth.astype(np.float32), *span)
    return inverse


@given(
    arrays(
        "f4",
        array_shapes(min_dims=2, max_dims=2, max_side=16).map(lambda s: (s[0], 3 * s[1])),
        elements=st.floats(width=32),
    )
)
def test_loading_keeps_what_is_in_range(depth):
    inverse, inside = InverseDepth(), (depth >= 0.5) & (depth <= 8)
    assert inverse.load(depth, 0.5, 8.0) == (inside.sum(), np.sum((depth > 8) & (depth < np.inf)))
    kept = np.where(inside, depth, np.float32(np.nan))
    whole = np.rint(kept * np.float32(1000)) / np.float32(1000)
    np.testing.assert_array_equal(inverse.depth, np.where(np.abs(kept - whole) < kept * 2.0**-22, whole, kept))
    np.testing.assert_allclose(inverse.image, padded(1 / inverse.depth, inverse.layout), rtol=1e-6)


def test_variograms_are_means_of_log_second_differences(rng):
    w = 0.5 + rng.normal(0, 0.002, (96, 96)).cumsum(axis=0)
    w[rng.random(w.shape) < 0.1] = np.nan
    inverse = loaded(1 / w)
    tile = variogram.variograms(inverse.image, inverse.layout, terms_of(STEREO, 0.0))[1, 1]
    v, u = np.meshgrid([37, 47, 57], np.arange(32, 64))
    floor = 0.2 * STEREO.quantizer.step + 2e-6 * np.nanmean(w[v, u])
    assert tile[variogram.USABLE] == pytest.approx(np.isfinite(w[v, u]).mean())
    for lag in range(variogram.LAGS):
        steps = np.array([(0, 1), (1, 0), (1, 1), (1, -1)]) << lag
        logs = [np.log2(np.abs(w[v - a, u - b] + w[v + a, u + b] - 2 * w[v, u]) + floor) for a, b in steps]
        (best, other), (oblique, _) = sorted(logs[:2], key=np.nanmean), sorted(logs[2:], key=np.nanmean)
        expected = [np.nanmean(each) - tile[variogram.LEVEL] for each in (best, other, oblique)]
        expected += [np.nanstd(best), np.nanstd(oblique), np.isfinite(best).mean() ** 0.5]
        assert tile[variogram.FIRST_LAG :].reshape(variogram.LAGS, -1)[lag] == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize("count", [1, 4, 7])
def test_a_layer_is_a_matrix_product(count, rng):
    inputs, weights = rng.normal(size=(count, 9)).astype("f4"), rng.normal(size=(10, 32)).astype("f4")
    expected = np.maximum(weights[0] + inputs @ weights[1:], 0)
    np.testing.assert_allclose(local_noise._layer(inputs, weights, 0.0), expected, atol=1e-5)


@pytest.mark.parametrize("pattern", ["lattice", "rows", "random"])
def test_gaps_are_interpolated_on_a_plane_but_not_across_an_edge(pattern, rng):
    v, u = np.indices((60, 80))
    w = 0.5 + 0.0005 * u - 0.0003 * v + 0.2 * (u > 40)
    kept = {"lattice": (u % 3 == 1) & (v % 3 == 2), "rows": v % 4 == 0, "random": rng.random(w.shape) < 0.2}[pattern]
    inverse = loaded(np.where(kept, 1 / w, 0))
    filled = pixels(inverse.image, inverse.layout)[6:-6, 6:-6]
    assert inverse.density == pytest.approx(kept.mean(), rel=0.2)
    assert np.mean(np.abs(filled - w[6:-6, 6:-6]) < 1e-5) > 0.85
    assert not np.any((filled > 0.55) & (filled < 0.68))


@pytest.mark.parametrize("noise", [Noise(0.004, 0, 1e-5), Noise(0, 0, 0.003), Noise(0.01, -0.528, 0.0014)])
def test_the_curve_goes_through_its_tiles(noise):
    depths, curve = np.geomspace(0.8, 5, 200), NoiseCurve()
    curve.add(depths, noise.sigma(depths), np.full(200, 30.0), 1.0)
    np.testing.assert_allclose(curve.fit(1.0).sigma(depths), noise.sigma(depths), rtol=0.2)


def box(values):
    return ndimage.uniform_filter(values, (3, 3, 1)[: values.ndim], mode="constant") * 9


@pytest.fixture
def tiles(rng):
    depth = corrupt(STEREO, room().truth[0], rng)
    depth[:100, :100] = np.nan
    inverse = loaded(depth)
    return variogram.variograms(inverse.image, inverse.layout, terms_of(STEREO, 0.0))


def test_the_network_weighs_each_tile_with_its_surroundings(tiles):
    def layer(name, inputs):
        return local_noise.learned()[name][0] + inputs.astype(float) @ local_noise.learned()[name][1:]

    own, usable, place = np.maximum(layer("own", tiles), 0), tiles[..., :1], tiles[..., 1:3]
    trust = usable * 2 ** layer("trust", own)[..., :1].clip(-12, 12)
    shared, parts = np.dstack([own[..., : local_noise.CONTEXT], place, np.ones_like(trust)]) * trust, [own]
    for sums in (box(shared), np.broadcast_to(shared.sum((0, 1)), shared.shape)):
        means = sums[..., :-1] / (sums[..., -1:] + 1e-12)
        parts += [means[..., :-2], means[..., -2:] - place]
    out, seen = layer("out", np.maximum(layer("joined", np.dstack(parts)), 0)), usable[..., 0] > 0
    found, (weight, vote) = local_noise.local_noise(tiles), 2 ** out[seen][:, 1:3].T.clip(-12, 12)
    np.testing.assert_allclose(found.log_spread[seen], (out[..., 0] + place[..., 0])[seen], atol=1e-3)
    np.testing.assert_allclose(found.weight[seen], weight, rtol=1e-2)
    assert not found.weight[~seen].any()
    correlation = 2 ** np.average(out[seen][:, 3], weights=vote) - local_noise.CORRELATION_SHIFT
    assert found.correlation == pytest.approx(correlation, rel=1e-3)


def test_tiles_far_above_the_quiet_ones_count_as_clutter():
    depths, curve = np.full(100, 2.0), NoiseCurve()
    curve.add(depths, np.where(np.arange(100) < 35, 0.01, 0.03), np.full(100, 30.0), 1.0)
    assert curve.fit(1.0).sigma(2.0) == pytest.approx(0.01, rel=0.05)


@pytest.mark.parametrize("fresh", [0, 0.3, 1])
def test_relief_recurs_at_any_shift_and_fresh_noise_does_not(fresh, rng):
    shape, first, second = (ndimage.gaussian_filter(rng.standard_normal((260, 340)), 2) for _ in range(3))
    earlier, now = (1 + 0.01 * ((1 - fresh) ** 0.5 * shape + fresh**0.5 * noise) for noise in (first, second))
    assert recurrence(earlier[:240, :320], now[10:250, 16:336]) == pytest.approx([1 - fresh] * 2, abs=0.12)
    assert recurrence(earlier, now) == pytest.approx((1 - fresh, 0), abs=0.12)
    assert recurrence(earlier[:100], now[:100]) is None


def test_the_difference_of_two_frames_is_laid_on_a_wall(rng):
    earlier, now = (rng.uniform(0.4, 0.6, 300).astype("f4") * (rng.random(300) > 0.2) for _ in range(2))
    both = (earlier > 0) & (now > 0)
    expected = np.where(both, 0.5 + (now - earlier) / np.sqrt(2), 0)
    assert frame_difference._onto_wall(earlier, now, np.float32(0.5)) == both.sum()
    np.testing.assert_allclose(earlier, expected, atol=1e-6)


@pytest.mark.parametrize("name", ["d435", "kinect_v1", "paper"])
@pytest.mark.parametrize("unit", [0.0, 0.001])
def test_the_last_rounding_is_read_from_the_values_and_has_its_share_of_the_variance(name, unit, rng):
    sensor, z = Sensor.load(name), rng.uniform(0.3, 60, 200)
    z = (z.round(3) if unit else z).astype(np.float32)
    assert rounding_unit(z.reshape(10, 20)) == unit
    expected = 1 - np.mean((sensor.noise.sigma(z) / sensor.spread(z, unit)) ** 2)
    assert rounding_share(terms_of(sensor, unit), z) == pytest.approx(expected, rel=1e-3)
    assert rounding_share(terms_of(sensor, unit), z[:0]) == 0
