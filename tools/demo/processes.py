"""Running the simulated cameras and the node as processes, kept to this machine."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import rclpy
from rclpy.node import Node

from depth_enhance_ros.ros.allocator import keep_large_blocks
from depth_enhance_ros.ros.dds_profile import profile_variable

CAMERAS = [str(Path(__file__).with_name("simulated_cameras.py"))]
PROFILE = Path(__file__).parents[2] / "config" / "fastdds_localhost.xml"
ENHANCER = ["-m", "depth_enhance_ros.ros.enhance_node"]


@contextmanager
def observer() -> Iterator[Node]:
    """A node of our own, in a domain that no robot is likely to use."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ.setdefault("ROS_DOMAIN_ID", str(40 + os.getpid() % 50))
    os.environ.setdefault(profile_variable(os.environ), str(PROFILE))
    keep_large_blocks()
    rclpy.init()
    try:
        yield Node("observer")
    finally:
        rclpy.try_shutdown()


@contextmanager
def started(program: list[str], quiet: bool = False, **parameters: object) -> Iterator["subprocess.Popen[bytes]"]:
    settings = [word for name, value in parameters.items() for word in ("-p", f"{name}:='{value}'")]
    level = ["--log-level", "error"] if quiet else []
    with subprocess.Popen([sys.executable, *program, "--ros-args", *settings, *level]) as process:
        try:
            yield process
        finally:
            process.send_signal(signal.SIGINT)


def spin_until(
    node: Node, done: Callable[[], object], *processes: "subprocess.Popen[bytes]", seconds: float = 300
) -> None:
    deadline = time.monotonic() + seconds
    while not done():
        if time.monotonic() > deadline or any(process.poll() is not None for process in processes):
            sys.exit("The cameras or the node stopped, or nothing came out; their messages are above.")
        rclpy.spin_once(node, timeout_sec=0.02)
