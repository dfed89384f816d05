"""Reading a ROS 1 bag or an MCAP file without its index.

A recorder writes the index last, and the `rosbags` library needs it. That also refuses an MCAP file with anything but
ROS 2 in it. These walk the records from the front instead.
They raise at the first one that is not whole, and if the file ends before the mark that follows its last message.
"""

import bz2
import io
import struct
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO

from ...common.limits import MAX_IMAGE_BYTES
from ..codecs.zstd import decompress_zstd
from .records import CDR, ROS1, Record, Topic, parse_qos

ROS1_MAGIC, MCAP_MAGIC = b"#ROSBAG V2.0\n", b"\x89MCAP0\r\n"
ROS1_MESSAGE, ROS1_HEADER, ROS1_CHUNK, ROS1_CONNECTION = b"\x02", b"\x03", b"\x05", b"\x07"
MCAP_SCHEMA, MCAP_CHANNEL, MCAP_MESSAGE, MCAP_CHUNK, MCAP_DATA_END = 3, 4, 5, 6, 15
CUT = "it ends before the recording does"


def salvage(path: Path) -> Iterator[Record]:
    with path.open("rb") as file:
        for magic, walk in ((ROS1_MAGIC, _ros1), (MCAP_MAGIC, _mcap)):
            file.seek(0)
            if file.read(len(magic)) == magic:
                yield from walk(file, {}, False)
                return
    raise ValueError("it does not begin as a ROS 1 bag, an MCAP file or a database does")


def _take(file: BinaryIO, size: int, whole: bool = True) -> bytes:
    if size > MAX_IMAGE_BYTES or (len(data := file.read(size)) < size and whole):
        raise EOFError(CUT)
    return data


def _number(file: BinaryIO, size: int) -> int:
    return int.from_bytes(_take(file, size), "little")


def _sized(file: BinaryIO) -> bytes:
    return _take(file, _number(file, 4))


def _inflate(compression: str, data: bytes) -> BinaryIO:
    """As much as there is, which for a chunk that was cut is its first blocks."""
    if compression == "bz2":
        return io.BytesIO(bz2.BZ2Decompressor().decompress(data, MAX_IMAGE_BYTES))
    if compression == "lz4":
        return io.BytesIO(import_module("lz4.frame").LZ4FrameDecompressor().decompress(data, MAX_IMAGE_BYTES))
    return io.BytesIO(decompress_zstd(data, MAX_IMAGE_BYTES, whole=False))


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    file, fields = io.BytesIO(data), {}
    while file.tell() < len(data):
        key, _, value = _sized(file).partition(b"=")
        fields[key] = value
    return fields


def _ros1(file: BinaryIO, topics: dict[Any, Any], inner: bool) -> Iterator[Record]:
    index = 0  # where it begins; a recorder fills that in when it closes the bag
    while not 0 < index <= file.tell() and (size := file.read(4)):
        header = _ros1_fields(_take(file, int.from_bytes(size, "little")))
        length = _number(file, 4)
        if header[b"op"] == ROS1_CHUNK and not inner:
            if header[b"compression"] != b"none":  # else its records simply follow
                yield from _ros1(_inflate(header[b"compression"].decode(), _take(file, length, False)), topics, True)
            continue
        data = _take(file, length)
        if header[b"op"] == ROS1_HEADER:
            index = int.from_bytes(header[b"index_pos"], "little")
        elif header[b"op"] == ROS1_CONNECTION:
            fields = _ros1_fields(data)
            kind, definition = _ros2_name(fields[b"type"].decode()), fields[b"message_definition"].decode()
            topics[header[b"conn"]] = Topic(header[b"topic"].decode(), kind, definition, encoding=ROS1)
        elif header[b"op"] == ROS1_MESSAGE:
            seconds, nanoseconds = struct.unpack("<II", header[b"time"])
            yield topics[header[b"conn"]], seconds * 10**9 + nanoseconds, data
    if not (inner or 0 < index <= file.tell()):
        raise EOFError(CUT)


def _ros2_name(kind: str) -> str:
    """sensor_msgs/Image is sensor_msgs/msg/Image."""
    return kind.replace("/", "/msg/") if kind.count("/") == 1 else kind


def mcap_topic(name: str, kind: str, definition: str, encoding: str, metadata: bytes) -> Topic:
    """`metadata` is the channel's, where rosbag2 keeps the type's hash and the QoS."""
    if encoding not in (CDR, ROS1):
        return Topic(name, "", encoding=encoding)  # with no type, it is taken for nothing that we need
    file, texts = io.BytesIO(metadata), {}
    while file.tell() < len(metadata):
        key = _sized(file).decode()
        texts[key] = _sized(file).decode()
    qos = parse_qos(texts.get("offered_qos_profiles", ""))
    return Topic(name, _ros2_name(kind), definition, texts.get("topic_type_hash", ""), qos, encoding)


def _mcap(file: BinaryIO, known: dict[Any, Any], inner: bool) -> Iterator[Record]:
    while code := file.read(1):
        if code[0] == MCAP_DATA_END:
            return
        length = _number(file, 8)
        if code[0] == MCAP_CHUNK and not inner:
            _take(file, 28)  # two times, the inflated size and a checksum
            compression, length = _sized(file).decode(), _number(file, 8)
            if compression:
                yield from _mcap(_inflate(compression, _take(file, length, False)), known, True)
            continue
        body = io.BytesIO(_take(file, length))
        if code[0] == MCAP_SCHEMA:
            key, kind, _, definition = _number(body, 2), _sized(body), _sized(body), _sized(body)
            known["schema", key] = kind.decode(), definition.decode(errors="replace")  # protobuf's is binary
        elif code[0] == MCAP_CHANNEL:
            key, schema, name = _number(body, 2), _number(body, 2), _sized(body)
            encoding, metadata = _sized(body), _sized(body)
            kind_name, text = known.get(("schema", schema), ("", ""))
            known[key] = mcap_topic(name.decode(), kind_name, text, encoding.decode(), metadata)
        elif code[0] == MCAP_MESSAGE:
            key, _, logged, _ = struct.unpack("<HIQQ", _take(body, 22))
            yield known[key], logged, body.read()
    if not inner:
        raise EOFError(CUT)
