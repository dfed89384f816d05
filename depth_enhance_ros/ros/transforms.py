"""Subscriptions to the robot's own tf and tf_static."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from ..common.optional import require
from ..stream.placement.transforms import TransformBuffer
from .tf_namespace import ROOT, TfNamespaces

DEPTH = 100  # as tf2_ros has it
LATCHED = QoSProfile(depth=DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class TransformListener:
    """`callback` takes a message's transforms and whether they are static, and adds them to `buffer`."""

    def __init__(
        self, node: Node, namespaces: TfNamespaces, buffer: TransformBuffer, callback: Callable[[Any, bool], None]
    ) -> None:
        advice = "install it, or give each camera's pose as a parameter"
        self._kind = require("tf2_msgs.msg", "reading TF", advice).TFMessage
        self._node, self._namespaces, self._buffer, self._callback = node, namespaces, buffer, callback
        self._used: list[str] = []
        self._subscriptions: dict[tuple[str, bool], Any] = {}  # by namespace, and whether it is static
        self.adapt(True)

    def adapt(self, moving: bool) -> None:
        """Without `moving`, tf is left out: a robot sends hundreds a second, which a rigid rig need not pay for."""
        spaces, self._buffer.closed = self._namespaces.find(), self._namespaces.fault
        if (used := spaces if self._namespaces.settled else spaces[:1]) != self._used:
            if not set(self._used) <= set(used):  # what has come may be another robot's
                self._buffer.links.clear()
                self._buffer.faults.clear()
            if used and (self._used or used != [ROOT]):
                self._node.get_logger().info(f"taking TF from {' and '.join(f'{space}tf' for space in used)}")
            self._used = used
            self._subscribe({key for key in self._subscriptions if not key[1]})  # so that the static ones come again
        self._subscribe({(space, static) for space in spaces for static in (True, not moving)})

    def _subscribe(self, wanted: set[tuple[str, bool]]) -> None:
        for key in self._subscriptions.keys() - wanted:
            self._node.destroy_subscription(self._subscriptions.pop(key))
        for space, static in wanted - self._subscriptions.keys():
            topic, qos = (f"{space}tf_static", LATCHED) if static else (f"{space}tf", DEPTH)
            take = partial(self._take, space, static)
            self._subscriptions[space, static] = self._node.create_subscription(self._kind, topic, take, qos)

    def _take(self, space: str, static: bool, message: Any) -> None:
        if self._namespaces.hear(space, (each.child_frame_id for each in message.transforms)):
            self.adapt(True)
        if space in self._used:
            self._callback(message.transforms, static)
