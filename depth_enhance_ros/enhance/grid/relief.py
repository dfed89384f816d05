"""Obstacles on flat surfaces that the residual at the nodes does not show. Each test raises a significance image."""

from ...common.arrays import Array
from ...common.jit import kernel
from ...simd.memory import load, store
from ...simd.padded import Layout
from ...simd.vector import WIDTH, Vector, any_lane, clip, maximum, minimum, splat, sqrt, where

# Nodes from a bump's top to the ground on each side, and to where that ground's slope is taken.
REACHES = (3, 5), (5, 8)
EDGE = 0.2  # the share of the nodes around a straight edge that lie on it
HIGHEST = 16.0  # standard deviations. The sweeps keep higher bumps whole


@kernel
def _height(estimate: Array, at: int, step: int, near: int, far: int) -> Vector:
    """Over or under the ground on both sides, and their mean. A step has none, as it is level with one side."""
    x, before, after = load(estimate, at), load(estimate, at - near * step), load(estimate, at + near * step)
    far_before, far_after = load(estimate, at - far * step), load(estimate, at + far * step)
    one = x - before - (before - far_before) * (near / (far - near))
    other = x - after - (after - far_after) * (near / (far - near))
    both = x - (before + after) * 0.5
    height = maximum(minimum(minimum(one, other), both), splat(0.0) - maximum(maximum(one, other), both))
    return where(minimum(far_before, far_after), height, 0.0)


@kernel
def mark_bumps(estimate: Array, variance: Array, flatness: Array, layout: Layout, least: float, out: Array) -> None:
    """Those that the sweeps lowered by too little for the residual to tell. `least` is in standard deviations."""
    height, width, pitch, origin = layout
    for row in range(height):
        for at in range(origin + row * pitch, origin + row * pitch + width, WIDTH):
            flat, most = load(flatness, at), splat(0.0)
            for step in (1, pitch, pitch - 1, pitch + 1):
                for near, far in REACHES:
                    most = maximum(_height(estimate, at, step, near, far), most)
            most = most / sqrt(load(variance, at))
            significance = where(flat, where(HIGHEST - most, most * flat * (1 / least), 0.0), 0.0)
            if any_lane(significance - 0.5):
                for middle in (at - pitch, at, at + pitch):
                    for there in range(middle - 1, middle + 2):
                        store(out, there, maximum(load(out, there), significance))


@kernel
def low_steps(bends: Array, layout: Layout, least: float, most: float, out: Array) -> None:
    """1 where the pixels' largest squared bend is far above the grain, yet too low for the nodes; -2 if higher."""
    height, width, pitch, origin = layout
    for row in range(height):
        for at in range(origin + row * pitch, origin + row * pitch + width, WIDTH):
            bend = load(bends, at)
            store(out, at, where(bend - most, -2.0, clip((bend * (1 / least) - 1.0) * 2.0, 0.0, 1.0)))


@kernel
def mark_steps(density: Array, flatness: Array, layout: Layout, out: Array) -> None:
    """From `low_steps`, blurred: an edge has many in a row, and a stray reading one."""
    height, width, pitch, origin = layout
    for row in range(height):
        for at in range(origin + row * pitch, origin + row * pitch + width, WIDTH):
            store(out, at, maximum(load(density, at) * load(flatness, at) * (1 / EDGE), load(out, at)))
