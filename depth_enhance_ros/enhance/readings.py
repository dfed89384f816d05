"""Raw depth arrays, checked and made fit for the solvers."""

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, Depth
from ..common.jit import kernel
from ..common.limits import check_image_size
from ..sensor.model import Sensor

MILLIMETRE = 0.001
SAMPLES, FEW = 1024, 32
# Indoors and at a depth camera's ranges, the nearest twentieth of a view is not this far away.
ODDLY_FAR = 5.0
NEAREST_IN_MILLIMETRES = 100.0
FAR_PLANE = 1e-4  # depths within this share of each other are one value


class WrongUnit(ValueError):
    pass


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


def amplitude_image(name: str, image: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Contiguous float32, which may be the caller's own array."""
    image = np.ma.filled(image, 0)
    if image.shape != shape or image.dtype.kind not in "fiu":
        raise ValueError(f"{name} must hold numbers in the depth's shape {shape}, not {image.dtype} in {image.shape}")
    with np.errstate(over="ignore", invalid="ignore"):
        return np.ascontiguousarray(image, np.float32)


def out_of_range(image: ArrayLike, sensor: Sensor) -> Array:
    """The pixels that are missing though the camera did tell of them: infinities, and readings outside the range."""
    image = np.ma.filled(image, 0)
    return (image > sensor.max_depth) | (image == -np.inf) | ((image > 0) & (image < sensor.min_depth))


def surely_millimetres(depth: float, sensor: Sensor) -> bool:
    return depth > min(5 * sensor.max_depth, max(sensor.max_depth, NEAREST_IN_MILLIMETRES))


def check_unit(name: str, image: Array, sensor: Sensor, kept: int) -> None:
    """Refuse millimetres, but not a simulator's far plane, which is one value, with something in front of it."""
    beyond = image[np.isfinite(image) & (image > sensor.max_depth)]
    if beyond.size == 0 or not surely_millimetres(median := np.median(beyond), sensor):
        return
    if not (kept and np.mean(np.abs(beyond / median - 1) < FAR_PLANE) > 0.5):
        raise WrongUnit(
            f"{name} has a median depth of {median:g}, but sensor '{sensor.name}' reaches {sensor.max_depth:g} m: "
            "it looks like millimetres, and must be metres"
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
