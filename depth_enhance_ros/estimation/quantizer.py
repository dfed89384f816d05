"""The quantizer of a frame of any scene, which may be noise-free and so full of false levels."""

import numpy as np

from ..common.arrays import Array, Depth
from ..sensor.quantizers import Quantizer, UniformQuantizer
from .levels import FINEST, fit_levels

SAMPLES = 24_000
MIN_LEVELS, COMMON = 5, 6  # that must show; and the samples on one that make it common
WIDEST = {"disparity": 0.12, "log": 0.02, "uniform": 0.02}  # share of the depth; wider gaps are the scene's
CLEAR = {"disparity": 1.3, "log": 2.0, "uniform": 1.3}  # units that a step must span to be told from a unit
ON_LEVELS = 0.8  # of the readings must have no other value within half a step
MIN_CORNERS = 0.3  # the share of the rises, other than edges, at which the slope changes by a step


def find_quantizer(depth: Depth, unit: float, known: Quantizer) -> Quantizer:
    """`known` stays if the frame shows too few levels to tell. A last rounding to `unit` is not a quantizer."""
    flat = depth.reshape(-1)
    places = np.arange(0, flat.size, flat.size // SAMPLES | 1)
    places = places[flat[places] > 0]
    readings = flat[places]
    values, counts = np.unique(readings, return_counts=True)
    if values.size < MIN_LEVELS:
        return known
    none = UniformQuantizer(FINEST)
    if np.sum(counts == 1) > readings.size / 2:
        return none
    quantizer = fit_levels([(readings, unit)]).quantizer
    steps, gaps = quantizer.width(values), np.diff(values)
    # Between depths that occur seldom, chance leaves gaps. Only those between common ones show steps.
    telling = (np.minimum(counts[1:], counts[:-1]) >= COMMON) & (steps[1:] > max(CLEAR[quantizer.kind] * unit, FINEST))
    middle, far = np.quantile(readings, (0.5, 0.97))
    if np.sum(gaps[telling] > 1.5 * unit) < MIN_LEVELS - 1 or np.mean(gaps[telling] / steps[1:][telling]) < 0.9:
        return known if known.width(far) < 2 * unit or not np.any(counts >= COMMON) else none  # the unit may hide steps
    apart = np.minimum(np.r_[np.inf, gaps], np.r_[gaps, np.inf]) > steps / 2
    one_step = np.abs(gaps - steps[1:]) < 0.2 * steps[1:] + unit
    if counts[apart].sum() < ON_LEVELS * readings.size or quantizer.width(middle) > WIDEST[quantizer.kind] * middle:
        return none
    if one_step.sum() < MIN_LEVELS - 1:
        return known
    return quantizer if np.median(steps) < 2 * unit or _is_staircase(depth, places, quantizer, unit) else none


def _is_staircase(depth: Depth, places: Array, quantizer: Quantizer, unit: float) -> bool:
    """A noise-free floor has a level for each row. But it rises evenly, where steps alternate with flat treads."""
    flat = depth.reshape(-1)
    readings = flat[places]
    step = np.maximum(quantizer.width(readings), unit)
    rises = corners = 0
    for reach in (1, 2, depth.shape[1], 2 * depth.shape[1]):  # two pixels, for sparse frames
        before = flat.take(places - reach, mode="clip")
        after = flat.take(places + reach, mode="clip")
        rise = np.maximum(np.abs(readings - before), np.abs(after - readings))
        bend = np.abs(1 / before + 1 / after - 2 / readings) * readings**2  # which a plane lacks, however steep
        is_corner = bend > 0.6 * step + unit / 2
        is_edge = is_corner & (rise >= 3.5 * step)
        is_rise = (rise > 0.6 * step) & ~is_edge
        rises += int(is_rise.sum())
        corners += int(np.sum(is_rise & is_corner))
    return corners > MIN_CORNERS * rises
