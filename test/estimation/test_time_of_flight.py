"""Noise that changes from pixel to pixel with the light that returns."""

import numpy as np
import pytest
from samples import CAMERA, error
from scipy import ndimage

from depth_enhance_ros import Enhancer, Rig, Sensor
from depth_enhance_ros.calibrate.capture import Capture
from depth_enhance_ros.calibrate.fit import calibrate
from depth_enhance_ros.enhance.enhancer import estimators_of
from depth_enhance_ros.estimation import gain, multipath
from depth_enhance_ros.estimation.amplitude import amplitude_gain
from depth_enhance_ros.estimation.inverse_depth import InverseDepth
from depth_enhance_ros.sensor.noise import Noise
from depth_enhance_ros.sensor.quantizers import UniformQuantizer
from depth_enhance_ros.sensor.terms import terms_of
from depth_enhance_ros.simd.padded import halved, padded, pixels

AUTO, SINGLE = Sensor.load("auto"), Rig.single(CAMERA)
V, U = np.indices((240, 320))
BOARD = 1.2 / (0.9 + U / 2000)
DARK = ((U // 12 + V // 12) % 2 == 1) & (np.abs(U - 160) < 70) & (np.abs(V - 120) < 70)
LIGHT = np.where(DARK, 1500, 30_000) / BOARD**2
TERMS = terms_of(Sensor("", 0.1, 9, Noise(0.002, 0, 1e-9), UniformQuantizer(1e-6)), 0.0)


def seen(truth, rng, light=LIGHT):
    return np.round(truth + 0.22 / np.sqrt(light) * rng.standard_normal(truth.shape), 3).astype(np.float32)


def enhanced(depth, amplitude):
    result = (enhancer := Enhancer(AUTO, SINGLE)).enhance_all([depth], amplitudes=[amplitude])
    return result, estimators_of(enhancer)[0].warnings


@pytest.mark.parametrize("amplitude", [LIGHT, LIGHT * 1e-6, LIGHT.astype(np.uint16), (LIGHT**0.5).astype(np.uint8)])
def test_dark_squares_that_read_too_far_are_flattened_by_an_amplitude_in_any_unit(amplitude, rng):
    noisy = seen(BOARD + 0.005 * DARK, rng)
    (alone, _), (using, warnings) = enhanced(noisy, None), enhanced(noisy, amplitude)
    raw, without, with_it = (error(each[DARK], BOARD[DARK]) for each in (noisy, alone.left, using.left))
    assert with_it < 0.7 * without < 0.5 * raw
    assert not warnings


@pytest.mark.parametrize("angle", np.radians([0, 10, 22, 33, 45]))
def test_a_sharp_dark_cable_is_not_taken_for_a_noisy_place(angle, rng):
    cable = np.abs((U - 160) * np.cos(angle) - (V - 120) * np.sin(angle)) < 2.2
    light = np.where(cable, 5000, 30_000) / BOARD**2
    for amplitude in (light, None):
        depth = enhanced(seen(BOARD - 0.025 * cable, rng, light), amplitude)[0].left
        assert np.mean((BOARD - depth)[cable]) > 0.8 * 0.025


@pytest.mark.parametrize(
    ("amplitude", "cause"),
    [(LIGHT * 0, "too few"), (LIGHT * np.nan, "too few"), (np.full(U.shape, 255), "saturated"), (1 / LIGHT, "fall")],
)
def test_an_amplitude_that_tells_nothing_is_left_out_with_its_cause(amplitude, cause, rng):
    result, (warning,) = enhanced(noisy := seen(BOARD, rng), amplitude)
    assert cause in warning
    np.testing.assert_array_equal(result.left, enhanced(noisy, None)[0].left)


def test_whole_millimetres_are_no_quantizer_and_calibration_finds_the_noise(rng):
    (enhancer := Enhancer(AUTO, SINGLE)).enhance(seen(BOARD, rng))
    captures = [
        Capture("", np.stack([seen(BOARD * z, rng, LIGHT / z**2) for _ in range(4)]), 0.001) for z in (0.7, 1, 2)
    ]
    for sensor in (enhancer.sensors[0], calibrate(captures, "").sensor):
        assert sensor.quantizer.width(1.3) < 0.0011
        assert sensor.noise.sigma(1.25) == pytest.approx(0.22 * 1.25 / 30_000**0.5, rel=0.3)
        assert sensor.noise.correlation < 0.7


@pytest.mark.parametrize("power", [-0.5, -1])
def test_the_power_law_is_found(power, rng):
    light, nearness = 2 ** rng.uniform(-1, 1, (100, 100)), rng.uniform(0.5, 1, (100, 100))
    found = amplitude_gain(light, nearness, np.abs(rng.standard_normal(light.shape)) * 1.25 * light**power)
    assert np.polyfit(np.log(light[light < 1]), np.log(found[light < 1]), 1)[0] == pytest.approx(power, rel=0.25)


def test_the_gain_follows_the_least_bend(rng):
    w = 0.5 + rng.normal(0, 0.002, (61, 83)) * np.linspace(0.5, 6, 83)
    (inverse := InverseDepth()).load((1 / w).astype(np.float32))
    found, w = gain.LocalGain(w.shape).measure(inverse, TERMS, 0.8, None), np.pad(1 / inverse.depth, 1)
    sums = [
        sum(np.roll(w, np.multiply(step, k), (0, 1)) for k in (1, -1)) for step in ((0, 1), (1, 0), (1, 1), (1, -1))
    ]
    bends = np.abs(sums - 2 * w).min(axis=0)[1:-1:2, 1:-1:2]
    bends /= 0.002 * 0.8 * gain.TYPICAL
    excess = np.where(bends < gain.EDGE, np.minimum(bends, gain.CLIPPED) - 1, 0)
    for taps in ([1, 2, 1], [1, 0, 2, 0, 1]):
        excess = ndimage.convolve(excess, np.outer(taps, taps) / 16, mode="constant")
    expected = np.clip((excess + 1 - gain.MARGIN) * gain.STEEPNESS + 1, 1, gain.MOST)
    np.testing.assert_allclose(pixels(found, halved((61, 83))), expected, atol=0.002)


def test_detours_are_dark_pixels_that_lie_a_little_behind_the_bright_ones(rng):
    layout, light = halved((60, 80)), rng.choice([0, 100, 1000, 1000], (30, 40))
    w, found = 0.5 - rng.uniform(-0.01, 0.06, light.shape) * (light < 500), padded(np.ones(light.shape), layout)
    multipath.Multipath(layout).raise_gain(w, light, TERMS, found)

    def blurred(values, lags):
        for taps in (np.bincount([0, lag, lag, 2 * lag]) / 4 for lag in lags):
            values = ndimage.convolve(1.0 * values, np.outer(taps, taps), mode="constant")
        return values

    count, around, weighted = (blurred(each, multipath.SURROUNDINGS) for each in (light > 0, light, light * w))
    limit = np.minimum(around / count / light.clip(1) - 1, multipath.MOST_CONTRAST) * multipath.PER_CONTRAST
    detours = (light > 0) * np.maximum(limit - np.abs((weighted / around - w) / 0.002 - limit), 0)
    expected = np.clip(multipath.DILUTED * blurred(detours, multipath.SPREAD), 1, multipath.MOST)
    assert expected.max() > 2
    np.testing.assert_allclose(pixels(found, layout), expected, atol=0.002)
