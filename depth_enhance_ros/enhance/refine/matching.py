"""Which pixels of different views show the same points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common.arrays import Array
from ...geometry.camera import project, rays_at
from ...sensor.warp import cosines
from .correction import SCALE, pose_of, warp_of
from .patches import Frame, Pixels, dot, fit_patches, margin

CANDIDATES, MATCHES = 2400, 1200  # of each view, for each measurement
LEAST_MATCHES = 50  # that a pair gets of those, however small its overlap
GATE = 0.06  # share of the depth within which two views may show the same surface
STILL = 2.0  # a patch whose depth changed by more standard deviations of a reading has moved


@dataclass(frozen=True)
class Overlap:
    own: Pixels
    other: Pixels
    agreed: int  # candidates that land on the other view's surface
    through: int  # and those that it sees straight through

    def __getitem__(self, chosen: Array) -> "Overlap":
        return replace(self, own=self.own[chosen], other=self.other[chosen])


def find_overlaps(frame: Frame, others: Sequence[Frame], values: Array, rng: np.random.Generator) -> list[Overlap]:
    """Random pixels of `frame` that the others see too, about MATCHES in all. `values` are the corrections so far."""
    view, edge = frame.view, margin(frame.view)
    if min(view.depth.shape) <= 2 * edge:
        return []
    own = Pixels(frame, *(rng.integers(edge, side - edge, CANDIDATES) for side in view.depth.shape))
    own = own[view.depth[own.rows, own.columns] > 0]
    x, y = rays_at(view.camera, view.depth.shape, own.rows, own.columns)
    points = np.column_stack([x, y, np.ones(len(x))]) * enhanced_depths(own, values)[:, None]
    pose, found = refined(frame, values), []
    for other in others:
        move, edge = np.linalg.inv(refined(other, values)) @ pose, margin(other.view)
        local = points @ move[:3, :3].T + move[:3, 3]
        (u, v), (height, width) = np.rint(project(other.view.camera, local)), other.view.depth.shape
        inside = np.flatnonzero((u >= edge) & (u < width - edge) & (v >= edge) & (v < height - edge))
        there = Pixels(other, v[inside].astype(int), u[inside].astype(int))
        gap = enhanced_depths(there, values) / local[inside, 2] - 1
        agreed = np.abs(gap) < GATE
        found.append(Overlap(own[inside[agreed]], there[agreed], int(agreed.sum()), int((gap >= GATE).sum())))
    share = MATCHES / max(sum(overlap.agreed for overlap in found), 1)
    return [each[rng.permutation(each.agreed)[: max(int(share * each.agreed), LEAST_MATCHES)]] for each in found]


def unmoved(pixels: Pixels, earlier: Frame) -> Array:
    """Which of the pixels show what they showed in the same camera's earlier frame."""
    view = pixels.frame.view
    if earlier.view.depth.shape != view.depth.shape:
        return np.zeros(len(pixels.rows), bool)
    before = replace(pixels, frame=earlier)
    now = fit_patches(pixels).points[:, 2]
    then = recorrected(before, fit_patches(before).points[:, 2], pixels.frame.applied)
    return np.abs(now - then) < STILL * view.sensor.spread(now, view.unit)


def refined(frame: Frame, values: Array) -> Array:
    return frame.view.pose @ pose_of(values[frame.view.index])


def enhanced_depths(pixels: Pixels, values: Array) -> Array:
    """As they would be with the corrections `values`."""
    frame = pixels.frame
    return recorrected(pixels, frame.enhanced[pixels.rows, pixels.columns], values[frame.view.index])


def recorrected(pixels: Pixels, depths: Array, wanted: Array) -> Array:
    """Their `depths` as they would be with the `wanted` values of a correction, in place of those that were applied."""
    applied, (height, width) = pixels.frame.applied, pixels.frame.view.depth.shape
    inverse = (1 + applied[SCALE]) / depths
    if (change := warp_of(wanted) - warp_of(applied)).any():
        by_row, across = cosines(height, change.shape[0]) @ change, cosines(width, change.shape[1])
        inverse = inverse + dot(by_row.take(pixels.rows, 0), across.take(pixels.columns, 0))
    return (1 + wanted[SCALE]) / inverse
