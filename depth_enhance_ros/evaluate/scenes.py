"""Scenes with known depth."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Array, Depth
from ..geometry.camera import Camera
from ..geometry.rig import Rig
from ..sensor.model import Sensor
from ..sensor.noise import Noise
from ..sensor.quantizers import DisparityQuantizer
from .render import Ball, Box, Plane, Rod, Solid, pose, render

BASELINE = 0.12
FOCAL_PER_WIDTH = 0.75
VIEWPOINT = pose(pitch=-14, roll=2)
# A simulated stereo camera: 0.08 px of noise in blotches of 3 px, and steps of 1/32 px, at f * B = 21.2 px m.
STEREO = Sensor("stereo", 0.1, 20.0, Noise(0.08 / 21.2, 0.0, 0.0003, 3.0), DisparityQuantizer(1 / 32 / 21.2))

# The camera stands at the origin, and y points down.
SOLIDS: dict[str, tuple[Solid, ...]] = {
    "room": (
        Plane((0, 0.8, 0), (0, 1, 0)),
        Plane((0, 0, 3.4), (0.25, 0, 1)),
        Plane((-1.7, 0, 2.5), (1, 0, -0.25)),
        Ball((-0.55, 0.5, 1.9), 0.3),
        Ball((0.55, 0.11, 2.1), 0.12),
        Box((0.65, 0.25, 2.2), (0.9, 0.04, 0.6)),
        *(Rod((x, 0.27, z), (x, 0.8, z), 0.015) for x in (0.25, 1.05) for z in (1.95, 2.45)),
        Box((0.15, 0.69, 1.5), (0.3, 0.22, 0.25), 35),
        Rod((-1.05, -0.5, 2.6), (-1.05, 0.8, 2.6), 0.16),
        Rod((-0.3, -0.5, 2.9), (-0.1, 0.8, 2.5), 0.008),
    ),
    "stairs": (
        Plane((0, 0.9, 0), (0, 1, 0)),
        Plane((0, 0, 3.8), (0, 0, 1)),
        *(Box((0.3 + 0.07 * k, 0.82 - 0.16 * k, 2.4 + 0.25 * k), (1.3, 0.16, 1.4), 15) for k in range(6)),
        *(
            Rod((-0.5 + 0.07 * k, 0.9, 1.9 + 0.25 * k), (-0.5 + 0.07 * k, -0.1 * k, 1.9 + 0.25 * k), 0.01)
            for k in range(6)
        ),
        Rod((-0.5, 0, 1.9), (-0.15, -0.5, 3.15), 0.02),
        Ball((-1.1, 0.65, 2.3), 0.25),
    ),
    "desk": (
        Plane((0, 0.3, 0), (0, 1, 0)),
        Plane((0, 0, 1.4), (-0.15, 0, 1)),
        Box((0.25, 0.02, 1.1), (0.5, 0.3, 0.02), 20),
        Rod((0.25, 0.1, 1.14), (0.25, 0.3, 1.14), 0.02),
        Box((0.1, 0.29, 0.72), (0.36, 0.02, 0.13), 8),
        *(Box((-0.38, 0.285 - 0.03 * k, 0.95), (0.2, 0.03, 0.26), 12 * k) for k in range(3)),
        Ball((-0.18, 0.26, 0.62), 0.04),
        Rod((-0.1, 0.3, 0.9), (-0.16, 0.05, 0.95), 0.004),
    ),
}


@dataclass(frozen=True)
class Scene:
    name: str
    rig: Rig
    truth: tuple[Depth, ...]  # one image for each of the rig's cameras


def simulated(name: str = "room", size: tuple[int, int] = (640, 480), left_from_right: Array | None = None) -> Scene:
    """One of our scenes at `size` (width, height), seen by a rectified pair or by one with the given pose."""
    if name not in SOLIDS:
        raise ValueError(f"there is no simulated scene '{name}'; choose from {', '.join(SOLIDS)}")
    width, height = size
    camera = Camera(FOCAL_PER_WIDTH * width, FOCAL_PER_WIDTH * width, (width - 1) / 2, (height - 1) / 2)
    if left_from_right is None:
        rig = Rig.rectified(camera, camera, BASELINE)
    else:
        rig = Rig.posed(camera, camera, left_from_right)
    poses = (np.eye(4), rig.left_from_right)
    return Scene(name, rig, tuple(render(SOLIDS[name], camera, (height, width), VIEWPOINT @ p) for p in poses))
