"""How a time-of-flight camera's noise goes with its infrared amplitude: a power law, fitted to each frame."""

import numpy as np

from ..common.arrays import Array

SAMPLES, MIN_SAMPLES = 5000, 200
SATURATED = 0.95  # the share of the samples at the highest value from which an image says too little
WEAKEST, STRONGEST = -0.1, -3.0  # exponents. Shot noise gives -0.5, and ambient light -1; a gamma curve doubles them
LEAST, MOST = 0.7, 10.0
FLOOR = 0.3  # is added to a bend before its logarithm is taken


def amplitude_gain(amplitude: Array, nearness: Array, bends: Array) -> Array | str:
    """Each pixel's noise over the sensor's, or why the amplitude does not tell it. Missing bends are negative.

    The sensor's figures already grow with depth, as the light fades, so the fit takes depth in too.
    """
    step = max(int((bends.size / SAMPLES) ** 0.5), 1)
    light, near, bend = (each[::step, ::step] for each in (amplitude, nearness, bends))
    used = (light > 0) & (light < np.inf) & (bend >= 0)
    if used.sum() < MIN_SAMPLES:
        return "its amplitude image has too few values above 0 where there is depth, so it is not used"
    light = light[used]
    if np.mean(light == light.max()) > SATURATED:
        return "its amplitude image is saturated, so it is not used; shorten the exposure, or send all 16 bits"
    logs = np.log2([light, near[used], bend[used] + FLOOR], dtype=float)
    means = logs.mean(axis=1)
    (xx, xu, xy), (_, uu, uy), _ = np.einsum("in,jn->ij", *[logs - means[:, None]] * 2) / len(light)
    xx, uu = xx + 0.01, uu + 0.01  # what does not vary explains nothing
    power, by_depth = (xy * uu - uy * xu) / (xx * uu - xu**2), (uy * xx - xy * xu) / (xx * uu - xu**2)
    if power > WEAKEST:
        return "its noise does not fall as its amplitude rises, so that image is not used; is it of this camera?"
    with np.errstate(invalid="ignore", divide="ignore"):
        log_gain = np.float32(max(power, STRONGEST) * (1 + FLOOR)) * (
            np.log2(np.maximum(amplitude, light.min())) - np.float32(means[0])
        )
        log_gain += np.float32(by_depth * (1 + FLOOR)) * (np.log2(nearness) - np.float32(means[1]))
    return np.where(np.isfinite(log_gain), np.exp2(log_gain.clip(np.log2(LEAST), np.log2(MOST))), np.float32(1))
