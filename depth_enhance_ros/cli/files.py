"""depth-enhance files: depth images in; depth, clouds and pictures out."""

import argparse
import re
from collections import Counter
from pathlib import Path

import numpy as np

from ..common.checks import error_context
from ..enhance.enhancer import SIDES
from ..evaluate.pictures import write_comparison
from ..formats.files.depth_files import SUFFIXES, depth_paths, read_pixels, write_pixels
from ..formats.files.middlebury import read_calibration
from ..formats.messages.clouds import write_cloud
from ..formats.messages.images import Fields
from ..formats.units import to_units
from ..stream.cloud import build_cloud
from ..stream.frames import Frame
from ..stream.pipeline import Enhanced, Pipeline, Setup
from ..stream.settings import Settings
from .options import INCOMPLETE, add_intrinsics, add_settings, chosen_parameters, given_intrinsics
from .progress import Progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs", nargs="+", type=Path, metavar="IN", help="16-bit PNG, TIFF, PFM or NPY files, or folders"
    )
    parser.add_argument("-o", "--output", type=Path, metavar="FOLDER", required=True)
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results in FOLDER")
    parser.add_argument(
        "--right", nargs="+", type=Path, default=[], metavar="IN", help="the right camera's images, in the same order"
    )
    add_intrinsics(parser)
    parser.add_argument(
        "--format",
        choices=("tiff", "pfm", "npy", "png"),
        default="tiff",
        help="png rounds to depth_scale; the others hold metres",
    )
    parser.add_argument("--cloud", choices=("ply", "pcd", "none"), default="ply")
    parser.add_argument("--sigma", action="store_true", help="write each pixel's expected error, as a TIFF in metres")
    parser.add_argument("--no-picture", action="store_true", help="leave out the comparison picture")
    parser.add_argument("--namespace", default="", help="of the node whose section of --params counts")
    add_settings(parser, without=("max_skew", "output_encoding", "cloud_max_rate"))


def run(args: argparse.Namespace) -> int:
    groups = _groups(args)
    infos = {side: given_intrinsics(args, side) or {} for side in range(len(groups[0]))}
    if not all(infos.values()):
        raise ValueError("the images need --intrinsics: fx,fy,cx,cy, a ROS camera YAML or a Middlebury calib.txt")
    parameters = chosen_parameters(args)
    rig = "single" if len(infos) == 1 else "posed" if parameters.get("pose") else parameters.get("rig", "rectified")
    pipeline = Pipeline(Setup.load(settings := Settings().changed(parameters | {"rig": rig, "cloud.color": False})))
    plans = [_plan(group, args) for group in groups]
    _check_free(plans, groups, args.overwrite)
    failed = 0
    with Progress(len(groups), "frame") as progress:
        for group, plan in zip(groups, plans, strict=True):
            try:
                frames = {side: _read(path, infos[side], settings, args) for side, path in enumerate(group)}
                with error_context(group[0]):
                    enhanced = pipeline.enhance(frames, infos)
            except ValueError as error:
                if (failed := failed + 1) == len(groups):
                    raise
                progress.warn(f"skipped {error}")
                continue
            _write(enhanced, plan, settings)
            progress.warn(*enhanced.warnings)
            progress.step()
    print(
        f"{args.output}: enhanced {len(groups) - failed} of {len(groups)} frames (rig {rig}, sensor {settings.sensor})"
    )
    return INCOMPLETE if failed else 0


def _groups(args: argparse.Namespace) -> list[tuple[Path, ...]]:
    """The one or two images of each frame."""
    folder = args.inputs[0]
    if len(args.inputs) == 1 and not args.right and (folder / "calib.txt").is_file():
        args.intrinsics = args.intrinsics or str(folder / "calib.txt")
        for ending in ("GT.pfm", ".pfm"):
            if views := tuple(path for side in "01" if (path := folder / f"disp{side}{ending}").exists()):
                return [views]
    left, right = ([path for each in inputs for path in depth_paths(each)] for inputs in (args.inputs, args.right))
    if not left:
        raise ValueError(f"{folder} holds no depth images ({', '.join(SUFFIXES)})")
    if args.right and len(left) != len(right):
        raise ValueError(f"there are {len(left)} left images and {len(right)} right ones; they are paired in order")
    return list(zip(left, right, strict=True) if right else zip(left))


def _read(path: Path, info: Fields, settings: Settings, args: argparse.Namespace) -> Frame:
    pixels = read_pixels(path)
    with error_context(path):
        if re.match(r"disp(?![a-z])|disparity", path.name) and pixels.dtype.kind == "f":
            if not args.intrinsics.lower().endswith(".txt"):
                raise ValueError("by its name this is disparity, so give its calib.txt as --intrinsics, or rename it")
            pixels = read_calibration(Path(args.intrinsics)).depth(pixels)
        return Frame.from_pixels(pixels, info, {"frame_id": ""}, 0, settings)


def _plan(group: tuple[Path, ...], args: argparse.Namespace) -> dict[tuple[str, int], Path]:
    """Where each product of a frame goes, by kind and side."""
    plan = {("cloud", 0): args.output / f"{group[0].stem}.{args.cloud}"} if args.cloud != "none" else {}
    for side in range(len(group)):
        stem = group[0].stem + (f"_{SIDES[side]}" if group[1:] else "")
        plan["depth", side] = args.output / f"{stem}.{args.format}"
        if args.sigma:
            plan["sigma", side] = args.output / f"{stem}_sigma.tiff"
    return plan if args.no_picture else plan | {("picture", 0): args.output / f"{group[0].stem}_comparison.png"}


def _check_free(plans: list[dict[tuple[str, int], Path]], groups: list[tuple[Path, ...]], overwrite: bool) -> None:
    inputs = {path.resolve() for group in groups for path in group}
    for path, count in Counter(path for plan in plans for path in plan.values()).items():
        if count > 1:
            raise ValueError(f"{count} inputs share the name {path.stem}; give each folder a run of its own")
        if path.resolve() in inputs:
            raise ValueError(f"{path} is one of the inputs; choose another folder")
        if path.exists() and not overwrite:
            raise ValueError(f"{path} exists already; choose another folder, or pass --overwrite")


def _write(enhanced: Enhanced, plan: dict[tuple[str, int], Path], settings: Settings) -> None:
    for (kind, side), path in plan.items():
        depth = enhanced.depths[side]
        if kind == "depth":
            write_pixels(path, to_units(depth, settings.depth_scale) if path.suffix == ".png" else depth)
        elif kind == "sigma":
            write_pixels(path, enhanced.sigma(side))
        elif kind == "cloud":
            write_cloud(path, build_cloud(enhanced.result.rig, enhanced.depths, settings, None))
        else:
            before = np.where(np.isnan(depth), np.nan, enhanced.frames[side].depth)
            write_comparison(path, enhanced.result.rig.cameras[side], {"before": before, "after": depth})
