"""Point-to-plane distances between matched patches, and their derivatives by the corrections."""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array
from ...sensor.warp import cosines
from .correction import POSE_SIZE, SCALE, SIZE, warp_of
from .matching import CANDIDATES, Overlap, enhanced_depths, recorrected, refined
from .patches import Pixels, dot, fit_patches, margin

MIN_MATCHES = 20
MIN_COSINE = 0.8  # between the two normals of a match
MAX_BEND = 0.25  # a patch that is bent more lies across an edge, which smoothing has rounded
GRAZING = 0.3  # the cosine of incidence below which a reading's distance from its surface shrinks no further
MODEL_ERROR = 3e-4  # share of the depth that no correction explains, however quiet the sensor
LOSS_WIDTH = 2.0  # of the Cauchy loss, in standard deviations
RIGID_SIZE = POSE_SIZE + 1  # with the depth scale
LONG_WAVES = (5, 6)  # the warp's terms that are solved for; the matches are too few for more
# The places of the unknowns among a correction's values.
UNKNOWNS = np.append(np.arange(RIGID_SIZE), warp_of(np.arange(SIZE))[: LONG_WAVES[0], : LONG_WAVES[1]])


@dataclass(frozen=True)
class Residuals:
    """Rows are divided by their standard deviation. Columns are one camera's unknowns, then the other's."""

    values: Array
    jacobian: Array
    jacobian_noise: Array  # of pose and scale: half the difference between taking one view's normals and the other's


def residuals(overlap: Overlap, values: Array, least_width: float) -> Residuals | None:
    """None if too few matches lie on smooth surfaces. `least_width`, a share of the depth, widens the loss."""
    a, b = _Surface(overlap.own, values), _Surface(overlap.other, values)
    good = np.flatnonzero(a.smooth & b.smooth & (dot(a.normals, b.normals) > MIN_COSINE))
    if len(good) < MIN_MATCHES:
        return None
    normals = (a.normals[good] + b.normals[good]) / 2
    distance = dot(normals, a.points[good] - b.points[good])
    depth = (a.depth[good] + b.depth[good]) / 2
    # The sensor tells which readings are the better ones, and the residuals how good they are on the whole.
    spread = np.hypot(a.spread[good], b.spread[good])
    spread = np.hypot(spread * 1.48 * np.median(np.abs(distance) / spread), MODEL_ERROR * depth)
    width = np.maximum(LOSS_WIDTH * spread, least_width * depth)
    weight = np.sqrt(_independent_share(overlap) / (1 + (distance / width) ** 2)) / spread
    # With both sides differentiated at one point, moving or shrinking the whole rig changes exactly nothing.
    middle = (a.enhanced_points[good] + b.enhanced_points[good]) / 2

    def derivatives(normals: Array, with_warp: bool) -> Array:
        scaled = normals * weight[:, None]
        own, other = a.derivatives(good, middle, scaled, with_warp), b.derivatives(good, middle, -scaled, with_warp)
        return np.hstack([own, other])

    return Residuals(distance * weight, derivatives(normals, True), derivatives(a.normals[good] - normals, False))


def _independent_share(overlap: Overlap) -> float:
    """Patches that lie within one blotch of noise count as one."""
    view = overlap.own.frame.view
    patch = (2 * margin(view)) ** 2 + 4 * np.pi * view.sensor.noise.correlation**2
    return 1 / (1 + len(overlap.own.rows) * patch / (view.depth.size * overlap.agreed / CANDIDATES))


class _Surface:
    """One view's patches, corrected and in the rig's frame."""

    def __init__(self, pixels: Pixels, values: Array) -> None:
        view, patches = pixels.frame.view, fit_patches(pixels)
        self._pixels, self._scale = pixels, 1 + values[view.index, SCALE]
        self._pose = refined(pixels.frame, values)
        turn = self._pose[:3, :3].T
        # Only the distances come from the readings. Their noise in the weights and derivatives too would be a bias.
        self.depth, read = enhanced_depths(pixels, values), patches.points[:, 2]
        turned = patches.points @ turn
        self.points = turned * (recorrected(pixels, read, values[view.index]) / read)[:, None] + self._pose[:3, 3]
        self.enhanced_points = turned * (self.depth / read)[:, None] + self._pose[:3, 3]
        self.normals = patches.normals @ turn
        facing = np.maximum(dot(patches.normals, patches.points) / read, GRAZING)
        self.spread = view.sensor.spread(self.depth, view.unit) * facing
        self.smooth = (patches.bend < MAX_BEND) & (read > 0)

    def derivatives(self, chosen: Array, points: Array, normals: Array, with_warp: bool) -> Array:
        """How far the unknowns move the points along the normals."""
        p, n = (points - self._pose[:3, 3]) @ self._pose[:3, :3], normals @ self._pose[:3, :3]
        turned = p[:, [1, 2, 0]] * n[:, [2, 0, 1]] - p[:, [2, 0, 1]] * n[:, [1, 2, 0]]
        by_scale = (dot(p, n) / self._scale)[:, None]
        if not with_warp:
            return np.hstack([turned, n, by_scale])
        pixels = self._pixels[chosen]
        height, width = pixels.frame.view.depth.shape
        down = cosines(height, LONG_WAVES[0])[pixels.rows] * -by_scale * p[:, 2:]
        across = cosines(width, LONG_WAVES[1])[pixels.columns]
        return np.hstack([turned, n, by_scale, (down[:, :, None] * across[:, None, :]).reshape(len(p), -1)])
