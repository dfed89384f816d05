"""The names under which files keep a camera's unit and distortion, and those that only look like them."""

import re
from contextlib import suppress
from typing import Any

from ...common.yaml_file import number
from ..messages.images import Fields

# Keys are compared in lower case, without punctuation.
UNIT: tuple[str, ...] = ("depthunitm", "depthunit", "depthunits", "depthscale", "depthmapfactor", "pngdepthscale")
UNIT += ("integerdepthscale", "depthunitscalefactor", "depthfactor", "depthshift", "mdepthshift", "depthscalefactor")
UNIT += ("factordepth", "scale")  # YCB-Video's and Replica's
BESIDE_DEPTH = ("unit", "units", "scalefactor")  # in a calibration file these may be of a pose, or of something else
DISTORTION: tuple[str, ...] = ("d", "distortioncoefficients", "distortioncoeffs", "distcoeffs", "coeffs", "distortion")
DISTORTION += ("dist", "distcoeff", "distcoefs", "distortioncoeff", "distortionparameters", "distortionparams")
MODEL = ("distortionmodel", "cameramodel", "model", "cameratype", "distorsion")
UNIT_WORDS = {"mm": 0.001, "millimeters": 0.001, "millimetres": 0.001, "millimeter": 0.001, "cm": 0.01}
MODELS = {"kannala|fisheye|equi": "equidistant", "rational|full.?opencv": "rational_polynomial"}
MODELS |= {"plumb|radtan|brown|^opencv$|pinhole|radial|perspective|rectified|^none$": ""}
DEPTHAI_MODELS = {"0": "perspective", "1": "fisheye"}
BY_NAME = ("k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6")
LIKE_A_UNIT = (
    r"(depth|png|range|^z).*(scal|unit|factor|shift|divis|multipl|quant)|(scal|unit|factor).*(depth|meter|metre)"
    r"|^units?$|^scale(factor)?$"
)
LIKE_A_LENS = r"dist(?!anc)|fisheye|radial|tangential|coef|^(camera\d?)?([kps]\d|xi)$"
SUSPECT = re.compile(f"{LIKE_A_UNIT}|{LIKE_A_LENS}")


def plain_key(key: Any) -> str:
    """ORB-SLAM writes Camera.fx, Camera1.fx and RGBD.DepthMapFactor."""
    return re.sub(
        r"[\W_]",
        "",
        re.sub(r"^(camera1?|rgbd)[._ ]?(?=(f[xy]|c[xy]|[kp]\d|width|height|depth\w+)$)", "", str(key).lower()),
    )


class Entries(dict[str, Any]):
    """A mapping by plain keys, which notes those that were taken in `used`."""

    def __init__(self, entries: dict[str, Any], used: set[str]) -> None:
        super().__init__(entries)
        self.used = used

    def first(self, keys: tuple[str, ...]) -> str:
        return next((key for key in keys if key in self), "")


def is_suspect(key: str, value: Any) -> bool:
    """Whether it may be a unit or a distortion that matters."""
    with suppress(ValueError):
        if set(numbers_of(key, value) if isinstance(value, list | dict) else [number(key, value)]) in ({0}, {1}):
            return False
    empty = str(value).lower() in ("", "none", "null", "false", "[]", "m")
    return (
        bool(SUSPECT.search(key))
        and not empty
        and not (isinstance(value, dict) and "dist" not in key and "data" not in value)
    )


def distortion_of(entries: Entries) -> Fields:
    key = entries.first(DISTORTION)
    if isinstance(inner := entries.get(key), dict) and "data" not in inner:
        if found := distortion_of(
            Entries(entries | {key: None} | {plain_key(k): v for k, v in inner.items()}, entries.used)
        ):
            entries.used.add(key)
        return found
    given = [str(entries[name]) for name in MODEL if isinstance(entries.get(name), str) and entries[name]]
    if "distortioncoeff" in entries:  # DepthAI numbers its models
        given = [DEPTHAI_MODELS.get(each, each) for each in given]
    known = [ours for each in given for words, ours in MODELS.items() if re.search(words, each.lower())]
    # A name that we do not know is passed on, and gets a warning where it matters. `model` may be the product's.
    model = max(known, default="") or ("" if known or not entries.first(MODEL[:2]) else next(iter(given), ""))
    keys = [
        name
        for name in DISTORTION
        if entries.get(name) and not re.fullmatch(r"[\w ]*[a-z]{3}[\w ]*", str(entries[name]))
    ]
    if keys:
        values = numbers_of("the distortion", entries[keys[0]])
    else:
        keys = [name for name in BY_NAME if model != "equidistant" or name in ("k1", "k2", "k3", "k4")]
        values = [number(name, entries.get(name, 0)) for name in keys]
        values = values if any(values[5:]) else values[:5]
    entries.used.update(keys if keys[0] == "k1" else keys[:1], MODEL, DISTORTION if given and not any(values) else ())
    if not any(values) and model != "equidistant":
        return {}
    model = model or ("plumb_bob" if len(values) <= 5 else "rational_polynomial")
    if model == "equidistant" and not any(values[4:]):  # librealsense always lists five
        values = values[:4]
    size = {"plumb_bob": 5, "rational_polynomial": 8}.get(model, 0)
    return {"distortion_model": model, "d": values + [0.0] * (size - len(values))}


def unit_of(entries: Entries, keys: tuple[str, ...] = UNIT) -> float | None:
    """Some state metres per unit, and some units per metre. BOP states millimetres per unit."""
    for key in filter(entries.__contains__, keys):
        with suppress(ValueError):
            value = UNIT_WORDS.get(str(entries[key]).lower()) or number("", entries[key])
            value /= 1000 if "camk" in entries or (key == "depthscale" and 0.01 < value < 1) else 1
            if 1e-6 <= value <= 0.01 or 100 <= value <= 1e6:
                entries.used.add(key)
                return float(f"{min(value, 1 / value):.6g}")
    return None


def stated_unit(scalars: dict[str, Any]) -> float | None:
    """Metres per unit, from the scalars that an image's own file holds. Raises if one may be a unit but is unclear."""
    entries = Entries({plain_key(key): value for key, value in scalars.items()}, set())
    unit = unit_of(entries, UNIT + BESIDE_DEPTH)
    for key, value in scalars.items():
        if not unit and re.search(LIKE_A_UNIT, plain_key(key)) and is_suspect(plain_key(key), value):
            raise ValueError(
                f"it holds {key} = {value}, which may be its unit; give --depth-scale, or save depth_unit_m"
            )
    return unit


def numbers_of(name: str, value: Any, counts: tuple[int, ...] = ()) -> list[float]:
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
