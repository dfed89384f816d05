"""What other cameras say about one camera's view."""

from collections.abc import Sequence

import numpy as np

from ...common.arrays import Array
from ..workers import Workers
from .alignment import align
from .averaging import Averager
from .observation import Observation
from .reprojection import Alignment

# What a slightly wrong rig may be off by: three angles, three shifts, a depth scale and a disparity offset.
PLAUSIBLE = np.array([0.03, 0.03, 0.03, 0.03, 0.03, 0.03, 0.02, 0.01])
REFUSED = 2.5  # times that
# The chi-square that a correction must reach. Noise alone gives up to 8, and a degree of error from about 50.
SIGNIFICANT = 40.0
WORTHWHILE = 0.25  # standard deviations. White noise makes far smaller gaps significant, such as a guide's own bias
# What is left between refined cameras is their own slow error, which averaging reduces as it does noise.
REFINED_TOLERANCE = 6.0


def align_views(own: Observation, other: Observation) -> Alignment:
    given = Alignment(own.view.pose_in(other.view))
    return given if own.view.refined else align(own, other, [given], PLAUSIBLE, SIGNIFICANT, WORTHWHILE)


def _is_plausible(alignment: Alignment, given: Array) -> bool:
    """A grossly wrong rig can still be brought to agree on a floor, and would then blur what stands on it."""
    if alignment.pose is given:  # uncorrected: pose_in gives the same cached array each time
        return True
    change = np.abs(alignment.pose - given)
    sizes = change[:3, :3].max(), change[:3, 3].max(), abs(alignment.scale - 1), abs(alignment.offset)
    return bool((sizes <= REFUSED * PLAUSIBLE[[0, 3, 6, 7]]).all())


class Fuser:
    def __init__(self) -> None:
        self._averager: Averager | None = None

    def fuse(self, own: Observation, partners: Sequence[Observation], workers: Workers) -> Observation:
        """The result lasts until the next call."""
        fused, tolerance = own, REFINED_TOLERANCE if own.view.refined else 1.0
        for other in partners:
            if self._averager is None or self._averager.layout != own.layout:
                self._averager = Averager(own.layout)
            self._averager.changes.forget()
            if _is_plausible(alignment := align_views(own, other), own.view.pose_in(other.view)):
                fused = self._averager.average(fused, other, alignment, workers, tolerance)
        return fused
