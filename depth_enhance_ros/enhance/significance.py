"""Where a residual holds more than noise: matched filters for lumps of several sizes, and for lines at any angle.

A sensor's figures say little of how real noise answers such filters. So each answer is measured against the
residual's own spread: that of the place, times that of the filter over the whole image.
"""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Array
from ..common.jit import kernel
from ..simd.filters import blur_known, robust_variance
from ..simd.memory import load, store
from ..simd.padded import Layout, new_images
from ..simd.vector import WIDTH, Vector, absolute, any_lane, clip, maximum, splat, sqrt, where
from .spread import LocalSpread, expected_spread

LARGEST = 12.0  # standard deviations; a residual counts for no more
BLURS = 1, 2, 4, 6  # the lags of binomial filters, one after the other. A band is the difference of two stages
SUSPECT = 0.5  # the least significance that is worked out
# A line's nodes count with this many spreads at most, so that it takes several of them and one lump makes no line.
LINE_CLIP = 2.5
LINE_REACH, LINE_ANGLES = 3, 8
SAMPLED_ROWS = 20
LEAST_TYPICAL, MOST_TYPICAL = 0.66, 1.6  # how far a filter's spread over the image may be from the typical one


@dataclass(frozen=True)
class Filter:
    """The sum over `taps` of a band. Where that passes, all of `footprint` is significant. Places are (row, column)."""

    band: tuple[int, int]
    taps: Array
    footprint: Array
    threshold: float  # in standard deviations of the answer
    typical: float  # that standard deviation, in local spreads


def _lump(band: tuple[int, int], radius: float, threshold: float, typical: float) -> Filter:
    places = np.mgrid[-4:5, -4:5].reshape(2, -1).T
    return Filter(band, np.zeros((1, 2), int), places[np.hypot(*places.T) <= radius], threshold, typical)


def _line(angle: float) -> Filter:
    direction = np.array([np.sin(angle), np.cos(angle)])
    taps = np.rint(np.outer(range(-LINE_REACH, LINE_REACH + 1), direction / np.abs(direction).max())).astype(int)
    across = np.eye(2, dtype=int)[np.argmin(np.abs(direction))]
    return Filter((0, 1), taps, np.r_[taps - across, taps, taps + across], 4.5, 3.0)


def _by_column(places: Array) -> Array:
    """So that one store is not followed by a load from the same row, which would have to wait for it."""
    return places[np.lexsort(places.T)]


FILTERS = [
    _lump((0, 1), 1.5, 5.8, 0.6),
    _lump((1, 2), 2.3, 4.3, 0.7),
    _lump((2, 4), 2.9, 4.7, 1.0),
    *map(_line, np.arange(LINE_ANGLES) * np.pi / LINE_ANGLES),
]


class Significance:
    """The buffers for one grid, whose border must be 8 wide. Results last until the next call."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._local = layout, LocalSpread(layout)
        *self._stages, self._clipped, self.precision, self._out = new_images(layout, len(BLURS) + 4)
        self._squares = np.empty(2 * SAMPLED_ROWS * layout[2], np.float32)
        self._places = [[each @ (layout[2], 1) for each in (f.taps, _by_column(f.footprint))] for f in FILTERS]

    def of(
        self,
        residual: Array,
        variance: Array,
        correlation: float,
        bounds: tuple[float, float],
        strength: float,
        pooled: float = 1.0,
    ) -> Array:
        """1 at the threshold, which `strength` multiplies. `variance` is 0 for missing nodes.

        The local spread may lie within `bounds`, times what noise of that variance and `correlation` has.
        `precision` becomes 1 / the spread, in standard deviations. `pooled` is a node's share of a pixel's variance:
        a swell far below the pixels' noise is no obstacle, however surely the nodes show it.
        """
        layout, stages = self._layout, self._stages
        _normalise(residual, variance, layout, stages[0])
        for lag, source, target in zip(BLURS, stages, stages[1:], strict=False):
            blur_known(source, variance, layout, lag, target)
        self._out.fill(0)
        least, most = (each * expected_spread(correlation) for each in bounds)
        self._local.measure(stages[0], stages[2], variance, least, max(most * strength, least), self.precision)
        spread = 1.0
        for k, (each, (taps, footprint)) in enumerate(zip(FILTERS, self._places, strict=True)):
            first, second = (stages[n] for n in each.band) if len(taps) == 1 else (self._clipped, self._clipped[:0])
            least = LEAST_TYPICAL / pooled**0.5 if each.band[0] else LEAST_TYPICAL
            limits = least * each.typical, MOST_TYPICAL * each.typical, each.threshold * strength
            spread = _apply(first, second, self.precision, layout, taps, footprint, limits, self._squares, self._out)
            if k == 0:
                _clip_band(first, second, self.precision, layout, 1 / spread, self._clipped)
        return self._out


@kernel
def _normalise(residual: Array, variance: Array, layout: Layout, out: Array) -> None:
    height, width, pitch, origin = layout
    for row in range(height):
        for at in range(origin + row * pitch, origin + row * pitch + width, WIDTH):
            known = load(variance, at)
            store(out, at, where(known, clip(load(residual, at) / sqrt(known), -LARGEST, LARGEST), 0.0))


@kernel
def _clip_band(first: Array, second: Array, precision: Array, layout: Layout, scale: float, out: Array) -> None:
    height, width, pitch, origin = layout
    for row in range(height):
        for at in range(origin + row * pitch, origin + row * pitch + width, WIDTH):
            store(
                out, at, clip((load(first, at) - load(second, at)) * load(precision, at) * scale, -LINE_CLIP, LINE_CLIP)
            )


@kernel
def _answer(first: Array, second: Array, precision: Array, taps: Array, at: int) -> Vector:
    """Of a lump's band; or, without `second`, along a line of a band that is already in spreads."""
    if second.size:
        return (load(first, at) - load(second, at)) * load(precision, at)
    total = splat(0.0)
    for k in range(2 * LINE_REACH + 1):
        total += load(first, at + taps[k])
    return where(load(precision, at), total, 0.0)


@kernel
def _apply(
    first: Array,
    second: Array,
    precision: Array,
    layout: Layout,
    taps: Array,
    footprint: Array,
    limits: tuple[float, float, float],
    squares: Array,
    out: Array,
) -> float:
    (height, width, pitch, origin), (least, most, threshold), count = layout, limits, 0
    step = max(height // SAMPLED_ROWS, 1)
    for row in range(step // 2, height, step):
        for at in range(origin + row * pitch, origin + row * pitch + width, WIDTH):
            answer = _answer(first, second, precision, taps, at)
            store(squares, count, where(load(precision, at), answer * answer, -1.0))
            count += WIDTH
    spread = max(np.sqrt(robust_variance(squares, count, most**2)), least)
    scale = splat(1 / (spread * threshold))
    for row in range(height):
        for at in range(origin + row * pitch, origin + row * pitch + width, WIDTH):
            significance = absolute(_answer(first, second, precision, taps, at)) * scale
            if any_lane(significance - SUSPECT):
                for k in range(len(footprint)):
                    store(out, at + footprint[k], maximum(load(out, at + footprint[k]), significance))
    return spread
