"""Between pixels as they are stored and metres."""

import numpy as np

from ..common.arrays import Array, Depth
from ..common.jit import kernel
from ..enhance.readings import SATURATED, without_saturated


def to_metres(pixels: Array, depth_scale: float, float_scale: float = 1.0) -> Depth:
    """Saturated pixels become NaN; 0 and other missing values pass through."""
    with np.errstate(over="ignore", invalid="ignore"):
        if pixels.dtype.kind == "f" and float_scale == 1:
            return without_saturated(pixels.astype(np.float32, copy=False))
        if pixels.dtype.kind == "f":
            depth = np.multiply(pixels, np.float32(float_scale), dtype=np.float32)
        else:  # dividing by 1000 rounds correctly, which multiplying by 0.001 does not
            depth = np.divide(pixels, np.float32(1 / depth_scale), dtype=np.float32)
        if not pixels.max(initial=0) < SATURATED:
            depth[pixels == SATURATED] = np.nan
    return depth


def unit_of(pixels: Array, depth_scale: float) -> float:
    """What the pixels were rounded to: 0 for floats."""
    return 0.0 if pixels.dtype.kind == "f" else depth_scale


def to_units(depth: Depth, depth_scale: float) -> Array:
    """uint16, with 0 for what is missing or too far to hold."""
    units = np.empty(depth.shape, np.uint16)
    _round(np.ravel(depth), np.float32(1 / depth_scale), units.reshape(-1))
    return units


@kernel
def _round(depth: Array, per_metre: np.float32, units: Array) -> None:
    for k in range(len(depth)):
        value = depth[k] * per_metre
        units[k] = np.int32(np.rint(value)) if (value > 0) & (value < np.float32(SATURATED - 0.5)) else 0
