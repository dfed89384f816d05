"""Depth images on disk: 16-bit PNG, TIFF, PFM and NPY."""

import io
import re
from collections.abc import Iterable
from pathlib import Path
from tokenize import TokenError

import numpy as np

from ...common.arrays import Array
from ...common.atomic import atomic_file
from ...common.checks import error_context
from ...common.limits import MAX_IMAGE_BYTES, check_image_size, read_limited
from ..codecs.bitmaps import NOT_DEPTH, decode_bitmap, encode_bitmap
from ..codecs.pfm import decode_pfm, encode_pfm

SUFFIXES = (".png", ".tif", ".tiff", ".pfm", ".npy")


def depth_paths(path: Path) -> list[Path]:
    """The file, or a folder's images in order."""
    if not path.exists():
        raise ValueError(f"{path}: no such file or folder")
    if not path.is_dir():
        return [path]
    return natural_order(
        each for each in path.iterdir() if each.suffix.lower() in SUFFIXES and not each.name.startswith(".")
    )


def natural_order(paths: Iterable[Path]) -> list[Path]:
    """frame_2 comes before frame_10."""
    return sorted(paths, key=lambda each: re.sub(r"\d+", lambda digits: digits[0].zfill(24), each.name))


def read_pixels(path: Path, shallow: bool = False) -> Array:
    """Integers in the camera's unit, or floats. `shallow` allows 8 bits, which serve for amplitude."""
    suffix = path.suffix.lower()
    data = b"" if suffix == ".npy" else read_limited(path, MAX_IMAGE_BYTES)
    with error_context(path):
        if suffix == ".npy":
            return _read_npy(path, shallow)
        return decode_pfm(data) if suffix == ".pfm" else decode_bitmap(data, shallow=shallow)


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


def _read_npy(path: Path, shallow: bool) -> Array:
    try:  # mapped, so that a header's claims cost nothing
        pixels: Array = np.lib.format.open_memmap(path, mode="r")
    except (ValueError, EOFError, OverflowError, SyntaxError, TokenError) as error:
        raise ValueError(f"this is not a whole NPY file of numbers: {error}") from error
    if pixels.ndim == 3 and pixels.shape[2] == 1:
        pixels = pixels[..., 0]
    if pixels.ndim != 2 or pixels.dtype.kind not in "uif":
        raise ValueError(f"it holds {pixels.dtype} of shape {pixels.shape}, but depth is one number for each pixel")
    if pixels.itemsize == 1 and not shallow:
        raise ValueError(f"this 8-bit array {NOT_DEPTH}")
    check_image_size(pixels.shape[1], pixels.shape[0])
    return np.array(pixels)
