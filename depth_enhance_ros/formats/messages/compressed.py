"""The depth in a CompressedImage: image_transport's `compressedDepth`, and on input `compressed` and `zstd` too."""

import struct
import zlib
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...common.arrays import Array, Depth
from ...common.limits import MAX_IMAGE_BYTES, check_image_size
from ..codecs.bitmaps import NOT_DEPTH, decode_bitmap, encode_quick_png
from ..codecs.rvl import decode_rvl
from ..codecs.zstd import ZSTD_MAGIC, decompress_zstd

HEADER = struct.Struct("<iff")  # a kind, then A and B of the float code: depth = A / (code - B)
RVL_SIZE = struct.Struct("<II")
INVERSE_DEPTH = 0  # the only kind
PLUGIN_A = 100 * 101.0  # by the plugin's default quantization: steps of 0.1 mm at 1 m, and 10 mm at 10 m
CODED_RANGE = 1000.0  # metres. The plugin's default is 10, and it erases what lies beyond
NEAREST_CODED = 0.05  # metres. One stray reading nearer than any camera sees must not coarsen all the others
LARGEST_CODE = 65535
PNG_MARK = b"\x89PNG"
ZSTD_HEADER = struct.Struct("<IIBII")  # height, width, is_bigendian, step, and the length of the encoding that follows


def unpacked(message: Any) -> Any:
    """The Image, less its header, in a message of the `zstd` transport. Any other message is returned as it is."""
    if getattr(message, "format", None) != "zstd":
        return message
    data = memoryview(message.data)
    if len(data) < ZSTD_HEADER.size:
        raise ValueError(f"the zstd image is cut short: {len(data)} bytes do not hold its header")
    height, width, is_bigendian, step, length = ZSTD_HEADER.unpack_from(data)
    check_image_size(width, height)
    if length > 64 or not 0 < step * height <= MAX_IMAGE_BYTES:
        raise ValueError(f"the zstd image's header is corrupt: a step of {step}, and an encoding of {length} letters")
    encoding = bytes(data[ZSTD_HEADER.size :][:length]).decode(errors="replace")
    payload = data[ZSTD_HEADER.size + length :]
    pixels = (decompress_zstd if payload[:4] == ZSTD_MAGIC else _gunzip)(payload, step * height)
    return SimpleNamespace(
        height=height, width=width, encoding=encoding, is_bigendian=is_bigendian, step=step, data=pixels
    )


def _gunzip(data: memoryview, limit: int) -> bytes:
    """In spite of its name, Jazzy's transport writes gzip."""
    decompressor = zlib.decompressobj(zlib.MAX_WBITS + 32)
    try:
        plain = decompressor.decompress(data, limit + 1)
    except zlib.error as error:
        raise ValueError(f"the zstd image is corrupt: {error}") from error
    if not decompressor.eof:
        raise ValueError(f"the zstd image is cut short, or holds more than the {limit} bytes that its header states")
    return plain


def decode_compressed(description: str, data: memoryview) -> Array:
    """Integers in the camera's unit, or floats in metres. `description` is the message's `format`."""
    if len(data) > MAX_IMAGE_BYTES:
        raise ValueError(f"the compressed image is past the limit of {MAX_IMAGE_BYTES // 2**20} MiB")
    encoding, _, codec = (part.strip() for part in description.partition(";"))
    if "jpeg" in description or "jpg" in description:
        raise ValueError(f"a JPEG image ('{description}') {NOT_DEPTH}, or compressedDepth")
    if data[:4] == PNG_MARK and encoding != "32FC1":
        return decode_bitmap(data)
    if encoding not in ("16UC1", "mono16", "32FC1") or (codec and "compressedDepth" not in codec):
        raise ValueError(f"format '{description}' is neither compressedDepth nor a 16-bit PNG")
    if len(data) < HEADER.size + RVL_SIZE.size:
        raise ValueError(f"the compressedDepth data is cut short: {len(data)} bytes do not hold its header")
    payload = data[HEADER.size :]
    if "rvl" in codec:
        width, height = RVL_SIZE.unpack_from(payload)
        check_image_size(width, height)
        codes = decode_rvl(payload[RVL_SIZE.size :], width * height).reshape(height, width)
    else:
        codes = decode_bitmap(payload)
    if encoding != "32FC1":
        return codes
    _, a, b = HEADER.unpack_from(data)
    if not (0 < a < np.inf and np.isfinite(b)):
        raise ValueError(f"the compressedDepth header is corrupt: its depth code has A = {a:g} and B = {b:g}")
    with np.errstate(divide="ignore", over="ignore"):
        return np.where(codes > 0, np.float32(a) / (codes.astype(np.float32) - np.float32(b)), np.float32(np.nan))


def compressed_depth_fields(header: dict[str, Any], pixels: Array) -> dict[str, Any]:
    """A CompressedImage of uint16 or float32 pixels, as the `compressedDepth` plugin sends it, but at any range.

    Integers stay as they are. Floats are rounded in inverse depth, and their infinities become missing.
    The codec is PNG, as Humble's plugin has no other.
    """
    if pixels.dtype.kind == "f":
        encoding = "32FC1"
        codes, a, b = _inverse_codes(pixels)
    else:
        encoding = "16UC1"
        codes, a, b = pixels, 0.0, 0.0
    data = HEADER.pack(INVERSE_DEPTH, a, b) + encode_quick_png(codes)
    return {"header": header, "format": f"{encoding}; compressedDepth png", "data": np.frombuffer(data, np.uint8)}


def _inverse_codes(depth: Depth) -> tuple[Array, float, float]:
    """The codes, A and B. Each reading gets a code from 1 up, as every decoder takes A and B from the message."""
    known = (depth > 0) & (depth < np.inf)
    inverse = np.reciprocal(np.maximum(depth, np.float32(NEAREST_CODED)), out=np.zeros_like(depth), where=known)
    farthest = float(depth.max(where=known, initial=CODED_RANGE))
    nearest = 1 / float(inverse.max(initial=1))
    a = min(PLUGIN_A, (LARGEST_CODE - 2) * nearest)  # the plugin's own codes overflow below 0.15 m
    b = 1 - a / farthest
    inverse *= np.float32(a)
    inverse += np.float32(b + 0.5)  # rounded, where the plugin truncates and so reads too far
    inverse *= known
    return inverse.astype(np.uint16), a, b
