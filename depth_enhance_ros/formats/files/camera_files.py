"""The files in which data sets, drivers and calibration tools keep intrinsics. They are told apart by their content."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.yaml_file import number, parse_yaml
from ...geometry.camera import Camera
from ..messages.camera_info import camera_of, pinhole_info
from ..messages.images import Fields
from .middlebury import parse_calibration

# Keys are compared in lower case, without punctuation.
LENS = (("fx", "flx", "camerafx"), ("fy", "fly", "camerafy"), ("cx", "ppx", "cameracx"), ("cy", "ppy", "cameracy"))
WIDTH = ("width", "imagewidth", "w", "xres", "resolutionx", "camerawidth")
HEIGHT = ("height", "imageheight", "h", "yres", "resolutiony", "cameraheight")
MATRIX = ("k", "cameramatrix", "intrinsicmatrix")
PROJECTION = ("p", "projectionmatrix")
DISTORTION = ("d", "distortioncoefficients", "distortioncoeffs", "distcoeffs", "coeffs")
UNIT = ("depthunitm", "depthunit", "depthunits", "depthscale", "depthmapfactor")
MODELS = {"radtan": "plumb_bob", "brown": "plumb_bob", "kannala": "equidistant", "fisheye": "equidistant"}
MAX_ENTRIES = 100_000  # YAML's aliases let a small file stand for a huge tree
Entries = dict[str, Any]


@dataclass(frozen=True)
class Intrinsics:
    info: Fields  # of a CameraInfo
    unit: float | None = None  # metres per unit of 16-bit depth, if the file says
    pose: Array | None = None  # its `camera_to_world`, 4x4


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
        return {"": Intrinsics(matrix_info(_numbers("the matrix", plain)))}
    is_table = re.search(r"""(^|[;,\t])[ "']*fx["']? *[=,;\t](?!\s*:)""", plain, re.MULTILINE | re.IGNORECASE)
    cameras = dict(_cameras(_table(plain) if is_table else _document(text)))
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


def _table(text: str) -> Entries:
    """Names and values in a line each, as key=value;key=value, or as a heading above one row."""
    lines = [line for each in text.splitlines() if (line := re.sub("[\"']", "", each).strip(" \t,;"))]
    pairs = []
    for k, line in enumerate(lines):
        if "=" in line:
            pairs += re.findall(r"([\w.]+)\s*=\s*(.*?)\s*(?=[;,\s]\s*[\w.]+\s*=|$)", line)
        elif (mark := re.search("[,;\t]", line)) and "fy" in (heads := line.lower().replace(" ", "").split(mark[0]))[
            1:
        ]:
            if len(lines) != k + 2 or len(cells := lines[-1].split(mark[0])) != len(heads):
                raise ValueError(f"one row of {len(heads)} values must follow the heading '{line[:80]}'")
            return dict(zip(heads, cells, strict=True))
        elif mark:
            pairs.append((line[: mark.start()], line[mark.end() :].strip()))
    entries: Entries = {}
    for key, value in pairs:
        if entries.setdefault(key, value) != value:
            raise ValueError(f"{key} is given twice; keep one")
    return entries


def _document(text: str) -> Any:
    """YAML or JSON. Of several, as `ros2 topic echo` prints them, the first: the last may be cut short."""
    text = re.sub(r"^(A message was lost|\s+total count|WARNING).*?(?=---|$)", "", text, flags=re.MULTILINE)
    for part in re.split(r"^---.*", text, flags=re.MULTILINE):
        if documents := parse_yaml(re.sub(r"^%YAML.*", "", part, flags=re.MULTILINE)):
            return documents[0]
    return {}


def _cameras(tree: Any) -> Iterator[tuple[str, Intrinsics]]:
    """A camera takes its size and unit from the mappings around it, where it has none of its own."""
    pending: list[tuple[str, Any, Entries]] = [("", tree, {})]
    for name, node, outer in pending:
        if len(pending) > MAX_ENTRIES:
            raise ValueError(f"it has more than {MAX_ENTRIES} entries")
        if isinstance(node, list):
            pending += [(f"{name}.{k}", each, outer) for k, each in enumerate(node) if isinstance(each, dict)]
        if not isinstance(node, dict):
            continue
        entries = outer | {re.sub(r"[\W_]", "", key.lower()): value for key, value in node.items()}
        if info := _named_lens(entries):
            yield name.lstrip("."), _complete(info, entries)
            continue
        outer = {key: value for key, value in entries.items() if key in (*WIDTH, *HEIGHT, *UNIT)}
        for key, value in node.items():
            if info := _any_matrix(key, value):
                yield f"{name}.{key}".lstrip("."), _complete(info, entries)
            else:
                pending.append((f"{name}.{key}", value, outer))


def _named_lens(entries: Entries) -> Fields | None:
    if _first(entries, LENS[0]):
        if lacking := [names[0] for names in LENS if not _first(entries, names)]:
            raise ValueError(f"it has fx, but not {' or '.join(lacking)}")
        return matrix_info([number(key, entries[key]) for key in (_first(entries, names) for names in LENS)])
    if not (key := _first(entries, MATRIX)):
        return None
    if not (projection := _first(entries, PROJECTION)):
        return matrix_info(_numbers("the camera matrix", entries[key], (9, 12, 16)))
    k, p = _numbers("the camera matrix", entries[key], (9,)), _numbers("the projection", entries[projection], (12,))
    return pinhole_info(Camera(1, 1, 0, 0)) | {"k": k, "p": p}


def _any_matrix(key: str, value: Any) -> Fields | None:
    """Under whatever name: Kdepth, cam_K, or Kalibr's four `intrinsics`."""
    with suppress(ValueError):
        return matrix_info(_numbers(key, value, (4, 9, 12, 16) if "intrinsic" in key.lower() else (9, 16)))
    return None


def _complete(info: Fields, entries: Entries) -> Intrinsics:
    size = [number(key, entries[key]) if key else 0 for key in (_first(entries, WIDTH), _first(entries, HEIGHT))]
    if isinstance(entries.get("resolution"), list):
        size = _numbers("resolution", entries["resolution"], (2,))
    info = info | {"width": int(size[0]), "height": int(size[1])} | _distortion(entries)
    if key := _first(entries, ("rectificationmatrix", "r") if _first(entries, PROJECTION) else ()):
        info["r"] = _numbers("the rectification", entries[key], (9,))
    info |= {f"binning_{axis}": int(number("binning", entries.get(f"binning{axis}", 0))) for axis in "xy"}
    if isinstance(roi := entries.get("roi"), dict):
        info["roi"] = info["roi"] | {
            key: int(number(f"roi.{key}", roi.get(key, 0))) for key in ("x_offset", "y_offset", "width", "height")
        }
    camera_of(info)
    pose = entries.get("cameratoworld")
    return Intrinsics(info, _unit(entries), pose and np.reshape(_numbers("camera_to_world", pose, (16,)), (4, 4)))


def _distortion(entries: Entries) -> Fields:
    if key := _first(entries, DISTORTION):
        values = _numbers("the distortion", entries[key])
    else:
        keys = [_first(entries, (name, f"camera{name}")) for name in ("k1", "k2", "p1", "p2", "k3")]
        values = [number(key, entries[key]) if key else 0.0 for key in keys]
    if not any(values):
        return {}
    model = str(entries.get("distortionmodel") or entries.get("model") or "")
    model = next((ours for word, ours in MODELS.items() if word in model.lower()), model)
    model = model or ("plumb_bob" if len(values) <= 5 else "rational_polynomial")
    if model == "equidistant" and not any(values[4:]):  # librealsense always lists five
        values = values[:4]
    return {"distortion_model": model, "d": values + [0.0] * (5 - len(values)) * (model == "plumb_bob")}


def _unit(entries: Entries) -> float | None:
    """Some state metres per unit, and some units per metre. BOP states millimetres per unit."""
    with suppress(ValueError, KeyError):
        value = number("", entries[_first(entries, UNIT)]) / (1000 if "camk" in entries else 1)
        if 1e-6 <= value <= 0.01 or 100 <= value <= 1e6:
            return float(f"{min(value, 1 / value):.6g}")
    return None


def _first(entries: Entries, keys: tuple[str, ...]) -> str:
    return next((key for key in keys if key in entries), "")


def _numbers(name: str, value: Any, counts: tuple[int, ...] = ()) -> list[float]:
    """From a list, a list of rows, text, or the `data` of a matrix as ROS and OpenCV write it."""
    value = value.get("data") if isinstance(value, dict) else value
    if isinstance(value, str):
        value = re.findall(r"""[^\s,;\[\]()"']+""", value.removeprefix("array('d'"))
    if not isinstance(value, list):
        raise ValueError(f"{name} must be a list of numbers")
    words = [word for row in value[:64] for word in (row[:64] if isinstance(row, list) else [row])]
    if counts and len(words) not in counts:
        raise ValueError(f"{name} must list {counts[0]} numbers with decimal points, not {len(words)}")
    return [number(name, word) for word in words]
