"""Pixels that belong to no surface: speckles, and flying pixels between the two sides of an edge."""

import numpy as np

from ..common.arrays import Array, Depth
from ..common.jit import kernel, lean_kernel

JOINED = 0.04  # neighbours whose depths differ by less than this share are one surface
STEEP = 8.0  # tangent of the angle from facing the camera past which a pixel may be flying: 83 degrees
FLOOR_SPAN = 6  # a steep slope that goes on this many pixels to both sides is a surface seen edge-on


@kernel
def remove_speckles(depth: Depth, size: int) -> Depth:
    """A copy without the connected patches of up to `size` pixels. Diagonals connect, so thin wires hold together."""
    height, width = depth.shape
    out, seen, queue = depth.copy(), np.zeros(depth.shape, np.bool_), np.empty((depth.size, 2), np.int32)
    for top in range(height):
        for left in range(width):
            if seen[top, left] or not depth[top, left] > 0:
                continue
            seen[top, left], queue[0, 0], queue[0, 1], done, found = True, top, left, 0, 1
            while done < found:
                v, u = queue[done, 0], queue[done, 1]
                done += 1
                for i in range(max(v - 1, 0), min(v + 2, height)):
                    for j in range(max(u - 1, 0), min(u + 2, width)):
                        if not seen[i, j] and abs(depth[i, j] - depth[v, u]) < JOINED * min(depth[v, u], depth[i, j]):
                            seen[i, j], queue[found, 0], queue[found, 1] = True, i, j
                            found += 1
            for k in range(found if found <= size else 0):
                out[queue[k, 0], queue[k, 1]] = np.nan
    return out


@kernel
def remove_flying(depth: Depth, focal: float) -> Depth:
    """A copy without the pixels that hang between a nearer and a farther neighbour, far from both."""
    out = depth.copy()
    for v in range(depth.shape[0]):
        for u in range(depth.shape[1]):
            if _hangs(depth, v, u, 0, 1, STEEP / focal) or _hangs(depth, v, u, 1, 0, STEEP / focal):
                out[v, u] = np.nan
    return out


@lean_kernel
def _hangs(depth: Array, v: int, u: int, dv: int, du: int, gap: float) -> bool:
    z, before, after = depth[v, u], _at(depth, v - dv, u - du), _at(depth, v + dv, u + du)
    if not ((z - before) * (after - z) > 0 and min(abs(z - before), abs(after - z)) > gap * z):
        return False
    # Inverse depth is linear on a plane, so a floor keeps up its slope on at least one side.
    slope = (1 / after - 1 / before) / 2
    for span in (-FLOOR_SPAN, FLOOR_SPAN):
        if abs((1 / _at(depth, v + span * dv, u + span * du) - 1 / z) / (span * slope) - 1) < 0.3:
            return False
    return True


@lean_kernel
def _at(depth: Array, v: int, u: int) -> float:
    return depth[v, u] if 0 <= v < depth.shape[0] and 0 <= u < depth.shape[1] else np.nan
