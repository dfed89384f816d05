"""Publishing images and clouds with as few copies as DDS allows."""

import ctypes
from typing import Any

import numpy as np
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.publisher import Publisher

from ..common.arrays import Array
from ..common.margins import MARGIN, widened, with_margins
from ..formats.messages.cdr import around_data
from ..formats.messages.images import Fields
from .messages import to_message


class _SerializedMessage(ctypes.Structure):
    """rcl_serialized_message_t. Publishing does not use its allocator."""

    _fields_ = (
        ("buffer", ctypes.c_void_p),
        ("length", ctypes.c_size_t),
        ("capacity", ctypes.c_size_t),
        ("allocator", ctypes.c_void_p * 5),
    )


def _find_publish() -> Any:
    """rcl's own function, from the library that rclpy has loaded, or None."""
    try:
        function = ctypes.CDLL(rclpy_implementation.__file__).rcl_publish_serialized_message
    except (OSError, AttributeError):
        return None
    function.argtypes = ctypes.c_void_p, ctypes.POINTER(_SerializedMessage), ctypes.c_void_p
    return function


class Sender:
    """rclpy copies a message's data twice before DDS gets it, even a serialized one, and holds the GIL meanwhile.

    This serializes around the data where it lies, and hands that to rcl. One thread at a time may use it.
    """

    def __init__(self) -> None:
        self._publish = _find_publish()
        self._buffer = with_margins(0)

    def room(self, size: int) -> Array:
        """Bytes from which data is sent without a copy. They hold until the next message is sent."""
        if len(self._buffer) < size + 2 * MARGIN:
            self._buffer = with_margins(size)
        return self._buffer[MARGIN : MARGIN + size]

    def send(self, publisher: Publisher, kind: str, fields: Fields) -> None:
        """`kind` is a type in sensor_msgs."""
        if not ("data" in fields and self._send_serialized(publisher, fields)):
            publisher.publish(to_message(kind, fields))

    def _send_serialized(self, publisher: Publisher, fields: Fields) -> bool:
        (head, tail), data = around_data(fields), fields["data"]
        if self._publish is None or len(head) > MARGIN or not hasattr(publisher.handle, "pointer"):
            return False
        if (whole := widened(data, len(head), len(tail))) is None:
            self.room(len(data))[:] = data
            whole = self._buffer[MARGIN - len(head) : MARGIN + len(data) + len(tail)]
        whole[: len(head)] = np.frombuffer(head, np.uint8)
        whole[len(head) + len(data) :] = np.frombuffer(tail, np.uint8)
        with publisher.handle:
            message = _SerializedMessage(whole.ctypes.data, len(whole), len(whole))
            return not self._publish(publisher.handle.pointer, message, None)
