"""PNG, TIFF and JPEG, by way of Pillow."""

import io
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, UnidentifiedImageError

from ...common.arrays import Array
from ...common.limits import check_image_size
from ...common.optional import require

NOT_DEPTH = "has lost its depth; use the camera's raw 16-bit or float depth"


class UnknownBitmap(ValueError):
    pass


def decode_bitmap(data: bytes | memoryview, color: bool = False, shallow: bool = False, page: int = 0) -> Array:
    """uint16 or float32 pixels of a depth image; or, with `color`, (H, W, 3) RGB bytes of any image.

    `shallow` allows a grey image of 8 bits.
    """
    try:
        (image := _opened(io.BytesIO(data))).seek(page)
        check_image_size(*image.size)
        if color:
            return np.asarray(image.convert("RGB"))
        if image.mode.startswith(("I", "F")) or (shallow and image.mode == "L"):
            return np.asarray(image)
        if image.format == "TIFF" and max(image.tag_v2.get(258, (8,))) > 8:  # its bits for each sample
            raise UnidentifiedImageError
        if image.format == "PNG" and (layout := image.tile[0][3]) in ("RGB;16B", "RGBA;16B"):
            # Pillow keeps only each sample's high byte. Told the other byte order, it keeps the low one.
            low = _opened(io.BytesIO(data))
            tile = (*low.tile[0][:3], layout.replace("16B", "16L"))
            low.tile = [getattr(low.tile[0], "_make", tuple)(tile)]
            return one_channel(np.asarray(image).astype(np.uint16) << 8 | np.asarray(low))
        if shallow and image.mode in ("RGB", "RGBA"):
            return one_channel(np.asarray(image))
        kind = "8-bit" if image.mode in ("1", "L", "LA") else "colour"
        raise ValueError(f"this {kind} {image.format} image (mode {image.mode}) {NOT_DEPTH}")
    except UnidentifiedImageError as error:
        raise UnknownBitmap("the data is not a PNG or TIFF image that holds 16-bit or 32-bit depth") from error
    except (OSError, SyntaxError, EOFError, TypeError, LookupError, Image.DecompressionBombError) as error:
        raise ValueError(f"the image is cut short, corrupt or too large: {error}") from error


def one_channel(pixels: Array) -> Array:
    """Of a grey image that was saved as colour."""
    if pixels.ndim == 2:
        return pixels
    if not all(np.array_equal(pixels[..., 0], each, equal_nan=True) for each in np.moveaxis(pixels, 2, 0)[1:3]):
        raise ValueError(f"this colour image, whose channels differ, {NOT_DEPTH}")
    return pixels[..., 0]


def count_pages(path: Path) -> int:
    """Of a TIFF. One that cannot be read counts too, so that it is named in its turn."""
    count = 0
    with suppress(Exception), _opened(path) as image:
        try:
            while True:
                image.seek(count := count + 1)
        except EOFError:
            return count
    with suppress(Exception), require("tifffile", "", "").TiffFile(path) as file:
        return max(len(file.pages), count + 1)
    return count + 1


def _opened(source: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of large images; our own limit is tighter
        return Image.open(source, formats=("PNG", "TIFF", "JPEG"))


def encode_bitmap(pixels: Array, kind: str) -> bytes:
    buffer = io.BytesIO()
    Image.fromarray(pixels).save(buffer, kind)
    return buffer.getvalue()
