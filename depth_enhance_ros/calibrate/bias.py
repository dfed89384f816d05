"""A camera's depth scale, from captures at measured distances."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..enhance.refine.correction import MAX_SCALE
from .capture import Capture

NOTICEABLE = 0.003  # of the distance; a tape measure is no better


@dataclass(frozen=True)
class Bias:
    scale: float | None  # that the depth is to be multiplied by
    notes: list[str]
    refusals: list[str]


def fit_bias(captures: Sequence[Capture]) -> Bias:
    """By least squares in metres, as a tape measure's error does not grow with the distance."""
    rows = [(each.name, each.distance, read) for each in captures if each.distance and (read := _middle(each))]
    if not rows:
        return Bias(None, [], [])
    notes = [f"{name}: bias {1000 * (read - true):+.1f} mm at a measured {true:g} m" for name, true, read in rows]
    refusals = [
        f"{name} reads {read:.3f} m where {true:g} m was measured, which is too far off for a camera's bias, so no "
        "corrections are written; measure from the camera's front to what the middle of the image shows"
        for name, true, read in rows
        if abs(true / read - 1) > MAX_SCALE
    ]
    if refusals:
        return Bias(None, notes, refusals)
    true, read = np.array([row[1:] for row in rows]).T
    scale = float(true @ read / (read @ read))
    before, after = np.abs(read - true), np.abs(scale * read - true)
    if (after > np.maximum(before, NOTICEABLE * true) + 2 * NOTICEABLE * true).any():
        refusals.append("no one scale suits all the measured distances, so no corrections are written; check them")
        return Bias(None, notes, refusals)
    return Bias(scale, [*notes, f"a depth scale of {scale:.4f} leaves up to {1000 * after.max():.1f} mm"], [])


def _middle(capture: Capture) -> float:
    """The mean depth there, or 0."""
    _, height, width = capture.frames.shape
    middle = capture.frames[:, int(0.45 * height) : int(0.55 * height) + 1, int(0.45 * width) : int(0.55 * width) + 1]
    if not np.isfinite(middle).any():
        return 0.0
    low, high = np.nanquantile(middle, (0.02, 0.98))
    return float(np.mean(middle[(middle >= low) & (middle <= high)]))
