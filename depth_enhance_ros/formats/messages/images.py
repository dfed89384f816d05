"""Image messages as arrays. Any object with a message's fields will do, from rclpy or from a bag."""

from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.limits import check_image_size
from ...common.optional import require
from ..codecs.bitmaps import NOT_DEPTH, decode_bitmap
from .compressed import decode_compressed, unpacked

DEPTH_TYPES = {"16UC1": "u2", "mono16": "u2", "32FC1": "f4"}
AMPLITUDE_TYPES = DEPTH_TYPES | {"mono8": "u1", "8UC1": "u1", "16SC1": "i2", "32SC1": "i4", "64FC1": "f8"}
# Each encoding's type of number, its channels, and which of them are red, green and blue. OpenCV's are blue first.
COLOR_TYPES = {
    f"{name}{bits}": (f"u{bits // 8}", channels, order)
    for bits in (8, 16)
    for name, channels, order in (
        ("rgb", 3, slice(0, 3)),
        ("rgba", 4, slice(0, 3)),
        ("bgr", 3, slice(2, None, -1)),
        ("bgra", 4, slice(2, None, -1)),
        ("mono", 1, slice(0, 1)),
    )
}
COLOR_TYPES |= {"8UC1": COLOR_TYPES["mono8"], "8UC3": COLOR_TYPES["bgr8"], "8UC4": COLOR_TYPES["bgra8"]}
LUMA_BYTE = {"yuv422": 1, "uyvy": 1, "yuv422_yuy2": 0, "yuyv": 0}  # of each pixel's two
SECOND = 10**9  # stamps and times are nanoseconds
Fields = dict[str, Any]


def stamp_of(message: Any) -> int:
    return message.header.stamp.sec * SECOND + message.header.stamp.nanosec


def make_header(stamp: int, frame_id: str) -> Fields:
    return {"stamp": {"sec": stamp // SECOND, "nanosec": stamp % SECOND}, "frame_id": frame_id}


def is_compressed(message: Any) -> bool:
    return hasattr(message, "format")


def depth_pixels(message: Any) -> Array:
    """Integers in the camera's unit or floats, from an Image or a CompressedImage."""
    if is_compressed(message := unpacked(message)):
        return decode_compressed(message.format, memoryview(message.data))
    if message.encoding not in DEPTH_TYPES:
        lost = f", and an 8-bit or colourised image {NOT_DEPTH}" if "8" in message.encoding else ""
        raise ValueError(f"encoding '{message.encoding}' is not one of {', '.join(DEPTH_TYPES)}{lost}")
    return _pixels(message, DEPTH_TYPES[message.encoding], 1)[..., 0]


def amplitude_pixels(message: Any) -> Array:
    """An infrared image, in whatever unit it has."""
    if is_compressed(message := unpacked(message)):
        data = memoryview(message.data)
        deep = "compressedDepth" in message.format
        return decode_compressed(message.format, data) if deep else decode_bitmap(data, shallow=True)
    if message.encoding not in AMPLITUDE_TYPES:
        raise ValueError(f"encoding '{message.encoding}' is not one of {', '.join(AMPLITUDE_TYPES)}")
    return _pixels(message, AMPLITUDE_TYPES[message.encoding], 1)[..., 0]


def color_pixels(message: Any) -> Array:
    """(H, W, 3) bytes: red, green, blue."""
    if is_compressed(message := unpacked(message)):
        return decode_bitmap(memoryview(message.data), color=True)
    if message.encoding in COLOR_TYPES:
        kind, channels, order = COLOR_TYPES[message.encoding]
        pixels = _pixels(message, kind, channels)[..., order]
        return np.broadcast_to(pixels if kind == "u1" else (pixels >> 8).astype(np.uint8), (*pixels.shape[:2], 3))
    if message.encoding in LUMA_BYTE and message.width % 2 == 0:
        return _from_yuv(_pixels(message, "u1", 2), LUMA_BYTE[message.encoding])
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


def _from_yuv(pixels: Array, luma_byte: int) -> Array:
    """4:2:2, by BT.601 with limited range, as OpenCV reads it."""
    y = 1.164 * np.maximum(pixels[..., luma_byte].astype(np.float32) - 16, 0)
    u, v = (pixels[:, first::2, 1 - luma_byte].repeat(2, axis=1).astype(np.float32) - 128 for first in (0, 1))
    rgb = np.dstack([y + 1.596 * v, y - 0.813 * v - 0.391 * u, y + 2.018 * u])
    return np.clip(rgb + 0.5, 0, 255).astype(np.uint8)


def _pixels(message: Any, kind: str, channels: int) -> Array:
    dtype = np.dtype((">" if message.is_bigendian else "<") + kind)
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
