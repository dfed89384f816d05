"""The lens models of sensor_msgs/CameraInfo, on normalized coordinates (x/z, y/z), as OpenCV defines them."""

from functools import lru_cache

import numpy as np

from ..common.arrays import Array

# The most coefficients that each takes. Some drivers call all eight of the rational model plumb_bob.
MODELS = {"plumb_bob": 8, "rational_polynomial": 8, "equidistant": 4}
WIDEST = np.radians(88)  # depth along z cannot describe a ray at right angles to it
TABLE_SIZE = 16_384
TOLERANCE = 1e-5  # of the inverse, in focal lengths


def distort(model: str, coefficients: tuple[float, ...], x: Array, y: Array) -> tuple[Array, Array]:
    """Where the lens puts the ray (x, y, 1). NaN past the radius at which the model folds back on itself."""
    squared = x * x + y * y
    gain = np.where(squared <= max_radius(model, coefficients) ** 2, _radial(model, coefficients, squared), np.nan)
    dx, dy = _tangential(model, coefficients, x, y)
    return x * gain + dx, y * gain + dy


def undistort(model: str, coefficients: tuple[float, ...], x: Array, y: Array) -> tuple[Array, Array]:
    """The ray that the lens puts at (x, y), or NaN if there is none.

    The radial part is inverted by a table, as iterating on it diverges towards the rim of a wide lens.
    """
    radii, distorted = _radial_table(model, coefficients)
    a, b = x, y
    for _ in range(20):
        length = np.maximum(np.hypot(a, b), 1e-12)
        gain = np.interp(length, distorted, radii) / length
        ray = a * gain, b * gain
        dx, dy = _tangential(model, coefficients, *ray)
        moved = np.hypot(x - dx - a, y - dy - b)
        a, b = x - dx, y - dy
        inside = length < distorted[-1]
        if not (moved[inside] > TOLERANCE / 10).any():
            break
    found = inside & (moved < TOLERANCE)
    return np.where(found, ray[0], np.nan), np.where(found, ray[1], np.nan)


def max_radius(model: str, coefficients: tuple[float, ...]) -> float:
    """The largest hypot(x/z, y/z) for which the model holds."""
    return float(_radial_table(model, coefficients)[0][-1])


def padded(coefficients: tuple[float, ...]) -> tuple[float, ...]:
    """k1 k2 p1 p2 k3 k4 k5 k6; for equidistant, k1 k2 k3 k4 and four zeros."""
    return (*coefficients, *[0.0] * 8)[:8]


@lru_cache(64)
def _radial_table(model: str, coefficients: tuple[float, ...]) -> tuple[Array, Array]:
    """Radii before and after the lens, for as long as both rise."""
    radii = np.tan(np.linspace(0, WIDEST, TABLE_SIZE))
    with np.errstate(all="ignore"):
        distorted = radii * _radial(model, coefficients, radii**2)
        rising = np.append(np.diff(distorted) > 0, False)
    end = int(np.argmin(rising)) + 1
    return radii[:end], distorted[:end]


def _radial(model: str, coefficients: tuple[float, ...], squared: Array) -> Array:
    k = padded(coefficients)
    if model == "equidistant":
        radius = np.maximum(np.sqrt(squared), 1e-12)
        angle = np.arctan(radius)
        t = angle * angle
        return angle * (1 + t * (k[0] + t * (k[1] + t * (k[2] + t * k[3])))) / radius
    t = squared
    return (1 + t * (k[0] + t * (k[1] + t * k[4]))) / (1 + t * (k[5] + t * (k[6] + t * k[7])))


def _tangential(model: str, coefficients: tuple[float, ...], x: Array, y: Array) -> tuple[Array | float, Array | float]:
    p1, p2 = padded(coefficients)[2:4]
    if model == "equidistant" or p1 == p2 == 0:
        return 0.0, 0.0
    return 2 * p1 * x * y + p2 * (3 * x * x + y * y), p1 * (x * x + 3 * y * y) + 2 * p2 * x * y
