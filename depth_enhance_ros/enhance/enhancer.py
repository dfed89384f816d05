"""The library's entry point."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.checks import finite
from ..estimation.estimator import NoiseEstimator
from ..geometry.rig import Rig, as_list, check_pose
from ..sensor.model import Sensor
from .camera_input import CameraInput
from .decimation import MAX_FACTOR, Decimator, check_decimation, decimated_camera
from .fill import Filler
from .grid.solver import GridSolver
from .hold import Holder
from .overlap import with_partners
from .refine.correction import Correction
from .refine.patches import Frame
from .refine.refiner import Refiner
from .refine.start import starting_corrections
from .result import Result
from .rows.solver import RowsSolver, check_rectifiable
from .view import Estimate, View
from .workers import Scratch, Workers

SOLVERS = ("grid", "rows")
SIDES = ("left", "right")
MIN_STRENGTH, MAX_STRENGTH = 0.0, 10.0
MAX_GAP = 0.5  # seconds between frames, beyond which the earlier ones are forgotten
FAINTEST = 1e-6  # what a strength of 0 is solved with; it moves no pixel by a noticeable amount


class Enhancer:
    """Enhances the depth images of one rig, frame after frame. One thread at a time may use it.

    `sensor` is one for all cameras, or a list with one for each; `right_sensor` is another way to give the second.
    `method` is "grid" (real time) or "rows" (the paper's). `temporal` averages in earlier frames. A `strength`
    below 1 is the share of the change that is applied, so 0 changes nothing; above 1 it multiplies the noise that is
    assumed. `threads` take a camera each, and 0 is one for each core; the result does not depend on it.
    `refine` estimates and corrects small errors of the rig's calibration, starting from `corrections`, which are
    applied without it too. `fill` is the width in pixels of the widest hole to fill. `decimate` divides the output's
    width and height. `remove_flying` leaves out phantoms, which are points where nothing is.
    """

    def __init__(
        self,
        sensor: Sensor | Sequence[Sensor],
        rig: Rig,
        method: str = "grid",
        temporal: bool = False,
        *,
        right_sensor: Sensor | None = None,
        strength: float = 1.0,
        threads: int = 0,
        refine: bool = False,
        corrections: Sequence[Correction | None] | None = None,
        fill: int = 0,
        decimate: int = 1,
        remove_flying: bool = True,
    ) -> None:
        if not isinstance(rig, Rig):
            raise ValueError(f"rig must come from Rig.of, Rig.single, Rig.rectified or Rig.posed, not {rig!r}")
        sensors = _sensors_for(len(rig.cameras), sensor, right_sensor)
        if not isinstance(method, str) or method not in SOLVERS:
            raise ValueError(f"method must be one of {', '.join(SOLVERS)}, not {method!r}")
        if not isinstance(threads, Integral) or threads < 0:
            raise ValueError(f"threads must be a whole number, 0 or more, not {threads!r}")
        if isinstance(decimate, bool) or not isinstance(decimate, Integral) or not 1 <= decimate <= MAX_FACTOR:
            raise ValueError(f"decimate must be a whole number from 1 to {MAX_FACTOR}, not {decimate!r}")
        if method == "rows" and rig.kind == "posed":
            check_rectifiable(rig)
        self.strength, self.fill = strength, fill
        self._rig: Rig = rig
        self._workers: Workers = Workers(int(threads))
        names = [f"depths[{index}]" for index in range(len(sensors))] if rig.kind == "general" else SIDES
        self._inputs: list[CameraInput] = [CameraInput(k, names[k], each) for k, each in enumerate(sensors)]
        self._decimate: int = int(decimate)
        self.remove_flying: bool = remove_flying
        self._temporal: bool = temporal
        count = len(rig.cameras)
        self._grid: GridSolver = GridSolver(count, temporal)
        self._rows: RowsSolver | None = RowsSolver(count, temporal) if method == "rows" else None
        self._holders: list[Holder] = [Holder() for _ in rig.cameras] if temporal else []
        self._fillers: Scratch[Filler] = Scratch(Filler, count)
        self._decimators: Scratch[Decimator] = Scratch(Decimator, count)
        self._stamps: list[float | None] = [None] * count
        self._start: list[Correction] = starting_corrections(sensors, corrections)
        self._refiner: Refiner | None = Refiner(self._start) if refine else None

    @property
    def corrections(self) -> list[Correction]:
        """What is corrected now of each camera."""
        return list(self._refiner.corrections if self._refiner else self._start)

    @property
    def sensors(self) -> list[Sensor]:
        """What is assumed now of each camera."""
        return [each.estimator.sensor for each in self._inputs]

    @property
    def strength(self) -> float:
        return self._strength

    @strength.setter
    def strength(self, value: float) -> None:
        if not MIN_STRENGTH <= finite("strength", value) <= MAX_STRENGTH:
            raise ValueError(f"strength must be between {MIN_STRENGTH:g} and {MAX_STRENGTH:g}, not {value:g}")
        self._strength = float(value)

    @property
    def fill(self) -> int:
        return self._fill

    @fill.setter
    def fill(self, value: int) -> None:
        if isinstance(value, bool) or not isinstance(value, Integral) or value < 0:
            raise ValueError(f"fill must be a width in pixels, a whole number that is 0 or more, not {value!r}")
        self._fill: int = int(value)

    def enhance_all(
        self,
        depths: Sequence[ArrayLike | None] | Array,
        stamp: float | None = None,
        amplitudes: Sequence[ArrayLike | None] | Array | None = None,
        *,
        poses: Sequence[ArrayLike | None] | Array | None = None,
        odometry: ArrayLike | None = None,
    ) -> Result:
        """Enhance one image for each camera, in metres, with None for a camera that has none.

        `stamp`, in seconds, lets `temporal` and `refine` notice jumps and gaps. `amplitudes` are the infrared images
        of time-of-flight cameras, on the depth's grid and in any unit. `poses` are for cameras that move: each takes
        the place of the rig's from this frame on, and None leaves a camera where it was. `odometry` is the pose
        of the rig's frame in one that stands still, which tells `temporal` how the rig has moved.
        """
        depths = as_list("depths", depths, len(self._rig.cameras))
        images = {index: depth for index, depth in enumerate(depths) if depth is not None}
        if not images:
            raise ValueError("depths holds no image; at least one camera must have one")
        infrared = [None] * len(depths) if amplitudes is None else as_list("amplitudes", amplitudes, len(depths))
        stamp = None if stamp is None else finite("stamp", stamp)
        rig = self._rig if poses is None else _moved(self._rig, poses)
        in_world = None if odometry is None else check_pose(odometry, "odometry", np.inf)
        corrections = self.corrections

        def read(k: int) -> tuple[View, View]:
            view, corrected = self._inputs[k].read(images[k], rig.cameras[k], rig.poses[k], corrections[k], infrared[k])
            check_decimation(view.depth.shape, self._decimate)
            if self._temporal:
                corrected = replace(corrected, given_pose=rig.poses[k], odometry=in_world)
            return view, corrected

        views, corrected = map(list, zip(*self._workers.map(read, list(images)), strict=True))
        shapes = [view.depth.shape for view in views]
        if rig.kind == "rectified" and len(set(shapes)) > 1:
            raise ValueError(f"rectified images have one shape, but these have {shapes}; use a posed rig")
        self._rig = rig
        for index in images:
            self._advance(index, stamp)
        corrected = with_partners(corrected, rig.kind == "rectified")
        estimates = self._solve(corrected)
        if self._refiner:
            pairs = zip(views, estimates, strict=True)
            self._refiner.observe([Frame(v, each.depth, corrections[v.index].array) for v, each in pairs], stamp)
        if self._fill or self._decimate > 1 or any(view.noise.doubt for view in corrected):
            estimates = self._workers.map(lambda k: self._finished(corrected[k], estimates[k]), range(len(corrected)))
        refined = [correction.refined(pose) for pose, correction in zip(rig.poses, corrections, strict=True)]
        if self._decimate > 1:
            rig = replace(rig, cameras=tuple(decimated_camera(camera, self._decimate) for camera in rig.cameras))
            corrected = [replace(view, camera=rig.cameras[view.index]) for view in corrected]
        return Result(rig, refined, corrected, estimates)

    def enhance(self, left: ArrayLike, right: ArrayLike | None = None, *, stamp: float | None = None) -> Result:
        """`enhance_all` for a rig of one or two cameras."""
        count = len(self._rig.cameras)
        if count > 2:
            raise ValueError(f"this rig has {count} cameras; give their images to enhance_all")
        if right is None and count == 2:
            raise ValueError(f"a {self._rig.kind} rig needs a left and a right image; use Rig.single for one camera")
        return self._enhance_sides([left, right], stamp)

    def enhance_alone(self, side: str, depth: ArrayLike, *, stamp: float | None = None) -> Result:
        """Enhance the "left" or the "right" image when the other camera has none to give."""
        if side not in SIDES:
            raise ValueError(f"side must be 'left' or 'right', not {side!r}")
        return self._enhance_sides([depth if side == each else None for each in SIDES], stamp)

    def reset(self) -> None:
        """Forget earlier frames. The corrections stay, as they belong to the rig."""
        if self._refiner:
            self._refiner.forget_frames()
        for index in range(len(self._inputs)):
            self._forget(index)

    def _advance(self, index: int, stamp: float | None) -> None:
        """Forget a camera's earlier frames if time jumped back or left a gap, or if they are to change nothing."""
        last, self._stamps[index] = self._stamps[index], stamp
        is_gap = stamp is not None and last is not None and not 0 <= stamp - last <= MAX_GAP
        if is_gap or not self._strength:
            self._forget(index)
        elif self._temporal and not self._fill:
            self._holders[index].forget()

    def _forget(self, index: int) -> None:
        for memories in (self._grid.histories, self._rows.histories if self._rows else [], self._holders):
            if memories:
                memories[index].forget()

    def _solve(self, views: list[View]) -> list[Estimate]:
        strength = max(self._strength, FAINTEST)
        if not self._strength:
            views = [replace(view, partners=()) for view in views]
        estimates = self._grid.solve(views, strength, self.remove_flying, self._workers)
        if self._rows is None:
            return estimates
        # The paper's method knows no phantoms, so it leaves out those that the network found.
        own_estimates = self._rows.solve(views, strength, self._workers)
        return [own.without_phantoms_of(found) for own, found in zip(own_estimates, estimates, strict=True)]

    def _finished(self, view: View, estimate: Estimate) -> Estimate:
        if self._fill:
            if self._temporal:
                estimate = self._holders[view.index].hold(view, estimate)
            estimate = self._fillers.get(view.depth.shape).fill(view, estimate, self._fill)
        if view.noise.doubt:
            estimate = estimate.no_surer_than(view.noise.doubt)
        if self._decimate > 1:
            decimator = self._decimators.get(view.depth.shape, self._decimate)
            estimate = decimator.decimated(view, estimate, self.strength)
        return estimate

    def _enhance_sides(self, depths: list[ArrayLike | None], stamp: float | None) -> Result:
        count = len(self._rig.cameras)
        if count == 1 and depths[1] is not None:
            raise ValueError("a single rig has no right camera, so it takes one image")
        return self.enhance_all([*depths, *[None] * count][:count], stamp)


def estimators_of(enhancer: Enhancer) -> list[NoiseEstimator]:
    """For the node and the commands, which report what the frames show of a named sensor too."""
    return [each.estimator for each in enhancer._inputs]


def _sensors_for(count: int, sensor: Sensor | Sequence[Sensor], right_sensor: Sensor | None) -> list[Sensor]:
    sensors: list[Any] = as_list("sensor", sensor, count) if isinstance(sensor, list | tuple) else [sensor] * count
    if right_sensor is not None:
        sensors[1:2] = [right_sensor]
    for each in sensors:
        if not isinstance(each, Sensor):
            raise ValueError(f"sensor must be a Sensor, as Sensor.load gives, not {each!r}")
    return sensors[:count]


def _moved(rig: Rig, poses: Sequence[ArrayLike | None] | Array) -> Rig:
    given = as_list("poses", poses, len(rig.cameras))
    moved = Rig.of(rig.cameras, [old if new is None else new for old, new in zip(rig.poses, given, strict=True)])
    return replace(moved, kind=rig.kind)
