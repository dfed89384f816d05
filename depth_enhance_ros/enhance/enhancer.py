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
from ..geometry.rig import Rig, as_list
from ..sensor.model import Sensor
from .camera_input import CameraInput
from .decimation import MAX_FACTOR, check_decimation, decimated, decimated_camera
from .fill import fill_holes, with_held
from .fusion.history import History
from .grid.solver import GridSolver
from .overlap import with_partners
from .readings import out_of_range
from .refine.correction import Correction
from .refine.patches import Frame
from .refine.refiner import Refiner
from .refine.start import starting_corrections
from .result import Result
from .rows.solver import RowsSolver, check_rectifiable
from .view import Estimate, View
from .workers import Workers

SOLVERS: dict[str, type[GridSolver | RowsSolver]] = {"grid": GridSolver, "rows": RowsSolver}
SIDES = ("left", "right")
MIN_STRENGTH, MAX_STRENGTH = 0.0, 10.0
FAINTEST = 1e-6  # what a strength of 0 is solved with; it moves no pixel by a noticeable amount


class Enhancer:
    """Enhances the depth images of one rig, frame after frame. One thread at a time may use it.

    `sensor` is one for all cameras, or a list with one for each; `right_sensor` is another way to give the second.
    `method` is "grid" (real time) or "rows" (the paper's). `temporal` averages in earlier frames. `strength` scales
    the noise that is assumed: 0 changes nothing, and above 1 smooths more. `threads` of 0 takes what the machine
    has; the result does not depend on it. `refine` estimates and corrects small errors of the rig's calibration,
    starting from `corrections`, which are applied without it too. `fill` is the width in pixels of the widest hole
    to fill. `decimate` divides the output's width and height.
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
        self._histories: list[History] = [History() for _ in rig.cameras] if temporal else []
        self._solver: GridSolver | RowsSolver = SOLVERS[method](self._histories)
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
    ) -> Result:
        """Enhance one image for each camera, in metres, with None for a camera that has none.

        `stamp`, in seconds, lets `temporal` and `refine` notice jumps and gaps. `amplitudes` are the infrared images
        of time-of-flight cameras, on the depth's grid and in any unit. `poses` are for cameras that move: each takes
        the place of the rig's from this frame on, and None leaves a camera where it was.
        """
        depths = as_list("depths", depths, len(self._rig.cameras))
        images = {index: depth for index, depth in enumerate(depths) if depth is not None}
        if not images:
            raise ValueError("depths holds no image; at least one camera must have one")
        infrared = [None] * len(depths) if amplitudes is None else as_list("amplitudes", amplitudes, len(depths))
        stamp = None if stamp is None else finite("stamp", stamp)
        rig = self._rig if poses is None else _moved(self._rig, poses)
        corrections, strength = self.corrections, max(self._strength, FAINTEST)

        def read(k: int, helpers: Workers) -> tuple[View, View]:
            view, corrected = self._inputs[k].read(images[k], rig.cameras[k], rig.poses[k], corrections[k], infrared[k])
            check_decimation(view.depth.shape, self._decimate)
            return view, corrected

        views, corrected = map(list, zip(*self._workers.share(read, list(images)), strict=True))
        shapes = [np.shape(image) for image in images.values()]
        if rig.kind == "rectified" and len(set(shapes)) > 1:
            raise ValueError(f"rectified images have one shape, but these have {shapes}; use a posed rig")
        self._rig = rig
        for index in images if self._histories else ():
            self._histories[index].advance(stamp)
        corrected = with_partners(corrected, rig.kind == "rectified")
        fused = corrected if self._strength else [replace(view, partners=()) for view in corrected]
        for history in () if self._strength else self._histories:
            history.forget()
        estimates = self._solver.solve(fused, strength, self._workers, hold=self._fill > 0)
        if self._refiner:
            pairs = zip(views, estimates, strict=True)
            self._refiner.observe([Frame(v, each.depth, corrections[v.index].array) for v, each in pairs], stamp)
        if self._fill or self._decimate > 1 or any(view.noise.doubt is not None for view in corrected):
            triples = list(zip(corrected, estimates, images.values(), strict=True))
            estimates = self._workers.map(lambda each: self._finished(*each), triples)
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
        for history in self._histories:
            history.forget()

    def _finished(self, view: View, estimate: Estimate, image: ArrayLike) -> Estimate:
        if view.noise.doubt is not None:
            estimate = estimate.no_surer_than(view.noise.doubt)
        if self._fill:
            blocked = out_of_range(image, view.sensor)
            held = with_held(view, estimate, blocked) if self._histories else estimate
            estimate = fill_holes(view, held, blocked, self._fill)
        return decimated(view, estimate, self._decimate, self.strength) if self._decimate > 1 else estimate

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
