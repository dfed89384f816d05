"""CameraInfo messages as cameras. They are held as dicts of their fields, so that they can be sent on."""

from functools import lru_cache
from typing import Any

import numpy as np

from ...geometry.camera import Camera, lens, matrix
from .images import Fields

_camera = lru_cache(64)(Camera)  # every frame asks, and a Camera checks its numbers


def info_fields(message: Any) -> Fields:
    """Everything but the header."""
    fields = {key: getattr(message, key) for key in ("height", "width", "distortion_model", "binning_x", "binning_y")}
    for name in "dkrp":  # ROS 1 spells them in capitals
        fields[name] = [float(value) for value in getattr(message, name if hasattr(message, name) else name.upper())]
    roi = {name: getattr(message.roi, name) for name in ("x_offset", "y_offset", "height", "width")}
    return fields | {"roi": roi | {"do_rectify": bool(message.roi.do_rectify)}}


def pinhole_info(camera: Camera, size: tuple[int, int] = (0, 0), baseline: float = 0.0) -> Fields:
    """A size (width, height) of zeros fits any image. `baseline` is for the right camera of a rectified pair."""
    fx, fy, cx, cy = lens(camera)
    return {
        "width": size[0],
        "height": size[1],
        "distortion_model": "plumb_bob",
        "binning_x": 0,
        "binning_y": 0,
        "d": [0.0] * 5,
        "k": [fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0],
        "r": [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0],
        "p": [fx, 0.0, cx, -fx * baseline, 0.0, fy, cy, 0.0, 0.0, 0.0, 1.0, 0.0],
        "roi": {"x_offset": 0, "y_offset": 0, "height": 0, "width": 0, "do_rectify": False},
    }


def has_distortion(info: Fields) -> bool:
    """An equidistant lens with a D of zeros is an ideal fisheye, not a pinhole."""
    return bool(info["d"]) if info["distortion_model"] == "equidistant" else any(info["d"])


def camera_of(info: Fields, distorted: bool = False) -> Camera:
    """In the pixels of the binned region of interest: from K and D if `distorted`, else from P if there is one."""
    k, p, roi = info["k"], info["p"], info["roi"]
    if not (p[0] or k[0]):
        raise ValueError("its CameraInfo is uncalibrated: P and K are zero")
    fx, fy, cx, cy = (k[0], k[4], k[2], k[5]) if k[0] and (distorted or not p[0]) else (p[0], p[5], p[2], p[6])
    across, down = _binning(info)
    model = (tuple(info["d"]), info["distortion_model"] or "plumb_bob") if distorted else ()
    try:
        return _camera(fx / across, fy / down, (cx - roi["x_offset"]) / across, (cy - roi["y_offset"]) / down, *model)
    except ValueError as error:
        raise ValueError(f"in its CameraInfo, {error}") from error


def resized_info(info: Fields, before: Camera, after: Camera, size: tuple[int, int]) -> Fields:
    """For an image of `size` (width, height) whose camera went from `before` to `after`. It has no binning or ROI."""
    (across, down), roi = _binning(info), info["roi"]
    binned = [[1 / across, 0, -roi["x_offset"] / across], [0, 1 / down, -roi["y_offset"] / down], [0, 0, 1]]
    change = matrix(after) @ np.linalg.inv(matrix(before)) @ binned
    scaled = {name: (change @ np.reshape(info[name], (3, -1))).ravel().tolist() for name in "kp"}
    return pinhole_info(after, size) | {name: info[name] for name in ("d", "r", "distortion_model")} | scaled


def check_size(info: Fields, shape: tuple[int, ...]) -> None:
    across, down = _binning(info)
    width, height = (info["roi"]["width"] or info["width"]) // across, (info["roi"]["height"] or info["height"]) // down
    if width and height and (height, width) != shape:
        raise ValueError(
            f"the image size is {shape[1]}x{shape[0]}, but its CameraInfo is for {width}x{height}; "
            "use the intrinsics of this stream at this resolution"
        )
    camera = camera_of(info)
    cropped = info["roi"]["width"] or info["roi"]["height"]
    if not (width or cropped) and not (0 <= camera.cx < shape[1] and 0 <= camera.cy < shape[0]):
        raise ValueError(
            f"the principal point ({camera.cx:g}, {camera.cy:g}) lies outside the {shape[1]}x{shape[0]} image; "
            "the intrinsics are for another resolution"
        )


def intrinsics_warning(info: Fields, shape: tuple[int, ...]) -> str | None:
    """A warning if they seem to be in another unit, or for another resolution."""
    camera = camera_of(info)
    if camera.fx < shape[1] / 10:
        return f"a focal length of {camera.fx:g} gives a field of view of nearly 180 degrees; it must be in pixels"
    if info["roi"]["width"] or max(abs(camera.cx / shape[1] - 0.5), abs(camera.cy / shape[0] - 0.5)) < 0.115:
        return None
    return (
        f"the principal point ({camera.cx:g}, {camera.cy:g}) is far from the middle of the {shape[1]}x{shape[0]} "
        "image; unless it was cropped, the intrinsics are for another resolution"
    )


def baseline_of(left: Fields, right: Fields) -> float:
    """What the two P matrices say, which is 0 for two separate devices."""
    here, there = (-info["p"][3] / info["p"][0] if info["p"][0] else 0.0 for info in (left, right))
    return there - here + 0.0


def _binning(info: Fields) -> tuple[int, int]:
    return info["binning_x"] or 1, info["binning_y"] or 1
