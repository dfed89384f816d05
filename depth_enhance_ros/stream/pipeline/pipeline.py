"""From a job to its enhanced views."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.checks import error_context
from ...enhance.refine.correction import Correction
from ...estimation.estimator import NoiseEstimator
from ...formats.files.corrections import write_corrections
from ...formats.messages.camera_info import intrinsics_warning
from ...formats.messages.images import SECOND, amplitude_pixels
from ...geometry.camera import Camera, ray_cosines
from ...geometry.ground import Ground, GroundTracker
from ..matching.jobs import Job
from ..placement.cameras import Placement
from ..placement.lenses import choice_by_name, lens_of
from ..settings.parameters import Settings
from ..settings.setup import Setup
from ..settings.topics import DEPTH, Topics
from .agreement import AgreementCheck
from .estimates import NoiseEstimate, mismatch_warning, sensor_paths
from .frames import Frame
from .phantoms import PhantomShare
from .ranges import RangeCheck
from .rigs import Reading, RunningRig
from .views import EnhancedView

BAD_FRAMES = 15  # in a row


class Enhanced(NamedTuple):
    job: Job
    settings: Settings
    views: dict[int, EnhancedView]  # by camera
    skipped: list[str]  # why each image that was left out is faulty
    grounds: dict[int, Ground]  # of the cameras that have a pose and are not blind, with cloud.obstacle_height


@dataclass
class _Input:
    """What is known of a camera from its earlier images."""

    check_range: RangeCheck = field(default_factory=RangeCheck)
    lens: Camera | None = None  # once it has sent a good image
    choice: str = ""  # of that lens, as it was told
    bad_frames: int = 0
    phantoms: PhantomShare = field(default_factory=PhantomShare)
    alone: RunningRig | None = None  # while it has no pose
    ground: GroundTracker = field(default_factory=GroundTracker)
    mount: tuple[str, ...] = ()  # the parameters that the ground's height was learned with


def blind_warning(name: str) -> str:
    return f"the {name} camera is blind: it has almost no readings, so it gives no obstacles and clears nothing"


class Pipeline:
    """`inform` hears of choices. The two readers take what a job holds, which is messages unless they say otherwise."""

    def __init__(
        self,
        setup: Setup,
        topics: Topics,
        inform: Callable[[str], None] = lambda _: None,
        read_depth: Callable[..., Frame] = Frame.from_message,
        read_amplitude: Callable[[Any], Array] = amplitude_pixels,
    ) -> None:
        self.setup, self._topics, self._inform = setup, topics, inform
        self._read_depth, self._read_amplitude = read_depth, read_amplitude
        self.agreement = AgreementCheck()
        self._inputs = [_Input() for _ in setup.settings.names]
        self._rig: RunningRig | None = None
        self.grounds: dict[str, Ground] = {}  # the latest, by name

    def process(self, job: Job) -> Enhanced:
        """Raises if nothing can be enhanced."""
        setup, placement, readings, skipped, views = self.setup, job.placement, {}, [], {}
        for camera in job.images:
            try:
                readings[camera] = self._read(setup, job, camera)
            except ValueError as error:
                skipped.append(str(error))
        # A bad image costs its pair, until its camera is as good as silent. So does a pose that was never known.
        pair = setup.settings.layout.is_pair
        if not readings or (pair and skipped and max(each.bad_frames for each in self._inputs) <= BAD_FRAMES):
            raise ValueError(skipped[0])
        posed = self._rig and self._rig.cameras[1:]
        if pair and placement.faults and all(each.lens for each in self._inputs) and not posed:
            raise ValueError(placement.faults[1])
        if placed := {camera: each for camera, each in readings.items() if camera in placement.poses}:
            # A camera stays in the rig while it is silent or its pose is lost, so that the others keep their history.
            cameras = sorted({*placement.poses, *(self._rig.cameras if self._rig else ())})
            self._rig = rig = self._running(setup, self._rig, cameras, placement.poses)
            views = rig.enhance(setup, placed, placement, job.time / SECOND)
            job.warnings += self.agreement.warnings(views[min(views)].result, rig.cameras, setup.settings, rig)
            job.warnings += [
                f"the {setup.settings.names[camera]} camera is off by more than calibration error, so refine does not "
                "correct it; check its pose and depth unit"
                for camera, correction in rig.corrections().items()
                if correction.refused
            ]
        for camera in readings.keys() - placed.keys():
            own, poses = self._inputs[camera], {camera: np.eye(4)}
            own.alone = self._running(setup, own.alone, [camera], poses)
            views |= own.alone.enhance(setup, {camera: readings[camera]}, Placement("", poses=poses), job.time / SECOND)
            job.warnings.append(
                f"{placement.faults[camera]}. Until then it is enhanced alone and left out of the cloud"
            )
        for camera, view in views.items():
            self._inputs[camera].phantoms.add(view.result.phantom_shares[view.index])
        job.warnings += [placement.cloud_fault] if placement.cloud_fault else []
        job.notes += [*placement.notes, *self._noise_notes(setup)]
        return Enhanced(
            job, setup.settings, dict(sorted(views.items())), skipped, self._follow_grounds(setup.settings, job, views)
        )

    def estimates(self) -> dict[str, NoiseEstimate]:
        """By name: what the frames show of each camera's noise, whatever is assumed of it."""
        names, estimators = self.setup.settings.names, self._estimators()
        return {names[k]: NoiseEstimate(each.estimate, each.depth) for k, each in estimators.items() if each.estimate}

    def phantoms(self) -> dict[str, PhantomShare]:
        """By name, of the cameras that have had a frame."""
        pairs = zip(self.setup.settings.names, self._inputs, strict=True)
        return {name: each.phantoms for name, each in pairs if each.phantoms.frames}

    def save_estimates(self, path: Path, overwrite: bool = True) -> list[Path]:
        if not (estimates := self.estimates()):
            raise ValueError("there is no estimate to save, as no frame has had enough readings yet")
        paths = sensor_paths(path, self.setup.settings.names)
        given = dict(zip(self.setup.settings.names, self.setup.sensors, strict=True))
        return [estimate.save(paths[name], overwrite, given[name]) for name, estimate in estimates.items()]

    def corrections(self) -> dict[str, Correction]:
        """By name: those that were loaded or that sensors hold, as `refine` has changed them."""
        setup, rigs = self.setup, filter(None, [*(each.alone for each in self._inputs), self._rig])
        running = {setup.settings.names[k]: each for rig in rigs for k, each in rig.corrections().items()}
        applied = {name: each for name, each in running.items() if setup.settings.refine or any(each.values)}
        return {**setup.corrections, **applied}

    def save_corrections(self, path: Path, overwrite: bool = True) -> None:
        corrections = self.corrections()
        if len(corrections) < 2 and not any(any(each.values) for each in corrections.values()):
            raise ValueError(
                "there are no corrections to save: they need refine, and two posed cameras or one whose views "
                "confirm a warp. So far none do; carry the camera around the room"
            )
        write_corrections(path, corrections, overwrite)

    def _read(self, setup: Setup, job: Job, camera: int) -> Reading:
        settings, own, info = setup.settings, self._inputs[camera], job.infos[camera]
        name, topic, amplitude = settings.names[camera], self._topics.get((DEPTH, camera), DEPTH), None
        own.bad_frames += 1
        with error_context(f"{name} image"):
            frame = self._read_depth(job.images[camera], info, settings)
            lens, of_lens = lens_of(topic, info, settings.distorted)
            if settings.range_image:
                frame = replace(frame, depth=frame.depth * ray_cosines(lens, frame.depth.shape))
            scale = ("depth_scale", frame.unit) if frame.unit else ("float_scale", settings.float_scale)
            depth, of_range = own.check_range(frame.depth, setup.sensors[camera], *scale)
        choice = choice_by_name(topic, info) if settings.distorted == "auto" and not of_lens else ""
        if choice and choice != own.choice:
            self._inform(choice)
        own.lens, own.choice, own.bad_frames = lens, choice, 0
        found = [*of_range, of_lens, intrinsics_warning(info, depth.shape)]
        job.warnings += [f"{name} image: {warning}" for warning in found if warning]
        try:
            frame.check_amplitude(job.amplitudes.get(camera))
            amplitude = self._amplitude(job.amplitudes[camera], depth.shape) if camera in job.amplitudes else None
        except ValueError as error:
            optional = "amplitude" in settings.optional_images
            job.notes += [] if optional else [f"the {name} camera goes on without its amplitude: {error}"]
        return Reading(frame, lens, depth, amplitude)

    def _follow_grounds(self, settings: Settings, job: Job, views: dict[int, EnhancedView]) -> dict[int, Ground]:
        grounds = {}
        to_cloud = job.placement.cloud_from_rig
        if settings.cloud_drop_depth and not settings.cloud_obstacle_height:
            job.notes.append("cloud.drop_depth marks nothing until cloud.obstacle_height turns the obstacles on")
        for camera, view in views.items() if settings.cloud_obstacle_height else ():
            name, own = settings.names[camera], self._inputs[camera]
            if view.is_blind():
                job.warnings.append(blind_warning(name))
                continue
            if to_cloud is None or camera not in job.placement.poses:
                continue
            mount = settings.cloud_frame, settings.layout.poses[camera]
            if mount != own.mount:
                own.ground, own.mount = GroundTracker(), mount
            pose = to_cloud @ view.result.poses[view.index]
            grounds[camera] = own.ground.follow(
                view.camera, view.depth, view.bounded_sigma, pose, job.time / SECOND, settings.cloud_obstacle_height
            )
            if grounds[camera].offset is None:
                job.notes.append(
                    f"the {name} camera sees no floor, so its obstacles count from where that was, or else from z = 0 "
                    f"of '{settings.cloud_frame}'"
                )
        named = {settings.names[camera]: ground for camera, ground in grounds.items()}
        self.grounds = self.grounds | named if settings.cloud_obstacle_height else {}
        return grounds

    def _amplitude(self, image: Any, shape: tuple[int, ...]) -> Array:
        if image is None:
            raise ValueError("no amplitude image came for its depth image, or none in time")
        if (size := (pixels := self._read_amplitude(image)).shape) != shape:
            raise ValueError(f"its size is {size[1]}x{size[0]}, but must be the depth's, {shape[1]}x{shape[0]}")
        return pixels

    def _running(
        self, setup: Setup, running: RunningRig | None, cameras: list[int], poses: dict[int, Array]
    ) -> RunningRig:
        """The one in use, unless something has changed that calls for a new one."""
        lenses = {camera: lens for camera in cameras if (lens := self._inputs[camera].lens)}
        return running if running and running.serves(setup, lenses) else RunningRig(setup, lenses, poses, running)

    def _estimators(self) -> dict[int, NoiseEstimator]:
        rigs = filter(None, [*(each.alone for each in self._inputs), self._rig])
        return dict(sorted({camera: each for rig in rigs for camera, each in rig.estimators.items()}.items()))

    def _noise_notes(self, setup: Setup) -> Iterator[str]:
        for camera, estimator in self._estimators().items():
            name, optional = setup.settings.names[camera], "amplitude" in setup.settings.optional_images
            yield from (
                f"the {name} camera: {each}" for each in estimator.warnings if not (optional and "amplitude" in each)
            )
            yield from filter(None, [mismatch_warning(name, setup.sensors[camera], estimator.ratio)])
