"""The buffers of one view, reused from frame to frame, and the rounds of sweeps that run on them."""

from ...common.arrays import Array
from ...simd.lanes import WIDTH
from ...simd.strips import aligned, new_planes, turn
from ..spread import terms_of
from ..view import Look, View
from .bins import observe
from .sweep import MARGIN, SCRATCH_ROWS, Inputs, Metric, sweep


class Side:
    """Planes in one orientation. Sweeps run down the columns, so rows are swept in the transposed one."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.reading, self.variance, self.scale, self.estimate, self.half, self.half_variance = new_planes(shape, 6)


class Workspace:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self.upright, self.turned = Side(shape), Side(shape[::-1])
        self.reading, self.guide = new_planes(shape, 2)
        strips, rows, _ = self.reading.shape
        self._band = aligned(WIDTH + 2, strips * WIDTH + 2)
        self._scratch = aligned(SCRATCH_ROWS, max(rows, strips * WIDTH) + 2 * MARGIN, WIDTH)
        self._none = self.reading[:0]

    def first_round(self, view: View, strength: float, metrics: tuple[Metric, Metric], variance: bool = False) -> Look:
        """Rows, then columns, of the view's own readings. With `variance`, the guide's goes to `upright.variance`."""
        up, turned, none = self.upright, self.turned, self._none
        observe(view.depth, terms_of(view.sensor, view.unit), strength, self._band, self.reading, up.scale)
        turn(self.reading, turned.reading)
        turn(up.scale, turned.scale)
        raw = Inputs(turned.reading, none, turned.reading, none, turned.reading, turned.scale)
        self._round(raw, metrics, up, self.reading, self.guide, up.variance if variance else none)
        return Look(view, self.reading, None, self.guide)

    def later_rounds(self, look: Look, metrics: tuple[Metric, Metric]) -> tuple[Array, Array]:
        """The estimates of two rounds: columns then rows, and rows then columns, each on the last one's graph."""
        up, turned, none = self.upright, self.turned, self._none
        variance = none if look.variance is None else look.variance
        turn(look.guide, turned.estimate)
        inputs = Inputs(look.reading, variance, up.half, up.half_variance, look.guide, up.scale)
        self._round(inputs, metrics, turned, turned.estimate, turned.estimate, none)

        if look.variance is not None:  # the readings were fused since they were last turned
            turn(look.reading, turned.reading)
            turn(look.variance, variance := turned.variance)
        turn(turned.estimate, up.estimate)
        inputs = Inputs(turned.reading, variance, turned.half, turned.half_variance, turned.estimate, turned.scale)
        self._round(inputs, metrics, up, up.estimate, up.reading, none)
        return up.estimate, up.reading

    def _round(
        self,
        inputs: Inputs,
        metrics: tuple[Metric, Metric],
        across: Side,
        estimate: Array,
        value: Array,
        variance: Array,
    ) -> None:
        """Sweep `inputs`, then sweep that half-way result in the other direction, weighted by how sure it is."""
        half = across.half, across.half_variance
        sweep(inputs, metrics[0], self._scratch, *half, True)
        sweep(Inputs(*half, *half, estimate, across.scale), metrics[1], self._scratch, value, variance, False)
