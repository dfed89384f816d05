"""A camera's depth scale, from captures at measured distances."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..common.arrays import Array
from ..sensor.warp import MAX_SCALE, Warp
from .capture import Capture

NOTICEABLE = 0.003  # of the distance; a tape measure is no better
MOST_SAMPLES = 20_000
SEED = 0.1  # of the image to each side of its middle, where the wall is first looked for
# A reading is of the wall within a share of its depth. The first leave room for a warp that was not removed.
REACHES = (0.04, 0.04, 0.03, 0.02, 0.02)


@dataclass(frozen=True)
class Bias:
    scale: float | None  # that the depth is to be multiplied by
    notes: list[str]
    refusals: list[str]


def fit_bias(captures: Sequence[Capture], warp: Warp | None) -> Bias:
    """By least squares in metres, as a tape measure's error does not grow with the distance."""
    readings = [(each.name, each.distance, _wall_distance(each, warp)) for each in captures if each.distance]
    rows = [row for row in readings if row[2]]
    if not rows:
        return Bias(None, [], [])
    notes = [f"{name}: bias {1000 * (read - true):+.1f} mm at a measured {true:g} m" for name, true, read in rows]
    refusals = [
        f"{name} reads {read:.3f} m where {true:g} m was measured, which is too far off for a camera's bias, so the "
        "depth scale is not corrected; measure from the camera's front to what the middle of the image shows"
        for name, true, read in rows
        if abs(true / read - 1) > MAX_SCALE
    ]
    if refusals:
        return Bias(None, notes, refusals)
    true, read = np.array([row[1:] for row in rows]).T
    scale = float(true @ read / (read @ read))
    before, after = np.abs(read - true), np.abs(scale * read - true)
    if (after > np.maximum(before, NOTICEABLE * true) + 2 * NOTICEABLE * true).any():
        refusals.append("no one scale suits all the measured distances, so it is not corrected; check them")
        return Bias(None, notes, refusals)
    return Bias(scale, [*notes, f"a depth scale of {scale:.4f} leaves up to {1000 * after.max():.1f} mm"], [])


def _wall_distance(capture: Capture, warp: Warp | None) -> float:
    """In the middle of the image, of the plane through the whole wall; or 0 if nothing shows there.

    The middle's own readings are off by what is left of the warp there, which is more than the scale's error.
    """
    shape = capture.frames.shape[1:]
    counts = np.isfinite(capture.frames).sum(axis=0)
    inverse = np.nansum(1 / capture.frames, axis=0) / np.where(counts, counts, np.nan)
    if warp:
        inverse = inverse + warp.offsets(shape)
    step = int(np.sqrt(inverse.size / MOST_SAMPLES)) + 1
    down, across = np.meshgrid(*((np.arange(0, side, step) + 0.5) / side - 0.5 for side in shape), indexing="ij")
    readings, terms = inverse[::step, ::step], np.stack([np.ones(down.shape), down, across], axis=-1)

    is_seed = (np.abs(down) <= SEED + 0.5 / shape[0]) & (np.abs(across) <= SEED + 0.5 / shape[1]) & (readings > 0)
    if not is_seed.any():
        return 0.0
    middle = np.quantile(readings[is_seed], 0.5)
    on_wall = is_seed & (np.abs(readings / middle - 1) < 2 * REACHES[0])
    plane = np.array([middle, 0, 0])
    for reach in REACHES:
        plane = _plane(terms[on_wall], readings[on_wall], plane)
        on_wall = np.abs(readings - terms @ plane) < reach * readings
    return float(1 / _plane(terms[on_wall], readings[on_wall], plane)[0])


def _plane(terms: Array, readings: Array, before: Array) -> Array:
    """By least squares. What too few readings leave open stays as it was."""
    return before + np.linalg.lstsq(terms, readings - terms @ before, rcond=None)[0] if len(readings) else before
