"""How a time-of-flight camera's noise goes with its infrared amplitude: a power law, fitted to each frame."""

import numpy as np

from ..common.arrays import Array
from ..common.jit import kernel
from ..sensor.model import Sensor
from ..simd.memory import load, store
from ..simd.padded import pixels
from ..simd.vector import WIDTH, clip, exp2, log2, where
from .inverse_depth import InverseDepth

SAMPLES, MIN_SAMPLES = 5000, 200
SATURATED = 0.95  # the share of the samples at the highest value from which an image says too little
WEAKEST, STRONGEST = -0.1, -3.0  # exponents. Shot noise gives -0.5, and ambient light -1; a gamma curve doubles them
LEAST, MOST = 0.7, 10.0
# In mean bends: what is added to a bend before its logarithm is taken, and the size from which it is an edge.
FLOOR, EDGE = 0.3, 30.0


def amplitude_gain(amplitude: Array, inverse: InverseDepth, sensor: Sensor, gain: Array) -> str | None:
    """Fill the padded image `gain` with each pixel's noise over the sensor's, or say why the amplitude cannot tell it.

    The sensor's figures already grow with depth, as the light fades, so the fit takes depth in too.
    """
    (height, width, pitch, origin), image = inverse.layout, inverse.image
    step = max(int((amplitude.size / SAMPLES) ** 0.5), 1)
    at = (origin + np.arange(0, height, step)[:, None] * pitch + np.arange(0, width, step)).ravel()
    light, near = amplitude[::step, ::step].ravel(), image[at]
    # The least of the bends in four directions, as one of them runs along any edge.
    bend = np.min([np.abs(image[at - k] + image[at + k] - 2 * near) for k in (1, pitch - 1, pitch, pitch + 1)], axis=0)
    used = (light > 0) & (light < np.inf) & (bend < near / 4)
    if used.sum() < MIN_SAMPLES:
        return "its amplitude image has too few values above 0 where there is depth, so it is not used"
    light, near = light[used], near[used]
    if np.mean(light == light.max()) > SATURATED:
        return "its amplitude image is saturated, so it is not used; shorten the exposure, or send all 16 bits"
    bend = bend[used] / (sensor.spread(1 / near) * near**2)
    bend /= np.quantile(bend, 0.6) + 1e-9
    logs = np.log2([light, near, np.minimum(bend, EDGE) + FLOOR], dtype=float)
    means = logs.mean(axis=1)
    (xx, xu, xy), (_, uu, uy), _ = np.einsum("in,jn->ij", *[logs - means[:, None]] * 2) / len(light)
    follows_depth = xx - xu**2 / (uu + 1e-9) < 0.002  # to within 3%, so it adds nothing to the sensor's figures
    xx, uu = xx + 0.01, uu + 0.01  # what does not vary explains nothing
    power, by_depth = (xy * uu - uy * xu) / (xx * uu - xu**2), (uy * xx - xy * xu) / (xx * uu - xu**2)
    if power > WEAKEST or follows_depth:
        return "its noise does not fall as its amplitude rises, so that image is not used; is it of this camera?"
    of_light, of_nearness = powers = np.array([max(power, STRONGEST), by_depth]) * (1 + FLOOR)
    pixels(gain, inverse.layout)[:] = amplitude
    _power_law(image, of_light, of_nearness, -float(powers @ means[:2]), float(light.min()), gain)
    return None


@kernel
def _power_law(image: Array, of_light: float, of_nearness: float, offset: float, least: float, gain: Array) -> None:
    """`gain` holds the amplitude at first."""
    for at in range(0, gain.size - WIDTH + 1, WIDTH):
        light = clip(load(gain, at), least, 1e30)
        log_gain = log2(light) * of_light + log2(load(image, at)) * of_nearness + offset
        store(gain, at, where(load(image, at), exp2(clip(log_gain, np.log2(LEAST), np.log2(MOST))), 1.0))
