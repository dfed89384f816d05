"""One camera's noise: its sensor's figures, from frame after frame."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from ..common.arrays import Array
from ..sensor.model import Sensor
from ..sensor.quantizers import Quantizer, UniformQuantizer
from ..sensor.terms import terms_of
from .frame_difference import FrameDifference
from .inverse_depth import InverseDepth
from .levels import FINEST
from .local_noise import LocalNoise, local_noise
from .quantizer import find_quantizer
from .running import KEPT, RunningEstimate
from .variogram import levels_at, quiet_level, variograms

# Frames are counted and no clock is read, so that a recording gives what the live camera gave.
SETTLING = 8  # frames, each of which updates the estimate
UPDATE_EVERY = 6  # later frames
QUANTIZER_DUE = (1, 4), 30  # the first frames, and how often later ones, at which the quantizer is looked for
DIFFERENCE_DUE = (1, 3), UPDATE_EVERY  # and at which frames are compared
# Relief above this, in inverse depth, is more than a camera's usual noise. It is noise all the same if it recurs in
# the next frame by less than FRESH, and it is shape beyond doubt from FIXED on.
ORDINARY, FRESH, FIXED = 0.003, 0.4, 0.75
UNEXPLAINED = 3.0  # times the estimate. If even the quietest tiles show that much between near pixels, it is in doubt
ROUGH, SURE = 2.5, 4.0  # a tile with that many times the noise, and less weight, may be rough ground or noisier
TOO_FEW = "auto cannot tell its noise from so few readings, so its depth is hardly smoothed; name a sensor"
IN_DOUBT = (
    "auto cannot tell its noise from the scene's shape, so its depth is hardly smoothed and its sigma is large; "
    "show it a flat surface, or name a sensor"
)
# log2. A frame whose noise, or whose typical depth, is this far from that of the earlier ones is unlike them.
UNLIKE = 1.0
UNKNOWN = 0.01  # the doubt, in inverse depth, before any estimate


@dataclass(frozen=True)
class FrameNoise:
    correlation: float | None = None  # where it is not the sensor's
    doubt: Array | None = None  # by tile: the noise, in inverse depth, that there may be though the estimate has less
    named: bool = True  # the sensor's figures were given, not estimated


class NoiseEstimator:
    def __init__(self, sensor: Sensor) -> None:
        self._given = sensor
        self.estimate: Sensor | None = None  # what the frames show, also of a sensor whose figures are given
        self.depth = 1.0  # typical of the latest frames
        self.ratio: float | None = None  # of the frames' noise to the assumed noise, once that has settled
        self.warnings: list[str] = []  # what holds of the latest frame
        self._begin((0, 0))

    def _begin(self, shape: tuple[int, ...]) -> None:
        self._quantizer: Quantizer = UniformQuantizer(FINEST)
        self._running, self._difference = RunningEstimate(), FrameDifference()
        self._frames, self._shape, self._doubt, self._recurrence = 0, shape, 0.0, FRESH
        self._rough: Array = np.zeros(0)
        self._nearness, self._odd = 0.0, False  # of the frame that was measured last

    @property
    def sensor(self) -> Sensor:
        """What is assumed now."""
        return (self.estimate or replace(self._given, auto=False)) if self._given.auto else self._given

    def update(self, inverse: InverseDepth, unit: float) -> FrameNoise:
        depth, self.warnings = inverse.depth, []
        if depth.shape != self._shape:  # another mode of the camera has other noise
            self._begin(depth.shape)
        frame, auto, spacing = self._frames, self._given.auto, inverse.density**-0.5
        if _is_due(frame, *QUANTIZER_DUE) or self._odd:
            self._quantizer = find_quantizer(depth, unit, self._quantizer)
        nearness = float(inverse.image[:: inverse.image.size // 500 | 1].mean()) + 1e-9
        due = frame < SETTLING or frame % UPDATE_EVERY == 0 or self._odd
        due = due or abs(np.log2(nearness) - self._nearness) > UNLIKE
        if due and not self._measure(inverse, unit):
            guessing = auto and self.estimate is None
            self.warnings += [TOO_FEW] if guessing and (depth > 0).any() else []
            return FrameNoise(doubt=np.full((1, 1), UNKNOWN, "f4") if guessing else None, named=not auto)
        self.warnings += [IN_DOUBT] if self._doubt else []
        self._frames, self._nearness = frame + 1, np.log2(nearness) if due else self._nearness
        if _is_due(self._frames, *DIFFERENCE_DUE) or self._odd:
            self._difference.keep(inverse)
        correlation = self.sensor.noise.correlation
        # A file describes the camera's own pixels, which may or may not have been spread out.
        if spacing > 1 and not auto:
            correlation = min(max(self._running.latest("correlation"), correlation), (correlation + 0.5) * spacing)
        return FrameNoise(correlation, self._rough if self._rough.any() else None, not auto)

    def _measure(self, inverse: InverseDepth, unit: float) -> bool:
        """Update the estimate, if the frame has enough readings."""
        given, frame = self._given, self._frames
        terms = terms_of(replace(given, quantizer=self._quantizer) if given.auto else given, unit)
        tiles = variograms(inverse.image, inverse.layout, terms)
        relief = quiet_level(levels := levels_at(tiles, 3))
        unusual = bool(self._doubt or relief > ORDINARY)
        if unusual and (found := self._difference.recurrence(inverse)) is not None:
            self._recurrence = found
        if (local := local_noise(tiles, fresh := unusual and self._recurrence < FRESH)) is None:
            return False
        changing = self._difference.measure(inverse, local, terms, fresh)
        # One odd frame, as with a hand over the lens, leaves no trace. A second in a row means that the noise changed.
        running, excess = self._running, self._excess(local, unit)
        if abs(excess) > UNLIKE:
            running = RunningEstimate()
        self._odd = abs(excess) > UNLIKE and not self._odd
        self._running = self._running if self._odd else running
        running.add(local, changing, fresh, self._quantizer, unit, KEPT if frame < SETTLING else KEPT**3)
        # Until that is settled, too little noise is the safer mistake.
        chosen = self._running if self._odd and excess > 0 else running
        noise = chosen.noise or given.noise
        self.estimate = Sensor("estimated", given.min_depth, given.max_depth, noise, self._quantizer)
        self.depth = running.depth
        if given.auto:  # a named sensor is never in doubt
            assumed = float(self.sensor.spread(self.depth, unit)) / self.depth**2
            unexplained = quiet_level(levels_at(tiles, 2)) > UNEXPLAINED * assumed and self._recurrence < FIXED
            self._doubt = relief * unexplained
            usual = self.sensor.spread(1 / local.nearness, unit) * local.nearness**2
            rough = median_filter(levels * ((levels > ROUGH * usual) & (local.weight < SURE)), 3)
            self._rough = np.maximum(rough, self._doubt).astype(np.float32)
        if frame >= SETTLING // 2 and not self._odd:
            self.ratio = float(self.estimate.spread(self.depth, unit) / self.sensor.spread(self.depth, unit))
        return True

    def _excess(self, local: LocalNoise, unit: float) -> float:
        """log2 of the frame's noise over what the earlier frames seemed to have."""
        if self._running.noise is None:
            return 0.0
        depths, weights = 1 / local.nearness[local.weight > 0], local.weight[local.weight > 0]
        spread = replace(self._given, noise=self._running.noise, quantizer=self._quantizer).spread(depths, unit)
        misses = local.log_spread[local.weight > 0] - np.log2(spread / depths**2)
        mean = float(np.average(misses, weights=weights))
        return mean - float(np.clip(mean, 0, self._running.taken_for_shape))


def _is_due(frame: int, first: tuple[int, ...], period: int) -> bool:
    return frame in first or frame % period == 0
