"""The fixed ripple of a flat target: error that is the same in every frame, so that no difference shows it."""

import numpy as np
from scipy import ndimage

from ..common.arrays import Array

MIN_PIXELS, MAX_SAMPLES = 2000, 20_000
FLAT_SHARE = 0.95  # of the pixels must lie on the plane
MAX_RIPPLE = 5.0  # times the scatter between frames; more is the shape of the scene
MAX_BOW = 0.3  # the share of the residual's variance that may be in waves a fifth of the image long


def plane_residuals(frames: Array, steady: Array, spread: Array) -> Array | None:
    """Each reading's distance from the fitted plane over its `spread`, NaN off it; None for a scene not flat."""
    if steady.sum() < MIN_PIXELS:
        return None
    # A plane is linear in inverse depth and pixel position, whatever the intrinsics.
    rows, columns = np.indices(steady.shape)
    basis = np.stack([np.ones(steady.shape), rows / len(steady), columns / steady.shape[1]], axis=-1)
    mean = frames.mean(axis=0)
    inside = steady
    for _ in range(5):
        pick = slice(None, None, int(inside.sum()) // MAX_SAMPLES + 1)
        weight = (mean**2 / spread)[inside][pick]
        plane = np.linalg.lstsq(basis[inside][pick] * weight[:, None], weight / mean[inside][pick], rcond=None)[0]
        depth = 1 / np.maximum(basis @ plane, 1e-6)
        residual = (mean - depth) / spread
        scatter = 1.48 * np.median(np.abs(residual[steady]))
        inside = steady & (np.abs(residual) <= 4 * scatter + 1)
    if inside.sum() < FLAT_SHARE * steady.sum() or scatter > MAX_RIPPLE:
        return None
    size = max(steady.shape) // 5
    sums, counts = (ndimage.uniform_filter(np.where(inside, each, 0.0), size) for each in (residual, 1.0))
    if np.mean((sums[inside] / counts[inside]) ** 2) > MAX_BOW * np.mean(residual[inside] ** 2):
        return None
    return np.where(inside, (frames - depth) / spread, np.nan)
