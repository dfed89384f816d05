"""Starting a node, and stopping it cleanly."""

import os
import sys
import threading
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import ParameterException
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.qos import QoSPolicyKind
from rclpy.qos_overriding_options import QoSOverridingOptions
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import get_rmw_implementation_identifier

from ..common import middleware
from ..common.interrupts import on_interrupt
from ..common.throttle import Throttle
from .allocator import keep_large_blocks
from .dds_profile import dds_profile, profile_environment

try:
    from rclpy.event_handler import PublisherEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks  # type: ignore[no-redef]

QUIET = 2.0  # seconds without input or output before the log says what is awaited
OVERRIDABLE = (QoSPolicyKind.HISTORY, QoSPolicyKind.DEPTH, QoSPolicyKind.RELIABILITY, QoSPolicyKind.DURABILITY)


class BaseNode(Node):
    """What our nodes have in common."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._throttle = Throttle(10.0)

    def reliable_publisher(self, kind: Any, topic: str, depth: int = 5) -> Any:
        """A reliable publisher, which rviz2's default subscription hears as well as best-effort ones."""
        # rclpy's executor visits each event handler whenever it wakes. A mismatch is logged by the subscriber anyway.
        events = PublisherEventCallbacks(use_default_callbacks=False)
        options = QoSOverridingOptions(OVERRIDABLE)
        return self.create_publisher(kind, topic, depth, event_callbacks=events, qos_overriding_options=options)

    def every(self, seconds: float, callback: Callable[[], None]) -> None:
        """By the steady clock, as simulated time stands still until a bag plays."""
        self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def log_throttled(self, message: str, error: bool = False) -> None:
        """Log each cause at most once in ten seconds."""
        if not self._throttle.allows(message):
            return
        if error:  # rclpy ties a severity to each line of code
            self.get_logger().error(message)
        else:
            self.get_logger().warning(message)

    def stop(self) -> bool:
        """End the node's own threads. False if one is too busy to end."""
        return True


def run(make_node: Callable[[], BaseNode]) -> int:
    keep_large_blocks()
    # With the variable unset, ROS takes whichever middleware is installed. This loads it, but does not start it.
    os.environ[middleware.VARIABLE] = get_rmw_implementation_identifier()
    os.environ.update(profile_environment())
    if dds_profile(os.environ):
        get_logger("depth_enhance_ros").warning(
            "our Fast DDS profile is not applied, so best-effort subscribers such as Nav2 may lose large messages; "
            "it needs the package's config folder, and 128 MiB free in /dev/shm"
        )
    stopping = threading.Event()
    # A flag rather than KeyboardInterrupt, which could land inside the compiler or half-way through a file.
    on_interrupt(stopping.set)
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        node = make_node()
    except (ValueError, RuntimeError, ParameterException) as error:  # the last two are rclpy's, for bad arguments
        get_logger("depth_enhance_ros").error(str(error))
        rclpy.try_shutdown()
        return 1
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    timeout = None if any(node.timers) else 0.1  # signals are handled only when it wakes
    try:
        while not stopping.is_set():
            executor.spin_once(timeout_sec=timeout)
    except ExternalShutdownException:
        pass
    if not node.stop():
        sys.stderr.flush()
        os._exit(0)  # a thread inside the compiler would crash the interpreter's shutdown
    executor.shutdown()
    node.destroy_node()
    rclpy.try_shutdown()
    return 0
