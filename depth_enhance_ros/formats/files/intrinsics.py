"""Intrinsics from a command line: four numbers, a ROS camera YAML or a Middlebury calib.txt."""

import os
import re
from pathlib import Path
from typing import Any

from ...common.checks import error_context
from ...common.yaml_file import number, read_yaml
from ...geometry.camera import Camera
from ..messages.camera_info import camera_of, pinhole_info
from ..messages.images import Fields
from .middlebury import read_calibration


def read_intrinsics(source: str, side: int = 0) -> Fields:
    """CameraInfo fields. `side` picks the camera from a file that has two."""
    if not os.path.isfile(source):
        words = re.split(r"[\s,]+", source.strip())
        if len(words) != 4:
            raise ValueError(f"intrinsics '{source}' are neither a file nor the four numbers fx,fy,cx,cy")
        fx, fy, cx, cy = (number("intrinsics", word) for word in words)
        return pinhole_info(Camera(fx, fy, cx, cy))
    path = Path(source)
    if path.suffix.lower() == ".txt":
        calibration = read_calibration(path)
        return pinhole_info(calibration.rig.cameras[side], calibration.size or (0, 0), side * calibration.rig.baseline)
    document = read_yaml(path)
    with error_context(path):
        size = (int(number(key, document.get(key, 0))) for key in ("image_width", "image_height"))
        info = pinhole_info(Camera(1, 1, 0, 0), (next(size), next(size))) | {"k": _matrix(document, "camera_matrix", 9)}
        info["p"] = _matrix(document, "projection_matrix", 12) if "projection_matrix" in document else [0.0] * 12
        camera_of(info)
    return info


def _matrix(document: dict[str, Any], key: str, size: int) -> list[float]:
    entry = document.get(key)
    if not isinstance(data := entry.get("data") if isinstance(entry, dict) else entry, list) or len(data) != size:
        raise ValueError(
            f"{key}.data must list {size} numbers, as in a ROS camera YAML; or give --intrinsics fx,fy,cx,cy"
        )
    return [number(f"{key}.data", value) for value in data]
