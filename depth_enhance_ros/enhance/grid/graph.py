"""The sweeps over one grid, in all four directions, and their buffers."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from ...common.arrays import Array
from ...sensor.terms import Terms
from ...simd.padded import BORDER, Layout, layout_of, new_images, transpose
from ...simd.vector import WIDTH
from ..fusion.observation import Observation
from ..workers import Workers
from .holes import with_placeholders
from .metric import ANTIDIAGONAL, DIAGONAL, ROWS, Metric
from .sweep import chains, new_scratch, sweep

SLANTS = {DIAGONAL: 1, ANTIDIAGONAL: -1}
# An image is its kind, and the number of sweeps that went into it.
Image = tuple[str, int]
READING, SIGMA, ZEROS = ("reading", 0), ("sigma", 0), ("zeros", 0)


@dataclass(frozen=True)
class _Step:
    transposes: list[partial[None]]  # that bring the inputs into this step's orientation
    inputs: list[Array]
    outputs: list[Array]
    layout: Layout
    slant: int = 0


class Graph:
    """Chains run down the columns of memory, so rows are swept in transposed copies of the images."""

    def __init__(self, layout: Layout) -> None:
        self._layouts = layout, layout_of(layout[1::-1], BORDER)
        self._buffers = [new_images(each, 8) for each in self._layouts]
        self._scratch: dict[int, Array] = {}
        self._plans: dict[tuple[int, ...], list[_Step]] = {}
        self._reading, self.sigma = self._buffers[0][:2]  # those that were last solved

    def solve(
        self, observation: Observation, terms: Terms, strength: float, metric: Metric, workers: Workers
    ) -> list[Array]:
        """The estimates of the last three sweeps, the last first, and its memory. They last until the next call."""
        with_placeholders(
            observation.reading, observation.variance, self._layouts[0], terms, strength, self._reading, self.sigma
        )
        if metric.directions not in self._plans:
            self._plans[metric.directions] = self._plan(metric.directions)
        *steps, end = self._plans[metric.directions]
        movers = workers.for_one_pass(end.layout[0] * end.layout[1])
        for step, weights in zip(steps, metric.weights, strict=True):
            movers.map(partial.__call__, step.transposes)
            geometry = chains(step.layout, step.slant)
            workers.split(partial(self._sweep, step, weights, geometry), -(-geometry[2] // WIDTH))
        movers.map(partial.__call__, end.transposes)
        return end.inputs

    def _sweep(self, step: _Step, weights: Array, geometry: tuple[int, int, int], first: int, last: int) -> None:
        if first not in self._scratch:
            self._scratch[first] = new_scratch(max(chains(layout, -1)[1] for layout in self._layouts))
        arguments: Any = (
            *step.inputs,
            weights,
            step.layout[3],
            geometry,
            self._scratch[first],
            *step.outputs,
            first,
            last,
        )
        sweep(*arguments)

    def _plan(self, directions: tuple[int, ...]) -> list[_Step]:
        held = {(READING, False), (SIGMA, False), (ZEROS, False), (ZEROS, True)}  # True is transposed

        def step(inputs: list[Image], outputs: list[Image], turned: bool, slant: int = 0) -> _Step:
            source, target = self._layouts[not turned], self._layouts[turned]
            transposes = [
                partial(transpose, self._buffer(image, not turned), source, self._buffer(image, turned), target)
                for image in dict.fromkeys(inputs)
                if (image, turned) not in held
            ]
            held.update((image, turned) for image in inputs + outputs)
            buffers = [[self._buffer(image, turned) for image in images] for images in (inputs, outputs)]
            return _Step(transposes, buffers[0], buffers[1], target, slant)

        steps, count = [], len(directions)
        for k, direction in enumerate(directions):
            inputs = [READING, SIGMA, _estimate(k), _estimate(k - 1), ("memory", k) if k else ZEROS]
            steps.append(
                step(inputs, [_estimate(k + 1), ("memory", k + 1)], direction == ROWS, SLANTS.get(direction, 0))
            )
        return [*steps, step([*(_estimate(count - n) for n in range(3)), ("memory", count)], [], False)]

    def _buffer(self, image: Image, turned: bool) -> Array:
        kind, number = image
        places = {"reading": 0, "sigma": 1, "estimate": 2 + number % 3, "memory": 5 + number % 2, "zeros": 7}
        return self._buffers[turned][places[kind]]


def _estimate(sweeps: int) -> Image:
    return ("estimate", sweeps) if sweeps > 0 else READING
