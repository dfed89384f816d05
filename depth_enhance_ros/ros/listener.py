"""A subscription that suits itself to whoever publishes."""

import re
import struct
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from ..formats.messages.cdr import LITTLE_ENDIAN, read_image
from ..stream.settings.parameters import TRANSPORTS

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks  # type: ignore[no-redef]

POLICIES: dict[str, Any] = {"reliability": ReliabilityPolicy, "durability": DurabilityPolicy, "history": HistoryPolicy}
DEPTH = 5
AFTER_STAMP = 12  # bytes into a serialized message that starts with a header
CHECK_PERIOD = 0.25


def info_beside(topic: str) -> str:
    """The CameraInfo topic that belongs to an image topic, as image_transport names it."""
    return re.sub(rf"[^/]+(/({'|'.join(TRANSPORTS[1:])}))?$", "camera_info", topic, count=1)


class _Polled(MutuallyExclusiveCallbackGroup):
    """Keeps its subscription out of the executor's wait set while `polled`."""

    polled = False

    def can_execute(self, entity: Any) -> bool:
        return not self.polled and super().can_execute(entity)


class Listener:
    """Reliable where every publisher allows it, since best effort loses most large images; else best effort.

    A latched CameraInfo is fetched, and an image topic may carry Image or CompressedImage.
    """

    def __init__(
        self, node: Node, kind: Any, name: str, callback: Callable[[Any], None], transport: str = "raw"
    ) -> None:
        self._node, self._kind, self._callback = node, kind, callback
        if transport != "raw":
            self._kind, base = CompressedImage, node.resolve_topic_name(name)
            name = name if base.endswith(f"/{transport}") else f"{base}/{transport}"
        # rclpy remaps each name that it is given, so it must never be given `topic`, which is remapped already.
        self._name, self.topic = name, node.resolve_topic_name(name)
        self.count, self.heard_at = 0, -float("inf")
        self.best_effort = False
        self._overrides = self._declare_overrides()
        self._subscription: Any = None
        self._terms: object = None
        self._group = _Polled()
        self._info: tuple[bytes | None, Any] = (None, None)  # the last CameraInfo, and its bytes after the stamp

    def adapt(self) -> None:
        """Call this often: publishers come and go."""
        publishers = self._node.get_publishers_info_by_topic(self._name)
        if self._subscription is not None and not publishers:
            return
        offered, kind = [publisher.qos_profile for publisher in publishers], self._kind
        if kind is not CameraInfo and publishers:
            kind = CompressedImage if publishers[0].topic_type.endswith("/CompressedImage") else Image
        policies: dict[str, Any] = {"depth": DEPTH}
        if any(qos.reliability == ReliabilityPolicy.BEST_EFFORT for qos in offered):
            policies["reliability"] = ReliabilityPolicy.BEST_EFFORT
        if kind is CameraInfo and {qos.durability for qos in offered} == {DurabilityPolicy.TRANSIENT_LOCAL}:
            policies["durability"] = DurabilityPolicy.TRANSIENT_LOCAL
        policies |= self._overrides
        if (kind, policies) != self._terms:
            if self._subscription is not None:
                self._node.destroy_subscription(self._subscription)
            # A mismatch mends itself at the next call, unless the user asked for it.
            events = None if self._overrides else SubscriptionEventCallbacks(use_default_callbacks=False)
            qos, self._terms = QoSProfile(**policies), (kind, policies)
            self.best_effort = qos.reliability == ReliabilityPolicy.BEST_EFFORT
            self._subscription = self._node.create_subscription(
                kind,
                self._name,
                partial(self._hear, kind),
                qos,
                event_callbacks=events,
                raw=True,
                callback_group=self._group,
            )

    def poll(self) -> None:
        """Take what has come. After the first message and this call, no other wakes the executor, which is dear."""
        self._group.polled = self.count > 0
        while self._group.polled:
            with self._subscription.handle:
                taken = self._subscription.handle.take_message(self._subscription.msg_type, True)
            if taken is None:
                return
            self._subscription.callback(taken[0])

    def silence(self, seconds: float, argument: str = "") -> str | None:
        """The topic and why it may be quiet, if nothing came for this long. `argument` sets a depth topic."""
        if self.count and time.monotonic() - self.heard_at <= seconds:
            return None
        if not self._node.get_publishers_info_by_topic(self._name):
            others = " or ".join(f"{argument}:={each}" for each in self._depth_topics()[:8]) if argument else ""
            mend = f"; for the depth that is published, give {others}" if others else ""
            return f"{self.topic} (nobody publishes it{mend})"
        return f"{self.topic} (it has a publisher, but nothing arrives)"

    def _depth_topics(self) -> list[str]:
        return sorted(
            name
            for name, kinds in self._node.get_topic_names_and_types()
            if "sensor_msgs/msg/Image" in kinds and re.search("depth|/stereo/", name) and "/enhanced/" not in name
            if self._node.count_publishers(name)
        )

    def _hear(self, kind: Any, data: bytes) -> None:
        self.count, self.heard_at = self.count + 1, time.monotonic()
        try:
            message = self._decode(kind, data)
        except (RuntimeError, ValueError) as error:
            self._node.get_logger().error(f"a message on {self.topic} is corrupt: {error}", throttle_duration_sec=10)
            return
        self._callback(message)

    def _decode(self, kind: Any, data: bytes) -> Any:
        """rclpy would copy an image's pixels twice more, and build the same CameraInfo anew for every frame."""
        if kind is Image and (image := read_image(data)):
            return image
        if kind is not CameraInfo or data[:2] != LITTLE_ENDIAN[:2]:
            return deserialize_message(data, kind)
        if data[AFTER_STAMP:] != self._info[0]:
            self._info = data[AFTER_STAMP:], deserialize_message(data, kind)
        stamp = self._info[1].header.stamp
        stamp.sec, stamp.nanosec = struct.unpack_from("<iI", data, len(LITTLE_ENDIAN))
        return self._info[1]

    def _declare_overrides(self) -> dict[str, Any]:
        """The standard qos_overrides parameters. rclpy's own would freeze the first policy that `adapt` chose."""

        def declared(policy: str, default: Any) -> Any:
            descriptor = ParameterDescriptor(description=f"QoS {policy} for {self.topic}", read_only=True)
            name = f"qos_overrides.{self.topic}.subscription.{policy}"
            if not self._node.has_parameter(name):
                self._node.declare_parameter(name, default, descriptor)
            return self._node.get_parameter(name).value

        overrides = {} if (depth := declared("depth", DEPTH)) == DEPTH else {"depth": depth}
        for policy, choices in POLICIES.items():
            if (word := declared(policy, "auto").upper()) in choices.__members__:
                overrides[policy] = choices[word]
            elif word != "AUTO":
                raise ValueError(
                    f"the {policy} of {self.topic} must be one of {', '.join(choices.__members__).lower()}"
                )
        return overrides
