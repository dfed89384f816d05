"""Real cameras' noise, lifted from the floors and walls that they saw."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from scipy.ndimage import distance_transform_edt

from depth_enhance_ros.common.arrays import Array
from depth_enhance_ros.formats.files.truth import read_depth

from .scenes import blur, log_uniform

WARP = 35.0  # pixels; what is wider is the camera's bias, which no frame can tell from shape


@dataclass(frozen=True)
class Recorded:
    field: Array  # at unit variance
    level: float  # what that is in inverse depth
    depth: float


def flats_of(path: Path, cameras: Sequence[str]) -> dict[str, list[dict[str, Any]]]:
    """The file gives, for each camera, its frames' `file`, `unit` and flat `boxes` as x0, y0, x1, y1."""
    listed = json.loads(path.read_text())
    return {name: [{key: each[key] for key in ("file", "unit", "boxes")} for each in listed[name]] for name in cameras}


def read_noise(folder: Path, frames: list[dict[str, Any]]) -> list[Recorded]:
    depths = [read_depth(folder / frame["file"], frame["unit"]) for frame in frames]
    return [
        _lifted(1 / depth[top:bottom, left:right])
        for depth, frame in zip(depths, frames, strict=True)
        for left, top, right, bottom in frame["boxes"]
    ]


def _lifted(reading: Array) -> Recorded:
    def around(values: Array, width: float) -> Array:
        return blur(np.where(used, values, 0), width) / np.maximum(blur(used * 1.0, width), 1e-9)

    v, u = np.indices(reading.shape) / max(reading.shape)
    terms, used = np.dstack([v * 0 + 1, v, u, v * v, v * u, u * u]), np.isfinite(reading)
    for _ in range(3):
        noise = reading - terms @ np.linalg.lstsq(terms[used], reading[used], rcond=None)[0]
        used = np.abs(noise) < 9 * np.nanmedian(np.abs(noise))
    noise -= around(noise, WARP)
    level = around(np.abs(noise), WARP) * (np.pi / 2) ** 0.5
    nearest = tuple(distance_transform_edt(~used, return_distances=False, return_indices=True))
    return Recorded(
        (noise / level)[nearest].astype(np.float32), float(np.median(level)), 1 / float(np.nanmedian(reading))
    )


def varied(rng: np.random.Generator, field: Array, side: int) -> Array:
    """A square of it as a like camera might give it: mirrored, at another size, or mixed with itself."""
    if rng.random() < 0.4:
        zoom, how = log_uniform(rng, 0.65, 1.6), rng.choice([cv2.INTER_NEAREST, cv2.INTER_CUBIC])
        field = cv2.resize(field, None, fx=zoom, fy=zoom * log_uniform(rng, 0.8, 1.25), interpolation=int(how))
    field = field.T if rng.random() < 0.15 else field

    def square() -> Array:
        places = [(rng.integers(2 * extent) + np.arange(side)) % (2 * extent) for extent in field.shape]
        rows, columns = (np.minimum(at, 2 * extent - 1 - at) for at, extent in zip(places, field.shape, strict=True))
        return field[rows][:, columns] * np.float32(rng.choice([1, 1, -1]))

    angle = rng.uniform(0, np.pi / 4) * (rng.random() < 0.35)
    return square() * np.float32(np.cos(angle)) + square() * np.float32(np.sin(angle))


def correlation_of(field: Array) -> float:
    """The width of the Gaussian blur that makes white noise half alike at the same distance."""
    reaches = []
    for lines in (field, field.T):
        alike = np.array([np.mean(lines[::4, lag:] * lines[::4, : lines.shape[1] - lag]) for lag in range(30)])
        reaches.append(np.interp(-0.5, -np.minimum.accumulate(alike / alike[0]), np.arange(30)))
    return max(float(np.prod(reaches)) - 0.25, 0.0) ** 0.5 / (4 * np.log(2)) ** 0.5
