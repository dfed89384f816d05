"""Noise left against obstacles kept, on the flat parts of any frame."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.ndimage import gaussian_filter

from ..common.arrays import Array, Depth
from ..enhance.readings import rounding_unit
from ..estimation.levels import FINEST
from ..estimation.quantizer import find_quantizer
from ..sensor.quantizers import UniformQuantizer
from .obstacles import EXTENTS, obstacle
from .real import Figures, Filter

CELL = 72  # pixels; a flat cell gets one obstacle
HEIGHTS = 3, 4, 6, 10  # in standard deviations of the cell's noise
# Their profile, size in pixels, and sign.
KINDS = {"lump": ("lump", 8, 1), "cable": ("cable", 7, 1), "slab": ("slab", 10, 1), "pit": ("lump", 8, -1)}
WIDTHS, WIDE_HEIGHT = (10, 20, 40, 80, 128), 6  # pixels across, and standard deviations
BLUR = 1.5  # pixels
# A flat cell has this share of readings. What a plane leaves of them has, in standard deviations, no peak above PEAK
# and no swell above SWELL; and it is at most NOISIEST times that of the quietest cell.
FULL, PEAK, SWELL, NOISIEST = 0.95, 5.5, 0.6, 2.5
Cell = tuple[slice, slice]


def _off_plane(depth: Depth) -> Array:
    """In inverse depth, with 0 for missing. The plane may curve a little, as cameras warp it."""
    known = np.isfinite(depth)
    v, u = np.nonzero(known)
    places = np.column_stack([np.ones(len(v)), v, u, v * v, v * u, u * u])
    out = np.zeros(depth.shape)
    out[known] = (w := 1 / depth[known].astype(float)) - places @ np.linalg.lstsq(places, w, rcond=None)[0]
    return out


def flat_cells(frame: Depth) -> list[tuple[Cell, float]]:
    """Each with the standard deviation of its inverse depth."""
    found = []
    for top, left in np.ndindex(*(side // CELL for side in frame.shape)):
        cell = slice(top * CELL, (top + 1) * CELL), slice(left * CELL, (left + 1) * CELL)
        if np.isfinite(frame[cell]).mean() >= FULL:
            noise = float(np.std(off := _off_plane(frame[cell])))
            if np.abs(off).max() < PEAK * noise and np.std(gaussian_filter(off, CELL / 8)) < SWELL * noise:
                found.append((cell, noise))
    if not found:
        raise ValueError(f"it shows no flat, noisy patch of {CELL}x{CELL} pixels; aim the camera at a floor or a wall")
    quiet = min(noise for _, noise in found)
    return [(cell, noise) for cell, noise in found if noise <= NOISIEST * quiet]


def _places(cells: list[tuple[Cell, float]], width: int) -> Iterator[tuple[Array, float]]:
    """The centres of flat squares that have room for an obstacle this wide, with their noise."""
    free, side = {(v.start // CELL, u.start // CELL): noise for (v, u), noise in cells}, -(-(width + 12) // CELL)
    for top, left in list(free):
        square = [(top + i, left + j) for i, j in np.ndindex(side, side)]
        if all(each in free for each in square):
            yield CELL * (np.array([top, left]) + side / 2), float(np.mean([free.pop(each) for each in square]))


def _as_read(depth: Array, frame: Depth) -> Depth:
    """Rounded as the camera that gave `frame` rounds."""
    unit, levels = rounding_unit(frame), np.unique(frame[np.isfinite(frame)])
    step = find_quantizer(frame, unit, UniformQuantizer(FINEST)).width(depth)
    nearest = levels[np.interp(np.nan_to_num(depth), levels, range(len(levels))).round().astype(int)]
    rounded = np.rint(depth / unit) * unit if unit else depth
    return np.where(np.abs(nearest - depth) < step, nearest, rounded).astype(np.float32)


def obstacles_kept(frame: Depth, new_filter: Callable[[], Filter], seed: int) -> Iterator[tuple[str, Figures]]:
    """For each kind: the noise, the share of it that is left, and the share of each height and width that is kept.

    A width is left out if the flat parts have no room for it.
    """
    cells, rng, plain = flat_cells(frame), np.random.default_rng(seed), new_filter()(frame)
    both = {
        "noise_mm": 1000 * float(np.median([noise * np.nanmean(frame[cell]) ** 2 for cell, noise in cells])),
        "noise_left": float(np.mean([np.std(_off_plane(plain[cell])) / noise for cell, noise in cells])),
    }

    def kept(
        profile: str, size: float, sign: int, places: list[tuple[Array, float]], heights: Sequence[int]
    ) -> Iterator[float]:
        drawn = [obstacle(profile, frame.shape, at + rng.uniform(-2, 2, 2), size, BLUR, rng) for at, _ in places]
        shapes = np.max(drawn, axis=0)
        rises = np.max([each * noise for each, (_, noise) in zip(drawn, places, strict=True)], axis=0)
        top = (shapes > 0.5) & np.isfinite(frame)
        for height in heights:
            laid = np.where(shapes > 0.01, _as_read(1 / (1 / frame + sign * height * rises), frame), frame)
            left, given = (np.nansum((1 / a - 1 / b)[top]) for a, b in ((new_filter()(laid), plain), (laid, frame)))
            yield float(left / given) if given else 0.0

    for kind, (profile, size, sign) in KINDS.items():
        shares = kept(profile, size, sign, list(_places(cells, 0)), HEIGHTS)
        figures = both | {f"kept_{height}_sigma": share for height, share in zip(HEIGHTS, shares, strict=True)}
        for width in WIDTHS:
            if places := list(_places(cells, width)):
                (figures[f"kept_{width}_px"],) = kept(profile, width / EXTENTS[profile], sign, places, [WIDE_HEIGHT])
        yield kind, figures
