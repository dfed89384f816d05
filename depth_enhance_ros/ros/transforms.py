"""Subscriptions to /tf and /tf_static."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from ..common.optional import require

DEPTH = 100  # as tf2_ros has it


class TransformListener:
    """`callback` takes a message's transforms, and whether they are static."""

    def __init__(self, node: Node, callback: Callable[[Any, bool], None]) -> None:
        advice = "install it, or give each camera's pose as a parameter"
        self._kind = require("tf2_msgs.msg", "reading TF", advice).TFMessage
        self._node, self._callback = node, callback
        latched = QoSProfile(depth=DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(self._kind, "/tf_static", self._take_static, latched)
        self._moving: Any = None
        self.follow_moving(True)

    def follow_moving(self, wanted: bool) -> None:
        """A robot sends hundreds of messages a second on /tf, which a rigid rig need not pay for."""
        if wanted and self._moving is None:
            self._moving = self._node.create_subscription(self._kind, "/tf", self._take_moving, DEPTH)
        elif not wanted and self._moving is not None:
            self._node.destroy_subscription(self._moving)
            self._moving = None

    def _take_static(self, message: Any) -> None:
        self._callback(message.transforms, True)

    def _take_moving(self, message: Any) -> None:
        self._callback(message.transforms, False)
