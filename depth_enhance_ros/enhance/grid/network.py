"""The learned layers, and the kernel that runs one along a row of nodes."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.jit import lean_kernel
from ...simd.memory import load, load_splat, store
from ...simd.vector import WIDTH, Vector, any_lane, clip, splat, where
from .architecture import Layer
from .nodes import BLOCK, Nodes, Shape, place

GROUP = 6  # outputs at a time. Their sums for a block's two vectors leave AVX2 just enough registers for the rest
Sums = tuple[tuple[Vector, Vector], ...]


class Step(NamedTuple):
    """A layer for kernels. One that the architecture lacks has no outputs."""

    inputs: int = 0
    outputs: int = 0
    spatial: int = 0
    start: int = 0  # of its weights: for each group of outputs, their biases and then their weights for each input


class Network:
    """The layers in a file that tools/learning wrote. Each has a matrix for each part of a blend."""

    def __init__(self, path: Path, layers: dict[str, Layer]) -> None:
        self._matrices, self.steps = _read(path, tuple(layers.items()))
        self.weights: Array = np.empty(self._matrices.shape[1], np.float32)
        self._blend: tuple[float, ...] = ()

    def blended(self, blend: tuple[float, ...]) -> Array:
        """`weights`, after it has been set to this blend."""
        if blend != self._blend:
            self._blend = blend
            np.einsum("k,kn->n", np.array(blend, np.float32), self._matrices, out=self.weights)
        return self.weights


@cache
def _read(path: Path, layers: tuple[tuple[str, Layer], ...]) -> tuple[Array, dict[str, Shape]]:
    """All weights, in a row for each part of the blend; and each layer's `Step` as a plain tuple."""
    parts, steps, start = [], {}, 0
    with np.load(path) as arrays:
        for name, layer in layers:
            steps[name] = tuple(Step(layer.inputs, layer.outputs, layer.spatial, start))
            matrices = np.pad(arrays[name], ((0, 0), (0, 0), (0, -layer.outputs % GROUP)))
            groups = np.dsplit(matrices, matrices.shape[2] // GROUP)
            parts += [group.reshape(len(group), -1) for group in groups]
            start += matrices[0].size
    return np.hstack(parts), steps


@lean_kernel
def adjusted(value: Vector, weights: Array, step: Step, output: int, features: tuple[Vector, Vector, Vector]) -> Vector:
    """`value` plus one output of a linear layer that has a single group."""
    value += load_splat(weights, step.start + output)
    for k in range(len(features)):
        value += features[k] * load_splat(weights, step.start + (k + 1) * GROUP + output)
    return value


@lean_kernel
def _bias(weights: Array, at: int) -> tuple[Vector, Vector]:
    return load_splat(weights, at), load_splat(weights, at)


@lean_kernel
def _biases(weights: Array, at: int) -> Sums:
    return (
        _bias(weights, at),
        _bias(weights, at + 1),
        _bias(weights, at + 2),
        _bias(weights, at + 3),
        _bias(weights, at + 4),
        _bias(weights, at + 5),
    )


@lean_kernel
def _with_product(sums: tuple[Vector, Vector], left: Vector, right: Vector, weight: Vector) -> tuple[Vector, Vector]:
    return sums[0] + left * weight, sums[1] + right * weight


@lean_kernel
def _with_input(sums: Sums, weights: Array, at: int, values: Array, source: int) -> Sums:
    left = load(values, source)
    right = load(values, source + WIDTH)
    return (
        _with_product(sums[0], left, right, load_splat(weights, at)),
        _with_product(sums[1], left, right, load_splat(weights, at + 1)),
        _with_product(sums[2], left, right, load_splat(weights, at + 2)),
        _with_product(sums[3], left, right, load_splat(weights, at + 3)),
        _with_product(sums[4], left, right, load_splat(weights, at + 4)),
        _with_product(sums[5], left, right, load_splat(weights, at + 5)),
    )


@lean_kernel
def _group(weights: Array, at: int, step: Step, source: Nodes, row: int, channel: int, column: int) -> Sums:
    sums = _biases(weights, at)
    for k in range(step.spatial):
        for line in range(row - 1, row + 2):
            for side in range(column - 1, column + 2):
                at += GROUP
                sums = _with_input(sums, weights, at, source.values, place(source, line, channel + k) + side)
    for k in range(step.spatial, step.inputs):
        at += GROUP
        sums = _with_input(sums, weights, at, source.values, place(source, row, channel + k) + column)
    return sums


@lean_kernel
def _group_size(step: Step) -> int:
    return (1 + step.inputs + 8 * step.spatial) * GROUP


@lean_kernel
def linear_layer(
    weights: Array, step: Step, row: int, source: Nodes, channel: int, target: Nodes, to_channel: int
) -> None:
    for column in range(0, source.width, BLOCK):
        for group in range(-(-step.outputs // GROUP)):
            sums = _group(weights, step.start + group * _group_size(step), step, source, row, channel, column)
            for k, (left, right) in enumerate(sums):
                at = place(target, row, to_channel + group * GROUP + k) + column
                store(target.values, at, left)
                store(target.values, at + WIDTH, right)


@lean_kernel
def hidden_layer(
    weights: Array, step: Step, row: int, source: Nodes, channel: int, target: Nodes, to_channel: int, nodes: Nodes
) -> None:
    """The outputs are rectified, and 0 where `nodes` have no reading."""
    for column in range(0, source.width, BLOCK):
        at = place(nodes, row, 0) + column
        if not any_lane(load(nodes.values, at) + load(nodes.values, at + WIDTH)):
            for k in range(step.outputs):
                store(target.values, place(target, row, to_channel + k) + column, splat(0.0))
                store(target.values, place(target, row, to_channel + k) + column + WIDTH, splat(0.0))
            continue
        for group in range(step.outputs // GROUP):
            sums = _group(weights, step.start + group * _group_size(step), step, source, row, channel, column)
            most_left = where(load(nodes.values, at), np.inf, 0.0)
            most_right = where(load(nodes.values, at + WIDTH), np.inf, 0.0)
            for k, (left, right) in enumerate(sums):
                there = place(target, row, to_channel + group * GROUP + k) + column
                store(target.values, there, clip(left, 0.0, most_left))
                store(target.values, there + WIDTH, clip(right, 0.0, most_right))
