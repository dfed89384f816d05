"""PNG and JPEG, and the plain TIFF that we write, by way of Pillow."""

import io
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, UnidentifiedImageError

from ...common.arrays import Array
from ...common.limits import check_image_size
from ...common.optional import require

NOT_DEPTH = "has lost its depth; use the camera's raw 16-bit or float depth"
PNG_BIT_DEPTH = 24  # the byte of the file that holds it
PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"
PNG_FILTER_UP = 2
PILLOW_ERRORS = (OSError, SyntaxError, EOFError, TypeError, LookupError, Image.DecompressionBombError)


def decode_bitmap(data: bytes | memoryview, color: bool = False, shallow: bool = False) -> Array:
    """uint16 or float32 pixels of a depth image; or, with `color`, (H, W, 3) RGB bytes of any image.

    `shallow` allows a grey image of 8 bits.
    """
    try:
        image = _opened(io.BytesIO(data))
        check_image_size(*image.size)
        if color:
            return np.asarray(image.convert("RGB"))
        if image.mode.startswith(("I", "F")) or (shallow and image.mode == "L"):
            return np.asarray(image)
        if image.format == "PNG" and data[PNG_BIT_DEPTH] == 16:
            return one_channel(_decode_deep_png(data))
        if shallow and image.mode in ("RGB", "RGBA"):
            return one_channel(np.asarray(image))
    except UnidentifiedImageError as error:
        raise ValueError("the data is not a PNG image that holds 16-bit depth") from error
    except PILLOW_ERRORS as error:
        raise ValueError(f"the image is cut short, corrupt or too large: {error}") from error
    kind = "8-bit" if image.mode in ("1", "L", "LA") else "colour"
    raise ValueError(f"this {kind} {image.format} image (mode {image.mode}) {NOT_DEPTH}")


def encode_bitmap(pixels: Array, kind: str) -> bytes:
    buffer = io.BytesIO()
    Image.fromarray(pixels).save(buffer, kind)
    return buffer.getvalue()


def encode_quick_png(pixels: Array) -> bytes:
    """Of uint16 pixels, for a live stream. Pillow takes twice as long, as it tries every filter on every row."""
    height, width = pixels.shape
    rows = np.ascontiguousarray(pixels, ">u2").view(np.uint8)
    filtered = np.empty((height, 1 + 2 * width), np.uint8)
    filtered[:, 0] = PNG_FILTER_UP
    filtered[0, 1:] = rows[0]
    np.subtract(rows[1:], rows[:-1], out=filtered[1:, 1:])
    chunks = {
        b"IHDR": struct.pack(">IIB4x", width, height, 16),  # grey, and not interlaced
        b"IDAT": zlib.compress(filtered.data, 1),
        b"IEND": b"",
    }
    parts = [PNG_SIGNATURE]
    for kind, data in chunks.items():
        checksum = zlib.crc32(data, zlib.crc32(kind))
        parts += [struct.pack(">I", len(data)), kind, data, struct.pack(">I", checksum)]
    return b"".join(parts)


def one_channel(pixels: Array) -> Array:
    """Of a grey image that was saved as colour, or with alpha."""
    if pixels.ndim == 2:
        return pixels
    first = pixels[..., 0]
    colours = 1 if pixels.shape[2] <= 2 else 3
    if not all(np.array_equal(first, pixels[..., k], equal_nan=True) for k in range(1, colours)):
        raise ValueError(f"this colour image, whose channels differ, {NOT_DEPTH}")
    return first


def is_plain_tiff(path: Path) -> bool:
    """One page of one channel, not compressed. Pillow misreads some of the others."""
    try:
        with _opened(path) as image:
            return image.info.get("compression") == "raw" and image.n_frames == len(image.getbands()) == 1
    except (*PILLOW_ERRORS, ValueError):
        return False


def _decode_deep_png(data: bytes | memoryview) -> Array:
    """Pillow keeps only 8 bits of a PNG that has several channels."""
    library = require("imagecodecs", "a 16-bit PNG with several channels", "pip install imagecodecs")
    try:
        return library.png_decode(data)
    except library.PngError as error:
        raise ValueError(f"the image is cut short or corrupt: {error}") from error


def _opened(source: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of large images; our own limit is tighter
        return Image.open(source, formats=("PNG", "TIFF", "JPEG"))
