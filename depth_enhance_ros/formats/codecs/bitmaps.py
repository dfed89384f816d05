"""PNG, TIFF and JPEG, by way of Pillow."""

import io
import warnings

import numpy as np
from PIL import Image, UnidentifiedImageError

from ...common.arrays import Array
from ...common.limits import check_image_size

NOT_DEPTH = "has lost its depth; use the camera's raw 16-bit or float depth"


def decode_bitmap(data: bytes | memoryview, color: bool = False, shallow: bool = False) -> Array:
    """uint16 or float32 pixels of a depth image; or, with `color`, (H, W, 3) RGB bytes of any image.

    `shallow` allows a grey image of 8 bits.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of large images; our own limit is tighter
            image = Image.open(io.BytesIO(data), formats=("PNG", "TIFF", "JPEG"))
        check_image_size(*image.size)
        if color:
            return np.asarray(image.convert("RGB"))
        if not image.mode.startswith(("I", "F")) and not (shallow and image.mode == "L"):
            kind = "8-bit" if image.mode in ("1", "L", "LA") else "colour"
            raise ValueError(f"this {kind} {image.format} image (mode {image.mode}) {NOT_DEPTH}")
        pixels = np.asarray(image)
    except UnidentifiedImageError as error:
        raise ValueError("the data is not a PNG or TIFF image that holds 16-bit or 32-bit depth") from error
    except (OSError, SyntaxError, EOFError, Image.DecompressionBombError) as error:
        raise ValueError(f"the image is cut short, corrupt or too large: {error}") from error
    return pixels


def encode_bitmap(pixels: Array, kind: str) -> bytes:
    buffer = io.BytesIO()
    Image.fromarray(pixels).save(buffer, kind)
    return buffer.getvalue()
