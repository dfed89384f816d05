"""The sensor model in inverse depth, for kernels. Each pixel is a depth layer of its own."""

from functools import lru_cache

from ..common.arrays import Array
from ..common.jit import kernel
from ..simd.vector import WIDTH, Vector, lane_sum, maximum, splat
from .model import Sensor

# alpha, mu, kappa, the quantizer's three width terms, and the last rounding
Terms = tuple[float, ...]

RESOLUTION = 1e-6  # below this share of a reading, differences are float32's own rounding


@lru_cache(16)
def terms_of(sensor: Sensor, unit: float) -> Terms:
    noise = sensor.noise
    return tuple(map(float, (noise.alpha, noise.mu, noise.kappa, *sensor.quantizer.width_terms(), unit)))


@kernel
def noise_at(terms: Terms, w: Vector) -> Vector:
    """Standard deviation of the noise at inverse depth `w`."""
    beyond = maximum(w * terms[1] + 1.0, 0.0)
    return maximum(beyond * beyond * terms[0] + w * w * terms[2], w * RESOLUTION)


@kernel
def bins_at(terms: Terms, w: Vector) -> tuple[Vector, Vector]:
    """The widths of the quantizer's bin and of the last rounding's."""
    return (w * terms[3] + terms[4]) * w + terms[5], w * w * terms[6]


@kernel
def variance_at(terms: Terms, w: Vector, gain: Vector) -> Vector:
    """Of the noise, which counts `gain` times, and of rounding."""
    noise = noise_at(terms, w) * gain
    width, unit = bins_at(terms, w)
    return noise * noise + (width * width + unit * unit) * (1 / 12)


@kernel
def rounding_share(terms: Terms, depths: Array) -> float:
    """The mean share of a reading's variance that is due to quantization; 0 without readings."""
    total = splat(0.0)
    for k in range(len(depths)):
        w = splat(1 / depths[k])
        total += variance_at(terms, w, splat(0.0)) / variance_at(terms, w, splat(1.0))
    return lane_sum(total) / (WIDTH * max(len(depths), 1))
