"""Measures on real cameras' frames: against a scan or a model, and between two frames of a still scene."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from ..common.arrays import Array, Depth
from ..geometry.camera import Camera
from ..geometry.cloud import back_project
from .phantoms import phantom_figures

Filter = Callable[[Depth], Depth]  # of one camera, frame after frame
Figures = dict[str, float]
MATCHED = 0.05  # share of the depth within which two images show the same surface
BIAS_WIDTH = 32  # pixels; wider error is the camera's bias, or a fault of the truth's alignment
NORMAL_SPAN = 3
LIT = "amplitude"
SCORED = 10  # about this many frames of a sequence, counted from its end
FARTHEST = 6.0  # of a still pair; beyond, a few wild readings would decide the mean square


@dataclass(frozen=True)
class Recording:
    """Consecutive frames of a real camera, each with its truth."""

    name: str
    camera: Camera
    frames: Sequence[Callable[[], Depth]]
    truths: Sequence[Callable[[], Depth]]
    amplitudes: Sequence[Callable[[], Array]] = ()


def _normals(camera: Camera, depth: Depth) -> Array:
    points, n = back_project(camera, depth), NORMAL_SPAN
    normals = np.cross(points[n:-n, 2 * n :] - points[n:-n, : -2 * n], points[2 * n :, n:-n] - points[: -2 * n, n:-n])
    return normals / np.linalg.norm(normals, axis=-1, keepdims=True)


def truth_errors(camera: Camera, raw: Depth, filtered: Depth, truth: Depth) -> Figures:
    """Mean absolute errors of depth, less its bias, and of normals, and phantoms.

    In the errors, a pixel that a filter drops keeps its reading.
    """
    compared = np.abs(raw - truth) < MATCHED * truth
    if not compared.any():
        raise ValueError(f"no reading is within {MATCHED:.0%} of the truth; check depth_unit_m and truth_unit_m")
    depth = np.where(np.isnan(filtered), raw, filtered)
    error = np.where(compared, depth - truth, 0.0)
    sums, counts = (gaussian_filter(each, BIAS_WIDTH)[compared] for each in (error, compared.astype(float)))
    agreement = np.sum(_normals(camera, depth) * _normals(camera, truth), axis=-1)
    angles = np.arccos(np.clip(agreement[compared[NORMAL_SPAN:-NORMAL_SPAN, NORMAL_SPAN:-NORMAL_SPAN]], -1, 1))
    return {
        "shape_mm": 1000 * float(np.mean(np.abs(error[compared] - sums / counts))),
        "normal_deg": float(np.degrees(np.nanmean(angles))),
    } | phantom_figures(camera, raw, filtered, truth)


def against_truth(
    recording: Recording, filters: Mapping[str, Callable[..., Depth]], every_frame: bool
) -> Iterator[tuple[dict[str, Figures], dict[str, Depth], Depth]]:
    """For each scored frame: the figures and images by filter, and the truth. The filter LIT gets the amplitude too."""
    count = len(recording.frames)
    for k, (frame, true) in enumerate(zip(recording.frames, recording.truths, strict=True)):
        scored = (count - 1 - k) % max(count // SCORED, 1) == 0
        if scored or every_frame:
            raw = frame()
            depths = {
                name: run(raw, recording.amplitudes[k]()) if name == LIT else run(raw) for name, run in filters.items()
            }
        if scored:
            truth = true()
            if truth.shape != raw.shape:
                raise ValueError(f"frame {k} has the shape {raw.shape}, but its truth {truth.shape}")
            errors = {name: truth_errors(recording.camera, raw, each, truth) for name, each in depths.items()}
            yield errors, depths, truth


def still_errors(raw: Sequence[Depth], filtered: Sequence[Depth]) -> Figures:
    """Each filtered frame against the other raw one, less that one's noise; and their flicker. Raw frames give 1."""
    first, second = raw
    steady = (np.abs(first - second) < MATCHED * first) & (np.maximum(first, second) < FARTHEST)

    def square(a: Depth, b: Depth) -> float:
        return float(np.nanmean((a - b)[steady] ** 2))

    if not steady.any() or not (noise := square(first, second) / 2):
        raise ValueError("the two frames must show one still scene, and differ by their noise")
    crossed = (square(filtered[0], second) + square(filtered[1], first)) / 2
    return {"error": max(crossed / noise - 1, 0) ** 0.5, "flicker": (square(*filtered) / 2 / noise) ** 0.5}
