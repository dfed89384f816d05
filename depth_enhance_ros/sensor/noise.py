"""Gaussian noise that grows with depth."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.checks import finite, not_negative


@dataclass(frozen=True)
class Noise:
    """sigma = alpha * (z + mu)^2 + kappa, and kappa alone nearer than -mu.

    `correlation` is the standard deviation, in pixels, of the blur that makes white noise look like this noise.
    `fixed_share` is the share of its variance that is the same in every frame of a still scene.
    """

    alpha: float
    mu: float
    kappa: float
    correlation: float = 0.0
    fixed_share: float = 0.0

    def __post_init__(self) -> None:
        finite("noise.mu", self.mu)
        for name in ("alpha", "kappa", "correlation"):
            not_negative(f"noise.{name}", getattr(self, name))
        if not_negative("noise.fixed_share", self.fixed_share) > 1:
            raise ValueError(f"noise.fixed_share must be between 0 and 1, not {self.fixed_share:g}")
        if self.alpha == 0 and self.kappa == 0:
            raise ValueError("noise.alpha and noise.kappa are both 0; give kappa a small value, such as 0.0001")

    def sigma(self, z: ArrayLike) -> Array:
        """Standard deviation at depth `z`, in metres."""
        return self.alpha * np.maximum(np.asarray(z) + self.mu, 0) ** 2 + self.kappa


def second_difference_share(correlation: float, lag: float) -> float:
    """The variance of the noise's second differences at `lag`, over that for white noise."""
    near, far = (math.exp(-((each / max(2 * correlation, 0.01)) ** 2)) for each in (lag, 2 * lag))
    return (3 - 4 * near + far) / 3
