"""Whether a frame's fine relief was in the last frame too, at any shift. Shape is, and fresh noise is not."""

import numpy as np
from scipy import fft, ndimage

from ..common.arrays import Array

STEP = 2  # pixels between the samples
PATCH, REACH = 48, 24  # samples: a patch's side, and how far it is looked for
FULL = 0.7  # the share of readings that a patch needs
MOST_CHANCE = 0.55  # a regular pattern is like itself upside down too


def _relief(values: Array) -> Array:
    """Less what is wide, with edges clipped; at unit variance."""
    known = values > 0
    sums, counts = (ndimage.uniform_filter(each, 7) for each in (values, known.astype(np.float32)))
    relief = np.where(known, values - sums / np.maximum(counts, 1e-6), 0)
    relief = np.clip(relief, *np.multiply((-2, 2), np.mean(np.abs(relief))))
    return (relief - relief.mean()) / (relief.std() + 1e-30)


def recurrence(earlier: Array, now: Array) -> float | None:
    """The median, over up to six patches, of the best correlation beyond what chance gives.

    Images are inverse depth, with 0 for missing. Chance is what the same patch finds when it is turned upside down.
    """
    earlier, now, side, found = earlier[::STEP, ::STEP], now[::STEP, ::STEP], PATCH + 2 * REACH, []
    if min(now.shape) < side:
        return None
    for top in np.linspace(0, now.shape[0] - side, 2, dtype=int):
        for left in np.linspace(0, now.shape[1] - side, 3, dtype=int):
            window = np.s_[top : top + side, left : left + side]
            if np.mean((earlier[window] > 0) & (now[window] > 0)) > FULL:
                patch = _relief(now[window])[REACH:-REACH, REACH:-REACH]
                spectra = fft.rfft2([patch, patch[::-1, ::-1]], (side, side)).conj()
                sums = fft.irfft2(fft.rfft2(_relief(earlier[window])) * spectra)[:, : 2 * REACH + 1, : 2 * REACH + 1]
                best, chance = sums.max(axis=(1, 2)) / (patch.size * patch.var() + 1e-30)
                chance = min(chance, MOST_CHANCE)
                found.append((best - chance) / (1 - chance))
    return float(np.median(found)) if found else None
