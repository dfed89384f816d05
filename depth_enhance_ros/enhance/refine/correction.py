"""What is corrected of one camera: its pose, its depth scale and a smooth warp of its depth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ...common.arrays import Array
from ...common.checks import finite

# The warp is a sum of cosines, down and across the image. The first, which is constant, is the depth scale.
WARP_SHAPE = (5, 6)
POSE_SIZE = 6
SIZE = POSE_SIZE + WARP_SHAPE[0] * WARP_SHAPE[1]
# More than this is a wrong pose or unit, not calibration error.
MAX_ANGLE, MAX_SHIFT, MAX_SCALE, MAX_WARP = 2.0, 0.04, 0.04, 0.05


@dataclass(frozen=True)
class Correction:
    """`values` are a rotation vector and a shift in the camera's own frame, the share to add to its depth, and the
    warp's terms. Those left off are 0. `refused` says that the images ask for more than calibration error can explain.
    """

    values: Sequence[float] = ()
    refused: bool = False

    def __post_init__(self) -> None:
        try:
            values = tuple(finite("each number of a correction", value) for value in self.values)
        except TypeError as error:
            raise ValueError(f"a correction is a list of numbers, not {self.values!r}") from error
        if len(values) not in (0, POSE_SIZE, POSE_SIZE + 1, SIZE):
            raise ValueError(
                f"a correction has {POSE_SIZE} numbers for the pose, {POSE_SIZE + 1} with the depth scale or {SIZE} "
                f"with the warp, but this one has {len(values)}"
            )
        object.__setattr__(self, "values", (*values, *[0.0] * SIZE)[:SIZE])
        if excess(np.array(self.values)) > 1.001:  # with room for numbers that were rounded when saved
            raise ValueError(
                f"this correction ({self}) is too large as a whole for the limits of {MAX_ANGLE:g} degrees, "
                f"{MAX_SHIFT:g} m, {MAX_SCALE:.0%} of scale and {MAX_WARP:.0%} of warp; "
                "mend the pose or the depth unit instead"
            )

    def __str__(self) -> str:
        return f"{self.angle:.2f} degrees, {1e3 * self.shift:.1f} mm, scale {self.scale:.4f}, warp {self.warp:.2%}"

    @property
    def angle(self) -> float:
        """In degrees."""
        return float(np.degrees(np.linalg.norm(self.values[:3])))

    @property
    def shift(self) -> float:
        """In metres."""
        return float(np.linalg.norm(self.values[3:POSE_SIZE]))

    @property
    def scale(self) -> float:
        """What the depth is multiplied by, on average over the image."""
        return 1 + self.values[POSE_SIZE]

    @cached_property
    def warp(self) -> float:
        """The largest share by which any pixel's factor differs from `scale`."""
        return _largest_warp(np.array(self.values))

    @cached_property
    def pose(self) -> Array:
        """The 4x4 that follows the given pose: refined = given @ pose."""
        return pose_of(np.array(self.values))

    def refined(self, given: Array) -> Array:
        return given @ self.pose if any(self.values[:POSE_SIZE]) else given.copy()


def pose_of(values: Array) -> Array:
    x, y, z = values[:3]
    cross, angle = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]), math.hypot(x, y, z) or 1.0
    pose = np.eye(4)
    pose[:3, :3] += (
        math.sin(angle) / angle * cross + 2 * (math.sin(angle / 2) / angle) ** 2 * cross @ cross
    )  # Rodrigues
    pose[:3, 3] = values[3:POSE_SIZE]
    return pose


def depth_factors(values: Array, shape: tuple[int, ...]) -> Array:
    """What each pixel's depth is multiplied by."""
    down, across = _cosines(shape)
    terms = values[POSE_SIZE:].reshape(WARP_SHAPE)
    return 1 + (down @ terms).astype(np.float32) @ across.T.astype(np.float32)


def warp_basis(shape: tuple[int, ...], rows: Array, columns: Array) -> Array:
    """(N, terms): how each term moves the factor of the given pixels."""
    down, across = _cosines(shape)
    return (down[rows, :, None] * across[columns, None, :]).reshape(len(rows), SIZE - POSE_SIZE)


def excess(values: Array) -> float:
    """The root sum of squares of a correction's parts, each as a share of its limit: one can stand in for another."""
    angle, shift = np.degrees(np.linalg.norm(values[:3])), np.linalg.norm(values[3:POSE_SIZE])
    scale = abs(values[POSE_SIZE])
    return math.hypot(angle / MAX_ANGLE, shift / MAX_SHIFT, scale / MAX_SCALE, _largest_warp(values) / MAX_WARP)


def _largest_warp(values: Array) -> float:
    return float(np.abs(depth_factors(values, (24, 32)) - np.float32(1 + values[POSE_SIZE])).max())


@lru_cache(32)
def _cosines(shape: tuple[int, ...]) -> list[Array]:
    return [
        np.cos(np.pi * np.outer((np.arange(side) + 0.5) / side, np.arange(terms)))
        for side, terms in zip(shape, WARP_SHAPE, strict=True)
    ]
