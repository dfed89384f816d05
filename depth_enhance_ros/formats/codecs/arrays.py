"""Depth that was saved as an array of numbers: NPY, NPZ, TIFF of any type, OpenEXR, CSV and bare pixels."""

import io
import logging
import math
import re
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from tokenize import TokenError

import numpy as np

from ...common.arrays import Array
from ...common.limits import MAX_IMAGE_BYTES, check_image_size
from ...common.optional import require
from ...common.text import read_text

NPY_ERRORS = (ValueError, EOFError, OverflowError, SyntaxError, TokenError)


def map_npy(path: Path) -> Array:
    try:  # mapped, so that a header's claims cost nothing
        return np.lib.format.open_memmap(path, mode="r")
    except (*NPY_ERRORS, OSError) as error:
        raise ValueError(f"this is not a whole NPY file of numbers: {error}") from error


def decode_npz(data: bytes) -> Array:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            name = _depth_among([each.removesuffix(".npy") for each in archive.namelist()], "arrays") + ".npy"
            with archive.open(name) as file:
                old = np.lib.format.read_magic(file) == (1, 0)
                shape, _, kind = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(
                    file
                )
                if math.prod(shape) * kind.itemsize > MAX_IMAGE_BYTES:
                    raise ValueError(f"its array of shape {shape} is past the limit of {MAX_IMAGE_BYTES // 2**20} MiB")
                file.seek(0)
                return np.lib.format.read_array(file, allow_pickle=False)
    except (*NPY_ERRORS, zipfile.BadZipFile, zlib.error, KeyError, RuntimeError, OSError) as error:
        raise ValueError(f"this NPZ file cannot be used: {error}") from error


def read_tiff(path: Path, page: int) -> Array:
    """For the types that Pillow lacks, such as 64-bit floats."""
    library = require("tifffile", "this kind of TIFF", "pip install tifffile")
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    try:
        with library.TiffFile(path) as file:
            image = file.pages[page]
            check_image_size(image.imagewidth, image.imagelength)
            if image.nbytes > MAX_IMAGE_BYTES:
                raise ValueError(f"it is past the limit of {MAX_IMAGE_BYTES // 2**20} MiB")
            return image.asarray()
    except Exception as error:  # the library has errors of many kinds
        raise ValueError(f"the TIFF is cut short, corrupt or too large: {error}") from error


def read_exr(path: Path) -> Array:
    library = require("OpenEXR", "reading EXR", "pip install OpenEXR")
    try:
        parts = library.File(str(path), header_only=True).parts
        (left, top), (right, bottom) = (map(int, corner) for corner in parts[0].header["dataWindow"])
        check_image_size(right - left + 1, bottom - top + 1)
        if (
            parts[1:]
            or 4 * (right - left + 1) * (bottom - top + 1) * len(parts[0].header["channels"]) > MAX_IMAGE_BYTES
        ):
            raise ValueError("it has several parts, or is too large; save the depth alone")
        channels = {
            name: each.pixels for name, each in library.File(str(path), separate_channels=True).channels().items()
        }
    except Exception as error:
        raise ValueError(f"this EXR file cannot be used: {error}") from error
    if channels.keys() - {"A"} == {*"RGB"}:
        return np.dstack([channels[name] for name in "RGB"])
    return channels[_depth_among(list(channels), "channels")]


def decode_table(text: str) -> Array:
    """A line for each row. Whole numbers alone are in the camera's unit."""
    text = text.replace(",", ".") if ";" in text or "\t" in text else text
    lines = [re.sub(r'[,;"]', " ", re.sub(r"(^|[,;\t]) *(?=[,;\t].)", r"\g<1>0", line)) for line in text.splitlines()]
    check_image_size(len(next(filter(None, map(str.split, lines)), ())), len(lines))
    try:
        pixels = np.loadtxt(lines, np.float32, comments="# ", ndmin=2)  # a spreadsheet's #N/A is no comment
    except ValueError as error:
        raise ValueError(f"a table of depth has only numbers, and as many in each line: {str(error)[:100]}") from error
    return pixels if re.search("[.a-zA-Z]", text) else pixels.astype(np.int32)


def metadata_of(raw: Path) -> Path:
    return raw.with_name(f"{raw.stem}_metadata.csv")


def decode_raw(data: bytes, metadata: Path) -> Array:
    """A snapshot of RealSense Viewer, whose size is in the CSV beside it."""
    if not metadata.is_file():
        raise ValueError(f"bare pixels tell no size, and there is no {metadata.name} beside them")
    found = dict(re.findall(r'^"?(Resolution [xy]|Format)"?[,;] *"?(\w{1,9})', read_text(metadata), re.MULTILINE))
    if found.get("Format", "Z16").upper() not in ("Z16", "Y16"):
        raise ValueError(f"{metadata.name} gives the format {found['Format']}, but depth is Z16")
    width, height = (int(found.get(f"Resolution {axis}", 0)) for axis in "xy")
    if len(data) != 2 * width * height or not data:
        raise ValueError(f"it has {len(data)} bytes, but {metadata.name} gives {width}x{height} pixels of two each")
    return np.frombuffer(data, "<u2").reshape(height, width)


def _depth_among(names: Sequence[str], kind: str) -> str:
    named = [each for each in names if re.search(r"depth|(^|\.)z$", each, re.IGNORECASE)]
    if len(fitting := [each for each in named if each.lower() in ("depth", "z")] or named or names) != 1:
        raise ValueError(f"it holds the {kind} {', '.join(names[:20]) or 'none'}; call the one with the depth 'depth'")
    return fitting[0]
