"""Dicts of fields as rclpy messages."""

from array import array
from typing import Any

from builtin_interfaces.msg import Time
from sensor_msgs import msg
from std_msgs.msg import Header

from ..formats.messages.images import Fields


def to_message(kind: str, fields: Fields) -> Any:
    """`kind` is a type in sensor_msgs."""
    header = fields["header"]
    values = fields | {"header": Header(stamp=Time(**header["stamp"]), frame_id=header["frame_id"])}
    if "roi" in fields:
        values["roi"] = msg.RegionOfInterest(**fields["roi"])
    if "fields" in fields:
        values["fields"] = [msg.PointField(**each) for each in fields["fields"]]
    data = values.pop("data", None)
    message = getattr(msg, kind)(**values)
    if data is not None:
        # Anything but an array.array is checked byte by byte, and some releases' setters copy even that.
        buffer: array[int] = message.data
        buffer.frombytes(data)
    return message
