"""What is corrected of one camera: its pose, its depth scale and the warp of its depth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...common.arrays import Array
from ...common.checks import finite
from ...sensor.model import Sensor
from ...sensor.warp import FINE, MAX_SCALE, MAX_WARP, WARP_SHAPE, WARP_SIZE, Warp, cosine_sum

# The parts of a correction's values. A depth z becomes (1 + shares) / (1 / z + warp), where both are sums of cosines.
# The first of the shares is the depth scale. The others are never learned: they hold the warp of a file of format 1.
POSE_SIZE = SCALE = 6
SHARES_SHAPE = (5, 6)
SHARES = slice(POSE_SIZE, POSE_SIZE + math.prod(SHARES_SHAPE))
WARP = slice(SHARES.stop, SHARES.stop + WARP_SIZE)
FIELD_OF_VIEW = slice(WARP.stop, WARP.stop + 4)
SIZE = FIELD_OF_VIEW.stop
# More than this is a wrong pose, not calibration error.
MAX_ANGLE, MAX_SHIFT = 2.0, 0.04


@dataclass(frozen=True)
class Correction:
    """`values` are a rotation vector and a shift in the camera's own frame, the share to add to its depth, and the
    warp. Those left off are 0. `refused` says that the images ask for more than calibration error can explain.
    `covered` is the share of the image in which planes were seen from enough places to measure the warp.
    """

    values: Sequence[float] = ()
    refused: bool = False
    covered: float = field(default=0.0, compare=False)

    def __post_init__(self) -> None:
        try:
            values = tuple(map(_number, self.values))
        except TypeError as error:
            raise ValueError(f"a correction is a list of numbers, not {self.values!r}") from error
        if len(values) not in (0, POSE_SIZE, POSE_SIZE + 1, SHARES.stop, SIZE):
            raise ValueError(
                f"a correction has {POSE_SIZE} numbers for the pose, {POSE_SIZE + 1} with the depth scale, or "
                f"{SHARES.stop} or {SIZE} with the warp, but this one has {len(values)}"
            )
        object.__setattr__(self, "values", (*values, *[0.0] * SIZE)[:SIZE])
        if any(values) and excess(self.array) > 1.001:  # with room for numbers that were rounded when saved
            raise ValueError(
                f"this correction ({self}) is too large as a whole for the limits of {MAX_ANGLE:g} degrees, "
                f"{MAX_SHIFT:g} m, {MAX_SCALE:.0%} of scale and {MAX_WARP:.0%} of warp; "
                "mend the pose or the depth unit instead"
            )

    def __str__(self) -> str:
        warp = f"warp {self.warp:.2%} at 1 m" if self.warp else "no warp"
        return f"{self.angle:.2f} degrees, {1e3 * self.shift:.1f} mm, scale {self.scale:.4f}, {warp}"

    @staticmethod
    def of_sensor(sensor: Sensor) -> "Correction":
        """What its calibration found."""
        return Correction([*[0.0] * POSE_SIZE, sensor.scale - 1]).with_warp(sensor.warp)

    @cached_property
    def array(self) -> Array:
        array = np.array(self.values)
        array.flags.writeable = False
        return array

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
        return 1 + self.values[SCALE]

    @cached_property
    def warp(self) -> float:
        """The largest share by which the warp moves a reading of 1 m."""
        return _largest_warp(self.array)

    @cached_property
    def pose(self) -> Array:
        """The 4x4 that follows the given pose: refined = given @ pose."""
        return pose_of(self.array)

    def refined(self, given: Array) -> Array:
        return given @ self.pose if any(self.values[:POSE_SIZE]) else given.copy()

    def own_warp(self) -> Warp | None:
        terms = tuple(self.values[WARP])
        return Warp(terms, tuple(self.values[FIELD_OF_VIEW]), self.covered) if any(terms) else None

    def with_warp(self, warp: Warp | None) -> "Correction":
        values = self.values[: WARP.start]
        if warp is None:
            return replace(self, values=values, covered=0.0)
        return replace(self, values=(*values, *warp.terms, *warp.field_of_view), covered=warp.covered)


def pose_of(values: Array) -> Array:
    x, y, z = values[:3]
    cross, angle = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]), math.hypot(x, y, z) or 1.0
    pose = np.eye(4)
    pose[:3, :3] += (
        math.sin(angle) / angle * cross + 2 * (math.sin(angle / 2) / angle) ** 2 * cross @ cross
    )  # Rodrigues
    pose[:3, 3] = values[3:POSE_SIZE]
    return pose


def shares_of(values: Array) -> Array:
    return values[SHARES].reshape(SHARES_SHAPE)


def warp_of(values: Array) -> Array:
    return values[WARP].reshape(WARP_SHAPE)


def excess(values: Array) -> float:
    """The root sum of squares of a correction's parts, each as a share of its limit: one can stand in for another."""
    angle, shift = math.degrees(math.hypot(*values[:3])), math.hypot(*values[3:POSE_SIZE])
    scale = abs(values[SCALE])
    return math.hypot(angle / MAX_ANGLE, shift / MAX_SHIFT, scale / MAX_SCALE, _largest_warp(values) / MAX_WARP)


def _number(value: object) -> float:
    """`refine` makes corrections between frames, and the full check would take most of that time."""
    return value if type(value) is float and math.isfinite(value) else finite("each number of a correction", value)


def _largest_warp(values: Array) -> float:
    """At 1 m, a share of the depth and an offset of its inverse are alike but for their sign."""
    terms = warp_of(values).copy()
    terms[: SHARES_SHAPE[0], : SHARES_SHAPE[1]] -= shares_of(values)
    terms[0, 0] = warp_of(values)[0, 0]
    return float(np.abs(cosine_sum(terms, FINE)).max())
