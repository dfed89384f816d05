"""Intrinsics from a command line: four numbers, a file, or FILE:NAME for one of the cameras in a file."""

import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import yaml

from ...common.atomic import atomic_file
from ...common.checks import error_context
from ...common.text import read_text
from ...common.yaml_file import number
from ..messages.images import Fields
from .camera_files import Intrinsics, matrix_info, parse_cameras
from .depth_files import read_pixels

SIDE_NAMES = (("left", "cam0"), ("right", "cam1"))
Reader = Callable[[str], dict[str, Intrinsics]]


def read_intrinsics(source: str, side: int = 0) -> Fields:
    """CameraInfo fields."""
    return choose_camera(source, side).info


def write_intrinsics(path: Path, info: Fields) -> None:
    """As ROS's camera_calibration does."""
    shapes = {"camera_matrix": ("k", 3), "distortion_coefficients": ("d", 1), "rectification_matrix": ("r", 3)}
    document = {
        "image_width": info["width"],
        "image_height": info["height"],
        "distortion_model": info["distortion_model"],
    }
    for name, (key, rows) in (shapes | {"projection_matrix": ("p", 3)}).items():
        document[name] = {"rows": rows, "cols": len(info[key]) // rows, "data": [float(each) for each in info[key]]}
    with atomic_file(path) as file:
        file.write(yaml.safe_dump(document, sort_keys=False, default_flow_style=None).encode())


def read_cameras(source: str) -> dict[str, Intrinsics]:
    source = os.path.expanduser(source)
    file, _, name = (source, "", "") if os.path.isfile(source) else source.rpartition(":")
    if not os.path.isfile(file):
        words = re.split(r"[\s,]+", source.strip())
        if len(words) != 4:
            raise ValueError(f"intrinsics '{source}' are neither a file nor the four numbers fx,fy,cx,cy")
        return {"": Intrinsics(matrix_info([number("intrinsics", word) for word in words]))}
    path = Path(file)
    text = " ".join(map(str, read_pixels(path).ravel()[:64].tolist())) if path.suffix == ".npy" else read_text(path)
    with error_context(path):
        cameras = parse_cameras(text)
        chosen = (_called(cameras, name) or _sized(cameras, [name])) if name else cameras
        if not chosen:
            raise ValueError(f"it has no camera '{name}', but {', '.join(cameras) or 'one without a name'}")
    return chosen


def choose_camera(source: str, side: int = 0, names: Sequence[str] = (), read: Reader = read_cameras) -> Intrinsics:
    """Of several in a file: the one that `names` name, else the left or right one, else the depth camera.

    Of those that remain, the one counts whose size is among the `names`, as `size_name` writes it.
    """
    cameras = read(source)
    for name in filter(None, (*names, *SIDE_NAMES[side])):
        cameras = _called(cameras, name) or cameras
    cameras_of_depth = {name: each for name, each in cameras.items() if "depth" in name.lower()} or cameras
    all_have_sizes = all(each.info["width"] for each in cameras_of_depth.values())
    fitting = _sized(cameras_of_depth, names) if all_have_sizes else {}
    first, *others = (fitting or cameras_of_depth).values()
    if any(each.info != first.info for each in others):
        listed = ", ".join(list(cameras)[:20])
        raise ValueError(f"{source} describes several cameras; choose one as {source}:NAME from {listed}")
    return first


def size_name(shape: Sequence[int]) -> str:
    height, width = shape
    return f"{width}x{height}"


def _sized(cameras: dict[str, Intrinsics], names: Sequence[str]) -> dict[str, Intrinsics]:
    return {key: each for key, each in cameras.items() if size_name((each.info["height"], each.info["width"])) in names}


def _called(cameras: dict[str, Intrinsics], name: str) -> dict[str, Intrinsics]:
    """BOP calls the camera of the image 000012.png 12."""
    found = {key: each for key, each in cameras.items() if name in (key, *key.split("."))}
    return found or (_called(cameras, plain) if name.isdecimal() and (plain := str(int(name))) != name else {})
