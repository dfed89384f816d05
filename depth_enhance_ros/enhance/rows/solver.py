"""The steps of the `rows` method."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...common.arrays import Array, Depth
from ...geometry.camera import is_distorted
from ...geometry.rectify import NotRectifiable, rectify
from ...geometry.rig import Rig, same_rows
from ...simd.strips import to_depth, to_image, to_plane
from ..alignment import Alignment, align
from ..history import History
from ..view import Estimate, Look, View
from ..workers import Workers
from .layers import prefilter
from .mapping import PAD
from .scan import OCCLUDED, Evidence, evidence_of, scan

STRAY = 5.0  # a pixel that comes back from rectification this many sigmas from its guide fell across an edge


class RowsSolver:
    def __init__(self, histories: Sequence[History]) -> None:
        self._histories = histories

    def solve(self, views: Sequence[View], strength: float, workers: Workers) -> list[Estimate]:
        def begin(view: View) -> Look:
            # Segment into layers and pre-filter each; then average in the earlier frames where they still agree.
            look = Look(view, to_plane(1 / view.depth), None, to_plane(1 / prefilter(view, strength)))
            return self._histories[view.index].merge(look, OCCLUDED) if self._histories else look

        def finish(own: Look) -> Estimate:
            depth, support = _scan_with_best(own, [looks[index] for index in own.view.partners], strength)
            support = support / _variance(own)
            return Estimate(depth, lambda: _expected_error(replace(own.view, depth=depth), support))

        looks = {look.view.index: look for look in workers.map(begin, views)}
        return workers.map(finish, list(looks.values()))


def check_rectifiable(rig: Rig) -> None:
    """Refuse a pair that could never be scanned together, taking the principal points for the images' centres."""
    shapes = [(int(max(2 * camera.cy, 1)), int(max(2 * camera.cx, 1))) for camera in rig.cameras]
    rectify(list(rig.cameras), list(shapes), rig.left_from_right)


def _scan_with_best(own: Look, partners: list[Look], strength: float) -> tuple[Depth, Array]:
    """The paper joins two views: take the best partner that can be rectified with this one, if there is any."""
    for other in partners:
        pose = own.view.pose_in(other.view)
        alignment = align(own, other, pose)
        if _share_rows(own.view, other.view) and np.array_equal(alignment.pose, pose):
            mine, theirs = own.view.camera, other.view.camera
            evidence = _evidence(own, strength), _evidence(other, strength, PAD)
            return scan(*evidence, -mine.fx * pose[0, 3], theirs.cx - mine.cx)
        with suppress(NotRectifiable):
            return _scan_rectified(own, other, alignment, strength)
    return scan(_evidence(own, strength), None, 0.0, 0.0)


def _share_rows(own: View, other: View) -> bool:
    pose = own.pose_in(other)
    pose[0, 3] = 0
    alike = own.depth.shape == other.depth.shape and same_rows(own.camera, other.camera)
    return alike and np.allclose(pose, np.eye(4), atol=1e-9) and not any(is_distorted(v.camera) for v in (own, other))


def _variance(look: Look) -> Array | float:
    return 1.0 if look.variance is None else to_image(look.variance, look.view.depth.shape)


def _images(look: Look) -> tuple[Depth, Depth]:
    return to_depth(look.reading, look.view.depth.shape), to_depth(look.guide, look.view.depth.shape)


def _evidence(look: Look, strength: float, pad: int = 0) -> Evidence:
    reading, guide = _images(look)
    return evidence_of(replace(look.view, depth=reading), guide, _variance(look), strength, pad)


def _scan_rectified(own: Look, other: Look, alignment: Alignment, strength: float) -> tuple[Depth, Array]:
    """Rectify both views at the corrected pose, scan, and bring the result back to the view's own pixels."""
    views, pose = (own.view, other.view), np.linalg.inv(alignment.pose)
    twins = rectify([view.camera for view in views], [view.depth.shape for view in views], pose)
    own_images = _images(own)
    unbiased = [(alignment.scale / (1 / z - alignment.offset)).astype(np.float32) for z in _images(other)]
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
