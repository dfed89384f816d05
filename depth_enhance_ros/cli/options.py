"""Flags that several commands share."""

import argparse
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ..formats.files.intrinsics import read_intrinsics
from ..formats.messages.images import Fields
from ..stream.parameter_file import read_parameters
from ..stream.parameter_set import constraint, parameter_name, settings_of
from ..stream.settings import CameraSettings, Settings

INCOMPLETE = 3  # the exit code when output was written, but some of the input could not be used


def add_settings(parser: argparse.ArgumentParser, without: Collection[str] = ()) -> None:
    """A flag for each parameter of the node."""
    group = parser.add_argument_group("the node's parameters")
    group.add_argument("--params", type=Path, metavar="FILE", help="a ROS parameter file; flags override it")
    for each in settings_of(Settings):
        if each.name not in ("image_transport", "cloud_color", *without):
            remarks = "; ".join(
                filter(None, (constraint(each), f"default {each.default}" if each.default != "" else ""))
            )
            text = each.metadata["description"] + (f" ({remarks})" if remarks else "")
            options: dict[str, Any] = (
                {"action": argparse.BooleanOptionalAction} if isinstance(each.default, bool) else {"metavar": "X"}
            )
            group.add_argument("--" + each.name.replace("_", "-"), help=text, **options)
    for each in settings_of(CameraSettings):
        add_by_camera(group, f"--camera-{each.name}", "X", f"NAME.{each.name}: {each.metadata['description']}")


def add_by_camera(parser: Any, flag: str, value: str, text: str) -> None:
    """A flag that is given once for each camera."""
    parser.add_argument(flag, action="append", default=[], type=_assignment, metavar=f"NAME={value}", help=text)


def _assignment(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not (name and value):
        raise argparse.ArgumentTypeError(f"'{text}' must be a camera's name, '=' and a value")
    return name, value


def by_camera(args: argparse.Namespace, flag: str, settings: Settings) -> dict[int, str]:
    """The values of a flag from `add_by_camera`."""
    values = {}
    for name, value in getattr(args, flag):
        if name not in settings.names or settings.names.index(name) in values:
            fault = "twice" if name in settings.names else f"but the cameras are {', '.join(settings.names)}"
            raise ValueError(f"--{flag.replace('_', '-')} names '{name}' {fault}")
        values[settings.names.index(name)] = value
    return values


def chosen_parameters(args: argparse.Namespace) -> dict[str, Any]:
    """Only those that the user set."""
    flags = {parameter_name(each): getattr(args, each.name, None) for each in settings_of(Settings)}
    for each in settings_of(CameraSettings):
        flags |= {f"{name}.{each.name}": value for name, value in getattr(args, f"camera_{each.name}")}
    parameters: dict[str, Any] = {}
    if args.params:
        parameters = read_parameters(args.params, args.namespace, _warn, args.cameras)
    if args.camera and not (args.cameras or parameters.get("cameras")):
        flags["cameras"] = [name for name, _ in args.camera]
        parameters = read_parameters(args.params, args.namespace, cameras=flags["cameras"]) if args.params else {}
    return parameters | {name: value for name, value in flags.items() if value is not None}


def _warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def add_intrinsics(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--intrinsics", metavar="X", help="fx,fy,cx,cy in pixels, a ROS camera YAML or a Middlebury calib.txt"
    )
    parser.add_argument("--right-intrinsics", metavar="X", help="the right camera's, if they differ")
    add_by_camera(parser, "--camera-intrinsics", "X", "those of one of any number of cameras")


def given_intrinsics(args: argparse.Namespace, settings: Settings, camera: int) -> Fields | None:
    side = 0 if settings.cameras else camera
    source = by_camera(args, "camera_intrinsics", settings).get(camera) or (side and args.right_intrinsics)
    return read_intrinsics(source or args.intrinsics, side) if source or args.intrinsics else None
