"""The quantizer, from the gaps between the depths that a camera reports."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..common.arrays import Array
from ..sensor.quantizers import DisparityQuantizer, LogQuantizer, Quantizer, UniformQuantizer

MIN_COUNT = 2  # a level seen less often may have unseen neighbours
RUN = 6  # gaps are averaged in runs this long, as whole units make each one up to a unit too wide or too narrow
MAX_LEVELS = 30_000  # a float image with more has no steps to speak of
FINEST = 1e-5
TOLERANCE = 0.01  # how regular real levels are
DECISIVE = 6.0  # the lead in chi-square that tells two kinds apart
THETA, X_MIN = 1e6, 0.01  # only rho / theta can be fitted, and x_min merely says where counting starts
SHIFTS = np.r_[0, np.geomspace(0.02, 1, 24)]  # of the log quantizer that are tried, over the nearest depth
# Bin width at depth z, for a scale and a shift.
SHAPES = {
    "disparity": lambda z, scale, shift: scale * z**2,
    "log": lambda z, scale, shift: scale * (z + shift),
    "uniform": lambda z, scale, shift: scale + 0 * z,
}


@dataclass(frozen=True)
class Levels:
    quantizer: Quantizer
    ambiguity: str | None  # set if the data cannot tell the kinds apart
    depths: Array  # the measured steps, for the report
    steps: Array


def fit_levels(captures: Sequence[tuple[Array, float]]) -> Levels:
    """From arrays of depths, each with the unit that it was rounded to, or 0."""
    rows, common = [np.empty((0, 4))], np.empty(0)
    for readings, unit in captures:
        values, counts = np.unique(readings[np.isfinite(readings)], return_counts=True)
        if 1 < values.size <= MAX_LEVELS or unit:
            rows.append(_runs(values.astype(float), counts, unit))
        if values.size > common.size:
            common = values.astype(float)
    depths, steps, errors, units = np.concatenate(rows).T
    if not np.any(steps > 1.02 * units) or np.mean(steps > 1.02 * units) < 0.05:
        unit = max(unit for _, unit in captures)
        cause = (
            f"no step is wider than the images' unit of {1000 * unit:.3g} mm" if unit else "the depths show no steps"
        )
        remedy = "if the camera is used farther away, add a capture there"
        hidden = f"the data cannot tell the kinds of quantizer apart, as {cause}; {remedy}"
        return Levels(UniformQuantizer(unit or FINEST), hidden, depths, steps)
    fits = sorted((*_fit(kind, depths, steps, errors, units), kind) for kind in SHAPES)
    close = [kind for cost, _, _, kind in fits if cost < fits[0][0] + DECISIVE]
    # Where it is open, the commonest kind is the best guess for depths yet unseen.
    _, scale, shift, kind = next((fit for fit in fits if fit[3] == "disparity" and fit[3] in close), fits[0])
    ambiguity = (
        f"the data cannot tell {' from '.join(close)} steps; add captures much nearer and farther"
        if close[1:]
        else None
    )
    if kind == "uniform" and abs(scale - units.max()) < 0.02 * scale:  # seldom depths left a few gaps between units
        scale = float(units.max())
    return Levels(_quantizer(kind, scale, shift, common), ambiguity, depths, steps)


def _runs(values: Array, counts: Array, unit: float) -> Array:
    """Rows of (depth, mean gap, its relative error, unit) for each run of gaps between neighbouring levels."""
    gaps = np.diff(values)
    if not gaps.size:
        return np.empty((0, 4))
    # A gap much wider than those around it spans levels that the scene lacks.
    around = np.lib.stride_tricks.sliding_window_view(np.pad(gaps, RUN, mode="reflect"), 2 * RUN + 1)
    usual = np.sort(around, axis=1)[:, 3:5] @ (0.4, 0.6)
    usable = (np.minimum(counts[1:], counts[:-1]) >= MIN_COUNT) & (gaps < 1.4 * usual + 1.01 * unit)
    # Each stretch of usable gaps is cut into equal runs.
    starts, ends = np.flatnonzero(np.diff(np.r_[0, usable, 0])).reshape(-1, 2).T
    pieces = -(-(ends - starts) // RUN)
    place = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    start, length, count = (np.repeat(each, pieces) for each in (starts, ends - starts, pieces))
    first, last = start + length * place // count, start + length * (place + 1) // count
    near, far = values[first], values[last]
    errors = np.hypot(unit / np.sqrt(6) / (far - near), TOLERANCE)
    return np.column_stack([np.sqrt(near * far), (far - near) / (last - first), errors, np.full(len(near), unit)])


def _fit(kind: str, depths: Array, steps: Array, errors: Array, units: Array) -> tuple[float, float, float]:
    """(robust chi-square, scale, shift), by reweighted least squares. Levels closer than a unit show as one apart."""
    shifts = depths.min() * (SHIFTS if kind == "log" else SHIFTS[:1])[:, None]
    shapes = np.log(SHAPES[kind](depths, 1.0, shifts) / steps) + 0 * shifts
    floor = np.log(np.maximum(units, 1e-12) / steps)
    scales = -np.median(shapes[:, steps > 1.02 * units], axis=1, keepdims=True)
    for _ in range(6):
        residuals = np.maximum(shapes + scales, floor)
        weights = (residuals > floor) / (4 * errors**2 + residuals**2)
        scales -= (weights * residuals).sum(axis=1, keepdims=True) / (weights.sum(axis=1, keepdims=True) + 1e-12)
    # Cauchy's loss. A free shift would let log pass for uniform, so it has to earn its place.
    costs = 4 * np.log1p((np.maximum(shapes + scales, floor) / errors) ** 2 / 4).sum(axis=1) + DECISIVE * (
        shifts[:, 0] > 0
    )
    best = int(np.argmin(costs))
    return float(costs[best]), float(np.exp(scales[best, 0])), float(shifts[best, 0])


def _quantizer(kind: str, scale: float, shift: float, levels: Array) -> Quantizer:
    if kind == "uniform":
        return UniformQuantizer(scale)
    if kind == "log":
        return LogQuantizer(1 / scale, THETA, round(shift * THETA), X_MIN)
    far = levels[-max(levels.size // 4, 1) :]  # where rounding to units disturbs the levels least
    phase = np.angle(np.exp(2j * np.pi / (far * scale)).sum()) / (2 * np.pi)
    return DisparityQuantizer(scale, float(phase * scale))
