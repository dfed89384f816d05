"""Saving a sensor file."""

from pathlib import Path

import yaml

from ..common.atomic import atomic_file
from .model import Sensor


def _figures(part: object) -> dict[str, float]:
    return {key: float(f"{value:.7g}") for key, value in vars(part).items()}


def write_sensor(sensor: Sensor, path: str | Path, comment: str = "", overwrite: bool = False) -> None:
    """Save `sensor`, with `comment` above it to say where its numbers come from."""
    noise = _figures(sensor.noise)
    if not sensor.noise.fixed_share:
        del noise["fixed_share"]
    document = {
        "format": 2 if "fixed_share" in noise else 1,  # the oldest that can hold it
        "name": sensor.name,
        "range": {"min": float(sensor.min_depth), "max": float(sensor.max_depth)},
        "noise": noise,
        "quantizer": {"kind": sensor.quantizer.kind} | _figures(sensor.quantizer),
    }
    head = "".join(f"# {line}".rstrip() + "\n" for line in comment.splitlines())
    with atomic_file(path, overwrite) as file:
        file.write((head + yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=120)).encode())
