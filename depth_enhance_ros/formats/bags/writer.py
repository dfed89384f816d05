"""Writing a ROS 2 bag that appears only once it is complete."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...common.atomic import atomic_folder
from ..messages.images import Fields
from .reader import Recording, learn_type, rosbags, standard_types
from .salvage import Record, Topic

VERSION = 8  # the newest that Humble reads
STORAGES = ("sqlite3", "mcap")


class BagWriter:
    def __init__(self, writer: Any) -> None:
        self._writer, self._types = writer, standard_types()
        self._connections: dict[str, Any] = {}
        self.uncopied: set[str] = set()  # topics whose type the input does not define

    def write(self, topic: str, kind: str, logged: int, fields: Fields) -> None:
        """`kind` is a type in sensor_msgs."""
        types, kind, header = self._types.types, f"sensor_msgs/msg/{kind}", fields["header"]
        stamp = types["builtin_interfaces/msg/Time"](**header["stamp"])
        values = fields | {"header": types["std_msgs/msg/Header"](stamp, header["frame_id"])}
        if "roi" in fields:
            values |= {name: np.array(fields[name], float) for name in "dkrp"}
            values["roi"] = types["sensor_msgs/msg/RegionOfInterest"](**fields["roi"])
        if "fields" in fields:
            values["fields"] = [types["sensor_msgs/msg/PointField"](**each) for each in fields["fields"]]
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(topic, kind, typestore=self._types)
        self._writer.write(self._connections[topic], logged, self._types.serialize_cdr(types[kind](**values), kind))

    def copy(self, recording: Recording, record: Record) -> None:
        topic, logged, data = record
        name = re.sub(r"[^\w/]", "_", re.sub(r"/(?=\d)", "/_", topic.name))  # RealSense's are not all legal in ROS 2
        if name not in self._connections and name not in self.uncopied:
            try:
                self._connections[name] = self._connect(recording, topic, name)
            except Exception:  # the definition is absent, or does not parse
                self.uncopied.add(name)
        if name in self._connections:
            if recording.is_ros1:
                whole = recording.types.serialize_ros1(recording.decode(topic, data), topic.kind)  # less any extras
                data = self._types.ros1_to_cdr(whole, topic.kind)
            self._writer.write(self._connections[name], logged, data)

    def _connect(self, recording: Recording, topic: Topic, name: str) -> Any:
        options: dict[str, Any] = {
            "offered_qos_profiles": topic.qos or (_latched() if name.endswith("/tf_static") else ())
        }
        if topic.definition and topic.digest and not recording.is_ros1:
            return self._writer.add_connection(
                name, topic.kind, msgdef=topic.definition, rihs01=topic.digest, **options
            )
        learn_type(self._types, topic)
        return self._writer.add_connection(name, topic.kind, typestore=self._types, **options)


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
    with (
        atomic_folder(path, overwrite) as partial,
        library.Writer(partial, version=VERSION, storage_plugin=plugin) as writer,
    ):
        yield BagWriter(writer)


def _belongs_to_a_bag(path: Path) -> bool:
    return path.name == "metadata.yaml" or path.suffix in (".db3", ".mcap", ".zstd", ".db3-wal", ".db3-shm")
