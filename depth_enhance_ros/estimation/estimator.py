"""One camera's noise: its sensor's figures from frame after frame, and how each frame departs from them."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..common.arrays import Array
from ..sensor.model import Sensor
from ..sensor.quantizers import Quantizer, UniformQuantizer
from ..sensor.terms import terms_of
from .frame_difference import ChangingNoise, FrameDifference
from .gain import local_gain
from .inverse_depth import InverseDepth
from .levels import FINEST
from .local_noise import LocalNoise, local_noise
from .noise_curve import NoiseCurve
from .quantizer import find_quantizer
from .variogram import TILE, variograms

# Frames are counted and no clock is read, so that a recording gives what the live camera gave.
KEPT = 0.88  # of the earlier frames' weight, at each update
SETTLING = 8  # frames, each of which updates the estimate
UPDATE_EVERY = {True: 3, False: 6}  # later frames: if the estimate is in use, and if it is only reported
# The first frames, and how often later ones, at which the quantizer is looked for and frames are compared.
QUANTIZER_DUE, DIFFERENCE_DUE = ((1, 4), 30), ((1, 3), 6)
LEAST_NOISE = 0.03  # of the rounding error; less cannot be told from none
MISTAKEN = 0.2  # log2. Frames that seem this much noisier than their differences allow show shape that passes for noise
UNSURE = 0.6  # log2. Where the estimate's own spread is wider than this, too little noise is the safer mistake
# In log2, departures from the sensor's figures below about this are ignored: from estimated ones, and given ones.
IGNORED = {True: 0.1, False: 0.25}


@dataclass(frozen=True)
class FrameNoise:
    gain: Array = field(default_factory=lambda: np.ones((1, 1), np.float32))  # of each tile's noise over the sensor's
    tile: float = TILE  # pixels
    correlation: float | None = None  # where it is not the sensor's
    grain: float | None = None  # as in LocalNoise, where it was measured
    estimated: bool = False  # whether the correlation can vary from frame to frame
    fixed_share: float = 0.0  # as the latest frames show it
    coarsening: float = 1.0  # how much sooner than usual the solver goes to a coarser grid


class NoiseEstimator:
    def __init__(self, sensor: Sensor) -> None:
        self._given = sensor
        self.estimate: Sensor | None = None  # what the frames show, also of a sensor whose figures are given
        self.depth = 1.0  # typical of the latest frames
        self.ratio: float | None = None  # of the frames' noise to the assumed noise, once that has settled
        self.warnings: list[str] = []  # what holds of the latest frame
        self._quantizer: Quantizer = UniformQuantizer(FINEST)
        self._curve, self._difference = NoiseCurve(), FrameDifference()
        self._frames, self._shape = 0, (0, 0)
        self._means: dict[str, tuple[float, float]] = {}  # weighted sums, and their weights

    @property
    def sensor(self) -> Sensor:
        """What is assumed now."""
        return (self.estimate or replace(self._given, auto=False)) if self._given.auto else self._given

    def update(self, inverse: InverseDepth, unit: float) -> FrameNoise:
        depth = inverse.depth
        if depth.shape != self._shape:  # another mode of the camera has other noise
            self._frames, self._shape, self._curve, self._means = 0, depth.shape, NoiseCurve(), {}
            self._difference, self._quantizer = FrameDifference(), UniformQuantizer(FINEST)
        frame, auto = self._frames, self._given.auto
        if _is_due(frame, *QUANTIZER_DUE):
            self._quantizer = find_quantizer(depth, unit, self._quantizer)
        terms = terms_of(replace(self._given, quantizer=self._quantizer) if auto else self._given, unit)
        if (local := local_noise(tiles := variograms(inverse.image, inverse.layout, terms))) is None:
            return FrameNoise()
        self._frames += 1
        if _is_due(frame, *DIFFERENCE_DUE) and (changing := self._difference.measure(inverse, local, terms)):
            self._note(changing)
        if _is_due(frame + 1, *DIFFERENCE_DUE):
            self._difference.keep(inverse)
        local = self._without_shape(local) if auto else local
        if due := frame < SETTLING or frame % UPDATE_EVERY[auto] == 0:
            self._fit(local if auto else self._without_shape(local), unit, KEPT if frame < SETTLING else KEPT**2)
        sensor, spacing = self.sensor, inverse.density**-0.5
        correlation = sensor.noise.correlation
        # A file describes the camera's own pixels, which may or may not have been spread out.
        if spacing > 1 and not auto:
            correlation = min(max(local.correlation, correlation), (correlation + 0.5) * spacing)
        rough_shape = auto and self._latest("excess") > MISTAKEN
        gain, departure = local_gain(tiles, local, terms_of(sensor, unit), correlation, IGNORED[auto], not rough_shape)
        if due:
            ratio = 2 ** self._mean("departure", departure, KEPT)
            self.ratio = ratio if frame >= SETTLING // 2 else None
        grain = self._mean("grain", local.grain, KEPT) if auto else local.grain
        return FrameNoise(gain, TILE, correlation, grain, auto or spacing > 1, self._latest("fixed"))

    def _note(self, changing: ChangingNoise) -> None:
        if "excess" not in self._means and changing.log_excess > MISTAKEN:
            self._curve, self._means = NoiseCurve(), {}
        self._mean("excess", changing.log_excess, KEPT**3)
        self._mean("fixed", 1 - 4 ** (changing.log_share + changing.log_excess), KEPT)
        self._mean("changing correlation", changing.correlation, KEPT**3)
        self._mean("changing grain", changing.grain, KEPT**3)

    def _without_shape(self, local: LocalNoise) -> LocalNoise:
        """Less what the differences between frames show to be shape, or what one frame leaves in doubt."""
        excess = self._latest("excess")
        unsure = float(np.sqrt(local.weight).sum() / local.weight.sum()) - UNSURE
        if not excess and unsure <= 0:
            return local
        share = min(excess, 1.0) * min(1.3 * (1 - self._latest("fixed")), 1.0)  # of what is left, the changing part
        return replace(
            local,
            log_spread=local.log_spread - np.float32(max(excess, 2 * unsure)),
            correlation=local.correlation + share * (self._latest("changing correlation") - local.correlation),
            grain=local.grain + share * (self._latest("changing grain") - local.grain),
        )

    def _fit(self, local: LocalNoise, unit: float, kept: float) -> None:
        seen = local.weight > 0
        depths = 1 / local.nearness[seen].astype(float)
        rounding = (self._quantizer.width(depths) ** 2 + unit**2) / 12
        # Noise over rounding, as variances. A little is within the estimate's own error, and says little.
        noise = 4.0 ** local.log_spread[seen] * depths**4 / rounding - 1
        noise = np.maximum(noise * np.clip(noise / 0.6 - 0.5, 0, 1), LEAST_NOISE**2)
        weights = local.weight[seen] * np.maximum(noise / (noise + 1), 0.3) ** 2
        self._curve.add(depths, np.sqrt(noise * rounding), weights, kept)
        self.depth = 2 ** self._mean("depth", float(np.mean(np.log2(depths))), kept)
        correlation, fixed = self._mean("correlation", local.correlation, kept), max(self._latest("fixed"), 0.0)
        figures = replace(self._curve.fit(self._means["correlation"][1]), correlation=correlation, fixed_share=fixed)
        self.estimate = Sensor("estimated", self._given.min_depth, self._given.max_depth, figures, self._quantizer)

    def _mean(self, name: str, value: float, kept: float) -> float:
        total, count = self._means.get(name, (0.0, 0.0))
        self._means[name] = total * kept + value, count * kept + 1
        return self._latest(name)

    def _latest(self, name: str) -> float:
        total, count = self._means.get(name, (0.0, 1.0))
        return total / count


def _is_due(frame: int, first: tuple[int, ...], period: int) -> bool:
    return frame in first or frame % period == 0
