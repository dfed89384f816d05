"""Depth images on disk. A frame of a file that holds several has a path of its own, as if that file were a folder."""

import io
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ...common.arrays import Array, Depth
from ...common.atomic import atomic_file
from ...common.checks import error_context
from ...common.limits import MAX_IMAGE_BYTES, check_image_size, read_limited
from ...enhance.readings import MILLIMETRE
from ..codecs.bitmaps import NOT_DEPTH, decode_bitmap, encode_bitmap, one_channel
from ..units import to_metres
from .camera_keys import stated_unit
from .readers.arrays import open_npy, open_npz
from .readers.exr import open_exr
from .readers.netpbm import encode_pfm, open_netpbm
from .readers.snapshot import metadata_of, open_snapshot
from .readers.stack import CHANNEL_COUNTS, Stack
from .readers.table import open_table
from .readers.tiff import open_tiff

# A folder's images are those of the first of these kinds that it has. The later ones often hold other things.
KINDS = (".raw",), (".png", ".tif", ".tiff", ".pfm", ".npy"), (".exr",), (".pgm",), (".npz",), (".csv",)
SUFFIXES = [suffix for kind in KINDS for suffix in kind]
READERS: dict[str, Callable[[Path], Stack]] = {
    ".csv": open_table,
    ".exr": open_exr,
    ".npy": open_npy,
    ".npz": open_npz,
    ".pfm": open_netpbm,
    ".pgm": open_netpbm,
    ".raw": open_snapshot,
    ".tif": open_tiff,
    ".tiff": open_tiff,
}
FEWEST_UNITS = 20  # a frame in metres has something nearer than this, and one in a camera's units has not
TIME = re.compile(r"^\d+\.\d+(?=\.[a-zA-Z]|$)|\d{9,}\.\d+")  # other dots part whole numbers, as in take1.10

_begun: dict[tuple[Path, int, int], Stack] = {}  # by file, time and size. Each stays open until its last frame is read


def depth_paths(path: Path) -> list[Path]:
    """The file's frames, or a folder's in order."""
    if not path.exists():
        raise ValueError(f"{path}: no such file or folder")
    files = [path]
    if path.is_dir():
        listed = natural_order(each for each in path.iterdir() if _may_be_depth(each))
        files = next(filter(None, ([each for each in listed if each.suffix.lower() in kind] for kind in KINDS)), [])
    return [frame for file in files for frame in _frames_of(file)]


def file_of(frame: Path) -> Path:
    return frame.parent if frame.parent.is_file() else frame


def topic_of(frame: Path) -> str:
    """A file and its folder stand for a topic, whose name tells whether the depth is rectified."""
    return "/".join(file_of(frame).parts[-2:])


def natural_order(paths: Iterable[Path]) -> list[Path]:
    """frame_2 comes before frame_10, and the time 5.183 before 5.25."""

    def padded(name: str) -> str:
        name = TIME.sub(lambda time: time[0] + "0" * (12 - len(time[0].partition(".")[2])), name)
        return re.sub(r"\d+", lambda digits: digits[0].zfill(24), name)

    return sorted(paths, key=lambda each: padded(each.name))


def read_pixels(path: Path, shallow: bool = False) -> Array:
    """The numbers as they are stored. `shallow` allows 8 bits, which serve for amplitude."""
    return _read_frame(path, shallow)[0]


def read_metres(
    path: Path, depth_scale: float = MILLIMETRE, float_scale: float = 1.0, own_unit: bool = True
) -> tuple[Depth, float]:
    """The depth, and the unit that it was rounded to, which is 0 for floats.

    With `own_unit`, a unit that the file states takes the place of `depth_scale`.
    """
    pixels, scalars = _read_frame(path)
    are_integers = pixels.dtype.kind != "f"
    may_be_units = are_integers or (float_scale == 1 and _are_too_large_for_metres(pixels))
    with error_context(path):
        stated = stated_unit(scalars) if own_unit and may_be_units else None
    # Text has no type: numpy.savetxt writes the integer 1500 as 1.5e+03.
    is_table = path.suffix.lower() == ".csv"
    if are_integers or stated or (may_be_units and is_table and _are_whole_and_vary(pixels)):
        unit = stated or depth_scale
        return to_metres(pixels, unit, unit), unit
    return to_metres(pixels, depth_scale, float_scale), 0.0


def write_pixels(path: Path, pixels: Array) -> None:
    if path.suffix == ".npy":
        buffer = io.BytesIO()
        np.save(buffer, pixels)
        data = buffer.getvalue()
    elif path.suffix == ".pfm":
        data = encode_pfm(pixels)
    else:
        data = encode_bitmap(pixels, "PNG" if path.suffix == ".png" else "TIFF")
    with atomic_file(path) as file:
        file.write(data)


def _read_frame(path: Path, shallow: bool = False) -> tuple[Array, dict[str, Any]]:
    """Its pixels, and the scalars that its file holds."""
    file = file_of(path)
    if file.suffix.lower() not in READERS:
        data = read_limited(file, MAX_IMAGE_BYTES)
        with error_context(path):
            return decode_bitmap(data, shallow=shallow), {}
    try:
        state = file.stat()
    except OSError as error:
        raise ValueError(f"{file}: {error.strerror}") from error
    key = file, state.st_mtime_ns, state.st_size
    index = 0 if file == path else int(path.stem.rpartition("_")[2])
    with error_context(path):
        if key not in _begun:
            _begun[key] = READERS[file.suffix.lower()](file)
        stack = _begun[key]
        try:
            return _checked(stack.read(index), shallow), stack.scalars
        finally:
            if index == stack.count - 1:
                _begun.pop(key).close()


def _checked(pixels: Array, shallow: bool) -> Array:
    """With one channel, and in this machine's byte order."""
    if pixels.dtype.kind not in "uif" or pixels.shape[2:] not in [(), *((count,) for count in CHANNEL_COUNTS)]:
        raise ValueError(f"it holds {pixels.dtype} of shape {pixels.shape}, but depth is one number for each pixel")
    if pixels.itemsize == 1 and not shallow:
        raise ValueError(f"this 8-bit image {NOT_DEPTH}")
    check_image_size(pixels.shape[1], pixels.shape[0])
    return np.ascontiguousarray(one_channel(pixels), pixels.dtype.newbyteorder("="))


def _are_too_large_for_metres(pixels: Array) -> bool:
    with np.errstate(invalid="ignore"):
        return bool((pixels >= FEWEST_UNITS).any() and not ((pixels > 0) & (pixels < FEWEST_UNITS)).any())


def _are_whole_and_vary(pixels: Array) -> bool:
    """One value alone may be a simulator's far plane, in metres."""
    readings = pixels[np.isfinite(pixels) & (pixels > 0)]
    return bool(readings.size and np.ptp(readings) > 0 and np.array_equal(readings, np.rint(readings)))


def _may_be_depth(path: Path) -> bool:
    if path.suffix.lower() == ".raw":
        return metadata_of(path).is_file() and not re.search("color|infrared", path.name, re.IGNORECASE)
    return not path.name.startswith(".") and not path.name.endswith("_metadata.csv")


def _frames_of(file: Path) -> list[Path]:
    if file.suffix.lower() not in READERS:
        return [file]
    try:
        stack = READERS[file.suffix.lower()](file)
    except ValueError:  # it is said when the frame is read
        return [file]
    stack.close()
    if stack.count == 1:
        return [file]
    return [file / f"{file.stem}_{k:04}{file.suffix}" for k in range(stack.count)]
