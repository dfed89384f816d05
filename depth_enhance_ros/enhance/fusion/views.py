"""What other cameras say about one camera's view."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .alignment import align, corrected
from .averaging import Averager, Mean
from .observation import Observation
from .reprojection import Alignment

# What a slightly wrong rig may be off by: three angles, three shifts, a depth scale and a disparity offset.
PLAUSIBLE = np.array([0.03, 0.03, 0.03, 0.03, 0.03, 0.03, 0.02, 0.01])
REFUSED = 2.5  # times that. A grossly wrong rig can still be brought to agree on a floor, and would blur what is on it


def align_views(own: Observation, other: Observation) -> Alignment | None:
    """None if the rig is too far off."""
    given = own.view.pose_in(other.view)
    correction = None if own.view.refined else align(own, other, given, PLAUSIBLE)
    if correction is None:
        return Alignment(given)
    return corrected(given, correction) if (np.abs(correction) <= REFUSED * PLAUSIBLE).all() else None


def fuse(own: Observation, partners: Sequence[Observation], averager: Averager, out: Mean) -> Observation:
    """The result's images are those of `out`, or of `own` if no partner fits."""
    fused = own
    for other in partners:
        if alignment := align_views(own, other):
            averager.average(fused, other, alignment, None, out)
            fused = replace(own, reading=out.reading, variance=out.variance)
    return fused
