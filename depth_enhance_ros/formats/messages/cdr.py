"""Images and clouds in CDR, ROS 2's wire format, without copying their pixels or points."""

import struct
from types import SimpleNamespace
from typing import Any

from .images import Fields

LITTLE_ENDIAN = b"\0\1\0\0"  # the encapsulation header of plain CDR; values are aligned from its end


def around_data(fields: Fields) -> tuple[bytes, bytes]:
    """The bytes of an Image, a CompressedImage or a PointCloud2 that come before its data, and after."""
    head = bytearray(LITTLE_ENDIAN)

    def put(code: str, *values: int) -> None:
        head.extend(bytes(-len(head) % struct.calcsize(code[0])) + struct.pack(f"<{code}", *values))

    def put_text(text: str) -> None:
        put("I", len(encoded := text.encode() + b"\0"))
        head.extend(encoded)

    put("iI", fields["header"]["stamp"]["sec"], fields["header"]["stamp"]["nanosec"])
    put_text(fields["header"]["frame_id"])
    if "format" in fields:
        put_text(fields["format"])
        put("I", len(fields["data"]))
        return bytes(head), b""
    put("II", fields["height"], fields["width"])
    if "encoding" in fields:
        put_text(fields["encoding"])
        put("B", fields["is_bigendian"])
        put("II", fields["step"], len(fields["data"]))
        return bytes(head), b""
    put("I", len(fields["fields"]))
    for each in fields["fields"]:
        put_text(each["name"])
        put("IB", each["offset"], each["datatype"])
        put("I", each["count"])
    put("B", fields["is_bigendian"])
    put("III", fields["point_step"], fields["row_step"], len(fields["data"]))
    return bytes(head), bytes([fields["is_dense"]])


def read_image(data: bytes) -> Any | None:
    """An object with an Image's fields, whose `data` is a view. None for anything but a sound, little-endian one."""
    at = len(LITTLE_ENDIAN)

    def take(code: str) -> tuple[int, ...]:
        nonlocal at
        start = at + -at % struct.calcsize(code[0])
        at = start + struct.calcsize(f"<{code}")
        return struct.unpack_from(f"<{code}", data, start)

    def take_text() -> str:
        nonlocal at
        (size,) = take("I")
        at += size
        return data[at - size : at].rstrip(b"\0").decode()

    try:
        (sec, nanosec), frame_id, (height, width), encoding = take("iI"), take_text(), take("II"), take_text()
        (is_bigendian,), (step, size) = take("B"), take("II")
    except (struct.error, UnicodeDecodeError):
        return None
    if data[:2] != LITTLE_ENDIAN[:2] or at + size > len(data):
        return None
    return SimpleNamespace(
        header=SimpleNamespace(stamp=SimpleNamespace(sec=sec, nanosec=nanosec), frame_id=frame_id),
        height=height,
        width=width,
        encoding=encoding,
        is_bigendian=is_bigendian,
        step=step,
        data=memoryview(data)[at : at + size],
    )
