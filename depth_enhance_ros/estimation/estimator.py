"""One camera's noise: its sensor's figures, from frame after frame."""

from dataclasses import dataclass, replace

import numpy as np

from ..sensor.model import Sensor
from ..sensor.quantizers import Quantizer, UniformQuantizer
from ..sensor.terms import terms_of
from .frame_difference import ChangingNoise, FrameDifference
from .inverse_depth import InverseDepth
from .levels import FINEST
from .local_noise import LocalNoise, local_noise
from .noise_curve import NoiseCurve
from .quantizer import find_quantizer
from .variogram import quiet_level, variograms

# Frames are counted and no clock is read, so that a recording gives what the live camera gave.
KEPT = 0.88  # of the earlier frames' weight, at each update
SETTLING = 8  # frames, each of which updates the estimate
UPDATE_EVERY = 6  # later frames
QUANTIZER_DUE = (1, 4), 30  # the first frames, and how often later ones, at which the quantizer is looked for
DIFFERENCE_DUE = (1, 3), UPDATE_EVERY  # and at which frames are compared
LEAST_NOISE = 0.03  # of the rounding error; less cannot be told from none
MISTAKEN = 0.2  # log2. Frames that seem this much noisier than their differences allow show shape that passes for noise
UNSURE = 0.6  # log2. Where the estimate's own spread is wider than this, too little noise is the safer mistake
# Relief above this, in inverse depth, is more than a camera's usual noise. It is noise all the same if it recurs in
# the next frame by less than FRESH, and it is shape beyond doubt from FIXED on.
ORDINARY, FRESH, FIXED = 0.004, 0.62, 0.85
UNEXPLAINED = 3.0  # times the estimate. If even the quietest tiles show that much between near pixels, it is in doubt
TOO_FEW = "auto cannot tell its noise from so few readings, so its depth is hardly smoothed; name a sensor"
IN_DOUBT = (
    "auto cannot tell its noise from the scene's shape, so its depth is hardly smoothed and its sigma is large; "
    "show it a flat surface, or name a sensor"
)
UNKNOWN = 0.01  # the doubt, in inverse depth, before any estimate


@dataclass(frozen=True)
class FrameNoise:
    correlation: float | None = None  # where it is not the sensor's
    estimated: bool = False  # whether the correlation can vary from frame to frame
    fixed_share: float = 0.0  # as the latest frames show it
    doubt: float = 0.0  # the noise, in inverse depth, that there may be though the estimate has far less


class NoiseEstimator:
    def __init__(self, sensor: Sensor) -> None:
        self._given = sensor
        self.estimate: Sensor | None = None  # what the frames show, also of a sensor whose figures are given
        self.depth = 1.0  # typical of the latest frames
        self.ratio: float | None = None  # of the frames' noise to the assumed noise, once that has settled
        self.warnings: list[str] = []  # what holds of the latest frame
        self._quantizer: Quantizer = UniformQuantizer(FINEST)
        self._curve, self._difference = NoiseCurve(), FrameDifference()
        self._frames, self._shape, self._doubt, self._recurrence = 0, (0, 0), 0.0, FRESH
        self._means: dict[str, tuple[float, float]] = {}  # weighted sums, and their weights

    @property
    def sensor(self) -> Sensor:
        """What is assumed now."""
        return (self.estimate or replace(self._given, auto=False)) if self._given.auto else self._given

    def update(self, inverse: InverseDepth, unit: float) -> FrameNoise:
        depth, self.warnings = inverse.depth, []
        if depth.shape != self._shape:  # another mode of the camera has other noise
            self._frames, self._shape, self._curve, self._means = 0, depth.shape, NoiseCurve(), {}
            self._difference, self._quantizer = FrameDifference(), UniformQuantizer(FINEST)
            self._doubt, self._recurrence = 0.0, FRESH
        frame, auto, spacing = self._frames, self._given.auto, inverse.density**-0.5
        if _is_due(frame, *QUANTIZER_DUE):
            self._quantizer = find_quantizer(depth, unit, self._quantizer)
        if (frame < SETTLING or frame % UPDATE_EVERY == 0) and not self._measure(inverse, unit):
            guessing = auto and self.estimate is None
            self.warnings += [TOO_FEW] if guessing and (depth > 0).any() else []
            return FrameNoise(doubt=UNKNOWN * guessing)
        self.warnings += [IN_DOUBT] if self._doubt else []
        self._frames += 1
        if _is_due(self._frames, *DIFFERENCE_DUE):
            self._difference.keep(inverse)
        correlation = self.sensor.noise.correlation
        # A file describes the camera's own pixels, which may or may not have been spread out.
        if spacing > 1 and not auto:
            correlation = min(max(self._latest("correlation"), correlation), (correlation + 0.5) * spacing)
        return FrameNoise(correlation, auto or spacing > 1, self._latest("fixed"), self._doubt)

    def _measure(self, inverse: InverseDepth, unit: float) -> bool:
        """Update the estimate, if the frame has enough readings."""
        given, frame = self._given, self._frames
        terms = terms_of(replace(given, quantizer=self._quantizer) if given.auto else given, unit)
        tiles = variograms(inverse.image, inverse.layout, terms)
        relief = quiet_level(tiles, 3)
        if (self._doubt or relief > ORDINARY) and (found := self._difference.recurrence(inverse)) is not None:
            if found < FRESH <= self._recurrence:  # the earlier frames took noise for shape
                self._curve, self._means = NoiseCurve(), {}
            self._recurrence = found
        octaves = float(np.log2(max(relief / ORDINARY, 1.0))) * (self._recurrence < FRESH)
        if (local := local_noise(tiles, octaves)) is None:
            return False
        if changing := self._difference.measure(inverse, local, terms, octaves):
            self._note(changing)
        self._fit(local if octaves else self._without_shape(local), unit, KEPT if frame < SETTLING else KEPT**3)
        assumed = float(self.sensor.spread(self.depth, unit)) / self.depth**2
        unexplained = given.auto and quiet_level(tiles, 2) > UNEXPLAINED * assumed and self._recurrence < FIXED
        self._doubt = relief * unexplained
        if frame >= SETTLING // 2 and self.estimate:
            self.ratio = float(self.estimate.spread(self.depth, unit) / self.sensor.spread(self.depth, unit))
        return True

    def _note(self, changing: ChangingNoise) -> None:
        if "excess" not in self._means and changing.log_excess > MISTAKEN:
            self._curve, self._means = NoiseCurve(), {}
        self._mean("excess", changing.log_excess, KEPT**3)
        self._mean("fixed", 1 - 4 ** (changing.log_share + changing.log_excess), KEPT)
        self._mean("changing correlation", changing.correlation, KEPT**3)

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
