"""Noise that changes from pixel to pixel with the light that returns."""

import numpy as np
import pytest
from samples import CAMERA, error

from depth_enhance_ros import Enhancer, Rig, Sensor
from depth_enhance_ros.calibrate.capture import Capture
from depth_enhance_ros.calibrate.fit import calibrate
from depth_enhance_ros.enhance.enhancer import estimators_of
from depth_enhance_ros.estimation.amplitude import amplitude_gain
from depth_enhance_ros.estimation.inverse_depth import InverseDepth
from depth_enhance_ros.simd.padded import pixels

AUTO, SINGLE = Sensor.load("auto"), Rig.single(CAMERA)
V, U = np.indices((240, 320))
BOARD = 1.2 / (0.9 + U / 2000)
DARK = ((U // 12 + V // 12) % 2 == 1) & (np.abs(U - 160) < 70) & (np.abs(V - 120) < 70)
LIGHT = np.where(DARK, 1500, 30_000) / BOARD**2


def seen(truth, rng, light=LIGHT):
    return np.round(truth + 0.22 / np.sqrt(light) * rng.standard_normal(truth.shape), 3).astype(np.float32)


def enhanced(depth, amplitude):
    result = (enhancer := Enhancer(AUTO, SINGLE)).enhance_all([depth], amplitudes=[amplitude])
    return result, estimators_of(enhancer)[0].warnings


@pytest.mark.parametrize("amplitude", [LIGHT, LIGHT * 1e-6, LIGHT.astype(np.uint16), (LIGHT**0.5).astype(np.uint8)])
@pytest.mark.parametrize(("offset", "gain"), [(0.005, 1), (0.015, 0.7)])  # depth alone flattens the shallow ones
def test_dark_squares_that_read_too_far_are_flattened_by_an_amplitude_in_any_unit(amplitude, offset, gain, rng):
    noisy = seen(BOARD + offset * DARK, rng)
    (alone, _), (using, warnings) = enhanced(noisy, None), enhanced(noisy, amplitude)
    raw, without, with_it = (error(each[DARK], BOARD[DARK]) for each in (noisy, alone.left, using.left))
    assert with_it < gain * without < 0.43 * raw
    assert with_it < 0.4 * raw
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
    [(LIGHT * 0, "too few"), (LIGHT * np.nan, "too few"), (np.full(U.shape, 255), "saturated"), (1 / LIGHT, "fall")]
    + [(BOARD**power, "fall") for power in (-2, 1)],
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
def test_the_power_law_is_found_and_a_pixel_without_light_counts_as_the_darkest(power, rng):
    light, sensor = 2 ** np.kron(rng.uniform(-1, 1, (12, 16)), np.ones((20, 20))), Sensor.load("kinect_v2")
    (inverse := InverseDepth()).load((1.5 + 0.002 * rng.standard_normal(light.shape) * light**power).astype("f4"))
    given = light.astype("f4")
    given[5, 5:8] = np.nan, 0, -1
    gain = np.zeros_like(inverse.image)
    assert amplitude_gain(given, inverse, sensor, gain) is None
    found, dark = pixels(gain, inverse.layout), (light < 1) & (given > 0)
    assert np.polyfit(np.log(light[dark]), np.log(found[dark]), 1)[0] == pytest.approx(power, rel=0.25)
    assert found[5, 5:8] == pytest.approx(found.max(), rel=0.02)
