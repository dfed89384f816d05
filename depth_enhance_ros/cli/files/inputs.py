"""Which images make each frame, and reading them."""

import argparse
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ...common.arrays import Array
from ...common.checks import error_context
from ...formats.files.depth_files import SUFFIXES, depth_paths, file_of, natural_order, read_metres, read_pixels
from ...formats.files.intrinsics import read_cameras, size_name
from ...formats.files.middlebury import read_calibration
from ...formats.files.pairing import Group, pair_by_name
from ...formats.messages.camera_info import check_size
from ...formats.messages.images import Fields
from ...stream.pipeline.frames import Frame
from ...stream.settings.parameters import Settings
from ..options import by_camera

Warn = Callable[[str], None]


def whole_rig(args: argparse.Namespace) -> dict[str, Path]:
    """The images by camera, if each is named after another posed camera in the file of intrinsics."""
    cameras = read_cameras(args.intrinsics) if args.intrinsics else {}
    posed = {name.rpartition(".")[2] for name, each in cameras.items() if each.pose is not None}
    paths = [path for each in args.inputs for path in depth_paths(each)] if posed else []
    images = {
        re.sub(r"^(?=\d)", "camera_", re.sub(r"\W", "_", path.stem)): path for path in paths if path.stem in posed
    }
    return images if len(images) == len(paths) > 1 else {}


def named_groups(args: argparse.Namespace, settings: Settings, warn: Warn) -> list[Group]:
    inputs = {camera: Path(path).expanduser() for camera, path in by_camera(args, "camera", settings).items()}
    if not inputs and len(args.inputs) == len(settings.names):
        inputs = dict(enumerate(args.inputs))
    elif args.inputs or len(inputs) < len(settings.names):
        raise ValueError(f"give one IN, or one --camera NAME=IN, for each of {', '.join(settings.names)}")
    if args.right:
        raise ValueError("--right does not go with cameras; give --camera NAME=IN")
    paths = {camera: _images([inputs[camera]]) for camera in sorted(inputs)}
    if groups := _paired(paths, warn):
        return groups
    warn("the cameras' files differ in their number and mostly in their names, so only those of one name are joined")
    by_stem = {camera: {path.stem: path for path in each} for camera, each in paths.items()}
    stems = dict.fromkeys(path.stem for path in natural_order(path for each in paths.values() for path in each))
    return [{camera: each[stem] for camera, each in by_stem.items() if stem in each} for stem in stems]


def left_and_right(args: argparse.Namespace, warn: Warn) -> list[Group]:
    if not args.inputs:
        raise ValueError("name the images: IN, or --camera NAME=IN for each of any number of cameras")
    folder = args.inputs[0]
    if len(args.inputs) == 1 and not args.right and (folder / "calib.txt").is_file():
        args.intrinsics = args.intrinsics or str(folder / "calib.txt")
        for ending in ("GT.pfm", ".pfm"):
            if views := [path for side in "01" if (path := folder / f"disp{side}{ending}").exists()]:
                return [dict(enumerate(views))]
    paths = {camera: _images(inputs) for camera, inputs in enumerate((args.inputs, args.right)) if inputs}
    if not (groups := _paired(paths, warn)):
        counts = f"there are {len(paths[0])} left images and {len(paths[1])} right ones"
        raise ValueError(f"{counts}, and their names do not tell which belong together")
    return groups


def amplitudes_of(args: argparse.Namespace, settings: Settings, groups: list[Group]) -> dict[int, dict[Path, Path]]:
    """By camera and depth image."""
    given = ({0: args.amplitude_path} if args.amplitude_path else {}) | by_camera(args, "camera_amplitude", settings)
    found = {}
    for camera, source in given.items():
        paths = {0: [each[camera] for each in groups if camera in each], 1: depth_paths(Path(source).expanduser())}
        found[camera] = {each[0]: each[1] for each in _paired(paths, lambda _: None) if each.keys() == {0, 1}}
    return found


def sizes_of(groups: list[Group]) -> dict[int, str]:
    """By camera, the size of its first image that can be read."""
    sizes: dict[int, str] = {}
    for group in groups:
        for camera in group.keys() - sizes.keys():
            with suppress(ValueError):  # each frame says so in its turn
                sizes[camera] = size_name(read_pixels(group[camera]).shape)
    return sizes


def read_frame(
    args: argparse.Namespace, units: dict[Path, float], own_unit: bool, path: Path, info: Fields, settings: Settings
) -> Frame:
    """`units` are those that the files of intrinsics give the images. With `own_unit`, an image's file overrides it."""
    depth, unit = read_metres(path, units.get(path, settings.depth_scale), settings.float_scale, own_unit)
    with error_context(path):
        if re.match(r"disp(?![a-z])|disparity", path.name) and (disparity := read_pixels(path)).dtype.kind == "f":
            if not (args.intrinsics or "").lower().endswith(".txt"):
                raise ValueError("by its name this is disparity, so give its calib.txt as --intrinsics, or rename it")
            depth, unit = read_calibration(Path(args.intrinsics)).depth(disparity), 0.0
        check_size(info, depth.shape)
    return Frame(depth, info, {"frame_id": ""}, 0, unit)


def read_amplitude(faulty: list[Path], path: Path) -> Array:
    """Only the first of the `faulty` files is named, so that a folder of them draws one warning."""
    try:
        return read_pixels(path, shallow=True)
    except ValueError as error:
        faulty.append(file_of(path))
        raise ValueError(f"not all of its files can be read as grey images; the first is {faulty[0]}") from error


def _images(inputs: list[Path]) -> list[Path]:
    if not (paths := [path for each in inputs for path in depth_paths(each)]):
        raise ValueError(f"{inputs[0]} holds no depth images ({', '.join(SUFFIXES)})")
    return paths


def _paired(paths: dict[int, list[Path]], warn: Warn) -> list[Group]:
    """By name, or else in order if there are as many. Else none."""
    counts = set(map(len, paths.values()))
    if len(paths) > 1 and counts != {1}:
        if groups := pair_by_name(paths):
            if lacking := sum(len(group) < len(paths) for group in groups):
                warn(f"by the files' names, {lacking} of the {len(groups)} frames lack a camera")
            return groups
        if len(counts) == 1:
            warn("the files' names do not tell which belong together, so they are paired in order")
    return (
        [dict(zip(paths, group, strict=True)) for group in zip(*paths.values(), strict=True)]
        if len(counts) == 1
        else []
    )
