"""The sensor model in inverse depth, for kernels. Each pixel is a depth layer of its own."""

from ..common.jit import kernel
from ..sensor.model import Sensor
from ..simd.lanes import Lanes, most, root

# alpha, mu, kappa, the quantizer's three width terms, and the last rounding
Terms = tuple[float, ...]

# Below this share of a reading, differences are float32's own rounding.
RESOLUTION = 1e-5


def terms_of(sensor: Sensor, unit: float) -> Terms:
    noise = sensor.noise
    return tuple(map(float, (noise.alpha, noise.mu, noise.kappa, *sensor.quantizer.width_terms(), unit)))


@kernel
def noise_at(terms: Terms, w: Lanes) -> Lanes:
    """Standard deviation of the noise at inverse depth `w`."""
    beyond = most(1 + terms[1] * w, 0)
    return most(terms[0] * beyond * beyond + terms[2] * w * w, RESOLUTION * w)


@kernel
def bin_at(terms: Terms, w: Lanes) -> Lanes:
    return (terms[3] * w + terms[4]) * w + terms[5]


@kernel
def unit_at(terms: Terms, w: Lanes) -> Lanes:
    return terms[6] * w * w


@kernel
def variance_at(terms: Terms, w: Lanes) -> Lanes:
    noise, width, unit = noise_at(terms, w), bin_at(terms, w), unit_at(terms, w)
    return noise * noise + (width * width + unit * unit) * (1 / 12)


@kernel
def spread_at(terms: Terms, w: Lanes) -> Lanes:
    """Standard deviation of a reading, like `Sensor.spread`."""
    return root(variance_at(terms, w))
