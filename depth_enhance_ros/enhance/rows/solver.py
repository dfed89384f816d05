"""The steps of the `rows` method."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...common.arrays import Array, Depth
from ...geometry.camera import is_distorted
from ...geometry.rectify import NotRectifiable, rectify
from ...geometry.rig import Rig, same_rows
from ...simd.padded import padded, pixels
from ..fusion.averaging import Averager
from ..fusion.history import History
from ..fusion.observation import Observation, Observer
from ..fusion.reprojection import Alignment
from ..fusion.views import align_views
from ..view import Estimate, View
from ..workers import Scratch, Workers
from .layers import prefilter
from .mapping import PAD
from .scan import Evidence, evidence_of, scan

STRAY = 5.0  # a pixel that comes back from rectification this many sigmas from its guide fell across an edge


@dataclass(frozen=True)
class Prefiltered:
    view: View
    reading: Depth  # one frame's, or the mean of several
    variance: Array | float  # of `reading`, where one frame's has 1
    guide: Depth
    observation: Observation  # to align by


class RowsSolver:
    def __init__(self, count: int, temporal: bool) -> None:
        self.histories = [History() for _ in range(count)] if temporal else []
        self._observers = [Observer(may_halve=False) for _ in range(count)]
        self._averagers = Scratch(Averager, count)

    def solve(self, views: Sequence[View], strength: float, workers: Workers) -> list[Estimate]:
        def begin(view: View) -> Prefiltered:
            # Segment into layers and pre-filter each.
            guide = prefilter(view, strength)
            own = self._observers[view.index].observe(replace(view, gain=None))
            guided = replace(own, reading=padded(1 / guide, own.layout))
            if not self.histories:
                return Prefiltered(view, view.depth, 1.0, guide, guided)
            # Average in the earlier frames where they still agree.
            _, mean = self.histories[view.index].merge(own, self._averagers.get(own.layout))
            reading, variance, alone = (
                pixels(each, own.layout) for each in (mean.reading, mean.variance, own.variance)
            )
            known = np.where(view.depth > 0, np.float32(1), np.float32(np.nan))
            return Prefiltered(view, known / reading, np.nan_to_num(variance / (alone * known), nan=1.0), guide, guided)

        def finish(own: Prefiltered) -> Estimate:
            depth, support = _scan_with_best(own, [prefiltered[index] for index in own.view.partners], strength)
            support = support / own.variance
            return Estimate(depth, lambda: _expected_error(replace(own.view, depth=depth), support))

        prefiltered = {each.view.index: each for each in workers.map(begin, views)}
        return workers.map(finish, list(prefiltered.values()))


def check_rectifiable(rig: Rig) -> None:
    """Refuse a pair that could never be scanned together, taking the principal points for the images' centres."""
    shapes = [(int(max(2 * camera.cy, 1)), int(max(2 * camera.cx, 1))) for camera in rig.cameras]
    rectify(list(rig.cameras), list(shapes), rig.left_from_right)


def _scan_with_best(own: Prefiltered, partners: list[Prefiltered], strength: float) -> tuple[Depth, Array]:
    """The paper joins two views: take the best partner that can be rectified with this one, if there is any."""
    for other in partners:
        pose = own.view.pose_in(other.view)
        alignment = align_views(own.observation, other.observation)
        if alignment is None:
            continue
        if _share_rows(own.view, other.view) and np.array_equal(alignment.pose, pose):
            mine, theirs = own.view.camera, other.view.camera
            evidence = _evidence(own, strength), _evidence(other, strength, PAD)
            return scan(*evidence, -mine.fx * pose[0, 3], theirs.cx - mine.cx)
        with suppress(NotRectifiable):
            return _scan_rectified(own, other, alignment, strength)
    return scan(_evidence(own, strength), None, 0.0, 0.0)


def _share_rows(own: View, other: View) -> bool:
    pose = own.pose_in(other).copy()
    pose[0, 3] = 0
    alike = own.depth.shape == other.depth.shape and same_rows(own.camera, other.camera)
    return alike and np.allclose(pose, np.eye(4), atol=1e-9) and not any(is_distorted(v.camera) for v in (own, other))


def _evidence(own: Prefiltered, strength: float, pad: int = 0) -> Evidence:
    return evidence_of(replace(own.view, depth=own.reading), own.guide, own.variance, strength, pad)


def _scan_rectified(own: Prefiltered, other: Prefiltered, alignment: Alignment, strength: float) -> tuple[Depth, Array]:
    """Rectify both views at the corrected pose, scan, and bring the result back to the view's own pixels."""
    views, pose = (own.view, other.view), np.linalg.inv(alignment.pose)
    twins = rectify([view.camera for view in views], [view.depth.shape for view in views], pose)
    own_images = own.reading, own.guide
    unbiased = [(alignment.scale / (1 / z - alignment.offset)).astype(np.float32) for z in (other.reading, other.guide)]
    mine, theirs = (
        evidence_of(
            replace(view, depth=twin.forward(reading), camera=twin.camera), twin.forward(guide), 1.0, strength, pad
        )
        for view, twin, (reading, guide), pad in zip(views, twins, (own_images, unbiased), (0, PAD), strict=True)
    )
    focal_baseline = twins[0].camera.fx * float(np.linalg.norm(pose[:3, 3]))
    depth, support = scan(mine, theirs, focal_baseline, twins[1].camera.cx - twins[0].camera.cx)
    guide, depth = own_images[1], twins[0].back(depth)
    kept = np.abs(depth - guide) < STRAY * strength * own.view.sensor.spread(guide, own.view.unit)
    return np.where(kept, depth, guide), np.where(kept, twins[0].back(support), np.float32(1))


def _expected_error(enhanced: View, support: Array) -> Depth:
    """Readings within one blotch of each other count as one."""
    blotch = 1 + 2 * np.sqrt(np.pi) * enhanced.sensor.noise.correlation
    share = np.sqrt(blotch / (blotch + np.fmax(support, 1) - 1))
    return (share * enhanced.sensor.spread(enhanced.depth, enhanced.unit)).astype(np.float32)
