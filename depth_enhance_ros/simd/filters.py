"""Small filters and statistics of padded images."""

from ..common.arrays import Array
from ..common.jit import kernel
from .memory import load, store
from .padded import Layout
from .vector import WIDTH, arange, lane_sum, minimum, splat, where

CUT = 3.0  # in standard deviations
TRUNCATED = 0.973  # the variance that a Gaussian has within that


@kernel
def blur(image: Array, layout: Layout, lag: int, out: Array) -> None:
    """The 3x3 binomial filter, with its taps `lag` apart. The border, which must be as wide, counts as 0."""
    height, width, pitch, origin = layout
    for row in range(height):
        for column in range(0, width, WIDTH):
            at = origin + row * pitch + column
            up, down = at - lag * pitch, at + lag * pitch
            left = load(image, up - lag) + load(image, down - lag) + load(image, at - lag) * 2.0
            right = load(image, up + lag) + load(image, down + lag) + load(image, at + lag) * 2.0
            middle = load(image, up) + load(image, down) + load(image, at) * 2.0
            store(out, at, where(width - column - arange(), (left + right + middle * 2.0) * (1 / 16), 0.0))


@kernel
def blur_known(image: Array, known: Array, layout: Layout, lag: int, out: Array) -> None:
    """`blur` over the pairs of opposite neighbours that are `known`, so exact on planes. Other pixels become 0."""
    height, width, pitch, origin = layout
    for row in range(height):
        for at in range(origin + row * pitch, origin + row * pitch + width, WIDTH):
            centre = load(image, at)
            total, twice = centre, centre + centre
            for step, weight in ((1, 0.125), (pitch, 0.125), (pitch - 1, 0.0625), (pitch + 1, 0.0625)):
                before, after = at - lag * step, at + lag * step
                bend = (load(image, before) + load(image, after) - twice) * weight
                total += where(minimum(load(known, before), load(known, after)), bend, 0.0)
            store(out, at, where(load(known, at), total, 0.0))


def blur_in_place(image: Array, layout: Layout, lags: tuple[int, ...], scratch: Array) -> None:
    """With an even number of `lags`, one after the other."""
    for there, back in zip(lags[::2], lags[1::2], strict=True):
        blur(image, layout, there, scratch)
        blur(scratch, layout, back, image)


@kernel
def robust_variance(squares: Array, count: int, most: float) -> float:
    """Of the Gaussian that most of `count` squared values follow, up to `most`. Negative ones are missing."""
    variance = most
    for _ in range(4):
        inliers, total, limit = splat(0.0), splat(0.0), CUT**2 * variance
        for at in range(0, count, WIDTH):
            square = load(squares, at)
            inside = (square > -1e-30) * (square < limit)
            inliers, total = inliers + inside, total + where(inside, square, 0.0)
        if lane_sum(inliers) > 0:
            variance = min(lane_sum(total) / (lane_sum(inliers) * TRUNCATED), most)
    return variance
