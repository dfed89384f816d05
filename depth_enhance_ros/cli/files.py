"""depth-enhance files: depth images in; depth, clouds and pictures out."""

import argparse
import re
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.checks import error_context
from ..evaluate.pictures import write_comparison
from ..formats.files.camera_files import Intrinsics
from ..formats.files.depth_files import SUFFIXES, depth_paths, natural_order, read_pixels, write_pixels
from ..formats.files.intrinsics import read_cameras
from ..formats.files.middlebury import read_calibration
from ..formats.messages.clouds import write_cloud
from ..formats.messages.images import Fields
from ..formats.units import to_units
from ..stream.matching.jobs import job_without_tf
from ..stream.outputs.cloud import build_cloud, joint_parts, own_part
from ..stream.pipeline.frames import Frame
from ..stream.pipeline.pipeline import Enhanced, Pipeline
from ..stream.settings.parameters import Settings
from ..stream.settings.setup import Setup
from ..stream.settings.topics import DEPTH
from .options import (
    INCOMPLETE,
    GivenIntrinsics,
    add_by_camera,
    add_intrinsics,
    add_settings,
    by_camera,
    check_sensor_files,
    chosen_parameters,
    save_findings,
    summary_lines,
)
from .progress import Progress

Group = dict[int, Path]  # the images of one frame, by camera


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs", nargs="*", type=Path, metavar="IN", help="16-bit PNG, TIFF, PFM or NPY files, or folders"
    )
    parser.add_argument("-o", "--output", type=Path, metavar="FOLDER", required=True)
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results in FOLDER")
    parser.add_argument(
        "--right", nargs="+", type=Path, default=[], metavar="IN", help="the right camera's images, in the same order"
    )
    add_by_camera(parser, "--camera", "IN", "the file or folder of one of any number of cameras, in place of IN")
    text = "the first camera's infrared images, if it measures time of flight: a file or folder"
    parser.add_argument("--amplitude", dest="amplitude_path", metavar="IN", help=text)
    add_by_camera(parser, "--camera-amplitude", "IN", "those of any camera")
    add_intrinsics(parser)
    parser.add_argument(
        "--format",
        choices=("tiff", "pfm", "npy", "png"),
        default="tiff",
        help="png rounds to depth_scale; the others hold metres",
    )
    parser.add_argument("--cloud", choices=("ply", "pcd", "none"), default="ply")
    text = "write each camera's cloud in its own frame, and another with its clearing points"
    parser.add_argument("--camera-clouds", action="store_true", help=text)
    parser.add_argument("--sigma", action="store_true", help="write each pixel's expected error, as a TIFF in metres")
    parser.add_argument("--no-picture", action="store_true", help="leave out the comparison picture")
    parser.add_argument("--namespace", default="", help="of the node whose section of --params counts")
    add_settings(parser, without=("max_skew", "output_encoding", "cloud_max_rate"))


def run(args: argparse.Namespace) -> int:
    parameters = chosen_parameters(args) | {"cloud.color": False}
    if rig_images := {} if parameters.get("cameras") or args.right else _whole_rig(args):
        args.inputs, parameters["cameras"] = list(rig_images.values()), list(rig_images)
    if (settings := Settings().changed(parameters)).cameras:
        groups = _named_groups(args, settings)
    else:
        groups = [dict(enumerate(group)) for group in _left_and_right(args)]
        rig = "single" if len(groups[0]) == 1 else "posed" if settings.pose else settings.rig
        settings = settings.changed({"rig": rig, "cloud.frame": ""})  # files have no TF to reach it by
        if len(groups[0]) > len(settings.names):
            raise ValueError("rig is single, but there are right images")
    given = GivenIntrinsics(args, settings)
    described = _described(given, {camera: path for group in reversed(groups) for camera, path in group.items()})
    if not described:
        raise ValueError("the images need --intrinsics: fx,fy,cx,cy, or a file that holds them")
    missing = [
        f"the {name} camera is left out; give --camera-intrinsics {name}=X"
        for camera, name in enumerate(settings.names)
        if camera not in described
    ]
    settings = settings.changed(({} if "depth_scale" in parameters else given.unit()) | _poses(described, settings))
    groups = [kept for group in groups if (kept := {camera: group[camera] for camera in group if camera in described})]
    plans = [_plan(group, "rig" if rig_images else group[min(group)].stem, settings, args) for group in groups]
    amplitudes = _amplitudes(args, settings, groups)
    missing += [
        f"the {settings.names[camera]} camera goes on without its amplitude where no file has the depth image's name"
        for camera, each in amplitudes.items()
        if len(each) < sum(camera in group for group in groups)
    ]
    inputs: list[dict[Any, Path]] = [*groups, *amplitudes.values()]
    _check_free(plans, {path.resolve() for each in inputs for path in each.values()}, args.overwrite)
    check_sensor_files(args, settings)
    failed = skipped = 0
    with Progress(len(groups), "frame") as progress:
        progress.warn(*missing)
        # A file and its folder stand for the topic, whose name says whether the images are rectified.
        topics = {(DEPTH, k): "/".join(path.parts[-2:]) for group in reversed(groups) for k, path in group.items()}
        readers = partial(_read, args), partial(_read_amplitude, [])
        pipeline = Pipeline(Setup.load(settings), topics, progress.inform, *readers)
        for group, plan in zip(groups, plans, strict=True):
            try:
                infos = {camera: each.info for camera, each in (described | _described(given, group)).items()}
                infrared = {k: amplitudes[k][path] for k, path in group.items() if path in amplitudes.get(k, ())}
                with error_context(group[min(group)]):
                    enhanced = pipeline.process(job_without_tf(settings, topics, group, infos, infrared))
            except ValueError as error:
                if (failed := failed + 1) == len(groups):
                    raise
                progress.warn(f"skipped {error}")
                continue
            unplaced = enhanced.job.placement.faults if args.cloud != "none" else {}
            if len(unplaced) == len(described):
                raise ValueError(f"no cloud can be placed: {unplaced[min(unplaced)]}; or give --cloud none")
            _write(enhanced, plan, settings)
            skipped += len(enhanced.skipped)
            progress.warn(
                *enhanced.job.warnings, *enhanced.job.notes, *(f"skipped {cause}" for cause in enhanced.skipped)
            )
            progress.step()
    rig = f"cameras {settings.cameras}" if settings.cameras else f"rig {settings.rig}"
    done = f"enhanced {len(groups) - failed} of {len(groups)} frames ({rig}, sensor {settings.sensor})"
    print(f"{args.output}: {done}{summary_lines(pipeline.estimates())}")
    return 0 if save_findings(args, pipeline) and not (failed or skipped or missing) else INCOMPLETE


def _described(given: GivenIntrinsics, group: Group) -> dict[int, Intrinsics]:
    """A file with several cameras may call one as its images are called: cam1.png, cam1_00.png or cam1/00.png."""
    found = {
        k: given.of(k, path.stem, path.stem.rpartition("_")[0], path.parent.name) for k, path in sorted(group.items())
    }
    return {camera: each for camera, each in found.items() if each}


def _whole_rig(args: argparse.Namespace) -> dict[str, Path]:
    """The images by camera, if each is named after another posed camera in the file of intrinsics."""
    cameras = read_cameras(args.intrinsics) if args.intrinsics else {}
    posed = {name.rpartition(".")[2] for name, each in cameras.items() if each.pose is not None}
    paths = [path for each in args.inputs for path in depth_paths(each)] if posed else []
    images = {
        re.sub(r"^(?=\d)", "camera_", re.sub(r"\W", "_", path.stem)): path for path in paths if path.stem in posed
    }
    return images if len(images) == len(paths) > 1 else {}


def _poses(described: dict[int, Intrinsics], settings: Settings) -> dict[str, Any]:
    """The parameters NAME.pose from the files of intrinsics, unless the user gave any, in a frame of their own."""
    if not settings.cameras or any(settings.camera(camera).pose for camera in described):
        return {}
    from scipy.spatial.transform import Rotation  # slow to import, and only rigs need it

    return {
        f"{settings.names[camera]}.pose": [
            *pose[:3, 3].tolist(),
            *Rotation.from_matrix(pose[:3, :3]).as_quat().tolist(),
        ]
        for camera, each in described.items()
        if (pose := each.pose) is not None
    }


def _named_groups(args: argparse.Namespace, settings: Settings) -> list[Group]:
    """The images of each frame. Where the cameras have different numbers of them, they are matched by name."""
    inputs = {camera: Path(path).expanduser() for camera, path in by_camera(args, "camera", settings).items()}
    if not inputs and len(args.inputs) == len(settings.names):
        inputs = dict(enumerate(args.inputs))
    elif args.inputs or len(inputs) < len(settings.names):
        raise ValueError(f"give one IN, or one --camera NAME=IN, for each of {', '.join(settings.names)}")
    if args.right:
        raise ValueError("--right does not go with cameras; give --camera NAME=IN")
    paths = {camera: depth_paths(inputs[camera]) for camera in sorted(inputs)}
    if empty := [inputs[camera] for camera in paths if not paths[camera]]:
        raise ValueError(f"{empty[0]} holds no depth images ({', '.join(SUFFIXES)})")
    if len(set(map(len, paths.values()))) == 1:
        return [dict(enumerate(group)) for group in zip(*paths.values(), strict=True)]
    by_stem = {camera: {path.stem: path for path in each} for camera, each in paths.items()}
    stems = dict.fromkeys(path.stem for path in natural_order(path for each in paths.values() for path in each))
    return [{camera: each[stem] for camera, each in by_stem.items() if stem in each} for stem in stems]


def _amplitudes(args: argparse.Namespace, settings: Settings, groups: list[Group]) -> dict[int, dict[Path, Path]]:
    """By camera and depth image. They go by name, or in order if the names differ and there are as many."""
    given = ({0: args.amplitude_path} if args.amplitude_path else {}) | by_camera(args, "camera_amplitude", settings)
    found = {}
    for camera, source in given.items():
        depths, paths = [each[camera] for each in groups if camera in each], depth_paths(Path(source).expanduser())
        by_stem = {path.stem: path for path in paths}
        named = {depth: by_stem[depth.stem] for depth in depths if depth.stem in by_stem}
        found[camera] = named if named or len(paths) != len(depths) else dict(zip(depths, paths, strict=True))
    return found


def _left_and_right(args: argparse.Namespace) -> list[tuple[Path, ...]]:
    """The one or two images of each frame."""
    if not args.inputs:
        raise ValueError("name the images: IN, or --camera NAME=IN for each of any number of cameras")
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


def _read(args: argparse.Namespace, path: Path, info: Fields, settings: Settings) -> Frame:
    pixels = read_pixels(path)
    with error_context(path):
        if re.match(r"disp(?![a-z])|disparity", path.name) and pixels.dtype.kind == "f":
            if not (args.intrinsics or "").lower().endswith(".txt"):
                raise ValueError("by its name this is disparity, so give its calib.txt as --intrinsics, or rename it")
            pixels = read_calibration(Path(args.intrinsics)).depth(pixels)
        return Frame.from_pixels(pixels, info, {"frame_id": ""}, 0, settings)


def _read_amplitude(faulty: list[Path], path: Path) -> Array:
    """Only the first of the `faulty` files is named, so that a folder of them draws one warning."""
    try:
        return read_pixels(path, shallow=True)
    except ValueError as error:
        faulty.append(path)
        raise ValueError(f"not all of its files can be read as grey images; the first is {faulty[0]}") from error


def _plan(group: Group, frame: str, settings: Settings, args: argparse.Namespace) -> dict[tuple[str, int], Path]:
    """Where each product of a frame goes, by kind and camera."""
    first = min(group)
    plan = {("cloud", first): args.output / f"{frame}.{args.cloud}"} if args.cloud != "none" else {}
    for camera in group:
        stem = frame + (f"_{settings.names[camera]}" if settings.names[1:] else "")
        plan["depth", camera] = args.output / f"{stem}.{args.format}"
        for kind in ("points", "clearing") if args.camera_clouds else ():
            plan[kind, camera] = args.output / f"{stem}_{kind}.{'pcd' if args.cloud == 'pcd' else 'ply'}"
        if args.sigma:
            plan["sigma", camera] = args.output / f"{stem}_sigma.tiff"
    return plan if args.no_picture else plan | {("picture", first): args.output / f"{frame}_comparison.png"}


def _check_free(plans: list[dict[tuple[str, int], Path]], inputs: set[Path], overwrite: bool) -> None:
    for path, count in Counter(path for plan in plans for path in plan.values()).items():
        if count > 1:
            raise ValueError(f"{count} inputs share the name {path.stem}; give each folder a run of its own")
        if path.resolve() in inputs:
            raise ValueError(f"{path} is one of the inputs; choose another folder")
        if path.exists() and not overwrite:
            raise ValueError(f"{path} exists already; choose another folder, or pass --overwrite")


def _write(enhanced: Enhanced, plan: dict[tuple[str, int], Path], settings: Settings) -> None:
    for (kind, camera), path in plan.items():
        if kind == "cloud" and (parts := joint_parts(enhanced)):
            write_cloud(path, build_cloud(list(parts.values()), settings))
        if (view := enhanced.views.get(camera)) is None:
            continue
        if kind == "depth":
            rounded = path.suffix == ".png"
            write_pixels(path, to_units(view.depth, settings.depth_scale) if rounded else view.with_infinities())
        elif kind in ("points", "clearing"):
            write_cloud(path, build_cloud([own_part(view)], settings, kind == "clearing"))
        elif kind == "sigma":
            write_pixels(path, view.sigma())
        elif kind == "picture":
            before = np.where(np.isnan(view.depth) | ~(view.raw() > 0), np.nan, view.raw())
            write_comparison(path, view.camera, {"before": before, "after": view.depth})
