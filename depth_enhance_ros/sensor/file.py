"""Reading a sensor file."""

import math
import os
from collections.abc import Sequence
from inspect import signature
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

from ..common.yaml_file import check_format, check_keys, number
from .noise import Noise
from .quantizers import QUANTIZERS, Quantizer
from .warp import MAX_SCALE, Warp, parse_warp

FORMAT = 3  # 2 adds noise.fixed_share, and 3 adds scale and warp
MODEL_KEYS, BIAS_KEYS = ("range", "noise", "quantizer"), ("scale", "warp")
AUTO = "auto"
PRESETS = Path(__file__).with_name("presets")
# No depth camera has figures this large in metres.
MILLIMETRE_SIZED = {
    "noise.mu": 30,
    "noise.kappa": 0.25,
    "range.min": 10,
    "range.max": 1000,
    "quantizer.step": 0.5,
    "quantizer.x_min": 10,
}


def preset_names() -> list[str]:
    return sorted(path.stem for path in PRESETS.glob("*.yaml"))


def find_sensor(source: str | Path) -> Path:
    if not isinstance(source, str | PathLike):
        raise ValueError(f"a sensor is named by a preset or a path, not {source!r}")
    path = PRESETS / f"{source}.yaml" if source in preset_names() else Path(os.path.expanduser(source))
    if not os.path.isfile(path):
        raise ValueError(
            f"sensor '{source}' is neither a file nor {AUTO} nor one of the presets {', '.join(preset_names())}"
        )
    return path


def parse_name(document: dict[str, Any], default: str) -> str:
    """Call this first, as it checks the format and the keys."""
    if number("format", document.get("format", FORMAT)) not in range(1, FORMAT):
        check_format(document, FORMAT)
    is_bias_alone = document.keys().isdisjoint(MODEL_KEYS) and not document.keys().isdisjoint(BIAS_KEYS)
    check_keys(document, "", ("format",) if is_bias_alone else ("format", *MODEL_KEYS), ("name", *BIAS_KEYS))
    if not isinstance(name := document.get("name", default), str):
        raise ValueError("name must be text")
    return name


def parse_model(document: dict[str, Any]) -> tuple[float, float, Noise, Quantizer] | None:
    """The range, the noise and the quantizer, unless the file leaves them to be estimated."""
    if "noise" not in document:
        return None
    span = _numbers(document["range"], "range", ("min", "max"))
    noise = _numbers(document["noise"], "noise", ("alpha", "mu", "kappa"), ("correlation", "fixed_share"))
    keys = {kind: list(signature(each).parameters) for kind, each in QUANTIZERS.items()}
    check_keys(document["quantizer"], "quantizer", ("kind",), dict.fromkeys(chain(*keys.values())))
    kind = document["quantizer"].pop("kind")
    if not isinstance(kind, str) or (kind := kind.strip().lower()) not in QUANTIZERS:
        raise ValueError(f"quantizer.kind must be one of {', '.join(QUANTIZERS)}")
    optional = ["offset"] if kind == "disparity" else []
    levels = _numbers(document["quantizer"], "quantizer", [key for key in keys[kind] if key not in optional], optional)
    return span["min"], span["max"], Noise(**noise), QUANTIZERS[kind](**levels)


def parse_bias(document: dict[str, Any]) -> tuple[float, Warp | None]:
    """The depth scale and the warp."""
    scale = number("scale", document.get("scale", 1))
    if abs(scale - 1) > 1.001 * MAX_SCALE:
        raise ValueError(
            f"scale is {scale:g}, but corrects a camera's bias, so it is within {MAX_SCALE:.0%} of 1; "
            "the images' unit is the parameter depth_scale"
        )
    return scale, parse_warp(document["warp"]) if "warp" in document else None


def _numbers(mapping: Any, section: str, required: Sequence[str], optional: Sequence[str] = ()) -> dict[str, float]:
    check_keys(mapping, section, required, optional)
    values = {key: number(f"{section}.{key}", value) for key, value in mapping.items()}
    for key, value in values.items():
        if abs(value) >= MILLIMETRE_SIZED.get(f"{section}.{key}", math.inf):
            raise ValueError(
                f"{section}.{key} is {value:g}, which looks like millimetres; in metres it is {value / 1000:g}"
            )
    return values
