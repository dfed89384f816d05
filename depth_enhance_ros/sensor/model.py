"""A depth sensor: its range, its noise, its quantizer, and the bias that a calibration found."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.checks import error_context, not_negative, positive
from ..common.yaml_file import read_yaml
from .file import AUTO, find_sensor, parse_bias, parse_model, parse_name
from .noise import Noise
from .quantizers import Quantizer, UniformQuantizer
from .warp import Warp

AUTO_RANGE = 0.01, 150.0


@dataclass(frozen=True)
class Sensor:
    name: str
    min_depth: float
    max_depth: float
    noise: Noise
    quantizer: Quantizer
    auto: bool = False  # the noise and the quantizer are to be estimated from the frames
    scale: float = 1.0  # that one camera's depth is to be multiplied by, after its warp is removed
    warp: Warp | None = None

    def __post_init__(self) -> None:
        if not_negative("range.min", self.min_depth) >= positive("range.max", self.max_depth):
            raise ValueError(f"range.min ({self.min_depth:g}) must be below range.max ({self.max_depth:g})")

    @staticmethod
    def load(source: str | Path) -> "Sensor":
        """Read a preset by its name, or a sensor file by its path. "auto" is estimated from the frames."""
        if source == AUTO:  # these figures stand until a frame has enough readings
            return Sensor(AUTO, *AUTO_RANGE, Noise(0.001, 0.0, 0.0001), UniformQuantizer(1e-5), auto=True)
        document = read_yaml(path := find_sensor(source))
        with error_context(path):
            name, model = parse_name(document, path.stem), parse_model(document)
            scale, warp = parse_bias(document)
            return replace(Sensor(name, *model) if model else Sensor.load(AUTO), name=name, scale=scale, warp=warp)

    def without_bias(self) -> "Sensor":
        """Its noise and quantizer alone, which also hold for another camera of its kind."""
        return replace(self, scale=1.0, warp=None)

    def spread(self, z: ArrayLike, unit: float = 0.0) -> Array:
        """Standard deviation of a raw reading at depth `z`: noise, the quantizer and a last rounding to `unit`."""
        return np.sqrt(self.noise.sigma(z) ** 2 + (self.quantizer.width(z) ** 2 + unit**2) / 12)
