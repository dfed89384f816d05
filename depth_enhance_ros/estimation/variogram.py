"""How large second differences are in each tile of an image, by lag and direction.

They vanish on planes. Those of noise level off at a lag near its correlation, are alike in all directions, and are
Gaussian; those of shape are mostly none of these.
"""

import numpy as np

from ..common.arrays import Array
from ..common.jit import kernel
from ..sensor.terms import Terms, bins_at
from ..simd.memory import load
from ..simd.padded import Layout
from ..simd.vector import WIDTH, absolute, lane_sum, log2, minimum, splat, sqrt, where

TILE = 32
LAGS = 6  # 1, 2, 4, ... pixels
BORDER = TILE + 2 ** (LAGS - 1)  # that the image needs
ROWS = 3  # that are sampled in a tile
MIN_COUNT = 6
GAUSSIAN_MEAN = -0.916  # of log2 |x|
FLOOR = 0.2  # of a step
ROUNDING_OVER_FLOOR = 12**-0.5 / FLOOR
# A tile's row of statistics. Logarithms are to base 2, and those from ROUNDING on are relative to LEVEL.
# FRESH is left at 0, for `local_noise` to set.
USABLE, LEVEL, NEARNESS, ROUNDING, SLOPE, FRESH, FIRST_LAG = range(7)
PER_LAG = 6
SIZE = FIRST_LAG + LAGS * PER_LAG


def tile_shape(layout: Layout) -> tuple[int, int]:
    return -(-layout[0] // TILE), -(-layout[1] // TILE)


def levels_at(tiles: Array, lag: int) -> Array:
    """What each tile shows at 2 ** `lag` pixels, as white noise in inverse depth; 0 with too few readings."""
    logs = tiles[..., LEVEL] + tiles[..., FIRST_LAG + lag * PER_LAG]
    return (tiles[..., FIRST_LAG + (lag + 1) * PER_LAG - 1] > 0) * 2 ** (logs - GAUSSIAN_MEAN) / 6**0.5


def tile_floors(tiles: Array) -> Array:
    """log2 of the standard deviation of each tile's rounding, in inverse depth."""
    return tiles[..., LEVEL] + tiles[..., ROUNDING] + np.log2(ROUNDING_OVER_FLOOR)


def quiet_level(levels: Array) -> float:
    """That of the quietest quarter of the tiles."""
    levels = np.sort(levels[levels > 0])
    return float(levels[len(levels) // 4]) if len(levels) else 0.0


def variograms(image: Array, layout: Layout, terms: Terms) -> Array:
    """(tiles down, tiles across, SIZE). Only the quantizer's terms count."""
    out = np.zeros((*tile_shape(layout), SIZE), np.float32)
    _variograms(image, layout, terms, np.empty((4, 3), np.float32), out)
    return out


@kernel
def _variograms(image: Array, layout: Layout, terms: Terms, moments: Array, out: Array) -> None:
    height, _, pitch, origin = layout
    for i in range(out.shape[0]):
        rows = min(height - i * TILE, TILE)
        skip = rows // ROWS * pitch
        for j in range(out.shape[1]):
            start, tile = origin + (i * TILE + rows // (2 * ROWS)) * pitch + j * TILE, out[i, j]
            count, total, slopes = splat(0.0), splat(0.0), splat(0.0)
            for line in range(ROWS):
                for at in range(start + line * skip, start + line * skip + TILE, WIDTH):
                    w = load(image, at)
                    count += w > 0.0
                    total += w
                    rise = absolute(load(image, at + 1) - w) + absolute(load(image, at + pitch) - w)
                    slopes += minimum(rise, w * 0.02)
            known = lane_sum(count)
            if known < MIN_COUNT:
                continue
            mean = splat(lane_sum(total) / known)
            width, unit = bins_at(terms, mean)
            # Differences of rounded values are often exactly 0.
            floor = sqrt(width * width + unit * unit) * FLOOR + mean * 2e-6
            for lag in range(LAGS):
                for direction in range(4):
                    reach = (1 if direction == 0 else pitch + (direction == 2) - (direction == 3)) << lag
                    count, total, squares = splat(0.0), splat(0.0), splat(0.0)
                    for line in range(ROWS):
                        for at in range(start + line * skip, start + line * skip + TILE, WIDTH):
                            w, before, after = load(image, at), load(image, at - reach), load(image, at + reach)
                            whole = minimum(w, minimum(before, after))
                            size = where(whole, log2(absolute(before + after - w - w) + floor), 0.0)
                            count += whole > 0.0
                            total += size
                            squares += size * size
                    n = lane_sum(count)
                    average = lane_sum(total) / max(n, 1.0)
                    moments[direction, 0], moments[direction, 1] = n, average if n >= MIN_COUNT else np.inf
                    moments[direction, 2] = np.sqrt(abs(lane_sum(squares) / max(n, 1.0) - average * average))
                k = FIRST_LAG + lag * PER_LAG
                best, oblique = int(moments[1, 1] < moments[0, 1]), 2 + int(moments[3, 1] < moments[2, 1])
                if moments[best, 1] == np.inf:
                    break
                if lag == 0:
                    tile[USABLE], tile[LEVEL] = known / (ROWS * TILE), moments[best, 1]
                for place in range(3):
                    direction = best if place == 0 else 1 - best if place == 1 else oblique
                    direction = direction if moments[direction, 1] < np.inf else best
                    tile[k + place] = moments[direction, 1] - tile[LEVEL]
                    if place != 1:
                        tile[k + 3 + place // 2] = moments[direction, 2]
                tile[k + 5] = np.sqrt(moments[best, 0] / (ROWS * TILE))
            if tile[USABLE] > 0:
                tile[NEARNESS] = lane_sum(log2(mean)) / WIDTH
                tile[ROUNDING] = lane_sum(log2(floor)) / WIDTH - tile[LEVEL]
                tile[SLOPE] = lane_sum(log2(floor + lane_sum(slopes) / known)) / WIDTH - tile[LEVEL]
