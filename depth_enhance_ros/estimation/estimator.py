"""One camera's noise: its sensor's figures, from frame after frame."""

from dataclasses import dataclass, replace

import numpy as np

from ..sensor.model import Sensor
from ..sensor.quantizers import Quantizer, UniformQuantizer
from ..sensor.terms import terms_of
from .doubt import Doubt, scatter_of
from .filled import has_filled, without_filled
from .frame_difference import ChangingNoise, FrameDifference
from .glance import Glance
from .inverse_depth import InverseDepth
from .levels import FINEST
from .local_noise import LocalNoise, local_noise
from .quantizer import find_quantizer
from .recurrence import Recurrence
from .running import KEPT, RunningEstimate
from .variogram import USABLE, levels_at, quiet_level, variograms

# Frames are counted and no clock is read, so that a recording gives what the live camera gave.
SETTLING = 8  # frames, each of which updates the estimate
UPDATE_EVERY = 16  # later frames
AFTER_CHANGE = 3  # frames that update it once a glance shows another scene or other noise
CHANGED = Glance(False, 1.0, 0.5)  # by which a glance must differ for that
QUANTIZER_DUE = (1, 4), 8 * UPDATE_EVERY  # the first frames, and how often later ones, at which it is looked for
DIFFERENCE_DUE = (1, 3), UPDATE_EVERY  # and at which frames are compared
# Relief above this, in inverse depth, is more than a camera's usual noise. It is noise all the same if it recurs in
# the next frame by less than FRESH, and it is shape beyond doubt from FIXED on.
ORDINARY, FRESH, FIXED = 0.003, 0.4, 0.75
# Relief that moves with the ground, as gravel does, is shape. Over this range of its share, the noise falls to the
# relief less MOST_SHAPE, in log2.
MOVED, MOST_SHAPE = (0.48, 0.68), 2.6
REPEATS = 2  # of the same frame, that show that it has no noise. One may be a driver's slip
UNEXPLAINED = 3.0  # times the estimate. If even the quietest tiles show that much between near pixels, it is in doubt
ENOUGH = 4.0  # tiles' worth of readings. An estimate from fewer, or from sparse ones, is checked against their scatter
SCATTERED = 1.5  # times the estimate, from which that scatter puts it in doubt
UNLIKE = 1.0  # log2. A frame whose noise is this far from that of the earlier ones is unlike them
EXACT = 5e-5  # of the depth. No camera has so little noise; rounding adds 0.29 units
UNKNOWN = Doubt(0.01)  # before any estimate
TOO_FEW = "auto cannot tell its noise from so few readings, so its depth is hardly smoothed; name a sensor"
IN_DOUBT = (
    "auto cannot tell its noise from the scene's shape, so its depth is hardly smoothed and its sigma is large; "
    "show it a flat surface, or name a sensor"
)


@dataclass(frozen=True)
class FrameNoise:
    correlation: float | None = None  # where it is not the sensor's
    doubt: Doubt | None = None
    named: bool = True  # the sensor's figures were given, not estimated
    is_exact: bool = False  # the frames show no noise beyond the images' unit


class NoiseEstimator:
    def __init__(self, sensor: Sensor) -> None:
        self._given = sensor
        self.estimate: Sensor | None = None  # what the frames show, also of a sensor whose figures are given
        self.depth = 1.0  # typical of the latest frames
        self.ratio: float | None = None  # of the frames' noise to the assumed noise, once that has settled
        self.warnings: list[str] = []  # what holds of the latest frame
        self._begin((0, 0))

    def _begin(self, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._quantizer: Quantizer = UniformQuantizer(FINEST)
        self._running = RunningEstimate()
        self._difference = FrameDifference()
        self._frames = 0
        self._due_until = SETTLING  # the frame up to which each is measured
        self._glance = Glance(False, 0.0, 0.0)  # of the frame that was measured last
        self._odd = False  # whether that frame was unlike those before it
        self._doubt: Doubt | None = None
        self._is_exact = False
        self._recurrence = Recurrence(FRESH, 0.0)

    @property
    def sensor(self) -> Sensor:
        """What is assumed now."""
        return (self.estimate or replace(self._given, auto=False)) if self._given.auto else self._given

    def update(self, inverse: InverseDepth, unit: float) -> FrameNoise:
        self.warnings = []
        if inverse.depth.shape != self._shape:  # another mode of the camera has other noise
            self._begin(inverse.depth.shape)
        frame, auto = self._frames, self._given.auto
        if _is_due(frame, *QUANTIZER_DUE) or self._odd:
            self._quantizer = find_quantizer(inverse.depth, unit, self._quantizer)
        if _has_changed(inverse.glance, self._glance):
            self._due_until = max(self._due_until, frame + AFTER_CHANGE)
        is_due = frame < self._due_until or frame % UPDATE_EVERY == 0 or self._odd
        if is_due and not self._measure(inverse, unit):
            return self._unmeasured(inverse)

        self._frames += 1
        if _is_due(self._frames, *DIFFERENCE_DUE) or self._odd:
            self._difference.keep(inverse)
        if self._doubt:
            self.warnings.append(IN_DOUBT)
        correlation = self.sensor.noise.correlation
        if inverse.density < 1 and not auto:
            # A file describes the camera's own pixels, which may or may not have been spread out.
            most = (correlation + 0.5) * inverse.density**-0.5
            correlation = min(max(self._running.latest("correlation"), correlation), most)
        return FrameNoise(correlation, self._doubt, not auto, self._is_exact)

    def _unmeasured(self, inverse: InverseDepth) -> FrameNoise:
        """Of a frame with too few readings."""
        if not self._given.auto:
            return FrameNoise()
        doubt = self._doubt_by_scatter(inverse, 0.0)
        if self.estimate is None:
            if (inverse.depth > 0).any():
                self.warnings.append(TOO_FEW)
            depth = float(np.nanmedian(inverse.depth)) if doubt else 1.0
            doubt = doubt if doubt and doubt.sigma(depth) > UNKNOWN.sigma(depth) else UNKNOWN
        return FrameNoise(doubt=doubt, named=False)

    def _measure(self, inverse: InverseDepth, unit: float) -> bool:
        """Update the estimate, if the frame has enough readings."""
        given = self._given
        terms = terms_of(replace(given, quantizer=self._quantizer) if given.auto else given, unit)
        tiles = variograms(inverse.image, inverse.layout, terms)
        relief = quiet_level(levels_at(tiles, 3))
        is_unusual = bool(self._doubt or relief > ORDINARY)
        if is_unusual or self._odd or self._frames < SETTLING or self._recurrence.moved > MOVED[0]:
            self._recurrence = self._difference.recurrence(inverse) or self._recurrence
        is_fresh = is_unusual and self._recurrence.anywhere < FRESH
        local = local_noise(tiles, is_fresh)
        if local is None:
            return False
        if has_filled(inverse.image, inverse.layout, tiles, local):
            measured = variograms(without_filled(inverse.image, inverse.layout), inverse.layout, terms)
            local = local_noise(measured, is_fresh) or local
        self._glance = inverse.glance
        changing = self._difference.measure(inverse, local, terms, is_fresh)
        self._follow(local, self._shown_to_be_shape(unit) or changing, is_fresh, unit)

        if self.estimate:
            self._is_exact = bool(self.estimate.spread(self.depth, unit) < 0.31 * unit + EXACT * self.depth)
        if given.auto:  # a named sensor is never in doubt
            assumed = float(self.sensor.spread(self.depth, unit)) / self.depth**2
            is_shape = self._recurrence.anywhere >= FIXED or self._recurrence.moved > MOVED[0]
            is_unexplained = quiet_level(levels_at(tiles, 2)) > UNEXPLAINED * assumed and not is_shape
            self._doubt = Doubt(relief) if is_unexplained and relief else None
            if inverse.glance.is_sparse or tiles[..., USABLE].sum() < ENOUGH:
                self._doubt = self._doubt_by_scatter(inverse, unit) or self._doubt
        if self.estimate and self._frames >= SETTLING // 2 and not self._odd:
            self.ratio = float(self.estimate.spread(self.depth, unit) / self.sensor.spread(self.depth, unit))
        return True

    def _shown_to_be_shape(self, unit: float) -> ChangingNoise | None:
        """How little of the relief can be noise, where the difference between two frames cannot tell."""
        is_unrounded = not unit and self._quantizer == UniformQuantizer(FINEST)
        if is_unrounded and self._difference.repeats >= REPEATS:  # a simulator's exact depth
            return ChangingNoise(-MOST_SHAPE, 0.0)
        if self._recurrence.moved > MOVED[0]:
            return ChangingNoise(-float(np.interp(self._recurrence.moved, MOVED, (0, MOST_SHAPE))))
        return None

    def _follow(self, local: LocalNoise, changing: ChangingNoise | None, is_fresh: bool, unit: float) -> None:
        """One odd frame, as with a hand over the lens, leaves no trace. A second in a row means that noise changed."""
        excess = self._excess(local, unit)
        is_unlike = abs(excess) > UNLIKE
        running = RunningEstimate() if is_unlike else self._running
        self._odd = is_unlike and not self._odd
        if not self._odd:
            self._running = running
        # Too little noise is the safer mistake. So less is followed at once, and more only once it is no longer odd.
        kept = KEPT if self._frames < SETTLING else KEPT**3
        kept *= min(2 ** (6 * excess + 1.5), 1)
        running.add(local, changing, is_fresh, self._quantizer, unit, kept)
        chosen = self._running if self._odd and excess > 0 else running
        given = self._given
        self.estimate = Sensor(
            "estimated", given.min_depth, given.max_depth, chosen.noise or given.noise, self._quantizer
        )
        self.depth = running.depth

    def _doubt_by_scatter(self, inverse: InverseDepth, unit: float) -> Doubt | None:
        scatter = scatter_of(inverse.depth)
        if scatter is None:
            return None
        depth = float(np.nanmedian(inverse.depth))
        return scatter if scatter.sigma(depth) > SCATTERED * self.sensor.spread(depth, unit) else None

    def _excess(self, local: LocalNoise, unit: float) -> float:
        """log2 of the frame's noise over what the earlier frames seemed to have."""
        if self._running.noise is None:
            return 0.0
        seen = local.weight > 0
        depths = 1 / local.nearness[seen]
        spread = replace(self._given, noise=self._running.noise, quantizer=self._quantizer).spread(depths, unit)
        misses = local.log_spread[seen] - np.log2(spread / depths**2)
        mean = float(np.average(misses, weights=local.weight[seen]))
        return mean - min(max(mean, 0), self._running.taken_for_shape)


def _is_due(frame: int, first: tuple[int, ...], period: int) -> bool:
    return frame in first or frame % period == 0


def _has_changed(now: Glance, before: Glance) -> bool:
    return (
        now.is_sparse != before.is_sparse
        or abs(now.log_nearness - before.log_nearness) > CHANGED.log_nearness
        or abs(now.log_roughness - before.log_roughness) > CHANGED.log_roughness
    )
