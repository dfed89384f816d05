"""Small obstacles as a depth camera renders them: heights over a floor, blurred, with a peak of 1."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import gaussian_filter

from ..common.arrays import Array

# Each takes the pixels' places along and across the obstacle, in units of its size.
Profile = Callable[[Array, Array, np.random.Generator], Array]


def _lump(along: Array, across: Array, rng: np.random.Generator) -> Array:
    """A dome, as of a stone."""
    stretch = rng.uniform(1, 1.4)
    return np.sqrt(np.maximum(1 - (along / stretch) ** 2 - (across * stretch) ** 2, 0))


def _cable(along: Array, across: Array, rng: np.random.Generator) -> Array:
    """Round, bent, and a third as thick as a lump."""
    off = (across - rng.uniform(-0.08, 0.08) * along**2) / 0.33
    return np.sqrt(np.maximum(1 - off**2, 0)) * (np.abs(along) < rng.uniform(2.5, 4.5))


def _slab(along: Array, across: Array, rng: np.random.Generator) -> Array:
    """Flat on top, with a step on each side."""
    return 1.0 * ((np.abs(along) < rng.uniform(1, 2.5)) & (np.abs(across) < rng.uniform(0.8, 1.6)))


PROFILES: dict[str, Profile] = {"lump": _lump, "cable": _cable, "slab": _slab}
EXTENTS = {"lump": 2.0, "cable": 3.0, "slab": 3.0}  # over its size. A cable is a ridge, and this is half its length


def obstacle(
    kind: str, shape: tuple[int, ...], centre: Array, size: float, blur: float, rng: np.random.Generator
) -> Array:
    """At a random angle. `size` is a lump's radius, and `blur` the width of the camera's Gaussian; both are pixels."""
    reach, out = int(5 * size + 3 * blur) + 1, np.zeros(shape, np.float32)
    box = tuple(
        slice(max(int(at) - reach, 0), min(int(at) + reach, side)) for at, side in zip(centre, shape, strict=True)
    )
    (v, u), angle = (np.mgrid[box] - np.reshape(centre, (2, 1, 1))) / size, rng.uniform(0, np.pi)
    cos, sin = np.cos(angle), np.sin(angle)
    seen = gaussian_filter(PROFILES[kind](u * cos + v * sin, v * cos - u * sin, rng), blur)
    out[box] = seen / max(seen.max(), 1e-9)
    return out
