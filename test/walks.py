"""A simulated camera with a warp, carried around a room."""

from dataclasses import replace
from functools import cache

import numpy as np

from depth_enhance_ros import Camera
from depth_enhance_ros.evaluate.render import pose, render
from depth_enhance_ros.evaluate.scenes import SOLIDS, STEREO
from depth_enhance_ros.sensor.simulate import corrupt

SHAPE, CAMERA = (120, 160), Camera(120, 120, 79.5, 59.5)
SENSOR = replace(STEREO, noise=replace(STEREO.noise, alpha=0.002, correlation=1.0))


def ring(shape=SHAPE, size=0.01):
    """What the camera adds to inverse depth."""
    down, across = (np.indices(shape) + 0.5) / shape[1]
    return size * np.exp(-(((np.hypot(across - 0.52, down - 0.35) - 0.2) / 0.09) ** 2))


def read(truth, rng, warp=0.0):
    return corrupt(SENSOR, 1 / (1 / truth + warp), rng)


@cache
def places(count=20, seed=0):
    rng = np.random.default_rng(seed)
    return [pose(rng.uniform((-0.5, -0.4, -0.3), (0.5, 0.2, 1)), *rng.uniform(-30, 30, 3)) for _ in range(count)]


@cache
def truths(count=20, seed=0, camera=CAMERA):
    return [render(SOLIDS["room"], camera, SHAPE, place) for place in places(count, seed)]


def walk(rng, warp=0.0, **options):
    return [read(truth, rng, warp) for truth in truths(**options)]


def bow(inverse):
    """The RMS of what no plane explains. Planes cannot show a warp's offset and tilt."""
    known = np.isfinite(inverse)
    terms = np.column_stack([np.ones(known.sum()), *np.nonzero(known)])
    return np.std(inverse[known] - terms @ np.linalg.lstsq(terms, inverse[known], rcond=None)[0])
