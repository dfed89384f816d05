"""Whether a frame's fine relief was in the last frame too, at any shift. Shape is, and fresh noise is not."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..common.arrays import Array

STEP = 2  # pixels between the samples
PATCH, REACH = 48, 24  # samples: a patch's side, and how far it is looked for
FULL = 0.7  # the share of readings that a patch needs
MOST_CHANCE = 0.55  # a regular pattern is like itself upside down too
LEAST_LEFT = 0.2  # of the relief, that must be unlike the last frame's in place for a shift to tell anything


class Recurrence(NamedTuple):
    """Shares of the relief."""

    anywhere: float
    moved: float  # to another place in the image. Unlike what stays in place, that cannot be the camera's own pattern


def _relief(values: Array) -> Array:
    """Less what is wide, with edges clipped; at unit variance."""
    known = values > 0
    sums, counts = (ndimage.uniform_filter(each, 7) for each in (values, known.astype(np.float32)))
    relief = np.where(known, values - sums / np.maximum(counts, 1e-6), 0)
    relief = relief + np.roll(relief, 1, 0)  # or a camera's grain would hide stones that are wide
    relief = relief + np.roll(relief, 1, 1)
    relief = np.clip(relief, *np.multiply((-2, 2), np.mean(np.abs(relief))))
    return (relief - relief.mean()) / (relief.std() + 1e-30)


def recurrence(earlier: Array, now: Array) -> Recurrence | None:
    """Of up to six patches. Images are inverse depth, with 0 for missing."""
    earlier, now = earlier[::STEP, ::STEP], now[::STEP, ::STEP]
    side = PATCH + 2 * REACH
    if min(now.shape) < side:
        return None
    found = []
    for top in np.linspace(0, now.shape[0] - side, 2, dtype=int):
        for left in np.linspace(0, now.shape[1] - side, 3, dtype=int):
            window = np.s_[top : top + side, left : left + side]
            if np.mean((earlier[window] > 0) & (now[window] > 0)) > FULL:
                found.append(_of_patch(_relief(earlier[window]), _relief(now[window])[REACH:-REACH, REACH:-REACH]))
    if not found:
        return None
    # Edges move in any scene. Only relief that moves all over the image can have passed for the camera's noise.
    anywhere, moved = np.transpose(found)
    return Recurrence(float(np.median(anywhere)), float(np.quantile(moved, 0.2)))


def _of_patch(earlier: Array, patch: Array) -> Recurrence:
    """The best correlation beyond what chance gives, which is what the patch finds when it is turned upside down."""
    shifts = np.s_[: 2 * REACH + 1, : 2 * REACH + 1]
    spectra = fft.rfft2([patch, patch[::-1, ::-1]], earlier.shape).conj()
    upright, upside_down = fft.irfft2(fft.rfft2(earlier) * spectra) / (patch.size * patch.var() + 1e-30)
    best = upright[shifts].max()
    chance = min(upside_down[shifts].max(), MOST_CHANCE)
    in_place = max(upright[REACH, REACH], chance)
    return Recurrence((best - chance) / (1 - chance), max(best - in_place, 0) / max(1 - in_place, LEAST_LEFT))
