"""The learned metrics, and the blend of them that suits a sensor. tools/learning/metric.py fits them."""

from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from ...common.arrays import Array
from .sweep import PERCEPTRON

LEARNED = Path(__file__).parent
COLUMNS, ROWS, DIAGONAL, ANTIDIAGONAL = range(4)
# The sweeps for each family of noise.
DIRECTIONS = {
    "white": (DIAGONAL, ANTIDIAGONAL, ROWS, COLUMNS, ROWS, COLUMNS),
    "guide": (ROWS, COLUMNS),  # a quick estimate under white noise, to match views by
    "coarse": (ROWS, COLUMNS, DIAGONAL, ANTIDIAGONAL, ROWS, COLUMNS),  # any noise, pooled into nodes
}
# Interpolation between nodes bends along rows and columns. This much more of the last diagonal sweep evens that out.
DIAGONAL_SHARE = {"coarse": 0.06}
BLOTCHY_FROM = 0.85  # the correlation, in nodes
# Within a family, weights were learned for these correlations, shares of rounding in the variance, and grains.
CORRELATIONS, ROUNDINGS, GRAINS = (0.0, 0.8, 1.5, 2.6), (0.02, 0.25, 0.9), (0.12, 0.2, 0.45, 1.0)
_ONE_HOT = {size: np.eye(size) for size in (3, 4)}


@dataclass(frozen=True)
class Metric:
    directions: tuple[int, ...]
    weights: Array  # for each sweep, packed
    mix: tuple[float, float]  # the shares of the last sweep but one and but two in the estimate


@cache
def learned(family: str) -> dict[str, Array]:
    with np.load(LEARNED / f"{family}.npz") as arrays:
        return dict(arrays)


def shares(correlation: float, rounding: float, grain: float) -> Array:
    """How much each set of weights counts: one that is common to all, then linear interpolation among the kinds."""
    kinds = ((correlation, CORRELATIONS), (rounding, ROUNDINGS), (grain, GRAINS))
    hats = [np.interp(value, places, own) / 2 for value, places in kinds for own in _ONE_HOT[len(places)]]
    return np.array([1.0, *hats], np.float32)


def family_of(correlation: float, stride: int) -> str:
    return "white" if stride == 1 and correlation < BLOTCHY_FROM else "coarse"


def metric_for(family: str, correlation: float, rounding: float, grain: float) -> Metric:
    return _metric_for(family, round(correlation, 2), round(rounding, 2), round(grain, 2))


@lru_cache(16)
def _metric_for(family: str, correlation: float, rounding: float, grain: float) -> Metric:
    blend = shares(correlation, rounding, grain)
    weights, mix = (np.einsum("k,k...->...", blend, learned(family)[key]) for key in ("weights", "mix"))
    return Metric(
        DIRECTIONS[family], PERCEPTRON.packed(weights), (float(mix[0]), float(mix[1]) + DIAGONAL_SHARE.get(family, 0.0))
    )
