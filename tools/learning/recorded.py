"""Real cameras' noise, lifted from the floors and walls that they saw."""

import hashlib
import json
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from scipy.ndimage import distance_transform_edt

from depth_enhance_ros.common.arrays import Array, Depth
from depth_enhance_ros.formats.files.truth import read_depth

from .scenes import blur, log_uniform, random_field

# Each frame's origin, licence and hash, and model-labelled boxes on its flat surfaces as left, top, right, bottom.
MANIFEST = Path(__file__).with_name("frames.json")
WARP = 35.0  # pixels; what is wider is the camera's bias, which no frame can tell from shape


@dataclass(frozen=True)
class Recorded:
    field: Array  # at unit variance
    level: float  # what that is in inverse depth
    depth: float


def read_noise(clones: Path) -> list[list[Recorded]]:
    """By camera. `clones` holds a clone of each repository in the manifest, under its own name."""
    by_camera = defaultdict(list)
    for frame in json.loads(MANIFEST.read_text()):
        depth = _read_frame(clones, frame)
        for left, top, right, bottom in frame["boxes"]:
            by_camera[frame["camera"]].append(_lifted(1 / depth[top:bottom, left:right]))
    return list(by_camera.values())


def _read_frame(clones: Path, frame: dict[str, Any]) -> Depth:
    path = clones / Path(frame["repository"]).name / frame["path"]
    if not path.is_file() or hashlib.sha256(path.read_bytes()).hexdigest() != frame["sha256"]:
        raise SystemExit(f"{path} is missing or differs; clone {frame['repository']} and check out {frame['commit']}")
    if "raw" not in frame:
        return read_depth(path)
    raw = frame["raw"]  # millimetres, uncompressed inside a container
    pixels = np.fromfile(path, raw["dtype"], np.prod(raw["shape"]), offset=raw["offset"]).reshape(raw["shape"])
    return np.where(pixels > 0, pixels / 1000, np.nan)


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
    """A square of it as a like camera might give it: mirrored, at another size, uneven, or mixed with itself."""
    if rng.random() < 0.4:
        zoom, how = log_uniform(rng, 0.65, 1.6), rng.choice([cv2.INTER_NEAREST, cv2.INTER_CUBIC])
        field = cv2.resize(field, None, fx=zoom, fy=zoom * log_uniform(rng, 0.7, 1.3), interpolation=int(how))
    field = field.T if rng.random() < 0.15 else field

    def square() -> Array:
        places = [(rng.integers(2 * extent) + np.arange(side)) % (2 * extent) for extent in field.shape]
        rows, columns = (np.minimum(at, 2 * extent - 1 - at) for at, extent in zip(places, field.shape, strict=True))
        return field[rows][:, columns] * np.float32(rng.choice([1, 1, -1]))

    angle = rng.uniform(0, np.pi / 4) * (rng.random() < 0.35)
    mixed = square() * np.float32(np.cos(angle)) + square() * np.float32(np.sin(angle))
    unevenness = np.float32(rng.uniform(0.1, 0.35) * (rng.random() < 0.3))  # which gives heavier tails
    return mixed * np.exp(unevenness * (random_field(rng, mixed.shape, rng.uniform(5, 15)) - unevenness))


def correlation_of(field: Array) -> float:
    """The width of the Gaussian blur that makes white noise half alike at the same distance."""
    reaches = []
    for lines in (field, field.T):
        alike = np.array([np.mean(lines[::4, lag:] * lines[::4, : lines.shape[1] - lag]) for lag in range(30)])
        reaches.append(np.interp(-0.5, -np.minimum.accumulate(alike / alike[0]), np.arange(30)))
    return max(float(np.prod(reaches)) - 0.25, 0.0) ** 0.5 / (4 * np.log(2)) ** 0.5
