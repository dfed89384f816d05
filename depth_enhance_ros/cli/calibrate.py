"""depth-enhance calibrate: a camera's frames in, a sensor file and its report out."""

import argparse
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..calibrate.capture import Capture, NotStillError, with_nan
from ..calibrate.collector import Collector
from ..calibrate.coverage import Coverage
from ..calibrate.fit import calibrate
from ..calibrate.walk import Walk
from ..common.arrays import Depth
from ..common.checks import error_context, not_negative
from ..formats.bags.reader import Recording, is_bag
from ..formats.bags.topics import IMAGES, find_depth, find_info, named, recorded_unit
from ..formats.files.calibration import check_free, save
from ..formats.files.captures import capture_folders, read_captures
from ..formats.files.depth_files import depth_paths, read_metres, topic_of
from ..formats.files.intrinsics import choose_camera, read_cameras, size_name
from ..formats.files.walks import read_views, view_folders
from ..formats.messages.camera_info import camera_of, check_size, info_fields
from ..formats.messages.images import Fields, depth_pixels
from ..formats.units import to_metres, unit_of
from ..stream.placement.lenses import lens_of
from ..stream.settings.parameters import InputSettings
from .options import INCOMPLETE, warn

REMEDY = "pass --overwrite"
BAG_FRAMES = 10  # of each still stretch


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        type=Path,
        metavar="IN",
        help="a bag, the depth images of a moving camera or of one still scene, or a calibration node's folder",
    )
    parser.add_argument("-o", "--output", type=Path, required=True, help="the sensor file; a PNG report goes with it")
    parser.add_argument("--overwrite", action="store_true", help="replace the files of an earlier fit")
    parser.add_argument("--intrinsics", metavar="X", help="fx,fy,cx,cy in pixels, or a file of them; a warp needs them")
    parser.add_argument("--depth-scale", type=float, help="metres per unit of 16-bit images (default 0.001)")
    parser.add_argument("--float-scale", type=float, default=1.0, help="metres per unit of float images (default 1)")
    parser.add_argument(
        "--distorted",
        choices=("auto", "true", "false"),
        default="auto",
        help="whether the lens still distorts the depth; auto goes by the topic or folder",
    )
    parser.add_argument(
        "--distances",
        nargs="+",
        type=float,
        metavar="M",
        help="measured metres to the wall in the middle of each IN's view, or 0; they correct the depth scale",
    )
    parser.add_argument("--topic", help="the depth images, if a bag leaves a choice")


def run(args: argparse.Namespace) -> int:
    check_free(args.output, args.overwrite, REMEDY)
    if args.distances and len(args.distances) != len(args.inputs):
        raise ValueError(f"--distances has {len(args.distances)} values for {len(args.inputs)} inputs; give one each")
    inputs = _Inputs(args)
    for path, distance in zip(args.inputs, args.distances or [0.0] * len(args.inputs), strict=True):
        inputs.read(path, not_negative("--distances", distance) or None)
    calibration = calibrate(inputs.captures, args.output.stem, inputs.walk)
    print(save(calibration, args.output, args.overwrite, REMEDY))
    return INCOMPLETE if inputs.is_damaged or calibration.bias.refusals else 0


class _Inputs:
    """Gathers the still captures and the walk."""

    def __init__(self, args: argparse.Namespace) -> None:
        self.captures: list[Capture] = []
        self.walk = Walk()
        self.is_damaged = False
        self._args = args
        cameras = read_cameras(args.intrinsics).values() if args.intrinsics else ()
        stated = next((each.unit for each in cameras if each.unit), None)
        self._unit = stated if args.depth_scale is None else args.depth_scale
        self._scales = InputSettings(0.001 if self._unit is None else self._unit, args.float_scale)
        self._infos: dict[tuple[int, ...], Fields] = {}  # of --intrinsics, by the images' shape

    def read(self, path: Path, distance: float | None) -> None:
        if is_bag(path):
            self._read_bag(path, distance)
        elif capture_folders(path) or view_folders(path):
            for folder in capture_folders(path):
                self._read_still(folder, distance)
            with error_context(path):
                for depth, camera in read_views(path):
                    self.walk.offer(depth, camera)
        else:
            self._read_folder(path, distance)

    def _read_still(self, folder: Path, distance: float | None) -> None:
        self.captures += read_captures(folder, self._scales.depth_scale, self._scales.float_scale, distance)

    def _read_folder(self, folder: Path, distance: float | None) -> None:
        try:
            self._read_still(folder, distance)
        except NotStillError as error:
            if distance:
                raise
            if not self._args.intrinsics:
                raise ValueError(f"{error}. To find the warp of a camera that is carried, give --intrinsics") from error
        for path in depth_paths(folder) if self._args.intrinsics else ():
            depth = read_metres(path, self._scales.depth_scale, self._scales.float_scale)[0]
            with error_context(path):
                self._offer(with_nan(depth), topic_of(path), self._given_info(depth.shape))

    def _read_bag(self, path: Path, distance: float | None) -> None:
        with Recording(path) as recording:
            found = self._bag_captures(recording)
        if distance and len(found) != 1:
            raise ValueError(f"{path} shows {len(found)} distances at rest, but --distances gives it one")
        self.captures += [replace(each, distance=distance) for each in found]
        if recording.damage:
            self.is_damaged = True
            warn(f"only a part of {path} could be read, as {recording.damage}")

    def _bag_captures(self, recording: Recording) -> list[Capture]:
        """One for each distance at which the camera rested, as in the node's hands-free mode. The walk gets all."""
        chosen = self._args.topic
        topic = named(recording, chosen, IMAGES) if chosen else find_depth(recording, "--topic", pair=False)[0]
        depth_scale = self._unit or recorded_unit(recording, topic) or self._scales.depth_scale
        recorded_info = None if self._args.intrinsics else _recorded_info(recording, topic)
        collector, coverage, captures, longest = Collector(BAG_FRAMES), Coverage(), list[Capture](), list[Capture]()
        for message in recording.messages(topic):
            with error_context(topic):
                pixels = depth_pixels(message)
                depth = with_nan(to_metres(pixels, depth_scale, self._scales.float_scale))
                if info := self._given_info(depth.shape) if self._args.intrinsics else recorded_info:
                    self._offer(depth, topic, info)
            collector.add(depth, unit_of(pixels, depth_scale))
            name = f"{recording.path.stem} (scene {len(captures) + 1})"
            if collector.full and coverage.is_new(collector.frames[0]):
                captures.append(collector.capture(name))
                coverage.add(collector.frames[0])
            elif len(collector.frames) > (len(longest[0].frames) if longest else 1):
                longest = [collector.capture(name)]
        return captures or longest

    def _offer(self, depth: Depth, topic: str, info: Fields) -> None:
        check_size(info, depth.shape)
        self.walk.offer(depth, lens_of(topic, info, self._args.distorted)[0])

    def _given_info(self, shape: tuple[int, ...]) -> Fields:
        if shape not in self._infos:
            self._infos[shape] = choose_camera(self._args.intrinsics, names=[size_name(shape)]).info
        return self._infos[shape]


def _recorded_info(recording: Recording, topic: str) -> Fields | None:
    """Without one, a bag still gives its captures."""
    with suppress(ValueError, StopIteration):
        info = info_fields(next(recording.messages(find_info(recording, topic, ""))))
        camera_of(info)  # raises if it is uncalibrated
        return info
    warn(f"{topic} has no usable CameraInfo, which a warp needs; give --intrinsics")
    return None
