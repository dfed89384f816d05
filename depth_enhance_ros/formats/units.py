"""Between pixels as they are stored and metres."""

import numpy as np

from ..common.arrays import Array, Depth
from ..enhance.readings import SATURATED, without_saturated


def to_metres(pixels: Array, depth_scale: float, float_scale: float = 1.0) -> Depth:
    """Saturated pixels become NaN; 0 and other missing values pass through."""
    with np.errstate(over="ignore", invalid="ignore"):
        if pixels.dtype.kind == "f" and float_scale == 1:
            return without_saturated(pixels.astype(np.float32, copy=False))
        depth = pixels.astype(np.float32)
        if pixels.dtype.kind == "f":
            depth *= np.float32(float_scale)
        else:  # dividing by 1000 rounds correctly, which multiplying by 0.001 does not
            depth /= np.float32(1 / depth_scale)
        if not pixels.max(initial=0) < SATURATED:
            depth[pixels == SATURATED] = np.nan
    return depth


def unit_of(pixels: Array, depth_scale: float) -> float:
    """What the pixels were rounded to: 0 for floats."""
    return 0.0 if pixels.dtype.kind == "f" else depth_scale


def to_units(depth: Depth, depth_scale: float) -> Array:
    """uint16, with 0 for what is missing or too far to hold."""
    units = depth * np.float32(1 / depth_scale)
    np.copyto(units, 0, where=~((units > 0) & (units < SATURATED - 0.5)))
    return np.rint(units, out=units).astype(np.uint16)
