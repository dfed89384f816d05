"""The levels that a sensor rounds depth to."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.checks import finite, not_negative, positive

FARTHEST = 1e6  # stands for infinity, the far edge of the last disparity bin


class Quantizer(ABC):
    """A rising map from depth to a position on which the levels are the whole numbers."""

    kind: ClassVar[str]

    @abstractmethod
    def position(self, z: ArrayLike) -> Array: ...

    @abstractmethod
    def depth(self, position: ArrayLike) -> Array:
        """The inverse of `position`."""

    @abstractmethod
    def width_terms(self) -> tuple[float, float, float]:
        """(a, b, c), where the bin at depth z is a + b * z + c * z^2 wide."""

    def quantize(self, z: ArrayLike) -> Array:
        return self.depth(np.rint(self.position(z)))

    def width(self, z: ArrayLike) -> Array:
        a, b, c = self.width_terms()
        z = np.asarray(z)
        return a + z * (b + z * c)


@dataclass(frozen=True)
class LogQuantizer(Quantizer):
    """The paper's quantizer, whose steps grow in proportion to depth."""

    kind: ClassVar[str] = "log"
    phi: float
    theta: float
    rho: float
    x_min: float

    def __post_init__(self) -> None:
        positive("quantizer.phi", self.phi)
        positive("quantizer.theta", self.theta)
        finite("quantizer.rho", self.rho)
        not_negative("quantizer.x_min", self.x_min)
        positive("quantizer.theta * x_min + rho", self._origin)

    @property
    def _origin(self) -> float:
        return self.theta * self.x_min + self.rho

    def position(self, z: ArrayLike) -> Array:
        ratio = (self.theta * np.asarray(z, float) + self.rho) / self._origin
        return self.phi * np.log(np.maximum(ratio, 1e-12)) + 0.5

    def depth(self, position: ArrayLike) -> Array:
        return (self._origin * np.exp((np.asarray(position, float) - 0.5) / self.phi) - self.rho) / self.theta

    def width_terms(self) -> tuple[float, float, float]:
        return self.rho / self.theta / self.phi, 1 / self.phi, 0.0


@dataclass(frozen=True)
class DisparityQuantizer(Quantizer):
    """Levels at 1/z = offset + k * step, as stereo and structured-light cameras have."""

    kind: ClassVar[str] = "disparity"
    step: float
    offset: float = 0.0

    def __post_init__(self) -> None:
        positive("quantizer.step", self.step)
        finite("quantizer.offset", self.offset)

    def position(self, z: ArrayLike) -> Array:
        return (self.offset - 1 / np.asarray(z, float)) / self.step

    def depth(self, position: ArrayLike) -> Array:
        return 1 / np.maximum(self.offset - np.asarray(position, float) * self.step, 1 / FARTHEST)

    def width_terms(self) -> tuple[float, float, float]:
        return 0.0, 0.0, self.step


@dataclass(frozen=True)
class UniformQuantizer(Quantizer):
    """Levels at whole multiples of `step`, as time-of-flight cameras have."""

    kind: ClassVar[str] = "uniform"
    step: float

    def __post_init__(self) -> None:
        positive("quantizer.step", self.step)

    def position(self, z: ArrayLike) -> Array:
        return np.asarray(z, float) / self.step

    def depth(self, position: ArrayLike) -> Array:
        return np.asarray(position, float) * self.step

    def width_terms(self) -> tuple[float, float, float]:
        return self.step, 0.0, 0.0


QUANTIZERS: dict[str, type[Quantizer]] = {
    quantizer.kind: quantizer for quantizer in (LogQuantizer, DisparityQuantizer, UniformQuantizer)
}
