"""The file in which `refine`'s corrections are saved, by camera name."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from ...common.atomic import atomic_file
from ...common.checks import error_context
from ...common.yaml_file import check_format, check_keys, number, read_yaml
from ...enhance.refine.correction import SCALE, SHARES, Correction
from ...sensor.warp import parse_warp, warp_entries

FORMAT = 2  # which adds `warps` to format 1
HEADING = """\
# Corrections of the cameras' given poses and depth, for the parameter `corrections`. Each list holds a rotation
# vector and a shift in the camera's optical frame, and the share to add to its depth.
"""


def write_corrections(path: Path, corrections: Mapping[str, Correction], overwrite: bool = True) -> None:
    lines, warps = [f"format: {FORMAT}", "cameras:"], {}
    for name, correction in corrections.items():
        has_old_warp = correction.array[SHARES][1:].any()
        values = correction.values[: SHARES.stop if has_old_warp else SCALE + 1]
        lines += [f"  # {correction}", f'  "{name}": [{", ".join(map(repr, values))}]']
        if warp := correction.own_warp():
            warps[name] = warp_entries(warp)
    tail = yaml.safe_dump({"warps": warps}, sort_keys=False, default_flow_style=None, width=120) if warps else ""
    with atomic_file(path, overwrite) as file:
        file.write((HEADING + "\n".join(lines) + "\n" + tail).encode())


def read_corrections(path: Path, names: Sequence[str]) -> dict[str, Correction]:
    """Those of the cameras in `names`, of which the file must hold at least one."""
    document = read_yaml(path)
    with error_context(path):
        if "cameras" not in document and not document.keys().isdisjoint(("noise", "scale", "warp")):
            raise ValueError("this is a sensor file; give it as the sensor, which applies all of it")
        if number("format", document.get("format", FORMAT)) != 1:
            check_format(document, FORMAT)
        check_keys(document, "", ["cameras"], ["format", "warps"])
        if not isinstance(cameras := document["cameras"], dict) or cameras.keys().isdisjoint(names):
            raise ValueError(f"its 'cameras:' has a list of numbers for none of {', '.join(names)}")
        check_keys(warps := document.get("warps", {}), "warps", (), cameras)
        return {name: _correction(name, cameras[name], warps.get(name)) for name in names if name in cameras}


def _correction(name: str, values: object, warp: Any) -> Correction:
    with error_context(f"cameras.{name}"):
        if not isinstance(values, list):
            raise ValueError("it must be a list of numbers")
        correction = Correction([number("each item", value) for value in values])
    with error_context(f"warps.{name}"):
        return correction if warp is None else correction.with_warp(parse_warp(warp))
