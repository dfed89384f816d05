"""Writing a ROS 2 bag that appears only once it is complete."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ...common.atomic import atomic_folder
from ..messages.images import Fields
from .reader import Recording
from .records import ROS1, Record, Topic, learn_type, make_message, rosbags, standard_types, type_store

VERSION = 8  # the newest that Humble reads
STORAGES = ("sqlite3", "mcap")
FLUSH_EVERY = 32 << 20  # bytes
BYTES = {"byte", "char", "octet", "int8", "uint8"}  # the two versions of ROS name these differently


class BagWriter:
    def __init__(self, writer: Any, folder: Path) -> None:
        self._folder, self._unflushed = folder, 0
        self._writer, self._types = writer, standard_types()
        self._connections: dict[tuple[str, str], Any] = {}
        self.uncopied: set[str] = set()  # topics whose type is not defined, or differs between ROS 1 and ROS 2

    def write(self, topic: str, kind: str, logged: int, fields: Fields) -> None:
        """`kind` is a type in sensor_msgs."""
        kind = f"sensor_msgs/msg/{kind}"
        if (topic, kind) not in self._connections:
            self._connections[topic, kind] = self._writer.add_connection(topic, kind, typestore=self._types)
        data = self._types.serialize_cdr(make_message(self._types, kind, fields), kind)
        self._append(self._connections[topic, kind], logged, data)

    def copy(self, recording: Recording, record: Record) -> None:
        """ValueError means that this message is corrupt."""
        topic, logged, data = record
        name = re.sub(r"[^\w/]", "_", re.sub(r"/(?=\d)", "/_", topic.name))  # RealSense's are not all legal in ROS 2
        is_ros1 = topic.encoding == ROS1
        if topic.name in self.uncopied:
            return
        if (name, topic.kind) not in self._connections:
            try:
                definition = self._ros1_definition(recording, topic) if is_ros1 else self._definition(topic)
            except Exception:  # the library has errors of many kinds for one that is absent, or does not parse
                self.uncopied.add(topic.name)
                return
            qos = topic.qos or (_latched() if name.endswith("/tf_static") else ())
            self._connections[name, topic.kind] = self._writer.add_connection(
                name, topic.kind, msgdef=definition[0], rihs01=definition[1], offered_qos_profiles=qos
            )
        if is_ros1:
            message = recording.decode(topic, data)
            try:
                whole = recording.types[ROS1].serialize_ros1(message, topic.kind)  # less any extras
                data = self._types.ros1_to_cdr(whole, topic.kind)
            except Exception as error:
                raise ValueError(f"a message on {topic.name} cannot be converted: {error!r}") from error
        self._append(self._connections[name, topic.kind], logged, data)

    def _append(self, connection: Any, logged: int, data: Any) -> None:
        self._writer.write(connection, logged, data)
        self._unflushed += len(data)
        if self._unflushed >= FLUSH_EVERY:
            self._unflushed = 0
            for path in self._folder.iterdir():
                _start_flushing(path)

    def _definition(self, topic: Topic) -> tuple[str, str]:
        """Its text and its hash: the recorder's own, where it wrote them."""
        if not topic.definition:
            return self._known_definition(topic.kind)
        if topic.digest:
            return topic.definition, topic.digest
        learn_type(store := type_store(), topic)
        return topic.definition, store.hash_rihs01(topic.kind)

    def _ros1_definition(self, recording: Recording, topic: Topic) -> tuple[str, str]:
        """Conversion goes byte by byte, so a type that gained fields in ROS 2, as Marker did, would come out wrong."""
        learn_type(recording.types[ROS1], topic)
        learn_type(self._types, topic)
        if _layout(recording.types[ROS1], topic.kind) != _layout(self._types, topic.kind):
            raise ValueError(f"{topic.kind} has other fields in ROS 2")
        return self._known_definition(topic.kind)

    def _known_definition(self, kind: str) -> tuple[str, str]:
        return self._types.generate_msgdef(kind, ros_version=2)[0], self._types.hash_rihs01(kind)


def _start_flushing(path: Path) -> None:
    """So that the disk works while the next frames are enhanced, and not all at the end."""
    with suppress(OSError, AttributeError), path.open("rb") as file:  # only advice, which some systems lack
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _layout(store: Any, kind: str) -> list[Any]:
    """A type's fields without their names. The library converts a Header by itself."""
    nodes = rosbags("interfaces").Nodetype

    def shape(node: Any, detail: Any) -> Any:
        if node == nodes.BASE:
            return "byte" if detail[0] in BYTES else detail[0]
        if node == nodes.NAME:
            return _layout(store, detail)
        return shape(*detail[0]), detail[1] if node == nodes.ARRAY else None

    return [kind] if kind == "std_msgs/msg/Header" else [shape(*field) for _, field in store.fielddefs[kind][1]]


def _latched() -> list[Any]:
    qos = rosbags("interfaces")
    forever = qos.QosTime(0, 0)
    policies = qos.QosHistory.KEEP_LAST, 1, qos.QosReliability.RELIABLE, qos.QosDurability.TRANSIENT_LOCAL
    return [qos.Qos(*policies, forever, forever, qos.QosLiveliness.AUTOMATIC, forever, False)]


@contextmanager
def new_bag(path: Path, storage: str, overwrite: bool) -> Iterator[BagWriter]:
    library = rosbags("rosbag2")
    if path.exists() and not overwrite:
        raise ValueError(f"{path} exists already; choose another name, or pass --overwrite")
    if path.exists() and not (path.is_dir() and all(_belongs_to_a_bag(each) for each in path.iterdir())):
        raise ValueError(f"{path} is not just a ROS 2 bag, so it is not overwritten; choose another name")
    plugin = library.StoragePlugin[storage.upper()]
    try:
        with (
            atomic_folder(path, overwrite) as partial,
            library.Writer(partial, version=VERSION, storage_plugin=plugin) as writer,
        ):
            yield BagWriter(writer, partial)
    except Exception as error:
        if type(error).__module__ not in ("sqlite3", "apsw"):  # the library uses one or the other
            raise
        raise ValueError(f"cannot write {path}: {error}; is the disk full?") from error


def _belongs_to_a_bag(path: Path) -> bool:
    return path.name == "metadata.yaml" or path.suffix in (".db3", ".mcap", ".zstd", ".db3-wal", ".db3-shm")
