"""Flags that several commands share."""

import argparse
import sys
from collections.abc import Collection, Iterable
from functools import cache
from pathlib import Path
from typing import Any

from ..formats.files.camera_files import Intrinsics
from ..formats.files.intrinsics import choose_camera, read_cameras
from ..stream.pipeline.estimates import sensor_paths
from ..stream.pipeline.pipeline import Pipeline
from ..stream.settings.parameter_file import read_parameters
from ..stream.settings.parameter_set import constraint, parameter_name, settings_of
from ..stream.settings.parameters import CameraSettings, Settings

INCOMPLETE = 3  # the exit code when output was written, but some of the input could not be used


def add_settings(parser: argparse.ArgumentParser, without: Collection[str] = (), **defaults: Any) -> None:
    """A flag for each parameter of the node. The help shows `defaults` in place of the node's."""
    group = parser.add_argument_group("the node's parameters")
    group.add_argument("--params", type=Path, metavar="FILE", help="a ROS parameter file; flags override it")
    group.add_argument("--save-corrections", type=Path, metavar="FILE", help="refine, and save what it finds here")
    for each in settings_of(Settings):
        if each.name not in (
            "image_transport",
            "cloud_color",
            "amplitude",
            "max_wait",
            "tf_namespace",
            "optional_images",
            *without,
        ):
            default = defaults.get(each.name, each.default)
            remarks = "; ".join(filter(None, (constraint(each), f"default {default}" if default != "" else "")))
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
    if args.save_corrections:
        check_free([] if args.overwrite else [args.save_corrections])
        flags["refine"] = True
    parameters: dict[str, Any] = {}
    if args.params:
        parameters = read_parameters(args.params, args.namespace, warn, args.cameras)
    if args.camera and not (args.cameras or parameters.get("cameras")):
        flags["cameras"] = [name for name, _ in args.camera]
        parameters = read_parameters(args.params, args.namespace, cameras=flags["cameras"]) if args.params else {}
    return parameters | {name: value for name, value in flags.items() if value is not None}


def check_sensor_files(args: argparse.Namespace, settings: Settings) -> None:
    """Before the work, rather than after it."""
    if settings.save_sensor and not args.overwrite:
        check_free(sensor_paths(Path(settings.save_sensor).expanduser(), settings.names).values())


def check_free(paths: Iterable[Path]) -> None:
    for path in paths:
        if path.exists():
            raise ValueError(f"{path} exists already; choose another name, or pass --overwrite")


def summary_lines(pipeline: Pipeline) -> str:
    lines = [f"{name}, as estimated: {estimate}" for name, estimate in pipeline.estimates().items()]
    if pipeline.setup.settings.cloud_remove_flying:
        shares = pipeline.phantoms().items()
        lines += [f"{name}: {share.overall:.1%} of the readings were left out as phantoms" for name, share in shares]
    return "".join(f"\n  {line}" for line in lines)


def save_findings(args: argparse.Namespace, pipeline: Pipeline) -> bool:
    """The corrections and the sensors, if asked for. False if that fails, which does not undo the other output."""
    saved, sensor = True, pipeline.setup.settings.save_sensor
    for path, save in ((args.save_corrections, pipeline.save_corrections), (sensor, pipeline.save_estimates)):
        try:
            if path:
                save(Path(path).expanduser())
        except ValueError as error:
            warn(str(error))
            saved = False
    return saved


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def add_intrinsics(parser: argparse.ArgumentParser) -> None:
    text = "fx,fy,cx,cy in pixels, a file of intrinsics, or FILE:NAME for one of its cameras"
    parser.add_argument("--intrinsics", metavar="X", help=text)
    parser.add_argument("--right-intrinsics", metavar="X", help="the right camera's, if they differ")
    add_by_camera(parser, "--camera-intrinsics", "X", "those of one of any number of cameras")


class GivenIntrinsics:
    """What the flags of `add_intrinsics` give each camera. Each file is read once."""

    def __init__(self, args: argparse.Namespace, settings: Settings) -> None:
        self._settings, self._read = settings, cache(read_cameras)
        sources = dict.fromkeys(range(len(settings.names)), args.intrinsics)
        if args.right_intrinsics and settings.layout.is_pair:
            sources[1] = args.right_intrinsics
        self._sources = {
            k: each for k, each in (sources | by_camera(args, "camera_intrinsics", settings)).items() if each
        }

    def of(self, camera: int, *names: str) -> Intrinsics | None:
        """A file with several cameras is searched for this one's name, and then for `names`."""
        if camera not in self._sources:
            return None
        side, names = (0, (self._settings.names[camera], *names)) if self._settings.cameras else (camera, names)
        return choose_camera(self._sources[camera], side, names, self._read)

    def source(self, camera: int) -> str:
        return self._sources[camera]

    def units(self) -> set[float]:
        return {each.unit for source in self._sources.values() for each in self._read(source).values() if each.unit}

    def warnings(self) -> list[str]:
        return [
            f"{source} has {', '.join(unused[:8])}, which may be a depth unit or a lens but was not used; if it is, "
            "give --depth-scale, or rename it as docs/offline.md shows"
            for source in dict.fromkeys(self._sources.values())
            if (unused := next(iter(self._read(source).values())).unused)
        ]
