"""Image messages as arrays. Any object with a message's fields will do, from rclpy or from a bag."""

from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.limits import check_image_size
from ...common.optional import require
from ..codecs.bitmaps import NOT_DEPTH, decode_bitmap
from .compressed import decode_compressed

DEPTH_TYPES = {"16UC1": "u2", "mono16": "u2", "32FC1": "f4"}
Fields = dict[str, Any]


def stamp_of(message: Any) -> int:
    """Nanoseconds."""
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def make_header(stamp: int, frame_id: str) -> Fields:
    return {"stamp": {"sec": stamp // 10**9, "nanosec": stamp % 10**9}, "frame_id": frame_id}


def is_compressed(message: Any) -> bool:
    return hasattr(message, "format")


def depth_pixels(message: Any) -> Array:
    """Integers in the camera's unit or floats, from an Image or a CompressedImage."""
    if is_compressed(message):
        return decode_compressed(message.format, memoryview(message.data))
    if message.encoding not in DEPTH_TYPES:
        lost = f", and an 8-bit or colourised image {NOT_DEPTH}" if "8" in message.encoding else ""
        raise ValueError(f"encoding '{message.encoding}' is not one of {', '.join(DEPTH_TYPES)}{lost}")
    return _pixels(message, np.dtype((">" if message.is_bigendian else "<") + DEPTH_TYPES[message.encoding]), 1)[..., 0]


def color_pixels(message: Any) -> Array:
    """(H, W, 3) bytes: red, green, blue."""
    if is_compressed(message):
        return decode_bitmap(memoryview(message.data), color=True)
    if message.encoding in ("rgb8", "bgr8"):
        return _pixels(message, np.dtype("u1"), 3)[..., :: 1 if message.encoding == "rgb8" else -1]
    check_image_size(message.width, message.height)
    bridge = require("cv_bridge", f"colour in encoding '{message.encoding}'", "install it, or publish rgb8 or bgr8")
    try:
        return bridge.CvBridge().imgmsg_to_cv2(message, "rgb8")
    except Exception as error:  # it raises its own errors, OpenCV's and NumPy's
        raise ValueError(f"cv_bridge cannot turn encoding '{message.encoding}' into rgb8: {error}") from error


def image_fields(header: Fields, pixels: Array) -> Fields:
    """An Image of uint16 or float32 pixels."""
    height, width = pixels.shape
    return {
        "header": header,
        "height": height,
        "width": width,
        "encoding": "32FC1" if pixels.dtype.kind == "f" else "16UC1",
        "is_bigendian": 0,
        "step": width * pixels.itemsize,
        "data": np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("<")).view(np.uint8).reshape(-1),
    }


def _pixels(message: Any, dtype: np.dtype, channels: int) -> Array:
    width, height, step, data = message.width, message.height, message.step, memoryview(message.data)
    check_image_size(width, height)
    row = width * channels * dtype.itemsize
    if step < row:
        raise ValueError(f"step is {step}, but a row of {width} {message.encoding} pixels needs {row} bytes")
    if len(data) < (needed := step * (height - 1) + row):
        raise ValueError(
            f"the data is too short: {len(data)} bytes, where {width}x{height} with step {step} needs {needed}"
        )
    return np.ndarray((height, width, channels), dtype, data, strides=(step, channels * dtype.itemsize, dtype.itemsize))
