"""What other cameras say about one camera's view."""

from collections.abc import Sequence

import numpy as np

from ..workers import Workers
from .alignment import align
from .averaging import Averager
from .observation import Observation
from .reprojection import Alignment

# What a slightly wrong rig may be off by: three angles, three shifts, a depth scale and a disparity offset.
PLAUSIBLE = np.array([0.03, 0.03, 0.03, 0.03, 0.03, 0.03, 0.02, 0.01])
# The chi-square that a correction must reach. Noise alone gives about 8, and real cameras several times that.
SIGNIFICANT = 80.0
WORTHWHILE = 0.25  # standard deviations. White noise makes far smaller gaps significant, such as a guide's own bias
# What is left between refined cameras is their own slow error, which averaging reduces as it does noise.
REFINED_TOLERANCE = 6.0, 6.0


def align_views(own: Observation, other: Observation) -> Alignment:
    given = Alignment(own.view.pose_in(other.view))
    return given if own.view.refined else align(own, other, [given], PLAUSIBLE, SIGNIFICANT, WORTHWHILE)


class Fuser:
    def __init__(self) -> None:
        self._averager: Averager | None = None

    def fuse(self, own: Observation, partners: Sequence[Observation], workers: Workers) -> Observation:
        """The result lasts until the next call."""
        fused, tolerance = own, REFINED_TOLERANCE if own.view.refined else (1.0, 1.0)
        for other in partners:
            if self._averager is None or self._averager.layout != own.layout:
                self._averager = Averager(own.layout)
            fused = self._averager.average(fused, other, align_views(own, other), workers, tolerance)
        return fused
