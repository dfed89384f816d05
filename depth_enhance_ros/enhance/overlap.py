"""Which views see the same surfaces, and how well they bear each other out. Both are told from a few samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations

import numpy as np

from ..common.arrays import Array
from ..geometry.camera import Camera, project, rays_at
from .view import View

PARTNER_SAMPLES, AGREEMENT_SAMPLES = 400, 1200  # of each view
MAX_PARTNERS = 3  # of each view, so that time grows linearly with the cameras
SAME_SURFACE = 0.1  # share of the depth; wide, so that a rig that is a little off still finds its partners
MIN_SHARED = 0.03  # a smaller share of a view is not worth fusing, and too few samples to judge a pose by
SAMPLING = 0.01  # share of the depth by which the nearest pixel may miss a point on a slope, without any noise
AGREES = 3.0  # in standard deviations of a difference of readings
CALIBRATION = 0.01  # share of the depth: the standard deviation that a sound rig's errors may reach


@dataclass(frozen=True)
class Agreement:
    """How well two cameras bear each other out."""

    overlap: float  # share of points that land on a valid pixel of the other camera
    disagreement: float  # share of those, occlusions aside, that the other camera sees straight through
    conflict: float = 0.0  # the same, but only by more than calibration error explains
    compared: int = 0  # the samples that `conflict` is a share of


def with_partners(views: Sequence[View], rectified: bool = False) -> list[View]:
    """The views, each with the others that see most of its surfaces."""
    if len(views) < 2:
        return list(views)
    if rectified:  # they look the same way
        return [replace(view, partners=(other.index,)) for view, other in zip(views, views[::-1], strict=True)]
    points, _, owners = _samples(views, PARTNER_SAMPLES)
    shared = np.zeros((len(views), len(views)))
    for k, view in enumerate(views):
        depth, seen = _seen_by(view, points)
        shared[:, k] = np.bincount(owners, np.abs(seen - depth) < SAME_SURFACE * depth, len(views))
    np.fill_diagonal(shared, 0)
    shared /= np.maximum(np.bincount(owners, minlength=len(views)), 1)[:, None]
    best = np.argsort(-shared, axis=1, kind="stable")[:, :MAX_PARTNERS]
    return [
        replace(view, partners=tuple(views[k].index for k in order if shares[k] >= MIN_SHARED))
        for view, shares, order in zip(views, shared, best, strict=True)
    ]


def agreements(views: Sequence[View]) -> dict[tuple[int, int], tuple[Agreement, bool]]:
    """For each pair of cameras, the lower index first: their agreement, and whether they overlap enough to mean it."""
    count = len(views)
    if count < 2:
        return {}
    points, depths, owners = _samples(views, AGREEMENT_SAMPLES)
    spread = np.concatenate([view.sensor.spread(depths[owners == k], view.unit) for k, view in enumerate(views)])
    tally = np.zeros((count, count, 5))
    for k, view in enumerate(views):
        depth, seen = _seen_by(view, points)
        gap, noise = seen - depth, AGREES * np.hypot(spread, view.sensor.spread(np.abs(depth), view.unit))
        noise = np.maximum(noise, SAMPLING * depth)
        wide = np.maximum(noise, AGREES * CALIBRATION * depth)
        for column, test in enumerate((seen > 0, np.abs(gap) <= noise, gap > noise, gap >= -wide, gap > wide)):
            tally[:, k, column] = np.bincount(owners, test, count)
    sizes, found = np.bincount(owners, minlength=count), {}
    for a, b in combinations(range(count), 2):
        (landed, agreed, through, compared, conflicts), valid = tally[a, b] + tally[b, a], max(sizes[a] + sizes[b], 1)
        disagreement, conflict = float(through / max(agreed + through, 1)), float(conflicts / max(compared, 1))
        agreement = Agreement(float(landed / valid), disagreement, conflict, int(compared))
        found[views[a].index, views[b].index] = agreement, bool(agreed + through >= MIN_SHARED * valid)
    return found


@lru_cache(64)
def _lattice(camera: Camera, shape: tuple[int, ...], count: int) -> tuple[Array, Array]:
    """About `count` evenly spread pixels: their flat indices, and their rays as (N, 3)."""
    stride = max(int((shape[0] * shape[1] / count) ** 0.5), 1)
    rows, columns = np.mgrid[stride // 2 : shape[0] : stride, stride // 2 : shape[1] : stride].reshape(2, -1)
    x, y = rays_at(camera, shape, rows, columns)
    has_ray = np.isfinite(x)
    return (rows * shape[1] + columns)[has_ray], np.column_stack([x, y, np.ones(len(x))])[has_ray]


def _samples(views: Sequence[View], count: int) -> tuple[Array, Array, Array]:
    """Points of all views in the rig's frame, their depths, and the place in `views` that each came from."""
    points, depths = [], []
    for view in views:
        pixels, rays = _lattice(view.camera, view.depth.shape, count)
        z = view.depth.take(pixels)
        depths.append(z[valid := z > 0])
        points.append((rays * z[:, None])[valid] @ view.pose[:3, :3].T + view.pose[:3, 3])
    return np.concatenate(points), np.concatenate(depths), np.repeat(np.arange(len(views)), [len(z) for z in depths])


def _seen_by(view: View, points: Array) -> tuple[Array, Array]:
    """The depth of each point in this view, and the depth that the view holds there, or NaN."""
    local = (points - view.pose[:3, 3]) @ view.pose[:3, :3]
    (u, v), (height, width) = project(view.camera, local), view.depth.shape
    inside = (u > -0.5) & (u < width - 0.5) & (v > -0.5) & (v < height - 0.5)
    seen = np.full(len(points), np.nan)
    seen[inside] = view.depth[(v[inside] + 0.5).astype(int), (u[inside] + 0.5).astype(int)]
    return local[:, 2], seen
