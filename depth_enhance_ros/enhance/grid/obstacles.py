"""Puts back what the sweeps removed but is not noise, and raises the error where that is in doubt."""

import numpy as np

from ...common.arrays import Array
from ...common.jit import kernel
from ...simd.filters import blur, blur_in_place
from ...simd.memory import load, store
from ...simd.padded import Layout, new_images
from ...simd.vector import WIDTH, clip, maximum, minimum, sqrt, where
from ..fusion.observation import Observation, pooled_shares
from ..significance import SUSPECT, Significance
from ..spread import expected_spread
from .flatness import Flatness
from .pyramid import Pyramid
from .relief import low_steps, mark_bumps, mark_steps

SPREADS = 0.5, 1.6  # the least and most that passes for noise, over what the variances say
# A bump's height in standard deviations, by rounding's squared share of the variance. A sensor that is said to be all
# rounding has its noise hidden in the bins, where it flips whole patches by one.
BUMPS = (0.7, 1.0), (3.1, 5.0)
HALVED = 0.3  # the share of the residual that counts towards that height, for bumps of which the sweeps kept half
# Stairs leave a residual of up to half a bin, along lines. So as rounding comes to be all of the variance, the spreads
# are raised by this, and bumps are looked for in the readings.
STAIR_SPREAD = 4.0
SHARP, LOW = 8.5, 3.5  # a low step is above this many standard deviations of the grain, and below these of the noise
ROUGH = 2.7, 3.8  # the roughness over which a surface comes to count as rough ground
RAMP = 0.25  # of significance, over which the residual fades in
OVERSHOOT = 1.2  # the shares are blurred, and must still reach 1 on a thin obstacle
# From this significance on, the error is a reading's; plus this share of what was removed.
DOUBTED, REMOVED = 0.72, 0.4
# Roughness above the first may be a noisier surface rather than shape, so the excess is error, up to the second.
ORDINARY, MOST_EXCESS = 1.4, 3.0


class Obstacles:
    def __init__(self, layout: Layout) -> None:
        self._significance = Significance(layout)
        self._residual, *self._scratch = new_images(layout, 3)

    def restore(
        self, own: Observation, reading: Array, strength: float, flatness: Flatness, pyramid: Pyramid, errors: Array
    ) -> None:
        """Move the pyramid's estimate to `reading` on obstacles, and note by how much. `errors` are from node_errors.

        `reading` may be the mean of several views and frames, but `own` alone is tested: where those disagreed,
        the mean holds one reading's noise, which would stand out of its quiet surroundings.
        """
        layout, variance, stairs, (first, second) = own.layout, own.variance, own.view.rounding**2, self._scratch
        estimate, kept = pyramid.estimate, pyramid.kept
        residual = np.subtract(own.reading, estimate, out=self._residual)
        least, most = (each + STAIR_SPREAD * stairs for each in SPREADS)
        pooled = pooled_shares(own.view, own.stride)[0] * (1 - stairs) + stairs
        significance = self._significance.of(residual, variance, own.correlation, (least, most), strength, pooled)
        if reading is not own.reading:
            np.subtract(reading, estimate, out=residual)
        _blend(estimate, residual, variance, layout, max(stairs, HALVED), first)
        mark_bumps(first, variance, flatness.flat, layout, np.interp(stairs, *BUMPS) * strength, significance)
        low_steps(pyramid.bends, layout, (SHARP * strength) ** 2, (LOW * strength / own.view.grain) ** 2, first)
        blur_in_place(first, layout, (1, 2), second)
        mark_steps(first, flatness.flat, layout, significance)
        _shares(significance, flatness.roughness, layout, first)
        blur(first, layout, 1, kept)
        precision, expected = self._significance.precision, expected_spread(own.correlation)
        _restore(
            residual, variance, precision, expected, significance, flatness.roughness, layout, estimate, kept, errors
        )


@kernel
def _blend(estimate: Array, residual: Array, variance: Array, layout: Layout, share: float, out: Array) -> None:
    height, width, pitch, origin = layout
    for row in range(height):
        for at in range(origin + row * pitch, origin + row * pitch + width, WIDTH):
            store(out, at, load(estimate, at) + where(load(variance, at), load(residual, at) * share, 0.0))


@kernel
def _shares(significance: Array, roughness: Array, layout: Layout, out: Array) -> None:
    """Rough ground is significant all over."""
    height, width, pitch, origin = layout
    for row in range(height):
        for at in range(origin + row * pitch, origin + row * pitch + width, WIDTH):
            rough = minimum((load(roughness, at) - ROUGH[0]) * (1 / (ROUGH[1] - ROUGH[0])), 1.0)
            most = maximum(load(significance, at), where(rough, (rough - 0.5) * RAMP + 1.0, 0.0))
            store(significance, at, most)
            store(out, at, clip((most - 1.0) * (1 / RAMP) + 0.5, 0.0, 1.0))


@kernel
def _restore(
    residual: Array,
    variance: Array,
    precision: Array,
    expected: float,
    significance: Array,
    roughness: Array,
    layout: Layout,
    estimate: Array,
    kept: Array,
    errors: Array,
) -> None:
    height, width, pitch, origin = layout
    for row in range(height):
        for at in range(origin + row * pitch, origin + row * pitch + width, WIDTH):
            known, share = load(precision, at) * expected, clip(load(kept, at) * OVERSHOOT, 0.0, 1.0)
            removed = where(known, load(residual, at), 0.0)
            store(estimate, at, load(estimate, at) + removed * share)
            store(kept, at, share)
            doubt = clip((load(significance, at) - SUSPECT) * (1 / (DOUBTED - SUSPECT)), 0.0, 1.0)
            noise = where(known, load(variance, at) / (known * known), 0.0)
            removed *= (1.0 - share) * REMOVED
            error, excess = load(errors, at - origin), clip(load(roughness, at) - ORDINARY, 0.0, MOST_EXCESS)
            added = (noise + removed * removed) * doubt * doubt + load(variance, at) * excess * excess
            store(errors, at - origin, sqrt(error * error + added))
