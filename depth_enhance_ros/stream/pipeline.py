"""From a job to its result, keeping the enhancer in step with the cameras and the settings."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..common.arrays import Array, Depth
from ..enhance.enhancer import SIDES, Enhancer
from ..enhance.readings import WrongUnit, doubt_about_scale
from ..enhance.result import Result
from ..formats.messages.camera_info import baseline_of, camera_of, doubt_about_intrinsics
from ..formats.messages.images import Fields
from ..geometry.rig import MAX_BASELINE, MIN_BASELINE, Rig
from ..sensor.model import Sensor
from .frames import Frame
from .inbox import Job
from .pairing import SECOND
from .settings import Settings, read_pose

PoseLookup = Callable[[str, str], Array]  # the left and right frame_id, to left_from_right
MIN_OVERLAP, MAX_DISAGREEMENT = 0.05, 0.12
BAD_FRAMES = 15  # in a row
POSE_STEP = 1e-4  # a pose from TF that moved less than this is the same pose


@dataclass(frozen=True)
class Setup:
    """Settings with their sensor files read. It is swapped whole, so that a broken file changes nothing."""

    settings: Settings
    sensors: tuple[Sensor, Sensor]

    @classmethod
    def load(cls, settings: Settings) -> "Setup":
        left = Sensor.load(settings.sensor)
        return cls(settings, (left, Sensor.load(settings.right_sensor) if settings.right_sensor else left))

    def changed(self, parameters: dict[str, Any]) -> "Setup":
        settings = self.settings.changed(parameters)
        return self.load(settings) if {"sensor", "right_sensor"} & set(parameters) else replace(self, settings=settings)


@dataclass(frozen=True)
class Enhanced:
    frames: dict[int, Frame]
    depths: dict[int, Depth]
    sigma: Callable[[int], Any]  # by side
    result: Result
    cloud_header: Fields | None  # None while the left frame is unknown
    warnings: list[str]


class Pipeline:
    def __init__(self, setup: Setup, lookup: PoseLookup | None = None) -> None:
        self.setup = setup
        self._lookup = lookup
        self._in_use: tuple[object, Enhancer] | None = None  # with what it was built from
        self._frame_ids: dict[int, str] = {}
        self._bad_frames = [0, 0]

    def process(self, job: Job) -> Enhanced:
        """A bad image costs its pair. A camera that keeps sending them is as good as silent, and the other goes on."""
        frames, faults = {}, []
        for side, message in job.images.items():
            try:
                frames[side] = Frame.from_message(message, job.infos[side], self.setup.settings)
                self._bad_frames[side] = 0
            except ValueError as error:
                self._bad_frames[side] += 1
                faults.append(f"{SIDES[side]} image: {error}")
        if faults and not (frames and max(self._bad_frames) > BAD_FRAMES):
            raise ValueError(faults[0])
        enhanced = self.enhance(frames, job.infos)
        enhanced.warnings.extend(f"frame skipped: {fault}" for fault in faults)
        return enhanced

    def enhance(self, frames: dict[int, Frame], infos: dict[int, Fields]) -> Enhanced:
        setup, first = self.setup, frames[min(frames)]
        self._frame_ids |= {side: frame.header["frame_id"] for side, frame in frames.items()}
        # A camera whose partner was never heard has no rig but its own.
        sides = (0, 1) if len(self._frame_ids) == 2 else tuple(frames)
        warnings = [f"{SIDES[side]} image: {doubt}" for side in frames for doubt in _doubts(frames[side], setup, side)]
        enhancer = self._enhancer(setup, sides, infos)
        enhancer.strength = setup.settings.strength
        stamp = first.stamp / SECOND
        try:
            if len(frames) == len(sides):
                result = enhancer.enhance(*(frames[side].depth for side in sides), stamp=stamp)
            else:
                result = enhancer.enhance_alone(SIDES[min(frames)], first.depth, stamp=stamp)
        except WrongUnit as error:
            raise ValueError(f"{error}: set float_scale to 0.001, or depth_scale for 16-bit images") from error
        names = dict(zip(sides, SIDES, strict=False))
        return Enhanced(
            frames,
            {side: getattr(result, names[side]) for side in frames},
            lambda side: getattr(result, f"{names[side]}_sigma"),
            result,
            first.header | {"frame_id": self._frame_ids[0]} if 0 in sides else None,
            warnings + _rig_warnings(result, setup.settings),
        )

    def _enhancer(self, setup: Setup, sides: tuple[int, ...], infos: dict[int, Fields]) -> Enhancer:
        """The one in use, unless something changed that calls for a new one, without history."""
        settings, rig = setup.settings, self._rig(setup.settings, sides, infos)
        pose = (rig.left_from_right / POSE_STEP).round().tolist()
        key = sides, rig.cameras, pose, setup.sensors, settings.method, settings.temporal, settings.threads
        if self._in_use is None or self._in_use[0] != key:
            sensor, options = setup.sensors[sides[0]], (settings.method, settings.temporal)
            self._in_use = key, Enhancer(sensor, rig, *options, right_sensor=setup.sensors[1], threads=settings.threads)
        return self._in_use[1]

    def _rig(self, settings: Settings, sides: tuple[int, ...], infos: dict[int, Fields]) -> Rig:
        cameras = [camera_of(infos[side]) for side in sides]
        if len(cameras) == 1:
            return Rig.single(cameras[0])
        if settings.rig == "posed":
            pose = read_pose(settings.pose)
            return Rig.posed(cameras[0], cameras[1], self._pose_from_tf() if pose is None else pose)
        baseline = settings.baseline or baseline_of(infos[0], infos[1])
        if not MIN_BASELINE <= baseline <= MAX_BASELINE:
            cause = "left and right may be swapped; if not, " if baseline < 0 else ""
            raise ValueError(
                f"CameraInfo gives a baseline of {baseline:g} m (-P[3] / P[0]): {cause}set the parameter baseline "
                "to the distance between the cameras in metres, or rig to posed if they are not rectified"
            )
        return Rig.rectified(cameras[0], cameras[1], baseline)

    def _pose_from_tf(self) -> Array:
        left, right = self._frame_ids[0], self._frame_ids[1]
        try:
            if self._lookup is None or left == right:
                raise ValueError(f"both images have the frame_id '{left}'" if self._lookup else "there is no TF")
            return np.asarray(self._lookup(left, right))
        except ValueError as error:
            raise ValueError(
                f"no pose for the right camera: {error}. Set the parameter pose to x y z qx qy qz qw"
            ) from error


def _doubts(frame: Frame, setup: Setup, side: int) -> list[str]:
    scale = doubt_about_scale(
        frame.depth, setup.sensors[side].max_depth, "depth_scale" if frame.unit else "float_scale"
    )
    return [doubt for doubt in (scale, doubt_about_intrinsics(frame.info, frame.depth.shape)) if doubt]


def _rig_warnings(result: Result, settings: Settings) -> list[str]:
    agreement = result.agreement
    mend = f"check the {'pose' if settings.rig == 'posed' else 'baseline'}, and that left and right are not swapped"
    if agreement and agreement.overlap < MIN_OVERLAP:
        return [f"the two views overlap by only {agreement.overlap:.0%}; unless they look apart, {mend}"]
    if agreement and agreement.disagreement > MAX_DISAGREEMENT:
        return [f"the two views disagree at {agreement.disagreement:.0%} of the points that both see; {mend}"]
    return []
