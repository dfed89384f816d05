"""ROS 2 bags, ROS 1 bags and RealSense recordings behind one interface."""

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...common.optional import require
from ..files.depth_files import natural_order
from .salvage import Record, Topic, salvage


def rosbags(module: str) -> Any:
    return require(f"rosbags.{module}", "reading and writing bags", "pip install rosbags")


def standard_types() -> Any:
    typesys = rosbags("typesys")
    return typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)


def learn_type(store: Any, topic: Topic) -> None:
    """Add the topic's type to a type store that lacks it, if the bag defines it."""
    if topic.kind not in store.fielddefs and topic.definition:
        found = rosbags("typesys").get_types_from_msg(topic.definition, topic.kind)
        store.register({name: fields for name, fields in found.items() if name not in store.fielddefs})


def is_bag(path: Path) -> bool:
    return bool(_storage_files(path)) if path.is_dir() else path.suffix in (".bag", ".mcap", ".db3", ".active")


def _storage_files(folder: Path) -> list[Path]:
    return natural_order(
        path for path in folder.iterdir() if path.name.removesuffix(".zstd").endswith((".mcap", ".db3"))
    )


class Recording:
    """`damage` says why, if only a part of it can be read."""

    def __init__(self, path: Path) -> None:
        if not path.exists():
            raise ValueError(f"{path}: no such file or folder")
        self.path, self.damage = path, ""
        self.is_ros1 = path.is_file() and path.suffix in (".bag", ".active")
        self.counts: Counter[str] = Counter()
        self.topics: dict[str, Topic] = {}
        self.types = (
            rosbags("typesys").get_typestore(rosbags("typesys").Stores.EMPTY) if self.is_ros1 else standard_types()
        )
        library = rosbags("rosbag1" if self.is_ros1 else "rosbag2")
        try:
            self._reader = library.Reader(path)
            self._reader.open()
        except Exception as error:  # each storage format has errors of its own
            self._reader, self.damage = None, f"it is truncated or damaged ({error})"
            for topic, _, _ in self._salvaged():
                self.topics.setdefault(topic.name, topic)
                self.counts[topic.name] += 1
            if not self.topics:
                raise ValueError(f"{path}: not a bag, or truncated before its first message: {error}") from error
            return
        for each in self._reader.connections:
            qos = tuple(getattr(each.ext, "offered_qos_profiles", ()))
            if each.msgcount:
                self.topics.setdefault(each.topic, Topic(each.topic, each.msgtype, each.msgdef.data, each.digest, qos))
                self.counts[each.topic] += each.msgcount

    def __enter__(self) -> "Recording":
        return self

    def __exit__(self, *_: object) -> None:
        if self._reader:
            self._reader.close()

    def records(self, names: Collection[str]) -> Iterator[Record]:
        if not self._reader:
            yield from (record for record in self._salvaged() if record[0].name in names)
        elif connections := [each for each in self._reader.connections if each.topic in names]:
            try:
                for connection, logged, data in self._reader.messages(connections):
                    yield self.topics[connection.topic], logged, data
            except Exception as error:
                self.damage = f"it is truncated or damaged part of the way through ({error})"

    def messages(self, name: str) -> Iterator[Any]:
        """Those that can be decoded."""
        for topic, _, data in self.records([name]):
            with suppress(ValueError):
                yield self.decode(topic, data)

    def decode(self, topic: Topic, data: bytes) -> Any:
        try:
            learn_type(self.types, topic)
            if not self.is_ros1:
                return self.types.deserialize_cdr(data, topic.kind)
            if topic.kind == "sensor_msgs/msg/Image" and topic.name.startswith("/device_"):
                with suppress(Exception):  # newer RealSense recordings append a float that their definition omits
                    return self.types.deserialize_ros1(data[:-4], topic.kind)
            return self.types.deserialize_ros1(data, topic.kind)
        except Exception as error:
            raise ValueError(f"a message on {topic.name} is corrupt: {error!r}") from error

    def _salvaged(self) -> Iterator[Record]:
        for path in _storage_files(self.path) if self.path.is_dir() else [self.path]:
            yield from salvage(path)
