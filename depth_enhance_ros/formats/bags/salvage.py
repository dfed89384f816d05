"""Reading what is left of a recording that was cut short.

A recorder writes its index last, and the `rosbags` library needs it. These walk the records from the front instead,
and end quietly at the first one that is not whole.
"""

import bz2
import io
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO

from ...common.limits import MAX_IMAGE_BYTES

ROS1_MAGIC, MCAP_MAGIC, SQLITE_MAGIC = b"#ROSBAG V2.0\n", b"\x89MCAP0\r\n", b"SQLite format 3\0"
ROS1_MESSAGE, ROS1_CHUNK, ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"
MCAP_SCHEMA, MCAP_CHANNEL, MCAP_MESSAGE, MCAP_CHUNK = 3, 4, 5, 6
# What damaged bytes raise, from our unpacking or from a decompressor.
DAMAGE = (EOFError, KeyError, ValueError, OSError, RuntimeError, struct.error, sqlite3.DatabaseError)


@dataclass(frozen=True)
class Topic:
    name: str
    kind: str  # such as sensor_msgs/msg/Image
    definition: str = ""
    digest: str = ""
    qos: tuple[Any, ...] = ()


Record = tuple[Topic, int, bytes]  # with the time it was recorded, and the serialized message


def salvage(path: Path) -> Iterator[Record]:
    with path.open("rb") as file, suppress(*DAMAGE):
        start = file.read(len(SQLITE_MAGIC))
        for magic, walk in ((ROS1_MAGIC, _ros1), (MCAP_MAGIC, _mcap)):
            if start.startswith(magic):
                file.seek(len(magic))
                yield from walk(file, {}, False)
        if start == SQLITE_MAGIC:
            yield from _sqlite(path)


def _take(file: BinaryIO, size: int, whole: bool = True) -> bytes:
    if size > MAX_IMAGE_BYTES or (len(data := file.read(size)) < size and whole):
        raise EOFError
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
    zstd = import_module("rosbags.rosbag2.storage_mcap").zstd  # whichever implementation it found for this Python
    try:
        return io.BytesIO(zstd.ZstdDecompressor().decompress(data, MAX_IMAGE_BYTES))
    except zstd.ZstdError as error:
        raise EOFError from error


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    file, fields = io.BytesIO(data), {}
    while file.tell() < len(data):
        key, _, value = _sized(file).partition(b"=")
        fields[key] = value
    return fields


def _ros1(file: BinaryIO, topics: dict[Any, Any], inner: bool) -> Iterator[Record]:
    while size := file.read(4):
        header = _ros1_fields(_take(file, int.from_bytes(size, "little")))
        length = _number(file, 4)
        if header[b"op"] == ROS1_CHUNK and not inner:
            if header[b"compression"] != b"none":  # else its records simply follow
                yield from _ros1(_inflate(header[b"compression"].decode(), _take(file, length, False)), topics, True)
            continue
        data = _take(file, length)
        if header[b"op"] == ROS1_CONNECTION:
            fields = _ros1_fields(data)
            kind, definition = fields[b"type"].decode().replace("/", "/msg/"), fields[b"message_definition"].decode()
            topics[header[b"conn"]] = Topic(header[b"topic"].decode(), kind, definition)
        elif header[b"op"] == ROS1_MESSAGE:
            seconds, nanoseconds = struct.unpack("<II", header[b"time"])
            yield topics[header[b"conn"]], seconds * 10**9 + nanoseconds, data


def _mcap(file: BinaryIO, known: dict[Any, Any], inner: bool) -> Iterator[Record]:
    while code := file.read(1):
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
            known["schema", key] = kind.decode(), definition.decode()
        elif code[0] == MCAP_CHANNEL:
            key, schema, name = _number(body, 2), _number(body, 2), _sized(body)
            known[key] = Topic(name.decode(), *known.get(("schema", schema), ("", "")))
        elif code[0] == MCAP_MESSAGE:
            key, _, logged, _ = struct.unpack("<HIQQ", _take(body, 22))
            yield known[key], logged, body.read()


def _sqlite(path: Path) -> Iterator[Record]:
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
        database.execute("PRAGMA writable_schema = ON")  # lets SQLite read a file shorter than its header says
        topics = {key: Topic(name, kind) for key, name, kind in database.execute("SELECT id, name, type FROM topics")}
        # One row at a time, as a cursor reads ahead and would lose the last whole one.
        query, last = "SELECT id, topic_id, timestamp, data FROM messages WHERE id = ?", 0
        while True:
            last, key, logged, data = database.execute(query, (last + 1,)).fetchone() or (0, None, 0, b"")
            yield topics[key], logged, data
