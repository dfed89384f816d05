"""Between pixels as they are stored and metres."""

import numpy as np

from ..common.arrays import Array, Depth


def to_metres(pixels: Array, depth_scale: float, float_scale: float = 1.0) -> Depth:
    """0 and other missing values pass through."""
    with np.errstate(over="ignore", invalid="ignore"):
        if pixels.dtype.kind == "f":
            return pixels.astype(np.float32, copy=False) if float_scale == 1 else np.float32(float_scale) * pixels
        # Dividing by 1000 rounds correctly, which multiplying by 0.001 does not.
        return np.divide(pixels, np.float32(1 / depth_scale), dtype=np.float32)


def unit_of(pixels: Array, depth_scale: float) -> float:
    """What the pixels were rounded to: 0 for floats."""
    return 0.0 if pixels.dtype.kind == "f" else depth_scale


def to_units(depth: Depth, depth_scale: float) -> Array:
    """uint16, with 0 for what is missing or too far to hold."""
    units = np.rint(depth * np.float32(1 / depth_scale))
    return np.where(units <= 65535, units, 0).astype(np.uint16)
