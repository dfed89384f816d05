"""How well two looks at a scene line up, and the small correction that lines them up better."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Array
from ..common.jit import kernel
from ..geometry.camera import lens
from ..simd.lanes import WIDTH, splat, total
from .spread import Terms, spread_at, terms_of
from .view import Look

SAMPLES = 1200
STENCIL = 8  # pixels to each side over which a normal is taken; blotchy noise needs this many
AGREES = 3.0  # in standard deviations of a difference of readings
# Widths of the robust loss, in the same unit: wide at first, to find surfaces that lie far apart.
LOSS_WIDTHS = (3.0, 3.0, 1.5, 1.0, 1.0)
# What a slightly wrong rig may be off by: three angles, three shifts, a depth scale and a disparity offset.
PLAUSIBLE = np.array([0.03, 0.03, 0.03, 0.03, 0.03, 0.03, 0.02, 0.01])
# The chi-square that a correction must reach. Noise alone gives about 8, and real cameras several times that.
SIGNIFICANT = 80.0


@dataclass(frozen=True)
class Alignment:
    pose: Array  # 4x4, takes this camera's points to the other one's frame
    scale: float  # the other camera reads scale * w + offset for inverse depth w
    offset: float
    counts: Array  # samples that were valid, landed, agreed and were seen through, before any correction


def align(own: Look, other: Look, other_from_own: Array, significant: float = SIGNIFICANT) -> Alignment:
    """Correct the pose and the other camera's depth bias by point-to-plane steps, if the images call for it."""
    pose, bias, counts = np.array(other_from_own, order="C"), np.array([1.0, 0.0]), np.zeros(4)
    cameras = np.array([lens(look.view.camera) for look in (own, other)])
    mine, theirs = (terms_of(look.view.sensor, look.view.unit) for look in (own, other))
    stride = max(int((own.view.depth.size / SAMPLES) ** 0.5), 1)
    _refine(own.guide, other.guide, cameras, mine, theirs, stride, significant, pose, bias, counts)
    return Alignment(pose, float(bias[0]), float(bias[1]), counts)


@kernel
def _refine(
    own: Array,
    other: Array,
    cameras: Array,
    own_terms: Terms,
    other_terms: Terms,
    stride: int,
    significant: float,
    pose: Array,
    bias: Array,
    counts: Array,
) -> None:
    moved = np.zeros(8)
    for attempt, width in enumerate(LOSS_WIDTHS):
        system, tally = np.zeros((8, 9)), np.zeros(4)
        scatter = _normal_equations(
            own, other, cameras, own_terms, other_terms, stride, pose, bias, width, system, tally
        )
        for k in range(8):
            system[k, k] += 1 / PLAUSIBLE[k] ** 2
            system[k, 8] -= moved[k] / PLAUSIBLE[k] ** 2
        step, gain = _solve(system)
        if attempt == 0:
            for k in range(4):
                counts[k] = tally[k]
            if gain < significant * scatter:
                return
        for k in range(8):
            moved[k] += step[k]
        _move(pose, step)
        bias[0] += step[6]
        bias[1] += step[7]


@kernel
def _normal_equations(
    own: Array,
    other: Array,
    cameras: Array,
    own_terms: Terms,
    other_terms: Terms,
    stride: int,
    pose: Array,
    bias: Array,
    width: float,
    system: Array,
    tally: Array,
) -> float:
    """Add each sample to `system`, whose last column is the right-hand side. Returns the mean squared residual."""
    fx, fy, cx, cy = cameras[1, 0], cameras[1, 1], cameras[1, 2], cameras[1, 3]
    row, squares, weights = np.empty(9), 0.0, 0.0
    for i in range(stride // 2, own.shape[1], stride):
        for j in range(stride // 2, own.shape[0] * WIDTH, stride):
            w = _pixel(own, i, j)
            if w <= 0:
                continue
            tally[0] += 1
            a, b = (j - cameras[0, 2]) / cameras[0, 0], (i - cameras[0, 3]) / cameras[0, 1]
            x = (pose[0, 0] * a + pose[0, 1] * b + pose[0, 2]) / w + pose[0, 3]
            y = (pose[1, 0] * a + pose[1, 1] * b + pose[1, 2]) / w + pose[1, 3]
            z = (pose[2, 0] * a + pose[2, 1] * b + pose[2, 2]) / w + pose[2, 3]
            if z < 1e-3:
                continue
            u, v = fx * x / z + cx, fy * y / z + cy
            m, n = int(np.floor(v + 0.5)), int(np.floor(u + 0.5))
            seen = _pixel(other, m, n)
            if seen <= 0:
                continue
            tally[1] += 1
            mine = total(spread_at(own_terms, splat(w))) / WIDTH / (w * z)
            spread = np.hypot(mine, total(spread_at(other_terms, splat(1 / z))) / WIDTH)
            west, east = _pixel(other, m, n - STENCIL), _pixel(other, m, n + STENCIL)
            north, south = _pixel(other, m - STENCIL, n), _pixel(other, m + STENCIL, n)
            flat = max(abs(west + east - 2 * seen), abs(north + south - 2 * seen)) < min(AGREES * spread, seen / 4)
            du, dv = (east - west) / (2 * STENCIL), (south - north) / (2 * STENCIL)
            if flat:
                seen += du * (u - n) + dv * (v - m)
            residual = (seen - bias[0] / z - bias[1]) / spread
            tally[2] += abs(residual) <= AGREES
            tally[3] += residual < -AGREES
            if not flat:
                continue
            # The surface there is the plane of points p with normal . p = 1.
            nx, ny, nz = du * fx, dv * fy, seen - du * (u - cx) - dv * (v - cy)
            row[0], row[1], row[2] = y * nz - z * ny, z * nx - x * nz, x * ny - y * nx
            row[3], row[4], row[5], row[6], row[7] = nx, ny, nz, -1.0, -z
            row[8] = -residual * z * spread
            weight = 1 / (1 + (residual / width) ** 2) ** 2
            squares += weight * residual**2
            weights += weight
            for p in range(8):
                scaled = row[p] * weight / (z * spread) ** 2
                for q in range(9):
                    system[p, q] += scaled * row[q]
    return squares / max(weights, 1.0) + 0.01


@kernel
def _pixel(plane: Array, row: int, column: int) -> float:
    inside = 0 <= row < plane.shape[1] and 0 <= column < plane.shape[0] * WIDTH
    return float(plane[column // WIDTH, row, column % WIDTH]) if inside else 0.0


@kernel
def _solve(system: Array) -> tuple[Array, float]:
    """The solution of a small positive definite system, and its product with the right-hand side.

    Written out because numba's np.linalg takes seconds to compile.
    """
    size, gain = len(system), 0.0
    for p in range(size):
        gain += system[p, size] ** 2 / system[p, p]
        for q in range(size):
            factor = system[q, p] / system[p, p] if q != p else 0.0
            for k in range(size + 1):
                system[q, k] -= factor * system[p, k]
    solution = np.empty(size)
    for p in range(size):
        solution[p] = system[p, size] / system[p, p]
    return solution, gain


@kernel
def _move(pose: Array, step: Array) -> None:
    """Follow `pose` with three small turns and a shift."""
    for axis in range(3):
        a, b, cos, sin = (axis + 1) % 3, (axis + 2) % 3, np.cos(step[axis]), np.sin(step[axis])
        for k in range(4):
            pose[a, k], pose[b, k] = cos * pose[a, k] - sin * pose[b, k], sin * pose[a, k] + cos * pose[b, k]
    for axis in range(3):
        pose[axis, 3] += step[3 + axis]
