"""The files in which data sets, drivers and calibration tools keep intrinsics. They are told apart by their content."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.yaml_file import number, parse_yaml
from ...geometry.camera import Camera
from ..messages.camera_info import camera_of, pinhole_info
from ..messages.images import Fields
from .camera_keys import UNIT, Entries, distortion_of, is_suspect, numbers_of, plain_key, unit_of
from .middlebury import parse_calibration

LENS = (("fx", "flx", "fxdepth"), ("fy", "fly", "fydepth"), ("cx", "ppx", "mxdepth"), ("cy", "ppy", "mydepth"))
WIDTH = ("width", "imagewidth", "w", "xres", "resolutionx")
HEIGHT = ("height", "imageheight", "h", "yres", "resolutiony")
MATRIX = ("k", "cameramatrix", "intrinsicmatrix")
PROJECTION = ("p", "projectionmatrix")
TABLE_SIGNS = (
    r"""(^|[;,\t])[ "']*fx["']? *[=,;\t](?!\s*:)""",  # fx as a cell, or before its value
    r"""[;,\t][ "']*fx["']? *$""",  # as the last cell of a heading
    r"^\w*(intrinsic\w*|fx_depth) *=",  # ScanNet's
)
MAX_ENTRIES = 100_000  # YAML's aliases let a small file stand for a huge tree


@dataclass(frozen=True)
class Intrinsics:
    info: Fields  # of a CameraInfo
    unit: float | None = None  # metres per unit of 16-bit depth, if the file says
    pose: Array | None = None  # its `camera_to_world`, 4x4
    unused: tuple[str, ...] = ()  # the keys in its file that look like a unit or a lens, and were not taken


def parse_cameras(text: str) -> dict[str, Intrinsics]:
    """By name, which is empty for a file that gives its one camera none."""
    if re.search(r"^\s*(cam[01]|doffs)\s*=", text, re.MULTILINE):
        calibration = parse_calibration(text)
        return {
            f"cam{side}": Intrinsics(pinhole_info(camera, calibration.size or (0, 0), side * calibration.rig.baseline))
            for side, camera in enumerate(calibration.rig.cameras)
        }
    plain = re.sub(r"#.*", "", text)
    if re.fullmatch(r"""[\d\s,;.eE+\-\[\]()"']+""", plain):
        return {"": Intrinsics(matrix_info(numbers_of("the matrix", plain)))}
    is_table = re.search("|".join(TABLE_SIGNS), plain, re.MULTILINE | re.IGNORECASE)
    cameras = _cameras(_table(plain) if is_table else _document(text))
    if not cameras:
        raise ValueError("it holds neither fx, fy, cx and cy, nor a camera matrix; give --intrinsics fx,fy,cx,cy")
    return cameras


def matrix_info(values: list[float]) -> Fields:
    """From fx, fy, cx, cy, or from a 3x3, 3x4 or 4x4 matrix."""
    if len(values) == 4:
        fx, fy, cx, cy = values
        return pinhole_info(Camera(fx, fy, cx, cy))
    if len(values) not in (9, 12, 16):
        raise ValueError(
            f"there are {len(values)} numbers, where fx, fy, cx, cy or a 3x3, 3x4 or 4x4 matrix is wanted; "
            "write numbers with a decimal point"
        )
    matrix = np.reshape(values, (-1, 3 if len(values) == 9 else 4))
    k = matrix[:3, :3] if matrix[0, 2] else matrix[:3, :3].T  # Open3D and MATLAB store it by columns
    if k[1, 0] or k[2].tolist() != [0, 0, 1] or not (k[0, 2] and k[1, 2]):
        raise ValueError("the matrix is no camera matrix, whose rows are fx 0 cx, 0 fy cy and 0 0 1")
    camera = Camera(k[0, 0], k[1, 1], k[0, 2], k[1, 2])
    return pinhole_info(camera, baseline=float(-matrix[0, 3] / k[0, 0]) if len(values) == 12 else 0.0)


def _table(text: str) -> dict[str, str]:
    """Names and values in a line each, as key=value;key=value, or as a heading above one row."""
    lines = [line for each in text.splitlines() if (line := re.sub("[\"']", "", each).strip(" ")).strip("\t,;")]
    pairs = []
    for k, whole in enumerate(lines):
        line = whole.strip(" \t,;")
        mark = re.search("[,;\t]", line)
        heads = whole.lower().replace(" ", "").rstrip(mark[0]).split(mark[0]) if mark else []
        if "=" in line:
            pairs += re.findall(r"([\w.]+)\s*=\s*(.*?)\s*(?=[;,\s]\s*[\w.]+\s*=|$)", line)
        elif mark and "fx" in heads and "fy" in heads:
            cells = lines[-1].split(mark[0])
            if len(lines) != k + 2 or len(cells) < len(heads) or any(map(str.strip, cells[len(heads) :])):
                raise ValueError(f"one row of {len(heads)} values must follow the heading '{line[:80]}'")
            return {head: cell for head, cell in zip(heads, cells, strict=False) if cell.strip()}
        elif mark:
            pairs.append((line[: mark.start()], line[mark.end() :].strip()))
    entries: dict[str, str] = {}
    for key, value in pairs:
        if entries.setdefault(key, value) != value:
            raise ValueError(f"{key} is given twice; keep one")
    return entries


def _document(text: str) -> Any:
    """YAML or JSON. Of several, as `ros2 topic echo` prints them, the first: the last may be cut short."""
    text = re.sub(r"^(A message was lost|\s+total count|WARNING).*?(?=---|$)", "", text, flags=re.MULTILINE)
    text = re.sub(r"^( *[A-Za-z][\w.]*):(?=\S)", r"\1: ", text, flags=re.MULTILINE)  # OpenCV needs no space there
    for part in re.split(r"^---.*", text, flags=re.MULTILINE):
        if documents := parse_yaml(re.sub(r"^%YAML.*", "", part, flags=re.MULTILINE)):
            return documents[0]
    return {}


def _cameras(tree: Any) -> dict[str, Intrinsics]:
    """A camera takes its size and unit from the mappings around it, where it has none of its own."""
    if isinstance(tree, dict) and "Camera2.fx" in tree:  # a pair of ORB-SLAM3's
        own = [
            {k.replace(f"Camera{n}.", "Camera."): v for k, v in tree.items() if f"Camera{3 - n}." not in k}
            for n in (1, 2)
        ]
        tree = {"cam0": own[0], "cam1": own[1]}
    pending: list[tuple[str, Any, dict[str, Any] | None]] = [("", _nested(tree), {})]  # with None inside a camera
    cameras, suspects, used = {}, dict[str, Any](), set[str]()
    for name, node, outer in pending:
        if len(pending) > MAX_ENTRIES:
            raise ValueError(f"it has more than {MAX_ENTRIES} entries")
        if isinstance(node, list):
            pending += [(name + suffix, each, outer) for suffix, each in _mappings_in(node)]
        if not isinstance(node, dict):
            continue
        suspects |= {plain_key(key): key for key, value in node.items() if is_suspect(plain_key(key), value)}
        entries = Entries((outer or {}) | {plain_key(key): value for key, value in node.items()}, used)
        if outer is not None and (info := _named_lens(entries)):
            cameras[name.lstrip(".")], outer = _complete(info, entries), None
        shared = (*WIDTH, *HEIGHT, *UNIT)
        outer = outer if outer is None else {key: value for key, value in entries.items() if key in shared}
        for key, value in node.items():
            if outer is not None and (info := _any_matrix(key, value)):
                cameras[f"{name}.{key}".lstrip(".")] = _complete(info, entries, "depth" in key.lower())
            elif isinstance(value, dict | list):
                pending.append((f"{name}.{key}", value, outer))
    unused = tuple(name for key, name in suspects.items() if key not in used)
    return {name: replace(each, unused=unused) for name, each in cameras.items()}


def _nested(tree: Any) -> Any:
    """With a mapping for each lens whose keys are written out, as RealSense Viewer's rectified.0.fx is."""
    if not isinstance(tree, dict):
        return tree
    prefixes = {key.removesuffix(".fx") for key in tree if key.endswith(".fx") and plain_key(key) != "fx"}
    lenses: dict[str, dict[str, Any]] = {}
    others = {}
    for key, value in tree.items():
        prefix, _, last = key.rpartition(".")
        if prefix in prefixes:
            lenses.setdefault(prefix.replace(".", "_"), {})[last] = value  # or the image 0.png would name it
        else:
            others[key] = value
    # Its table has spare rows, with no focal length or no size.
    filled = {name: each for name, each in lenses.items() if all(number(k, each.get(k, 1)) for k in ("fx", "width"))}
    return others | filled


def _mappings_in(items: list[Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each with the end of its name: its place in the list, or the key in a pair like DepthAI's [socket, camera]."""
    for place, item in enumerate(items):
        match item:
            case dict():
                yield f".{place}", item
            case [str(key), dict(mapping)]:
                yield f"_{key}", mapping


def _named_lens(entries: Entries) -> Fields | None:
    if entries.first(LENS[0]):
        if lacking := [names[0] for names in LENS if not entries.first(names)]:
            raise ValueError(f"it has fx, but not {' or '.join(lacking)}")
        return matrix_info([number(key, entries[key]) for key in (entries.first(names) for names in LENS)])
    if not (key := entries.first(MATRIX)):
        return None
    if not (projection := entries.first(PROJECTION)):
        return matrix_info(numbers_of("the camera matrix", entries[key], (9, 12, 16)))
    k, p = numbers_of("the camera matrix", entries[key], (9,)), numbers_of("the projection", entries[projection], (12,))
    return pinhole_info(Camera(1, 1, 0, 0)) | {"k": k, "p": p}


def _any_matrix(key: str, value: Any) -> Fields | None:
    """Under whatever name: Kdepth, cam_K, or Kalibr's four `intrinsics`."""
    with suppress(ValueError):
        return matrix_info(numbers_of(key, value, (4, 9, 12, 16) if "intrinsic" in key.lower() else (9, 16)))
    return None


def _complete(info: Fields, entries: Entries, of_depth: bool = False) -> Intrinsics:
    keys = [entries.first((f"mdepth{names[0]}", f"depth{names[0]}") * of_depth + names) for names in (WIDTH, HEIGHT)]
    size = [number(key, entries[key]) if key else 0 for key in keys]
    if isinstance(entries.get("resolution"), list):
        size = numbers_of("resolution", entries["resolution"], (2,))
    info = info | {"width": int(size[0]), "height": int(size[1])} | distortion_of(entries)
    if key := entries.first(("rectificationmatrix", "r") if entries.first(PROJECTION) else ()):
        info["r"] = numbers_of("the rectification", entries[key], (9,))
    info |= {f"binning_{axis}": int(number("binning", entries.get(f"binning{axis}", 0))) for axis in "xy"}
    if isinstance(roi := entries.get("roi"), dict):
        info["roi"] = info["roi"] | {
            key: int(number(f"roi.{key}", roi.get(key, 0))) for key in ("x_offset", "y_offset", "width", "height")
        }
    camera_of(info)
    pose = entries.get("cameratoworld")
    is_by_frame = isinstance(pose, dict) and "data" not in pose  # such poses are no part of the lens
    if is_by_frame or not pose:
        return Intrinsics(info, unit_of(entries), None)
    return Intrinsics(info, unit_of(entries), np.reshape(numbers_of("camera_to_world", pose, (16,)), (4, 4)))
