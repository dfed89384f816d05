"""From a job to its result, keeping the enhancer in step with the cameras and the settings."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ...common.arrays import Array, Depth
from ...common.checks import error_context
from ...enhance.enhancer import Enhancer, estimators_of
from ...enhance.refine.correction import Correction
from ...enhance.result import Result
from ...estimation.estimator import NoiseEstimator
from ...formats.messages.camera_info import intrinsics_warning
from ...formats.messages.images import Fields
from ...geometry.camera import Camera, is_distorted
from ...geometry.rig import Rig
from ...sensor.model import Sensor
from ..matching.inbox import Job
from ..matching.pairing import SECOND
from ..outputs.color import ColorView, color_view
from ..placement.cameras import Placement, place_cameras, place_pair
from ..settings.corrections import write_corrections
from ..settings.parameters import Settings
from ..settings.setup import Setup
from .agreement import AgreementCheck
from .estimates import NoiseEstimate, mismatch_warning, save_estimates, sensor_paths
from .frames import Frame
from .lenses import Lens
from .ranges import RangeCheck
from .views import EnhancedView

BAD_FRAMES = 15  # in a row


@dataclass(frozen=True)
class Enhanced:
    """Dicts go by camera."""

    views: dict[int, EnhancedView]
    time: int  # the job's
    cloud_header: Fields | None  # None if there can be no cloud
    colors: Mapping[int, Callable[[], ColorView]]  # each raises ValueError if its image cannot be used
    warnings: list[str]
    skipped: list[str]  # why each image that was left out is faulty


@dataclass
class _Running:
    """An enhancer, with what it was built from."""

    key: object
    cameras: list[int]
    enhancer: Enhancer
    poses: dict[int, Array]
    basis: object  # what its corrections are relative to, and started from

    def corrections(self) -> dict[int, Correction]:
        return dict(zip(self.cameras, self.enhancer.corrections, strict=True))


class Pipeline:
    """`topics` and `color_topics` name each camera's images. `notify` hears of what is worth saying once."""

    def __init__(
        self,
        setup: Setup,
        topics: Sequence[str] = (),
        color_topics: Sequence[str] = (),
        notify: Callable[[str], None] = lambda _: None,
    ) -> None:
        self.setup, names = setup, setup.settings.names
        self.agreement = AgreementCheck()
        self._lenses = [Lens(topic, notify) for topic in topics or [f"{name}/image_rect" for name in names]]
        self._color_lenses = [Lens(topic, notify) for topic in color_topics or [""] * len(names)]
        self._ranges = [RangeCheck() for _ in names]
        self._bad_frames = [0] * len(names)
        self._cameras: dict[int, Camera] = {}  # of those that have sent a good image
        self._rig: _Running | None = None
        self._mismatched: set[tuple[int, Sensor]] = set()
        self._alone: dict[int, _Running] = {}  # for cameras without a pose

    def process(self, job: Job, read: Callable[..., Frame] = Frame.from_message) -> Enhanced:
        """`read` makes a frame of an image, its CameraInfo and the settings. Raises if nothing can be enhanced."""
        setup, warnings = self.setup, list[str]()
        frames, depths, skipped = self._read(setup, job, read, warnings)
        placement = self._place(setup.settings, job)
        views = self._enhance(setup, frames, depths, placement, job.time / SECOND, warnings)
        header = frames[min(frames)].header | {"frame_id": placement.cloud_frame}
        colors = {
            camera: partial(color_view, *color, self._color_lenses[camera], views[camera], job, camera)
            for camera, color in job.colors.items()
            if camera in views
        }
        warnings += self._new_mismatches(setup)
        warnings += [placement.cloud_fault] if placement.cloud_fault else []
        return Enhanced(views, job.time, None if placement.cloud_frame is None else header, colors, warnings, skipped)

    def estimates(self) -> dict[str, NoiseEstimate]:
        """By name: what the frames show of each camera's noise, whatever is assumed of it."""
        names, estimators = self.setup.settings.names, self._estimators()
        return {names[k]: NoiseEstimate(each.estimate, each.depth) for k, each in estimators.items() if each.estimate}

    def save_estimates(self, path: Path, overwrite: bool = True) -> list[Path]:
        return save_estimates(sensor_paths(path, self.setup.settings.names), self.estimates(), overwrite)

    def corrections(self) -> dict[str, Correction]:
        """By name: those that were loaded, as `refine` has changed them."""
        setup, rig = self.setup, self._rig
        refined = rig.corrections() if rig and rig.cameras[1:] and setup.settings.refine else {}
        return {**setup.corrections, **{setup.settings.names[camera]: each for camera, each in refined.items()}}

    def save_corrections(self, path: Path, overwrite: bool = True) -> None:
        if not (corrections := self.corrections()):
            raise ValueError("there are no corrections to save: they need refine, and images of two posed cameras")
        write_corrections(path, corrections, overwrite)

    def _estimators(self) -> dict[int, NoiseEstimator]:
        estimators: dict[int, NoiseEstimator] = {}
        for running in filter(None, [*self._alone.values(), self._rig]):
            estimators |= zip(running.cameras, estimators_of(running.enhancer), strict=True)
        return dict(sorted(estimators.items()))

    def _new_mismatches(self, setup: Setup) -> Iterator[str]:
        for camera, estimator in self._estimators().items():
            warning = mismatch_warning(setup.settings.names[camera], setup.sensors[camera], estimator.ratio)
            if warning and (camera, setup.sensors[camera]) not in self._mismatched:
                self._mismatched.add((camera, setup.sensors[camera]))
                yield warning

    def _read(
        self, setup: Setup, job: Job, read: Callable[..., Frame], warnings: list[str]
    ) -> tuple[dict[int, Frame], dict[int, Depth], list[str]]:
        """The good frames, their depth as the enhancer takes it, and what is wrong with the others."""
        settings, frames, depths, faults = setup.settings, {}, {}, []
        for camera, image in job.images.items():
            source = f"{settings.names[camera]} image"
            try:
                with error_context(source):
                    frame = read(image, job.infos[camera], settings)
                    scale = ("depth_scale", frame.unit) if frame.unit else ("float_scale", settings.float_scale)
                    depth, of_range = self._ranges[camera](frame.depth, setup.sensors[camera], *scale)
                    self._cameras[camera], of_lens = self._lenses[camera].camera(frame.info, settings.distorted)
            except ValueError as error:
                self._bad_frames[camera] += 1
                faults.append(str(error))
                continue
            frames[camera], depths[camera], self._bad_frames[camera] = frame, depth, 0
            found = [*of_range, *of_lens, intrinsics_warning(frame.info, depth.shape)]
            warnings += [f"{source}: {warning}" for warning in found if warning]
        # A bad image costs its pair, until its camera has sent so many that it is as good as silent.
        if faults and not (frames and (settings.cameras or max(self._bad_frames) > BAD_FRAMES)):
            raise ValueError(faults[0])
        return frames, depths, faults

    def _place(self, settings: Settings, job: Job) -> Placement:
        def lookup(target: str, source: str, camera: int) -> Array:
            stamp = job.stamps.get(camera if camera in job.images else min(job.images))
            return job.transforms.lookup(target, source, stamp)

        if settings.cameras:
            return place_cameras(settings, job.frame_ids, lookup)
        known = sorted(self._cameras)
        distorted = [is_distorted(self._cameras[camera]) for camera in known]
        placement = place_pair(settings, {each: job.frame_ids[each] for each in known}, lookup, job.infos, distorted)
        if placement.faults and not (self._rig and len(self._rig.cameras) == 2):  # it never had one
            raise ValueError(placement.faults[1])
        return placement

    def _enhance(
        self,
        setup: Setup,
        frames: dict[int, Frame],
        depths: dict[int, Depth],
        placement: Placement,
        stamp: float,
        warnings: list[str],
    ) -> dict[int, EnhancedView]:
        def view(camera: int, result: Result, index: int, pose: Array | None) -> EnhancedView:
            return EnhancedView(frames[camera], self._cameras[camera], setup.sensors[camera], result, index, pose)

        views = {}
        if placed := {camera: depth for camera, depth in depths.items() if camera in placement.poses}:
            # A camera stays in the rig while its pose is lost, so that the others keep their history.
            poses = (self._rig.poses if self._rig else {}) | placement.poses
            poses = {camera: poses[camera] for camera in sorted(poses.keys() & self._cameras.keys())}
            self._rig = rig = self._running(setup, self._rig, poses)
            result = _run(rig, setup.settings, placed, poses, stamp)
            warnings += self.agreement.warnings(result, rig.cameras, setup.settings, rig.key)
            warnings += [
                f"the {setup.settings.names[camera]} camera is off by more than calibration error, so refine does not "
                "correct it; check its pose and depth unit"
                for camera, correction in rig.corrections().items()
                if correction.refused
            ]
            for camera in placed:
                index = rig.cameras.index(camera)
                views[camera] = view(camera, result, index, placement.cloud_from_rig @ result.poses[index])
        for camera in depths.keys() - placed.keys():
            self._alone[camera] = alone = self._running(setup, self._alone.get(camera), {camera: np.eye(4)})
            views[camera] = view(camera, _run(alone, setup.settings, depths, alone.poses, stamp), 0, None)
            warnings.append(f"{placement.faults[camera]}. Until then it is enhanced alone and left out of the cloud")
        return dict(sorted(views.items()))

    def _running(self, setup: Setup, running: _Running | None, poses: dict[int, Array]) -> _Running:
        """The one in use, unless something changed that calls for a new one, without history but as refined."""
        settings, order = setup.settings, list(poses)
        cameras, sensors = [self._cameras[each] for each in order], [setup.sensors[each] for each in order]
        poses_given = {name: each.pose for name, each in settings.by_camera.items()}
        basis = settings.baseline, settings.pose, poses_given, setup.corrections, settings.refine
        key = order, cameras, sensors, basis, settings.method, settings.temporal, settings.threads, settings.decimate
        if running and running.key == key:
            return running
        refined = running.corrections() if running and running.basis == basis else {}
        enhancer = Enhancer(
            sensors,
            _rig(settings, cameras, list(poses.values())),
            settings.method,
            settings.temporal,
            threads=settings.threads,
            refine=settings.refine,
            decimate=settings.decimate,
            corrections=[refined.get(each) or setup.corrections.get(settings.names[each]) for each in order],
        )
        return _Running(key, order, enhancer, poses, basis)


def _rig(settings: Settings, cameras: list[Camera], poses: list[Array]) -> Rig:
    if settings.cameras or len(cameras) == 1:
        return Rig.of(cameras, poses)
    if settings.rig == "rectified" and not any(map(is_distorted, cameras)):
        return Rig.rectified(cameras[0], cameras[1], poses[1][0, 3])
    return Rig.posed(cameras[0], cameras[1], poses[1])


def _run(
    running: _Running, settings: Settings, depths: dict[int, Depth], poses: dict[int, Array], stamp: float
) -> Result:
    enhancer = running.enhancer
    enhancer.strength, enhancer.fill = settings.strength, settings.fill
    moved = any((pose != running.poses[camera]).any() for camera, pose in poses.items())
    images = [depths.get(camera) for camera in running.cameras]
    result = enhancer.enhance_all(images, stamp, poses=list(poses.values()) if moved else None)
    running.poses = poses
    return result
