"""The quantizer, from the gaps between the depths that a camera reports."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from ..common.arrays import Array
from ..sensor.quantizers import DisparityQuantizer, LogQuantizer, Quantizer, UniformQuantizer
from .capture import Capture

MIN_COUNT = 2  # a level seen less often may have unseen neighbours
RUN = 6  # gaps are averaged in runs this long, as whole units make each one up to a unit too wide or too narrow
MAX_LEVELS = 30_000  # a float image with more has no steps to speak of
FINEST = 1e-5
TOLERANCE = 0.01  # how regular real levels are
DECISIVE = 6.0  # the lead in chi-square that tells two kinds apart
THETA, X_MIN = 1e6, 0.01  # only rho / theta can be fitted, and x_min merely says where counting starts
# Bin width at depth z, for a scale and a shift.
SHAPES = {
    "disparity": lambda z, scale, shift: scale * z**2,
    "log": lambda z, scale, shift: scale * (z + shift),
    "uniform": lambda z, scale, shift: scale + 0 * z,
}


@dataclass(frozen=True)
class Levels:
    quantizer: Quantizer
    doubt: str | None  # set if the data cannot tell the kinds apart
    depths: Array  # the measured steps, for the report
    steps: Array


def fit_levels(captures: list[Capture]) -> Levels:
    rows, common = [], np.empty(0)
    for capture in captures:
        values, counts = np.unique(capture.frames[np.isfinite(capture.frames)], return_counts=True)
        if 1 < values.size <= MAX_LEVELS or capture.unit:
            rows += _runs(values.astype(float), counts, capture.unit)
        if values.size > common.size:
            common = values.astype(float)
    depths, steps, errors, units = np.array(rows).reshape(-1, 4).T
    if not np.any(steps > 1.02 * units) or np.mean(steps > 1.02 * units) < 0.05:
        unit = max(capture.unit for capture in captures)
        cause = (
            f"no step is wider than the images' unit of {1000 * unit:.3g} mm" if unit else "the depths show no steps"
        )
        remedy = "if the camera is used farther away, add a capture there"
        hidden = f"the data cannot tell the kinds of quantizer apart, as {cause}; {remedy}"
        return Levels(UniformQuantizer(unit or FINEST), hidden, depths, steps)
    fits = sorted((*_fit(kind, depths, steps, errors, units), kind) for kind in SHAPES)
    close = [kind for cost, _, _, kind in fits if cost < fits[0][0] + DECISIVE]
    _, scale, shift, kind = fits[0]
    doubt = (
        f"the data cannot tell {' from '.join(close)} steps; add captures much nearer and farther"
        if close[1:]
        else None
    )
    return Levels(_quantizer(kind, scale, shift, common), doubt, depths, steps)


def _runs(values: Array, counts: Array, unit: float) -> list[tuple[float, float, float, float]]:
    """(depth, mean gap, its relative error, unit) for each run of gaps between neighbouring levels."""
    gaps = np.diff(values)
    usable = np.minimum(counts[1:], counts[:-1]) >= MIN_COUNT
    if gaps.size:  # a gap much wider than those around it spans levels that the scene lacks
        around = np.lib.stride_tricks.sliding_window_view(np.pad(gaps, RUN, mode="reflect"), 2 * RUN + 1)
        usable &= gaps < 1.4 * np.quantile(around, 0.3, axis=1) + 1.01 * unit
    rows = []
    for stretch in np.split(np.arange(gaps.size), np.flatnonzero(~usable)):
        stretch = stretch[usable[stretch]]
        for run in np.array_split(stretch, -(-stretch.size // RUN)) if stretch.size else ():
            near, far = values[run[0]], values[run[-1] + 1]
            rounding = unit / np.sqrt(6) / (far - near)
            rows.append((np.sqrt(near * far), (far - near) / run.size, np.hypot(rounding, TOLERANCE), unit))
    return rows


def _fit(kind: str, depths: Array, steps: Array, errors: Array, units: Array) -> tuple[float, float, float]:
    """(robust chi-square, scale, shift). Levels closer than a unit show as one unit apart."""

    def residuals(x: Array) -> Array:
        return np.log(np.maximum(SHAPES[kind](depths, np.exp(x[0]), x[1]), units) / steps) / errors

    wide = steps > 1.02 * units
    start = np.log(np.median(steps[wide] / SHAPES[kind](depths[wide], 1.0, 0.0)))
    # A free shift would let log pass for uniform, so it has to earn its place.
    fits = [
        least_squares(residuals, [start, most / 2], bounds=([-np.inf, 0], [np.inf, most]), loss="cauchy", f_scale=2.0)
        for most in ((1e-9, float(depths.min())) if kind == "log" else (1e-9,))
    ]
    return min((2 * fit.cost + DECISIVE * k, float(np.exp(fit.x[0])), float(fit.x[1])) for k, fit in enumerate(fits))


def _quantizer(kind: str, scale: float, shift: float, levels: Array) -> Quantizer:
    if kind == "uniform":
        return UniformQuantizer(scale)
    if kind == "log":
        return LogQuantizer(1 / scale, THETA, round(shift * THETA), X_MIN)
    far = levels[-max(levels.size // 4, 1) :]  # where rounding to units disturbs the levels least
    phase = np.angle(np.exp(2j * np.pi / (far * scale)).sum()) / (2 * np.pi)
    return DisparityQuantizer(scale, float(phase * scale))
