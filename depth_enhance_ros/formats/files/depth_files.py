"""Depth images on disk. A frame of a file that holds several has a path of its own, as if that file were a folder."""

import io
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np

from ...common.arrays import Array
from ...common.atomic import atomic_file
from ...common.checks import error_context
from ...common.limits import MAX_IMAGE_BYTES, check_image_size, read_limited
from ...common.text import read_text
from ..codecs.arrays import decode_npz, decode_raw, decode_table, map_npy, metadata_of, read_exr, read_tiff
from ..codecs.bitmaps import NOT_DEPTH, UnknownBitmap, count_pages, decode_bitmap, encode_bitmap, one_channel
from ..codecs.netpbm import decode_pfm, decode_pgm, encode_pfm

# A folder's images are those of the first of these kinds that it has. The later ones often hold other things.
KINDS = (".raw",), (".png", ".tif", ".tiff", ".pfm", ".npy"), (".exr",), (".pgm",), (".npz",), (".csv",)
SUFFIXES = [suffix for kind in KINDS for suffix in kind]
MAX_TABLE_BYTES = 2**27
TIME = re.compile(r"^\d+\.\d+(?=\.[a-zA-Z]|$)|\d{9,}\.\d+")  # other dots part whole numbers, as in take1.10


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


def natural_order(paths: Iterable[Path]) -> list[Path]:
    """frame_2 comes before frame_10, and the time 5.183 before 5.25."""

    def padded(name: str) -> str:
        name = TIME.sub(lambda time: time[0] + "0" * (12 - len(time[0].partition(".")[2])), name)
        return re.sub(r"\d+", lambda digits: digits[0].zfill(24), name)

    return sorted(paths, key=lambda each: padded(each.name))


def read_pixels(path: Path, shallow: bool = False) -> Array:
    """Integers in the camera's unit, or floats. `shallow` allows 8 bits, which serve for amplitude."""
    file, suffix = file_of(path), path.suffix.lower()
    page = 0 if file == path else int(path.stem.rpartition("_")[2])
    if suffix == ".csv":
        text = read_text(file, MAX_TABLE_BYTES)
    data = b"" if suffix in (".npy", ".npz", ".csv", ".exr") else read_limited(file, MAX_IMAGE_BYTES)
    with error_context(path):
        if suffix in (".npy", ".npz"):
            pixels = _stack(file)[page]
        elif suffix in (".pfm", ".pgm"):
            pixels = decode_pfm(data) if suffix == ".pfm" else decode_pgm(data)
        elif suffix in (".csv", ".exr", ".raw"):
            pixels = (
                decode_table(text)
                if suffix == ".csv"
                else decode_raw(data, metadata_of(file))
                if data
                else read_exr(file)
            )
        else:
            try:
                return decode_bitmap(data, shallow=shallow, page=page)
            except UnknownBitmap:
                if data[:2] not in (b"II", b"MM"):
                    raise
                pixels = read_tiff(file, page)
        if pixels.ndim not in (2, 3) or pixels.dtype.kind not in "uif":
            raise ValueError(f"it holds {pixels.dtype} of shape {pixels.shape}, but depth is one number for each pixel")
        if pixels.itemsize == 1 and not shallow:
            raise ValueError(f"this 8-bit array {NOT_DEPTH}")
        check_image_size(pixels.shape[1], pixels.shape[0])
        return np.array(one_channel(pixels))


def write_pixels(path: Path, pixels: Array) -> None:
    if path.suffix == ".npy":
        np.save(buffer := io.BytesIO(), pixels)
        data = buffer.getvalue()
    else:
        data = (
            encode_pfm(pixels)
            if path.suffix == ".pfm"
            else encode_bitmap(pixels, "PNG" if path.suffix == ".png" else "TIFF")
        )
    with atomic_file(path) as file:
        file.write(data)


def _may_be_depth(path: Path) -> bool:
    if path.suffix.lower() == ".raw":
        return metadata_of(path).is_file() and not re.search("color|infrared", path.name, re.IGNORECASE)
    return not path.name.startswith(".") and not path.name.endswith("_metadata.csv")


def _frames_of(file: Path) -> list[Path]:
    count = 1
    with suppress(ValueError):  # it is said when the frame is read
        if file.suffix.lower() in (".npy", ".npz"):
            count = len(_stack(file))
        elif file.suffix.lower() in (".tif", ".tiff"):
            count = count_pages(file)
    return [file / f"{file.stem}_{k:04}{file.suffix}" for k in range(count)] if count > 1 else [file]


def _stack(file: Path) -> Array:
    """Frames, rows, columns and perhaps channels."""
    array = map_npy(file) if file.suffix.lower() == ".npy" else _unpacked(read_limited(file, MAX_IMAGE_BYTES))
    ranks = 3 if array.ndim > 2 and array.shape[-1] in (1, 3, 4) else 2
    leading = [each for each in array.shape[:-ranks] if each != 1]
    if array.ndim < 2 or leading[1:] or not array.size:
        raise ValueError(f"it holds {array.dtype} of shape {array.shape}, but depth is one number for each pixel")
    return array.reshape(*leading or [1], *array.shape[-ranks:])


_unpacked = lru_cache(1)(decode_npz)  # for the frames of a stack
