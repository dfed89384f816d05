"""The learned metrics, and the blend of them that suits a sensor."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ...common.arrays import Array
from ..view import View
from .sweep import Metric

LEARNED = Path(__file__).with_name("learned.json")
# The kinds of noise that a metric was learned for. Where steps are fine, they go by correlation; where steps are
# coarse, by the quantizer's share of a reading's variance.
CORRELATIONS = {"white": 0.0, "fine": 1.0, "blotchy": 3.0, "coarse": 5.0}
ROUNDINGS = {"negligible": 0.04, "stepped": 0.18, "staircase": 0.85}
SWEEPS = ("rough_first", "rough_second", "fine_first", "fine_second")
OTHERS = ("gate", "balance", "sigma_gain", "sigma_power")
NAMES = (*(f"{sweep}.{field}" for sweep in SWEEPS for field in Metric._fields), *OTHERS)


@dataclass(frozen=True)
class Tuning:
    rough: tuple[Metric, Metric]  # for the two sweeps of the first round, which starts from raw readings
    fine: tuple[Metric, Metric]
    gate: float  # how far apart the guides of two looks at one point may be
    balance: float  # the weight of the last round but one, where the last has 1
    sigma_gain: float
    sigma_power: float

    @classmethod
    def from_logs(cls, logs: Array) -> "Tuning":
        """From the logarithms of the values, in the order of NAMES."""
        values, size = np.exp(logs).tolist(), len(Metric._fields)
        a, b, c, d = (Metric(*values[k * size : (k + 1) * size]) for k in range(len(SWEEPS)))
        return cls((a, b), (c, d), *values[-len(OTHERS) :])


@cache
def learned() -> dict[str, Array]:
    table = json.loads(LEARNED.read_text())
    return {kind: np.log([values[name] for name in NAMES]) for kind, values in table.items()}


def shares(view: View) -> dict[str, float]:
    """How much each kind's metric counts. That follows from the sensor's figures."""
    by_rounding = _between(ROUNDINGS, view.rounding)
    rest = by_rounding.pop("negligible")
    by_correlation = _between(CORRELATIONS, view.sensor.noise.correlation)
    return by_rounding | {kind: rest * share for kind, share in by_correlation.items()}


def _between(anchors: dict[str, float], value: float) -> dict[str, float]:
    """The weights of linear interpolation."""
    places = list(anchors.values())
    return {kind: float(np.interp(value, places, [place == own for place in places])) for kind, own in anchors.items()}


def blend(table: dict[str, Array], weights: dict[str, float]) -> Tuning:
    return Tuning.from_logs(np.sum([share * table[kind] for kind, share in weights.items()], axis=0))


def tuning_for(view: View) -> Tuning:
    return blend(learned(), shares(view))
