"""From readings to observations, and back into the bins that they came from."""

from ...common.arrays import Array, Depth
from ...common.jit import kernel
from ...simd.lanes import WIDTH, clip, least, load, magnitude, most, prefetch, splat, store, where
from ..spread import Terms, bin_at, noise_at, spread_at, unit_at

# A pixel that stands out from all its neighbours by less than this many standard deviations is a tail of the
# noise. Farther out it may be a wire, and stays.
TAIL = 12.0
LEEWAY = 0.3  # how far such a pixel may still stand out
MIN_NEIGHBOURS = 5
REACH = 4.0  # the estimate stays within this many noise sigmas of its reading's bin


@kernel
def observe(depth: Depth, terms: Terms, strength: float, band: Array, reading: Array, scale: Array) -> None:
    """Fill `reading` with inverse depth, lone outliers pulled in, and `scale` with 1 / its standard deviation.

    `band` is scratch for one row of tiles, with a border of one pixel.
    """
    height, width = depth.shape
    for top in range(0, reading.shape[1], WIDTH):
        for line in range(WIDTH + 2):
            row = top + line - 1
            for column in range(1, band.shape[1] - 1, WIDTH):
                store(band, line, column, splat(0))
            if 0 <= row < height:
                for column in range(0, width - WIDTH + 1, WIDTH):
                    prefetch(depth, row + 2, column)
                    store(band, line, column + 1, most(1 / load(depth, row, column), 0))
                for column in range(width - width % WIDTH, width):
                    band[line, column + 1] = 1 / depth[row, column] if depth[row, column] > 0 else 0
        for strip in range(reading.shape[0]):
            for line in range(WIDTH):
                low, high, count = splat(1e9), splat(0), splat(0)
                for down in range(3):
                    for across in range(3):
                        if down != 1 or across != 1:
                            neighbour = load(band, line + down, strip * WIDTH + across)
                            low, high = least(where(neighbour, neighbour, 1e9), low), most(neighbour, high)
                            count += neighbour > 0
                prefetch(reading, strip + 2, top + line)
                prefetch(scale, strip + 2, top + line)
                w = load(band, line + 1, strip * WIDTH + 1)
                spread = spread_at(terms, w) * strength
                pulled = clip(w, low - LEEWAY * spread, high + LEEWAY * spread)
                lone = (w > 0) * (count > MIN_NEIGHBOURS - 0.5) * (magnitude(pulled - w) < TAIL * spread)
                store(reading, strip, top + line, where(lone, pulled, w))
                store(scale, strip, top + line, where(w, 1 / spread, 0))


@kernel
def confine(estimate: Array, earlier: Array, balance: float, reading: Array, terms: Terms, strength: float) -> None:
    """Blend `earlier` into `estimate`, and keep that where the bin likelihood is not tiny.

    The two ended on sweeps in different directions, so their mean has weaker streaks than either.
    """
    for strip in range(estimate.shape[0]):
        for row in range(estimate.shape[1]):
            w = load(reading, strip, row)
            x = (load(estimate, strip, row) + balance * load(earlier, strip, row)) * (1 / (1 + balance))
            reach = 0.5 * min(strength, 1.0) * (bin_at(terms, w) + unit_at(terms, w)) + (REACH * strength) * noise_at(
                terms, w
            )
            store(estimate, strip, row, clip(x, most(w - reach, 0.5 * w), least(w + reach, 2 * w)))
