"""Frames of one still scene, and how to tell that it is still."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..common.arrays import Array, Depth
from ..enhance.readings import sample, scale_warning

BLOCK = 48  # pixels: several blotches wide
JUMP = 0.1  # a pixel whose depth changed by this share saw something else
MAX_JUMPED = 0.3
# Noise differs from block to block by chance, and averages out within one. Movement shifts whole blocks.
MAX_SHIFT = 0.7  # a block's mean change over its root mean square; a quarter of the blocks may exceed it
MIN_DRIFTING_RUN = 10  # a drift that takes this many frames to show is the sensor warming up
FEW_PIXELS = 1000
MIN_STILL = 0.8  # of a folder's frames
FAR, ABSURD = 20.0, 100.0  # metres


class NotStillError(ValueError):
    """The frames make no capture, but they may be of a walk."""


@dataclass(frozen=True)
class Capture:
    name: str
    frames: Array  # (N, H, W) metres, NaN where missing
    unit: float  # of the integer images that they came as; 0 for floats
    distance: float | None = None  # measured to what the middle of the image shows


def with_nan(depth: Depth) -> Depth:
    return np.where((depth > 0) & (depth < np.inf), depth, np.nan).astype(np.float32)


def check_metres(name: str, frame: Depth) -> None:
    if (median := np.median(sample(frame).tolist() or [1])) > ABSURD:
        raise ValueError(f"{name}: the median depth is {median:g} m, so it looks like millimetres; set its scale")


def unit_warning(name: str, frame: Depth) -> str | None:
    warning = scale_warning(frame, FAR, "the depth scale")
    return warning and f"in {name}, {warning}"


def moved(first: Depth, second: Depth) -> bool:
    """Whether the camera, or most of the scene, moved between two frames."""
    if first.shape != second.shape:
        return True
    change = (second - first) / np.fmax(first, second)
    both, steady = np.isfinite(change), np.abs(change) < JUMP
    if steady.sum() < (1 - MAX_JUMPED) * both.sum():
        return True
    down, across = (side // BLOCK for side in change.shape)

    def sums(image: Array) -> Array:
        return image[: down * BLOCK, : across * BLOCK].reshape(down, BLOCK, across, BLOCK).sum(axis=(1, 3))

    change, counts = np.where(steady, change, 0), sums(steady)
    full = counts > BLOCK**2 / 4
    shifts = np.abs(sums(change)[full]) / np.sqrt(counts[full] * sums(change**2)[full] + 1e-20)
    return bool(full.sum() >= 2 and np.quantile(shifts, 0.75) > MAX_SHIFT)


def repeats(first: Depth, second: Depth) -> bool:
    """A frame sent twice would pass for a camera without noise. Only a few pixels can be equal by chance."""
    return first.size > FEW_PIXELS and np.array_equal(first, second, equal_nan=True)


def split_still(name: str, frames: list[Depth], unit: float, distance: float | None = None) -> list[Capture]:
    """One capture; or several, if the frames cut cleanly from one still scene to the next."""
    if len(frames) < 2:
        raise ValueError(
            f"{name}: too little data, {len(frames)} frame(s); record two or more of a still scene, ten if you can"
        )
    frames = frames[:1] + [frame for before, frame in pairwise(frames) if not repeats(before, frame)]
    if len(frames) < 2:
        raise ValueError(
            f"{name}: the frames are all the same, so they are copies or the noise is far below one step; "
            "record raw frames of a slanted surface, farther away"
        )
    runs, drifts = [[frames[0]]], False
    for frame in frames[1:]:
        if moved(runs[-1][0], frame):
            drifts |= len(runs[-1]) < MIN_DRIFTING_RUN and not moved(runs[-1][-1], frame)
            runs.append([])
        runs[-1].append(frame)
    runs = [run for run in runs if len(run) > 1]
    if drifts or sum(map(len, runs)) < MIN_STILL * len(frames):
        raise NotStillError(f"{name}: the camera or the scene was moving; put the camera down, wait and record again")
    if len(runs) == 1:
        return [Capture(name, np.stack(runs[0]), unit, distance)]
    return [Capture(f"{name} (scene {k})", np.stack(run), unit) for k, run in enumerate(runs, 1)]
