"""The flags, and the way from them through the frames."""

import argparse
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ...common.checks import error_context
from ...enhance.readings import MILLIMETRE
from ...formats.files.camera_files import Intrinsics
from ...formats.files.depth_files import file_of, topic_of
from ...formats.files.pairing import Group
from ...stream.matching.jobs import job_without_tf
from ...stream.pipeline.pipeline import Pipeline
from ...stream.pipeline.views import EnhancedView
from ...stream.settings.parameters import Settings
from ...stream.settings.setup import Setup
from ...stream.settings.topics import DEPTH
from ..options import (
    INCOMPLETE,
    GivenIntrinsics,
    add_by_camera,
    add_intrinsics,
    add_settings,
    check_sensor_files,
    chosen_parameters,
    save_findings,
    summary_lines,
)
from ..progress import Progress
from .inputs import amplitudes_of, left_and_right, named_groups, read_amplitude, read_frame, sizes_of, whole_rig
from .outputs import check_plans, plan_of, write_frame

DEFAULTS: dict[str, Any] = {"temporal": False}  # as files may be unrelated
NEEDS_POSE = "obstacles need the camera's pose: give --camera NAME=IN, --camera-pose NAME=POSE and --cloud-frame"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="*",
        type=Path,
        metavar="IN",
        help="PNG, TIFF, EXR, PFM, PGM, NPY, NPZ, CSV or raw files, or folders",
    )
    parser.add_argument("-o", "--output", type=Path, metavar="FOLDER", required=True)
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results in FOLDER")
    parser.add_argument("--right", nargs="+", type=Path, default=[], metavar="IN", help="the right camera's images")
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
    add_settings(parser, without=("max_skew", "output_encoding", "cloud_max_rate"), **DEFAULTS)


def run(args: argparse.Namespace) -> int:
    parameters, warnings = DEFAULTS | chosen_parameters(args) | {"cloud.color": False}, list[str]()
    if rig_images := {} if parameters.get("cameras") or args.right else whole_rig(args):
        args.inputs, parameters["cameras"] = list(rig_images.values()), list(rig_images)
    if not parameters.get("cameras") and float(parameters.pop("cloud.obstacle_height", 0)):
        if args.cloud_obstacle_height:
            raise ValueError(NEEDS_POSE)
        warnings.append(NEEDS_POSE)
    if (settings := Settings().changed(parameters)).cameras:
        groups = named_groups(args, settings, warnings.append)
    else:
        groups = left_and_right(args, warnings.append)
        rig = "single" if not (pair := max(map(len, groups)) > 1) else "posed" if settings.pose else settings.rig
        settings = settings.changed({"rig": rig, "cloud.frame": ""})  # files have no TF to reach it by
        if pair and rig == "single":
            raise ValueError("rig is single, but there are right images")
    given = GivenIntrinsics(args, settings)
    sizes = sizes_of(groups)
    described = _described(given, sizes, {camera: path for group in reversed(groups) for camera, path in group.items()})
    if not described:
        raise ValueError("the images need --intrinsics: fx,fy,cx,cy, or a file that holds them")
    missing = [
        f"the {name} camera is left out; give --camera-intrinsics {name}=X"
        for camera, name in enumerate(settings.names)
        if camera not in described
    ]
    stated = (
        []
        if "depth_scale" in parameters
        else [each.unit for each in described.values() if each.unit] or [*given.units()]
    )
    settings = settings.changed(({"depth_scale": stated[0]} if stated else {}) | _poses(described, settings))
    groups = [kept for group in groups if (kept := {camera: group[camera] for camera in group if camera in described})]
    one_lens = True
    with suppress(ValueError):  # each frame says so in its turn
        one_lens = all(
            each.info == described[k].info for group in groups for k, each in _described(given, sizes, group).items()
        )
    plans = [
        plan_of(group, "rig" if rig_images else group[min(group)].stem, settings, args, one_lens) for group in groups
    ]
    amplitudes = amplitudes_of(args, settings, groups)
    missing += [
        f"the {settings.names[camera]} camera goes on without its amplitude where no file has the depth image's name"
        for camera, each in amplitudes.items()
        if len(each) < sum(camera in group for group in groups)
    ]
    inputs: list[dict[Any, Path]] = [*groups, *amplitudes.values()]
    read = {file_of(path).resolve() for each in inputs for path in each.values()}
    check_plans(plans, read | {Path(given.source(camera)).resolve() for camera in described}, args.overwrite)
    check_sensor_files(args, settings)
    if settings.cloud_organized and args.cloud == "ply":
        warnings.append("a PLY file has no rows and columns, so its cloud is not organized; give --cloud pcd")
    if args.format == "png" and settings.depth_scale != MILLIMETRE:
        warnings.append(f"the PNG output is in units of {settings.depth_scale:g} m, but most programs take millimetres")
    failed, skipped, units, taken = 0, 0, dict[Path, float](), dict[int, str]()
    with Progress(len(groups), "frame") as progress:
        progress.warn(*missing, *warnings, *given.warnings())
        # A file and its folder stand for the topic, whose name says whether the images are rectified.
        topics = {(DEPTH, k): topic_of(path) for group in reversed(groups) for k, path in group.items()}
        readers = partial(read_frame, args, units, "depth_scale" not in parameters), partial(read_amplitude, [])
        pipeline = Pipeline(Setup.load(settings), topics, progress.inform, *readers)
        for group, plan in zip(groups, plans, strict=True):
            try:
                lenses = described | _described(given, sizes, group)
                units |= {path: unit for k, path in group.items() if stated and (unit := lenses[k].unit)}
                infos = {camera: each.info for camera, each in lenses.items()}
                infrared = {k: amplitudes[k][path] for k, path in group.items() if path in amplitudes.get(k, ())}
                with error_context(group[min(group)]):
                    enhanced = pipeline.process(job_without_tf(settings, topics, group, infos, infrared))
            except ValueError as error:
                if (failed := failed + 1) == len(groups):
                    raise
                progress.warn(f"skipped {error}")
                continue
            unplaced = enhanced.job.placement.faults if args.cloud != "none" or settings.cloud_obstacle_height else {}
            if len(unplaced) == len(described):
                raise ValueError(f"no cloud can be placed: {unplaced[min(unplaced)]}; or give --cloud none")
            write_frame(enhanced, plan)
            for camera, view in enhanced.views.items():
                source = given.source(camera)
                unit_from = "as given" if "depth_scale" in parameters else f"from {source}" if stated else "by default"
                if view.frame.unit != units.get(group[camera], settings.depth_scale):
                    unit_from = "from the image's file"
                taken[camera] = f"\n  {settings.names[camera]}, as read: {_taken(view, source, unit_from)}"
            skipped += len(enhanced.skipped)
            progress.warn(
                *enhanced.job.warnings, *enhanced.job.notes, *(f"skipped {cause}" for cause in enhanced.skipped)
            )
            progress.step()
    rig = settings.layout.description
    done = f"enhanced {len(groups) - failed} of {len(groups)} frames ({rig}, sensor {settings.sensor})"
    print(f"{args.output}: {done}{''.join(taken.values())}{summary_lines(pipeline)}")
    return 0 if save_findings(args, pipeline) and not (failed or skipped or missing) else INCOMPLETE


def _described(given: GivenIntrinsics, sizes: dict[int, str], group: Group) -> dict[int, Intrinsics]:
    """A file with several cameras may call one as its images are called: cam1.png, cam1_00.png or cam1/00.png."""
    described = {}
    for camera, path in sorted(group.items()):
        names = path.stem, path.stem.rpartition("_")[0], path.parent.name, sizes.get(camera, "")
        if intrinsics := given.of(camera, *names):
            described[camera] = intrinsics
    return described


def _taken(view: EnhancedView, source: str, unit_from: str) -> str:
    lens, unit = view.input_camera, view.frame.unit
    model = (
        f"{lens.model} {' '.join(f'{each:.4g}' for each in lens.distortion)}" if lens.distortion else "no distortion"
    )
    return (
        f"unit {unit:g} m, {unit_from}" if unit else "floats, in the unit of --float-scale"
    ) + f"; lens fx {lens.fx:g}, fy {lens.fy:g}, cx {lens.cx:g}, cy {lens.cy:g}, {model}, from {source}"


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
