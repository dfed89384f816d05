"""Flags that several commands share."""

import argparse
from collections.abc import Collection
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..formats.files.intrinsics import read_intrinsics
from ..formats.messages.images import Fields
from ..stream.parameter_file import read_parameters
from ..stream.parameter_set import constraint, parameter_name
from ..stream.settings import Settings

INCOMPLETE = 3  # the exit code when output was written, but some of the input could not be used


def add_settings(parser: argparse.ArgumentParser, without: Collection[str] = ()) -> None:
    """A flag for each parameter of the node."""
    group = parser.add_argument_group("the node's parameters")
    group.add_argument("--params", type=Path, metavar="FILE", help="a ROS parameter file; flags override it")
    for each in fields(Settings):
        if each.name not in ("image_transport", "cloud_color", *without):
            remarks = "; ".join(
                filter(None, (constraint(each), f"default {each.default}" if each.default != "" else ""))
            )
            text = each.metadata["description"] + (f" ({remarks})" if remarks else "")
            options: dict[str, Any] = (
                {"action": argparse.BooleanOptionalAction} if isinstance(each.default, bool) else {"metavar": "X"}
            )
            group.add_argument("--" + each.name.replace("_", "-"), help=text, **options)


def chosen_parameters(args: argparse.Namespace) -> dict[str, Any]:
    """Only those that the user set."""
    flags = {parameter_name(each): getattr(args, each.name, None) for each in fields(Settings)}
    return (read_parameters(args.params, args.namespace) if args.params else {}) | {
        k: v for k, v in flags.items() if v is not None
    }


def add_intrinsics(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--intrinsics", metavar="X", help="fx,fy,cx,cy in pixels, a ROS camera YAML or a Middlebury calib.txt"
    )
    parser.add_argument("--right-intrinsics", metavar="X", help="the right camera's, if they differ")


def given_intrinsics(args: argparse.Namespace, side: int) -> Fields | None:
    source = (side and args.right_intrinsics) or args.intrinsics
    return read_intrinsics(source, side) if source else None
