"""A depth sensor: its range, its noise and its quantizer."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.checks import not_negative, positive
from .noise import Noise
from .quantizers import Quantizer


@dataclass(frozen=True)
class Sensor:
    name: str
    min_depth: float
    max_depth: float
    noise: Noise
    quantizer: Quantizer

    def __post_init__(self) -> None:
        if not_negative("range.min", self.min_depth) >= positive("range.max", self.max_depth):
            raise ValueError(f"range.min ({self.min_depth:g}) must be below range.max ({self.max_depth:g})")

    @staticmethod
    def load(source: str | Path) -> "Sensor":
        """Read a preset by its name, or a sensor file by its path."""
        from .file import read_sensor  # that module builds Sensors, so it imports this one

        return read_sensor(source)

    def spread(self, z: ArrayLike, unit: float = 0.0) -> Array:
        """Standard deviation of a raw reading at depth `z`: noise, the quantizer and a last rounding to `unit`."""
        return np.sqrt(self.noise.sigma(z) ** 2 + (self.quantizer.width(z) ** 2 + unit**2) / 12)
