"""Where two observations differ by more than noise, found by pooling their residuals over several widths."""

import numpy as np

from ...common.arrays import Array
from ...common.jit import lean_kernel
from ...simd.memory import load, store
from ...simd.padded import Layout, aligned, layout_of, new_images
from ...simd.vector import WIDTH, Vector, clip, evens, maximum, minimum, odds, splat, sqrt, where, zip_low
from .observation import Observation

BLOCK = 4  # pixels along a side
LAGS = 1, 2, 4, 8  # blocks, of the blurs that follow each other
# By block: the share of its pixels that both saw as one surface, and the sum of their residuals in standard deviations;
# for each axis a slope, its square, and its product with the residual; the sum of the residuals' squares; the shares
# that saw another surface, that only the other saw, and that this one saw; and the sum of its inverse depths.
SHARED, RESIDUAL, SLOPES = range(3)
SQUARE, DIFFERENT, DROPPED, SEEN, VALUE, CHANNELS = range(SLOPES + 6, SLOPES + 12)
SUMMED = (
    SHARED,
    RESIDUAL,
    SQUARE,
    VALUE,
    DIFFERENT,
    DROPPED,
    SEEN,
    SLOPES,
)  # from the pixels, the last as their variance
OFFSET, SHIFT = 3.6, 2.6  # standard errors at which the other observation is worth one reading at most
STEEP = 8.0  # standard deviations between a block's neighbours. More counts as this, so that no edge decides alone
# Real noise has long waves, so the pooled residuals' variance is measured. It may be this many times what the
# correlation predicts, and this much more.
MOST_OVER_MODEL, WAVES = 4.0, 0.1
MEDIAN = 0.455  # of a chi-square
# From these shares of pixels that saw another surface: the scatter is not taken for noise, nothing is held, and the
# earlier frames count as of another scene.
UNLIKE, MOVED, ANOTHER = 0.1, 1.0, 0.25
SHADOW = 0.15  # dropped pixels over shared ones, from which a gap is too wide for a rim's flicker
LINGERING = 0.3  # the share of a mismatch that counts in the next frame too, as a part of the old value may be left
CLIPPED = 3.5  # times the scatter, that a block's mean square counts as at most. What moves would raise its own bar
TREND = 0.8  # the share of a shift's evidence that is carried to the next frame. What moves goes on in one direction
NOISIER = 1.4  # scatter beyond this is more noise than the sensor's
NOISIEST = 10.0  # the most scatter, as a variance, that is taken for noise


class Changes:
    """The images are of blocks."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout_of((-(-layout[0] // BLOCK), -(-layout[1] // BLOCK)), LAGS[-1] + WIDTH)
        # The variance that a mismatch adds to the other observation, in readings; the residuals' mean square, over
        # what the variances predict; and the surroundings that a held pixel must not stand before, with -1 for any.
        self.mismatch, self.scatter, self.surroundings, self._worst, self._tests = new_images(self.layout, 5)
        self._sums, self._spare = aligned(2, CHANNELS, self.scatter.size)
        self._shifts = aligned(len(LAGS) + 1, 2, self.scatter.size)  # in standard errors, by width and axis
        self.forget()

    def forget(self) -> None:
        self.scatter[:], self.mismatch[:], self._shifts[-2:] = 1, 0, 0

    def find(
        self, own: Observation, residual: Array, weight: Array, rate: float, tolerance: float, hold: bool = False
    ) -> None:
        """`scatter` moves towards this frame's by `rate`. `tolerance` multiplies the differences that pass.

        `surroundings` is found only with `hold`.
        """
        layout, sums, spare, tests, width = self.layout, self._sums, self._spare, self._tests, BLOCK**2 / 12
        _block_sums(own.reading, own.variance, residual, weight, own.layout, layout, sums)
        _slopes(sums, layout, self.scatter, spare)
        self._worst[:] = 0
        for lag, shifts in zip((0, *LAGS), self._shifts, strict=True):
            if lag:
                _blur(sums[: CHANNELS if hold and lag <= LAGS[1] else DROPPED if rate else SQUARE], layout, lag, spare)
                width += (lag * BLOCK) ** 2 / 2
            # A quantizer's steps can flip all at once.
            model = 1 / (1 + 4 * np.pi * width / own.blotch_area) + own.view.rounding / (1 + lag)
            _offsets(sums, self.scatter, tests)
            some = np.sort(tests[:: tests.size // 1500 | 1])
            some = some[some.searchsorted(0, "right") :]
            measured = float(some[some.size // 2]) / MEDIAN if some.size else 0.0
            variance = min(max(measured, model), MOST_OVER_MODEL * model + WAVES) * tolerance**2
            factors = 1 / (variance * OFFSET**2), (lag > 2) / (model * (SHIFT * tolerance) ** 2), TREND * (rate > 0)
            _judge(sums, self.scatter, tests, factors, shifts, self._worst)
            if hold and lag == LAGS[1]:
                _surroundings(sums, self.surroundings)
        _conclude(sums, self._worst, layout, rate, self.mismatch, self.scatter)


@lean_kernel
def of_blocks(image: Array, layout: Layout, row: int, column: int) -> Vector:
    """For the pixels from this one on."""
    values = load(image, layout[3] + row // BLOCK * layout[2] + column // BLOCK)
    values = zip_low(values, values)
    return zip_low(values, values)


@lean_kernel
def noisier(scatter: Vector) -> Vector:
    """What the sensor's variance is to be multiplied by."""
    return clip(scatter * 2.0 - (2 * NOISIER - 1), 1.0, maximum(scatter, 1.0))


@lean_kernel
def _quarters(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    """The sums of each four lanes, of four vectors end to end."""
    first, second = evens(a, b) + odds(a, b), evens(c, d) + odds(c, d)
    return evens(first, second) + odds(first, second)


@lean_kernel
def _column_sums(
    own: Array, variance: Array, residual: Array, weight: Array, at: int, pitch: int
) -> tuple[Vector, ...]:
    shared = total = square = different = dropped = seen = value = spread = splat(0.0)
    for _ in range(BLOCK):
        w, mine, theirs, difference = load(own, at), load(variance, at), load(weight, at), load(residual, at)
        both = minimum(w, theirs) > 0.0
        z = difference * sqrt(where(both, theirs / (theirs * mine + 1.0), 0.0))
        shared, total, square = shared + both, total + z, square + z * z
        different += where(w, theirs < 0.0, 0.0)
        dropped, seen = dropped + where(w, 0.0, theirs > 0.0), seen + (w > 0.0)
        value, spread, at = value + w + both * difference * 0.5, spread + both * mine, at + pitch
    return shared, total, square, value, different, dropped, seen, spread


@lean_kernel
def _block_sums(
    own: Array, variance: Array, residual: Array, weight: Array, fine: Layout, layout: Layout, sums: Array
) -> None:
    (height, width, pitch, origin), size = layout, sums.shape[1]
    for row in range(height):
        for column in range(0, width, WIDTH):
            at = fine[3] + BLOCK * (row * fine[2] + column)
            a = _column_sums(own, variance, residual, weight, at, fine[2])
            b = _column_sums(own, variance, residual, weight, at + WIDTH, fine[2])
            c = _column_sums(own, variance, residual, weight, at + 2 * WIDTH, fine[2])
            d = _column_sums(own, variance, residual, weight, at + 3 * WIDTH, fine[2])
            for k in range(len(SUMMED)):
                mean = _quarters(a[k], b[k], c[k], d[k]) * (1 / BLOCK**2)
                store(sums, SUMMED[k] * size + origin + row * pitch + column, mean)


@lean_kernel
def _slopes(sums: Array, layout: Layout, scatter: Array, spare: Array) -> None:
    (height, _, pitch, origin), size = layout, sums.shape[1]
    for at in range(origin, origin + height * pitch, WIDTH):
        shared, most = maximum(load(sums, at), 1e-9), maximum(load(scatter, at), 1.0) * CLIPPED
        store(sums, SQUARE * size + at, minimum(load(sums, SQUARE * size + at), shared * most))
        mean = load(sums, VALUE * size + at) / load(sums, SEEN * size + at)
        store(spare, at, where(shared - 0.9, mean, 0.0))
        store(spare, size + at, sqrt(load(sums, SLOPES * size + at) / shared))
    for at in range(origin, origin + height * pitch, WIDTH):
        for axis in range(2):
            step, place = pitch if axis else 1, (SLOPES + 3 * axis) * size + at
            before, after = load(spare, at - step), load(spare, at + step)
            slope = where(minimum(before, after), clip((after - before) / load(spare, size + at), -STEEP, STEEP), 0.0)
            store(sums, place, slope * load(sums, at))
            store(sums, place + size, slope * slope * load(sums, at))
            store(sums, place + 2 * size, slope * load(sums, RESIDUAL * size + at))


@lean_kernel
def _blur(sums: Array, layout: Layout, lag: int, spare: Array) -> None:
    """A binomial filter whose taps are `lag` apart. What it spreads into the border is left out."""
    (height, width, pitch, origin), size = layout, sums.shape[1]
    for start in range(origin, sums.size, size):
        for at in range(start, start + height * pitch, WIDTH):
            both = load(sums, at - lag * pitch) + load(sums, at + lag * pitch)
            store(spare, at - start + origin, both * 0.0625 + load(sums, at) * 0.125)
        for line in range(origin, origin + height * pitch, pitch):
            for at in range(line, line + width, WIDTH):
                store(sums, start - origin + at, load(spare, at - lag) + load(spare, at + lag) + load(spare, at) * 2.0)
            store(sums, start - origin + line + width, splat(0.0))


@lean_kernel
def _offsets(sums: Array, scatter: Array, out: Array) -> None:
    for at in range(0, out.size, WIDTH):
        total = load(sums, RESIDUAL * out.size + at)
        store(out, at, total * total / (maximum(load(sums, at), 0.05) * noisier(load(scatter, at))))


@lean_kernel
def _judge(
    sums: Array, scatter: Array, offsets: Array, factors: tuple[float, ...], shifts: Array, worst: Array
) -> None:
    """A sideways shift shows as residuals that go with the slope, as when a gripper moves with the camera."""
    (of_offset, of_shift, trend), size = factors, worst.size
    for at in range(0, size, WIDTH):
        found = maximum(load(worst, at), load(offsets, at) * of_offset)
        for axis in range(2 if of_shift else 0):
            place = (SLOPES + 3 * axis) * size + at
            mean = load(sums, place) / maximum(load(sums, at), 0.05)  # a shift of a plane is an offset
            product = load(sums, place + 2 * size) - mean * load(sums, RESIDUAL * size + at)
            variance = (load(sums, place + size) - mean * load(sums, place) + 0.1) * noisier(load(scatter, at))
            now = product * sqrt(of_shift / variance)
            shift = clip(load(shifts, axis * size + at), -1.0, 1.0) * trend + now * (1 - trend * trend) ** 0.5
            store(shifts, axis * size + at, shift)
            found = maximum(found, maximum(now * now, shift * shift))
        store(worst, at, found)


@lean_kernel
def _surroundings(sums: Array, out: Array) -> None:
    """A rim that flickers may be held whatever lies beside it. A wide gap at an edge is the shadow of what moved."""
    for at in range(0, out.size, WIDTH):
        shared, dropped = load(sums, at), load(sums, DROPPED * out.size + at)
        mean = load(sums, VALUE * out.size + at) / load(sums, SEEN * out.size + at)
        mean = where(minimum(dropped - shared * SHADOW, shared - 0.01), mean, -1.0)
        store(out, at, where(load(sums, DIFFERENT * out.size + at) - shared * MOVED, 0.0, mean))


@lean_kernel
def _conclude(sums: Array, worst: Array, layout: Layout, rate: float, mismatch: Array, scatter: Array) -> None:
    (height, _, pitch, origin), size = layout, worst.size
    for at in range(origin, origin + height * pitch, WIDTH):
        most = splat(0.0)
        for line in (at - pitch, at, at + pitch):  # what shows in one block may reach a little way into the next
            most = maximum(maximum(most, load(worst, line)), maximum(load(worst, line - 1), load(worst, line + 1)))
        if rate:  # another camera's view is hidden in places, which says nothing against the rest
            most = maximum(most, load(sums, DIFFERENT * size + at) / (load(sums, at) * ANOTHER + 1e-3))
        most = minimum(most * most * most, 1e3)
        store(mismatch, at, most * most + minimum(load(mismatch, at), 10.0) * LINGERING)
        shared, earlier = load(sums, at), load(scatter, at)
        now = load(sums, SQUARE * size + at) / maximum(shared, 1e-9)
        unlike = load(sums, DIFFERENT * size + at) * noisier(earlier) * noisier(earlier)  # more has been let through
        now = minimum(now, where(shared * UNLIKE - unlike, NOISIEST, 1.0))
        store(scatter, at, where(shared, earlier + (now - earlier) * rate, earlier))
