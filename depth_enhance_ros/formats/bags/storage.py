"""The three kinds of file that hold messages, known by their first bytes.

Each has `counts`, the number of messages on each of its topics, and `records(names)`, which raises where the file is
damaged.
"""

import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from .records import ROS1, Record, Topic, parse_qos, rosbags
from .salvage import ROS1_MAGIC, mcap_topic, salvage

SQLITE_MAGIC = b"SQLite format 3\0"


def begins_with(path: Path, magic: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(len(magic)) == magic


class Storage:
    """A file that is read from the front: once to count its messages, and again for each request."""

    def __init__(self, path: Path) -> None:
        self.counts: Counter[Topic] = Counter()
        self.damage = ""
        self._path = path
        try:
            for topic, _, _ in self._walk():
                self.counts[topic] += 1
        except Exception as error:  # from our unpacking, a decompressor or SQLite
            self.damage = str(error) or repr(error)

    def records(self, names: Collection[str]) -> Iterator[Record]:
        total = sum(count for topic, count in self.counts.items() if topic.name in names)
        return islice((record for record in self._walk() if record[0].name in names), total)

    def _walk(self) -> Iterator[Record]:
        return salvage(self._path)


class IndexedStorage(Storage):
    """A ROS 1 bag or an MCAP file with its index, through the `rosbags` library."""

    def __init__(self, path: Path, closer: ExitStack) -> None:
        is_ros1 = begins_with(path, ROS1_MAGIC)
        self._reader = (rosbags("rosbag1").Reader if is_ros1 else rosbags("rosbag2.storage_mcap").McapReader)(path)
        self._reader.open()
        closer.callback(self._reader.close)
        if not is_ros1 and not any(chunk.message_index_offsets for chunk in self._reader.chunks):
            raise ValueError("it was written without an index of its messages")
        self.counts, self.damage, self._topics = Counter(), "", {}
        for each in self._reader.connections:
            about = each.topic, each.msgtype, each.msgdef.data
            if is_ros1:
                self._topics[each.id] = Topic(*about, encoding=ROS1)
            else:
                channel = self._reader.channels[each.id]
                self._topics[each.id] = mcap_topic(*about, channel.message_encoding, channel.metadata)
            self.counts[self._topics[each.id]] += each.msgcount

    def records(self, names: Collection[str]) -> Iterator[Record]:
        if connections := [each for each in self._reader.connections if each.topic in names]:
            for connection, logged, data in self._reader.messages(connections):
                yield self._topics[connection.id], logged, data


class Database(Storage):
    """rosbag2's sqlite3 files. The library ignores a write-ahead log, and refuses types that Jazzy could not define."""

    def __init__(self, path: Path, closer: ExitStack, with_log: bool) -> None:
        mode = "mode=ro" if with_log else "immutable=1"  # which keeps SQLite from writing beside the file
        self._database = closer.enter_context(closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)))
        try:
            # SQLite reads the missing end of a page as zeros, and an index then finds nothing without an error.
            if path.stat().st_size % self._database.execute("PRAGMA page_size").fetchone()[0]:
                raise sqlite3.DatabaseError("it ends in the middle of a page")
            self._topics = self._read_topics()
            self.counts, self.damage = Counter(), ""
            for key, count in self._database.execute("SELECT topic_id, COUNT(*) FROM messages GROUP BY topic_id"):
                self.counts[self._topics[key]] += count
        except (sqlite3.DatabaseError, KeyError) as error:
            super().__init__(path)
            self.damage = str(error)

    def records(self, names: Collection[str]) -> Iterator[Record]:
        if self.damage:
            yield from super().records(names)
        elif keys := ",".join(str(key) for key, topic in self._topics.items() if topic.name in names):
            query = f"SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({keys}) ORDER BY timestamp, id"
            for key, logged, data in self._database.execute(query):
                yield self._topics[key], logged, data

    def _read_topics(self) -> dict[int, Topic]:
        """Older releases have fewer columns, and no definitions."""
        definitions, topics = {}, {}
        with suppress(sqlite3.DatabaseError):
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(self._database.execute(query))
        rows = self._database.execute("SELECT * FROM topics")
        for values in rows:
            row: dict[str, Any] = dict(zip((column[0] for column in rows.description), values, strict=True))
            digest, qos = row.get("type_description_hash", ""), parse_qos(row.get("offered_qos_profiles", ""))
            topics[row["id"]] = Topic(row["name"], row["type"], definitions.get(row["type"], ""), digest, qos)
        return topics

    def _walk(self) -> Iterator[Record]:
        self._database.execute("PRAGMA writable_schema = ON")  # lets SQLite read a file shorter than its header says
        topics, last = self._read_topics(), -1
        # One row at a time, as a cursor reads ahead and would lose the last whole one.
        query = "SELECT id, topic_id, timestamp, data FROM messages WHERE id > ? ORDER BY id LIMIT 1"
        while row := self._database.execute(query, (last,)).fetchone():
            last, key, logged, data = row
            yield topics[key], logged, data


def open_storage(path: Path, closer: ExitStack) -> Storage:
    if begins_with(path, SQLITE_MAGIC):
        log = path.with_name(f"{path.name}-wal")  # where a killed recorder leaves its newest messages
        database = Database(path, closer, with_log := log.exists() and log.stat().st_size > 0)
        if with_log and database.damage and not database.counts:  # as on a read-only disk
            database = Database(path, closer, False)
            database.damage = f"its newest messages are in {log.name}, which cannot be read here"
        return database
    try:
        return IndexedStorage(path, closer)
    except Exception:  # the library has errors of many kinds, also for whole files, as with a type's `unknown` encoding
        return Storage(path)
