"""The file in which `refine`'s corrections are saved, by camera name."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ...common.atomic import atomic_file
from ...common.checks import error_context
from ...common.yaml_file import check_format, check_keys, number, read_yaml
from ...enhance.refine.correction import Correction

FORMAT = 1
HEADING = """\
# Corrections of the cameras' given poses and depth, for the parameter `corrections`. Each list holds a rotation
# vector and a shift in the camera's optical frame, the share to add to its depth, and the terms of a smooth warp.
"""


def write_corrections(path: Path, corrections: Mapping[str, Correction], overwrite: bool = True) -> None:
    lines = [f"format: {FORMAT}", "cameras:"]
    for name, correction in corrections.items():
        lines += [f"  # {correction}", f'  "{name}": [{", ".join(repr(value) for value in correction.values)}]']
    with atomic_file(path, overwrite) as file:
        file.write((HEADING + "\n".join(lines) + "\n").encode())


def read_corrections(path: Path, names: Sequence[str]) -> dict[str, Correction]:
    """Those of the cameras in `names`, of which the file must hold at least one."""
    document = read_yaml(path)
    with error_context(path):
        check_format(document, FORMAT)
        check_keys(document, "", ["cameras"], ["format"])
        if not isinstance(cameras := document["cameras"], dict) or cameras.keys().isdisjoint(names):
            raise ValueError(f"its 'cameras:' has a list of numbers for none of {', '.join(names)}")
        return {name: _correction(name, cameras[name]) for name in names if name in cameras}


def _correction(name: str, values: object) -> Correction:
    with error_context(f"cameras.{name}"):
        if not isinstance(values, list):
            raise ValueError("it must be a list of numbers")
        return Correction([number("each item", value) for value in values])
