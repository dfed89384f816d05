"""Saving a sensor file."""

from pathlib import Path
from typing import Any

import yaml

from ..common.atomic import atomic_file
from .model import Sensor
from .warp import warp_entries


def _figures(part: object) -> dict[str, float]:
    return {key: float(f"{value:.7g}") for key, value in vars(part).items()}


def _model_entries(sensor: Sensor) -> dict[str, Any]:
    noise = _figures(sensor.noise)
    if not sensor.noise.fixed_share:
        del noise["fixed_share"]
    return {
        "range": {"min": float(sensor.min_depth), "max": float(sensor.max_depth)},
        "noise": noise,
        "quantizer": {"kind": sensor.quantizer.kind} | _figures(sensor.quantizer),
    }


def write_sensor(sensor: Sensor, path: str | Path, comment: str = "", overwrite: bool = False) -> None:
    """Save `sensor`, with `comment` above it to say where its numbers come from."""
    model, bias = {} if sensor.auto else _model_entries(sensor), dict[str, Any]()
    if sensor.scale != 1 or sensor.auto:
        bias["scale"] = round(sensor.scale, 6)
    if sensor.warp:
        bias["warp"] = warp_entries(sensor.warp)
    oldest_format = 3 if bias else 2 if sensor.noise.fixed_share else 1  # that can hold it
    document = {"format": oldest_format, "name": sensor.name} | model | bias
    head = "".join(f"# {line}".rstrip() + "\n" for line in comment.splitlines())
    with atomic_file(path, overwrite) as file:
        file.write((head + yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=120)).encode())
