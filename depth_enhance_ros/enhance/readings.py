"""Raw depth arrays, checked and made fit for the solvers."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, Depth, read_only
from ..common.jit import kernel
from ..common.limits import check_image_size
from ..sensor.model import Sensor

MILLIMETRE = 0.001
SAMPLES, FEW = 1024, 32
# Indoors and at a depth camera's ranges, the nearest twentieth of a view is not this far away.
ODDLY_FAR = 5.0
NEAREST_IN_MILLIMETRES = 100.0
FAR_PLANE = 1e-4  # depths within this share of each other are one value
SATURATED = 65535  # what drivers write for a reading that they lack or cannot hold
UNITS_PER_METRE = (
    1000,
    10_000,
    4000,
    5000,
    256,
)  # of most cameras, short-range ones, the L515, TUM's files and KITTI's
INFINITY_BITS = 0x7F800000


def float_image(name: str, image: ArrayLike) -> Depth:
    """Contiguous float32, which may be the caller's own array."""
    image = np.ma.filled(image, 0)
    if image.ndim != 2:
        raise ValueError(f"{name} must be a two-dimensional depth image, but has shape {image.shape}")
    if image.dtype.kind != "f":
        raise ValueError(f"{name} must hold metres as floats, not {image.dtype}; multiply it by the depth unit")
    check_image_size(image.shape[1], image.shape[0])
    if image.dtype == np.float32:
        return np.ascontiguousarray(image)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.ascontiguousarray(image, np.float32)


def saturated_depth(depth: Depth) -> float:
    """What a 16-bit image's 65535 became in metres, or infinity if it had none. That would be a wall at 65.535 m."""
    farthest = _largest_finite(read_only(depth).reshape(-1).view(np.int32))
    for per_metre in UNITS_PER_METRE:
        if abs(farthest * per_metre - SATURATED) < 0.05:
            # 65535 of TUM's units are 13.107 m, which in an image of millimetres is a reading like any other.
            is_a_reading = per_metre == 5000 and _are_whole(depth[depth > 0], MILLIMETRE)
            return math.inf if is_a_reading else farthest
    return math.inf


def without_saturated(depth: Depth) -> Depth:
    saturated = saturated_depth(depth)
    return depth if saturated == math.inf else np.where(depth == np.float32(saturated), np.float32(np.nan), depth)


@kernel
def _largest_finite(bits: Array) -> float:
    """Positive floats have the order of their bits, and a loop over those is vectorised in spite of NaN."""
    largest = np.int32(0)
    for k in range(len(bits)):
        largest = max(largest, bits[k] if bits[k] < INFINITY_BITS else np.int32(0))
    return float(np.int32(largest).view(np.float32))


def amplitude_image(name: str, image: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Contiguous float32, which may be the caller's own array."""
    image = np.ma.filled(image, 0)
    if image.shape != shape or image.dtype.kind not in "fiu":
        raise ValueError(f"{name} must hold numbers in the depth's shape {shape}, not {image.dtype} in {image.shape}")
    with np.errstate(over="ignore", invalid="ignore"):
        return np.ascontiguousarray(image, np.float32)


def surfaces(depth: Array, sensor: Sensor) -> Array:
    """The finite readings, less a simulator's far plane: one value beyond the range, with something in front of it."""
    readings = depth[(depth > 0) & (depth < np.inf)]
    is_beyond = readings > sensor.max_depth
    beyond = np.sort(readings[is_beyond])
    if not 0 < beyond.size < readings.size:
        return readings
    on_plane = np.abs(readings / beyond[beyond.size // 2] - 1) < FAR_PLANE
    return readings[~(on_plane & is_beyond)] if 2 * np.count_nonzero(on_plane) > beyond.size else readings


def check_unit(name: str, depth: Array, sensor: Sensor, remedy: str = "") -> None:
    """Refuse millimetres. A view of the outdoors may be as far, but has some readings in range, or near ground."""
    readings = surfaces(depth, sensor)
    if readings.size == 0:
        return
    median = np.sort(readings)[readings.size // 2]
    surely_too_far = min(5 * sensor.max_depth, max(sensor.max_depth, NEAREST_IN_MILLIMETRES))
    in_range = np.mean(readings <= sensor.max_depth)
    near = np.mean(readings <= min(sensor.max_depth, 2 * ODDLY_FAR))
    if median > surely_too_far and in_range < 0.1 and near < 0.01:
        raise ValueError(
            f"{name} has a median depth of {median:g}, but sensor '{sensor.name}' reaches {sensor.max_depth:g} m: "
            f"it looks like millimetres, and must be metres{remedy}"
        )


def rounding_unit(depth: Depth) -> float:
    """One millimetre if the readings are whole millimetres, else 0.

    Read from the values, so that an integer image and its float copy give the same result.
    """
    return MILLIMETRE if _are_whole(sample(depth, SAMPLES // 4), MILLIMETRE) else 0.0


@kernel
def _are_whole(readings: Array, unit: float) -> bool:
    off = 0
    for k in range(len(readings)):
        off += abs(readings[k] / unit - np.rint(readings[k] / unit)) > 0.02
    return off == 0


def sample(depth: Depth, count: int = SAMPLES) -> Array:
    """Up to about `count` valid readings from all over the image."""
    values = depth.reshape(-1)[:: depth.size // count | 1]
    valid = values[values > 0]
    return valid if valid.size >= FEW or count >= SAMPLES else sample(depth)


def scale_warning(depth: Depth, max_depth: float, setting: str) -> str | None:
    """A warning if `depth` was probably read in the wrong unit, which `setting` would mend."""
    z = sample(depth)
    z = np.sort(z[np.isfinite(z)])
    if z.size == 0:
        return None
    median = z[z.size // 2]
    if z[z.size // 20] > ODDLY_FAR or median > min(max_depth, 2 * ODDLY_FAR):
        mend = "0.001 for millimetres, 0.0001 for tenths of one"
    elif median < 0.02:
        mend = "it is in metres per unit"
    else:
        return None
    return f"the median depth reads as {median:.3g} m; if that is wrong, set {setting} ({mend})"
