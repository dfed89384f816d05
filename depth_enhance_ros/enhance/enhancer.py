"""The library's entry point."""

from numbers import Integral

from numpy.typing import ArrayLike

from ..common.arrays import Depth
from ..common.checks import finite
from ..geometry.rig import Rig
from ..sensor.model import Sensor
from .alignment import agreement
from .grid.solver import GridSolver
from .history import History
from .readings import clean, rounding_unit
from .result import Result
from .rows.solver import RowsSolver
from .view import View
from .workers import Workers

SOLVERS: dict[str, type[GridSolver | RowsSolver]] = {"grid": GridSolver, "rows": RowsSolver}
SIDES = ("left", "right")
MIN_STRENGTH, MAX_STRENGTH = 0.0, 10.0
FAINTEST = 1e-3  # what a strength of 0 is solved with; it moves no pixel by a noticeable amount


class Enhancer:
    """Enhances the depth images of one rig, frame after frame. One thread at a time may use it.

    `method` is "grid" (real time) or "rows" (the paper's). `temporal` averages in earlier frames. `right_sensor`
    is for a right camera of another kind. `strength` scales the noise that is assumed: 0 changes nothing, and above
    1 smooths more. `threads` of 0 takes what the machine has; the result does not depend on it.
    """

    def __init__(
        self,
        sensor: Sensor,
        rig: Rig,
        method: str = "grid",
        temporal: bool = False,
        *,
        right_sensor: Sensor | None = None,
        strength: float = 1.0,
        threads: int = 0,
    ) -> None:
        self._sensors = (sensor, sensor if right_sensor is None else right_sensor)
        for each in self._sensors:
            if not isinstance(each, Sensor):
                raise ValueError(f"sensor must be a Sensor, as Sensor.load gives, not {each!r}")
        if not isinstance(rig, Rig):
            raise ValueError(f"rig must come from Rig.single, Rig.rectified or Rig.posed, not {rig!r}")
        if not isinstance(method, str) or method not in SOLVERS:
            raise ValueError(f"method must be one of {', '.join(SOLVERS)}, not {method!r}")
        if not isinstance(threads, Integral) or threads < 0:
            raise ValueError(f"threads must be a whole number, 0 or more, not {threads!r}")
        self.strength = strength
        self._rig: Rig = rig
        self._workers: Workers = Workers(int(threads))
        self._readings: dict[int, Depth] = {}
        self._histories: list[History] = [History() for _ in rig.cameras] if temporal else []
        self._solver: GridSolver | RowsSolver = SOLVERS[method](rig, self._histories)

    @property
    def strength(self) -> float:
        return self._strength

    @strength.setter
    def strength(self, value: float) -> None:
        if not MIN_STRENGTH <= finite("strength", value) <= MAX_STRENGTH:
            raise ValueError(f"strength must be between {MIN_STRENGTH:g} and {MAX_STRENGTH:g}, not {value:g}")
        self._strength = float(value)

    def enhance(self, left: ArrayLike, right: ArrayLike | None = None, *, stamp: float | None = None) -> Result:
        """Enhance one image for each camera, in metres. `stamp`, in seconds, lets `temporal` notice jumps and gaps."""
        if right is None and len(self._rig.cameras) == 2:
            raise ValueError(f"a {self._rig.kind} rig needs a left and a right image; use Rig.single for one camera")
        return self._run({0: left} if right is None else {0: left, 1: right}, stamp)

    def enhance_alone(self, side: str, depth: ArrayLike, *, stamp: float | None = None) -> Result:
        """Enhance the "left" or the "right" image when the other camera has none to give."""
        if side not in SIDES:
            raise ValueError(f"side must be 'left' or 'right', not {side!r}")
        return self._run({SIDES.index(side): depth}, stamp)

    def reset(self) -> None:
        """Forget earlier frames."""
        for history in self._histories:
            history.forget()

    def _run(self, images: dict[int, ArrayLike], stamp: float | None) -> Result:
        if max(images) >= len(self._rig.cameras):
            raise ValueError("a single rig has no right camera, so it takes one image")

        def view(side: int) -> View:
            depth = self._readings[side] = clean(
                SIDES[side], images[side], self._sensors[side], self._readings.get(side)
            )
            return View(side, depth, self._rig.cameras[side], self._sensors[side], rounding_unit(depth))

        views = self._workers.map(view, list(images))
        shapes = [each.depth.shape for each in views]
        if self._rig.kind == "rectified" and len(set(shapes)) > 1:
            raise ValueError(f"rectified images have one shape, but these have {shapes}; use a posed rig")
        for side in images if self._histories else ():
            self._histories[side].advance(None if stamp is None else finite("stamp", stamp))
        solved = self._solver.solve(views, max(self._strength, FAINTEST), self._workers)
        estimates = {side: estimate for side, (estimate, _) in zip(images, solved, strict=True)}
        alignments = [alignment for _, alignment in solved if alignment is not None]
        return Result(self._rig, estimates, agreement(alignments) if alignments else None)
