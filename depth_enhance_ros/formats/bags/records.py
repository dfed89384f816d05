"""What every kind of bag holds, and the `rosbags` library's knowledge of message types."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.optional import require

INFO = "sensor_msgs/msg/CameraInfo"
CDR, ROS1 = "cdr", "ros1"  # the encodings that we read. An MCAP file may also hold others, such as protobuf


@dataclass(frozen=True)
class Topic:
    name: str
    kind: str  # such as sensor_msgs/msg/Image
    definition: str = ""
    digest: str = ""
    qos: tuple[Any, ...] = ()
    encoding: str = CDR  # of its messages


Record = tuple[Topic, int, bytes]  # with the time it was recorded, and the serialized message


def rosbags(module: str) -> Any:
    return require(f"rosbags.{module}", "reading and writing bags", "pip install rosbags")


def type_store(name: str = "EMPTY") -> Any:
    typesys = rosbags("typesys")
    return typesys.get_typestore(typesys.Stores[name])


def standard_types() -> Any:
    return type_store("ROS2_HUMBLE")


def learn_type(store: Any, topic: Topic) -> None:
    """Add the topic's type to a type store that lacks it, if the bag defines it."""
    if topic.kind not in store.fielddefs and topic.definition:
        found = rosbags("typesys").get_types_from_msg(topic.definition, topic.kind)
        store.register({name: fields for name, fields in found.items() if name not in store.fielddefs})


def parse_qos(text: str) -> tuple[Any, ...]:
    """A topic's `offered_qos_profiles`. They only matter to a copy, so a form that is not known counts as none."""
    try:
        return tuple(rosbags("rosbag2.metadata").parse_qos(text))
    except Exception:
        return ()


def make_message(store: Any, kind: str, fields: dict[str, Any]) -> Any:
    """The library's object for a message in sensor_msgs."""
    types, header = store.types, fields["header"]
    stamp = types["builtin_interfaces/msg/Time"](**header["stamp"])
    values = fields | {"header": types["std_msgs/msg/Header"](stamp, header["frame_id"])}
    if "roi" in fields:
        values |= {name: np.array(fields[name], float) for name in "dkrp"}
        values["roi"] = types["sensor_msgs/msg/RegionOfInterest"](**fields["roi"])
    if "fields" in fields:
        values["fields"] = [types["sensor_msgs/msg/PointField"](**each) for each in fields["fields"]]
    return types[kind](**values)
