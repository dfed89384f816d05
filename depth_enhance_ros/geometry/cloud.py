"""Back-projection: from depth images to points."""

from collections.abc import Sequence

import numpy as np

from ..common.arrays import Array, Depth, read_only
from ..common.jit import kernel
from .camera import Camera, rays

ALL_KEPT = 0x0101010101010101  # eight bytes that are all 1


def write_points(
    out: Array,
    camera: Camera,
    depth: Depth,
    pose: Array | None = None,
    *,
    near: float = 0.0,
    far: float = np.inf,
    organized: bool = False,
) -> int:
    """Write the pixels' points to the first three columns of `out`, and count them.

    `out` is contiguous float32, with a row for each pixel. The 4x4 `pose` moves the points. Pixels that are
    missing, infinite or outside `near` to `far` are left out, or are NaN if `organized`.
    """
    if out.ndim != 2 or out.shape[1] < 3 or len(out) < depth.size or not out.flags.c_contiguous:
        raise ValueError(f"a buffer of shape {out.shape} cannot hold the points of an image of shape {depth.shape}")
    move = np.array(np.eye(4) if pose is None else pose, np.float32, order="C")
    limits = np.float32(max(near, 1e-30)), np.float32(min(far, 1e30))
    z, x, y = (read_only(table) for table in (depth, *rays(camera, depth.shape)))
    return _write(z, x, y, move, *limits, bool(organized), out.reshape(-1), out.shape[1]) // out.shape[1]


def back_project(camera: Camera, depth: Depth, pose: Array | None = None) -> Array:
    """(H, W, 3) float32 points, NaN where depth is missing, moved by the 4x4 `pose` if there is one."""
    points = np.empty((depth.size, 3), np.float32)
    write_points(points, camera, depth, pose, organized=True)
    return points.reshape(*depth.shape, 3)


def joint_cloud(cameras: Sequence[Camera], depths: Sequence[Depth | None], poses: Sequence[Array]) -> Array:
    """(N, 3) float32 points of all the images, camera after camera."""
    points, count = np.empty((sum(depth.size for depth in depths if depth is not None), 3), np.float32), 0
    for camera, depth, pose in zip(cameras, depths, poses, strict=True):
        if depth is not None:
            count += write_points(points[count:], camera, depth, pose)
    return points[:count]


@kernel
def _write(
    depth: Depth,
    ray_x: Array,
    ray_y: Array,
    pose: Array,
    near: np.float32,
    far: np.float32,
    organized: bool,
    out: Array,
    columns: int,
) -> int:
    """`out` is flat, with `columns` values for each point. Gives the values passed."""
    size, count, nan = depth.shape[1], 0, np.float32(np.nan)
    one, two = np.uint64(1), np.uint64(2)  # unsigned indices need no test for wrapping around
    (a, b, c, d), (e, f, g, h), (i, j, m, n) = pose[0], pose[1], pose[2]
    ys, kept = np.empty(size, np.float32), np.zeros(size // 8 * 8 + 8, np.uint8)  # the zeros past the row end a run
    eights = kept.view(np.int64)
    for v in range(depth.shape[0]):
        row, xs, row_y = depth[v], ray_x[min(v, len(ray_x) - 1)], ray_y[v]
        if len(row_y) > 1:
            for k in range(size):
                ys[k] = row_y[k]
        else:
            ys[:] = row_y[0]
        for k in range(size):  # a ray is NaN where the lens's model folds back
            kept[k] = (row[k] >= near) & (row[k] <= far) & (not np.isnan(xs[k]))
        # A run without holes vectorises. The eight pixels that end it, and rows that leave room for colour, cannot.
        start = 0
        while start < size:
            while not organized and eights[start >> 3] == 0 and start + 8 < size:
                start += 8
            end = start
            while columns == 3 and eights[end >> 3] == ALL_KEPT:
                end += 8
            for k in range(end - start):
                at, u = np.uint64(count + 3 * k), np.uint64(start + k)
                x, y, z = xs[u], ys[u], row[u]
                out[at] = (a * x + b * y + c) * z + d
                out[at + one] = (e * x + f * y + g) * z + h
                out[at + two] = (i * x + j * y + m) * z + n
            count, start = count + 3 * (end - start), min(end + 8, size) if columns == 3 else size
            for k in range(end, start):
                at, u = np.uint64(count), np.uint64(k)
                x, y, z = xs[u], ys[u], row[u] if kept[u] else nan
                out[at] = (a * x + b * y + c) * z + d
                out[at + one] = (e * x + f * y + g) * z + h
                out[at + two] = (i * x + j * y + m) * z + n
                count += columns * (kept[u] | organized)
    return count
