"""Speckles: small patches that are joined to no other surface."""

import numpy as np

from ..common.arrays import Depth
from ..common.jit import kernel

JOINED = 0.04  # neighbours whose depths differ by less than this share are one surface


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
