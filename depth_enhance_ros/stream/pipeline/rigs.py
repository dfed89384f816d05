"""An enhancer that is kept in step with the cameras, their poses and the settings."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Depth
from ...enhance.enhancer import Enhancer, estimators_of
from ...enhance.refine.correction import Correction
from ...geometry.camera import Camera, is_distorted
from ...geometry.rig import MIN_BASELINE, Rig
from ..placement.cameras import Placement
from ..settings.parameters import Settings
from ..settings.setup import Setup
from .frames import Frame
from .views import EnhancedView


class Reading(NamedTuple):
    """One camera's input, checked."""

    frame: Frame
    lens: Camera
    depth: Depth  # as the enhancer takes it
    amplitude: Array | None


class RunningRig:
    """Dicts go by camera. `poses` may lack cameras that have no image, as nothing depends on where those stand."""

    def __init__(
        self, setup: Setup, cameras: dict[int, Camera], poses: dict[int, Array], before: "RunningRig | None"
    ) -> None:
        """It has no history, but goes on from the corrections that the one `before` had refined."""
        settings, self.cameras, self._key = setup.settings, list(cameras), _key(setup, cameras)
        refined = before._carried(setup, cameras) if before and before._key[0] == self._key[0] else {}
        self._lenses = cameras
        rig = _rig(settings, list(cameras.values()), self._listed(poses))
        self._poses = list(rig.poses)
        self._enhancer = Enhancer(
            [setup.sensors[each] for each in cameras],
            rig,
            settings.method,
            settings.temporal,
            threads=settings.threads or setup.default_threads,
            refine=settings.refine,
            decimate=settings.decimate,
            corrections=[refined.get(each) or setup.correction_of(each) for each in cameras],
        )
        self.estimators = dict(zip(cameras, estimators_of(self._enhancer), strict=True))

    def serves(self, setup: Setup, cameras: dict[int, Camera]) -> bool:
        return self._key == _key(setup, cameras)

    def corrections(self) -> dict[int, Correction]:
        return dict(zip(self.cameras, self._enhancer.corrections, strict=True))

    def enhance(
        self, setup: Setup, readings: dict[int, Reading], placement: Placement, stamp: float
    ) -> dict[int, EnhancedView]:
        enhancer, corrections, index = self._enhancer, self.corrections(), self.cameras.index
        enhancer.strength, enhancer.fill = setup.settings.strength, setup.settings.fill
        enhancer.remove_flying = setup.settings.cloud_remove_flying
        poses = placement.poses
        moved = self._listed(poses) if any((poses[k] != self._poses[index(k)]).any() for k in readings) else None
        given = [readings.get(camera) for camera in self.cameras]
        depths = [each.depth if each else None for each in given]
        amplitudes = [each.amplitude if each else None for each in given]
        result = enhancer.enhance_all(depths, stamp, amplitudes=amplitudes, poses=moved, odometry=placement.odometry)
        self._poses = moved or self._poses
        return {
            camera: EnhancedView(
                each.frame, each.lens, setup.sensors[camera], result, index(camera), corrections[camera]
            )
            for camera, each in readings.items()
        }

    def _carried(self, setup: Setup, lenses: dict[int, Camera]) -> dict[int, Correction]:
        """A warp that was learned with another lens may be of another view, so it is learned again."""
        return {
            k: each if lenses.get(k) == self._lenses[k] else each.with_warp(setup.correction_of(k).own_warp())
            for k, each in self.corrections().items()
        }

    def _listed(self, poses: dict[int, Array]) -> list[Array]:
        return [poses.get(camera, poses[min(poses)]) for camera in self.cameras]


def _key(setup: Setup, cameras: dict[int, Camera]) -> tuple[object, ...]:
    """All that an enhancer is built from. The first item is what its corrections are relative to, and started from."""
    settings, sensors = setup.settings, [setup.sensors[each] for each in cameras]
    poses = settings.baseline, settings.pose, {name: each.pose for name, each in settings.by_camera.items()}
    options = settings.method, settings.temporal, settings.threads, settings.decimate, settings.range_image
    biases = [(each.scale, each.warp) for each in setup.sensors]
    return (poses, setup.corrections, biases, settings.refine), cameras, sensors, options


def _rig(settings: Settings, cameras: list[Camera], poses: list[Array]) -> Rig:
    if not settings.layout.is_pair or len(cameras) == 1:
        return Rig.of(cameras, poses)
    right = np.linalg.inv(poses[0]) @ poses[1]
    if settings.layout.is_rectified and not any(map(is_distorted, cameras)):
        return Rig.rectified(cameras[0], cameras[1], max(right[0, 3], MIN_BASELINE))
    return Rig.posed(cameras[0], cameras[1], right)
