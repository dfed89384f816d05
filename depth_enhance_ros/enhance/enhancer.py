"""The library's entry point."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

from numpy.typing import ArrayLike

from ..common.arrays import Array, Depth
from ..common.checks import finite
from ..geometry.rig import Rig, as_list
from ..sensor.model import Sensor
from .fill import fill_holes
from .grid.solver import GridSolver
from .history import History
from .overlap import with_partners
from .readings import clean, out_of_range, rounding_unit
from .refine.correction import Correction
from .refine.corrector import Corrector
from .refine.patches import Frame
from .refine.refiner import Refiner
from .result import Result
from .rows.solver import RowsSolver, check_rectifiable
from .view import View
from .workers import Workers

SOLVERS: dict[str, type[GridSolver | RowsSolver]] = {"grid": GridSolver, "rows": RowsSolver}
SIDES = ("left", "right")
MIN_STRENGTH, MAX_STRENGTH = 0.0, 10.0
FAINTEST = 1e-3  # what a strength of 0 is solved with; it moves no pixel by a noticeable amount


class Enhancer:
    """Enhances the depth images of one rig, frame after frame. One thread at a time may use it.

    `sensor` is one for all cameras, or a list with one for each; `right_sensor` is another way to give the second.
    `method` is "grid" (real time) or "rows" (the paper's). `temporal` averages in earlier frames. `strength` scales
    the noise that is assumed: 0 changes nothing, and above 1 smooths more. `threads` of 0 takes what the machine
    has; the result does not depend on it. `refine` estimates and corrects small errors of the rig's calibration,
    starting from `corrections`, which are applied without it too. `fill` is the width in pixels of the widest hole
    to fill.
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
    ) -> None:
        if not isinstance(rig, Rig):
            raise ValueError(f"rig must come from Rig.of, Rig.single, Rig.rectified or Rig.posed, not {rig!r}")
        self._sensors = _sensors_for(len(rig.cameras), sensor, right_sensor)
        if not isinstance(method, str) or method not in SOLVERS:
            raise ValueError(f"method must be one of {', '.join(SOLVERS)}, not {method!r}")
        if not isinstance(threads, Integral) or threads < 0:
            raise ValueError(f"threads must be a whole number, 0 or more, not {threads!r}")
        if method == "rows" and rig.kind == "posed":
            check_rectifiable(rig)
        self.strength, self.fill = strength, fill
        self._rig: Rig = rig
        self._workers: Workers = Workers(int(threads))
        self._readings: dict[int, Depth] = {}
        self._in_metres: set[int] = set()  # the cameras whose readings have made sense
        self._histories: list[History] = [History() for _ in rig.cameras] if temporal else []
        self._solver: GridSolver | RowsSolver = SOLVERS[method](self._histories)
        self._start: list[Correction] = _corrections_for(len(rig.cameras), corrections)
        self._refiner: Refiner | None = Refiner(self._start) if refine and len(rig.cameras) > 1 else None
        self._correctors: list[Corrector] = [Corrector() for _ in rig.cameras]

    @property
    def corrections(self) -> list[Correction]:
        """What is corrected now of each camera."""
        return list(self._refiner.corrections if self._refiner else self._start)

    @property
    def sensors(self) -> list[Sensor]:
        """What is assumed now of each camera."""
        return list(self._sensors)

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
        *,
        poses: Sequence[ArrayLike | None] | Array | None = None,
    ) -> Result:
        """Enhance one image for each camera, in metres, with None for a camera that has none.

        `stamp`, in seconds, lets `temporal` and `refine` notice jumps and gaps. `poses` are for cameras that move:
        each takes the place of the rig's from this frame on, and None leaves a camera where it was.
        """
        depths = as_list("depths", depths, len(self._rig.cameras))
        images = {index: depth for index, depth in enumerate(depths) if depth is not None}
        if not images:
            raise ValueError("depths holds no image; at least one camera must have one")
        stamp = None if stamp is None else finite("stamp", stamp)
        rig = self._rig if poses is None else _moved(self._rig, poses)
        views = self._workers.map(lambda index: self._view(rig, index, images[index]), list(images))
        shapes = [view.depth.shape for view in views]
        if rig.kind == "rectified" and len(set(shapes)) > 1:
            raise ValueError(f"rectified images have one shape, but these have {shapes}; use a posed rig")
        self._rig = rig
        for index in images if self._histories else ():
            self._histories[index].advance(stamp)
        corrections = self.corrections
        corrected = with_partners([self._correctors[view.index].apply(view, corrections[view.index]) for view in views])
        estimates = self._solver.solve(corrected, max(self._strength, FAINTEST), self._workers)
        if self._refiner:
            frames = [Frame(view, estimate.depth) for view, estimate in zip(views, estimates, strict=True)]
            self._refiner.observe(frames, stamp)
        if self._fill:
            estimates = self._workers.map(
                lambda pair: fill_holes(*pair, out_of_range(images[pair[0].index], pair[0].sensor), self._fill),
                list(zip(corrected, estimates, strict=True)),
            )
        refined = [pose @ correction.pose for pose, correction in zip(rig.poses, corrections, strict=True)]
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

    def _enhance_sides(self, depths: list[ArrayLike | None], stamp: float | None) -> Result:
        count = len(self._rig.cameras)
        if count == 1 and depths[1] is not None:
            raise ValueError("a single rig has no right camera, so it takes one image")
        return self.enhance_all([*depths, *[None] * count][:count], stamp)

    def _view(self, rig: Rig, index: int, image: ArrayLike) -> View:
        name, sensor = f"depths[{index}]" if rig.kind == "general" else SIDES[index], self._sensors[index]
        depth, fits = clean(name, image, sensor, self._readings.get(index), index in self._in_metres)
        self._readings[index] = depth
        if fits:
            self._in_metres.add(index)
        return View(index, depth, rig.cameras[index], sensor, rounding_unit(depth), rig.poses[index])


def _sensors_for(count: int, sensor: Sensor | Sequence[Sensor], right_sensor: Sensor | None) -> list[Sensor]:
    sensors: list[Any] = as_list("sensor", sensor, count) if isinstance(sensor, list | tuple) else [sensor] * count
    if right_sensor is not None:
        sensors[1:2] = [right_sensor]
    for each in sensors:
        if not isinstance(each, Sensor):
            raise ValueError(f"sensor must be a Sensor, as Sensor.load gives, not {each!r}")
    return sensors[:count]


def _corrections_for(count: int, given: Sequence[Correction | None] | None) -> list[Correction]:
    """Each may also be the list of a correction's values, as it was saved."""
    items = [None] * count if given is None else as_list("corrections", given, count)
    return [each if isinstance(each, Correction) else Correction(() if each is None else each) for each in items]


def _moved(rig: Rig, poses: Sequence[ArrayLike | None] | Array) -> Rig:
    given = as_list("poses", poses, len(rig.cameras))
    moved = Rig.of(rig.cameras, [old if new is None else new for old, new in zip(rig.poses, given, strict=True)])
    return replace(moved, kind=rig.kind)
