"""A camera's noise figures, averaged over its recent frames."""

import numpy as np

from ..sensor.noise import Noise
from ..sensor.quantizers import Quantizer
from .frame_difference import ChangingNoise
from .local_noise import LocalNoise
from .noise_curve import NoiseCurve

KEPT = 0.88  # of the earlier frames' weight, at each update
LEAST_NOISE = 0.03  # of the rounding error; less cannot be told from none
MISTAKEN = 0.2  # log2. Frames that seem this much noisier than their differences allow show shape that passes for noise
UNSURE = 0.6  # log2. Where the estimate's own spread is wider than this, too little noise is the safer mistake


class RunningEstimate:
    def __init__(self) -> None:
        self.noise: Noise | None = None
        self.depth = 1.0  # typical of the frames
        self.taken_for_shape = 0.0  # log2 of what the last frame seemed to have, over what counted as noise
        self._curve = NoiseCurve()
        self._means: dict[str, tuple[float, float]] = {}  # weighted sums, and their weights

    def add(
        self, local: LocalNoise, changing: ChangingNoise | None, fresh: bool, steps: Quantizer, unit: float, kept: float
    ) -> None:
        """`kept` multiplies the weight of the earlier frames. None of a `fresh` frame's relief is shape."""
        if changing:
            if "excess" not in self._means and changing.log_excess > MISTAKEN:
                self._curve, self._means = NoiseCurve(), {}
            self._mean("excess", changing.log_excess, KEPT**3)
            self._mean("fixed", 1 - 4 ** (changing.log_share + changing.log_excess), KEPT)
            of_changing = local.correlation if changing.correlation is None else changing.correlation
            self._mean("changing correlation", of_changing, KEPT**3)
        # Less what the differences between frames show to be shape, or what one frame leaves in doubt.
        excess, unsure = self.latest("excess"), float(np.sqrt(local.weight).sum() / local.weight.sum()) - UNSURE
        self.taken_for_shape = 0.0 if fresh else max(excess, 2 * unsure)
        share = min(excess, 1.0) * min(1.3 * (1 - self.latest("fixed")), 1.0)  # of what is left, the changing part
        correlation = local.correlation + share * (self.latest("changing correlation") - local.correlation)
        seen = local.weight > 0
        depths = 1 / local.nearness[seen].astype(float)
        rounding = (steps.width(depths) ** 2 + unit**2) / 12
        # Noise over rounding, as variances. A little is within the estimate's own error, and says little.
        noise = 4.0 ** (local.log_spread[seen] - self.taken_for_shape) * depths**4 / rounding - 1
        noise = np.maximum(noise * np.clip(noise / 0.6 - 0.5, 0, 1), LEAST_NOISE**2)
        weights = local.weight[seen] * np.maximum(noise / (noise + 1), 0.3) ** 2
        self._curve.add(depths, np.sqrt(noise * rounding), weights, kept)
        self.depth = 2 ** self._mean("depth", float(np.mean(np.log2(depths))), kept)
        correlation = self._mean("correlation", correlation, kept)
        curve = self._curve.fit(self._means["correlation"][1])
        self.noise = Noise(curve.alpha, curve.mu, curve.kappa, correlation, max(self.latest("fixed"), 0.0))

    def latest(self, name: str) -> float:
        total, count = self._means.get(name, (0.0, 1.0))
        return total / count

    def _mean(self, name: str, value: float, kept: float) -> float:
        total, count = self._means.get(name, (0.0, 0.0))
        self._means[name] = total * kept + value, count * kept + 1
        return self.latest(name)
