"""Point clouds as messages and files. A cloud is float32 (..., 3), or (..., 4) with colour packed in the last."""

from pathlib import Path

import numpy as np

from ...common.arrays import Array
from ...common.atomic import atomic_file
from .images import Fields

NAMES = ("x", "y", "z", "rgb")
FLOAT32 = 7  # PointField's code


def cloud_fields(header: Fields, cloud: Array) -> Fields:
    """A PointCloud2: organized if `cloud` has rows and columns, else a list without missing points."""
    height, width, count = cloud.shape if cloud.ndim == 3 else (1, *cloud.shape)
    return {
        "header": header,
        "height": height,
        "width": width,
        "fields": [{"name": NAMES[k], "offset": 4 * k, "datatype": FLOAT32, "count": 1} for k in range(count)],
        "is_bigendian": False,
        "point_step": 4 * count,
        "row_step": 4 * count * width,
        "data": np.ascontiguousarray(cloud, "<f4").reshape(-1).view(np.uint8),
        "is_dense": cloud.ndim == 2,
    }


def write_cloud(path: Path, cloud: Array) -> None:
    """Binary PLY or PCD, by the suffix. Colour is left out."""
    height, width = cloud.shape[:2] if cloud.ndim == 3 else (1, len(cloud))
    points = cloud.reshape(-1, cloud.shape[-1])[:, :3].astype("<f4")
    if path.suffix == ".ply":
        points = points[np.isfinite(points[:, 2])]
        properties = [f"property float {name}" for name in NAMES[:3]]
        lines = ["ply", "format binary_little_endian 1.0", f"element vertex {len(points)}", *properties, "end_header"]
    else:
        lines = ["VERSION 0.7", "FIELDS x y z", "SIZE 4 4 4", "TYPE F F F", "COUNT 1 1 1", f"WIDTH {width}"]
        lines += [f"HEIGHT {height}", "VIEWPOINT 0 0 0 1 0 0 0", f"POINTS {len(points)}", "DATA binary"]
    with atomic_file(path) as file:
        file.write("\n".join([*lines, ""]).encode() + points.tobytes())
