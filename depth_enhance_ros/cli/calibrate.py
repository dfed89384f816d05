"""depth-enhance calibrate: still captures in, a sensor file and its report out."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from ..calibrate.capture import Capture, with_nan
from ..calibrate.collector import Collector
from ..calibrate.coverage import Coverage
from ..calibrate.fit import calibrate
from ..common.checks import error_context, positive
from ..formats.bags.reader import Recording, is_bag
from ..formats.bags.topics import IMAGES, find_depth, named, recorded_unit
from ..formats.files.calibration import check_free, save
from ..formats.files.captures import capture_folders, read_captures
from ..formats.messages.images import depth_pixels
from ..formats.units import to_metres, unit_of
from ..stream.settings.parameters import InputSettings
from .options import INCOMPLETE

REMEDY = "pass --overwrite"
BAG_FRAMES = 10  # of each still stretch


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        type=Path,
        metavar="FOLDER",
        help="the depth images of one still capture, a calibration node's captures, or a bag",
    )
    parser.add_argument("-o", "--output", type=Path, required=True, help="the sensor file; a PNG report goes with it")
    parser.add_argument("--overwrite", action="store_true", help="replace the files of an earlier fit")
    parser.add_argument("--depth-scale", type=float, help="metres per unit of 16-bit images (default 0.001)")
    parser.add_argument("--float-scale", type=float, default=1.0, help="metres per unit of float images (default 1)")
    parser.add_argument(
        "--distances",
        nargs="+",
        type=float,
        metavar="M",
        help="measured metres to the middle of each FOLDER's view, for a file of corrections",
    )
    parser.add_argument("--topic", help="the depth images, if a bag leaves a choice")


def run(args: argparse.Namespace) -> int:
    check_free(args.output, args.overwrite, REMEDY, bool(args.distances))
    if args.distances and len(args.distances) != len(args.inputs):
        raise ValueError(f"--distances has {len(args.distances)} values for {len(args.inputs)} folders; give one each")
    scales = InputSettings(0.001 if args.depth_scale is None else args.depth_scale, args.float_scale)
    captures, damaged = list[Capture](), False
    for k, path in enumerate(args.inputs):
        distance = positive("--distances", args.distances[k]) if args.distances else None
        if is_bag(path):
            with Recording(path) as recording:
                found = _bag_captures(recording, args, scales)
            if distance and found[1:]:
                raise ValueError(f"{path} shows {len(found)} distances, but --distances gives it one")
            captures += [replace(each, distance=distance) for each in found]
            if recording.damage:
                damaged = True
                print(f"warning: only a part of {path} could be read, as {recording.damage}", file=sys.stderr)
        else:
            for folder in capture_folders(path) or [path]:
                captures += read_captures(folder, scales.depth_scale, scales.float_scale, distance)
    calibration = calibrate(captures, args.output.stem)
    print(save(calibration, args.output, args.overwrite, REMEDY))
    return INCOMPLETE if damaged or calibration.bias.refusals else 0


def _bag_captures(recording: Recording, args: argparse.Namespace, scales: InputSettings) -> list[Capture]:
    """One for each distance at which the camera rested, as in the node's hands-free mode."""
    topic = named(recording, args.topic, IMAGES) if args.topic else find_depth(recording, "--topic", pair=False)[0]
    depth_scale = args.depth_scale or recorded_unit(recording, topic) or scales.depth_scale
    collector, coverage, captures, longest = Collector(BAG_FRAMES), Coverage(), list[Capture](), None
    for message in recording.messages(topic):
        with error_context(topic):
            pixels = depth_pixels(message)
        collector.add(with_nan(to_metres(pixels, depth_scale, scales.float_scale)), unit_of(pixels, depth_scale))
        name = f"{recording.path.stem} (scene {len(captures) + 1})"
        if collector.full and coverage.is_new(collector.frames[0]):
            captures.append(collector.capture(name))
            coverage.add(collector.frames[0])
        elif len(collector.frames) > (len(longest.frames) if longest else 1):
            longest = collector.capture(name)
    if longest is None:
        raise ValueError(
            f"{topic} has no two valid frames in a row without the camera moving, which is too little data; "
            "record a second or two with the camera put down"
        )
    return captures or [longest]
