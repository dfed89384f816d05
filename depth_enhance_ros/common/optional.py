"""Libraries that only some features need."""

import sys
import sysconfig
from importlib import import_module
from pathlib import Path
from typing import Any


def require(module: str, purpose: str, remedy: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        if "libusb" in str(error):
            raise ValueError(f"{purpose} needs libusb: sudo apt install libusb-1.0-0") from error
        if remedy.startswith("pip") and _pip_would_refuse():
            remedy = f"PIP_BREAK_SYSTEM_PACKAGES=1 {remedy} (docs/robot.md shows how to keep the system's NumPy)"
        raise ValueError(f"{purpose} needs {module} ({error}): {remedy}") from error


def _pip_would_refuse() -> bool:
    """As on Ubuntu 24.04's own Python, which is the one that ROS uses."""
    return sys.prefix == sys.base_prefix and Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists()


def pyrealsense2(purpose: str) -> Any:
    """In a node, call this after `rclpy.init`.

    It carries an older Fast DDS, which shares a static object with Kilted's. The first to load gives that object
    its size, and Kilted's overruns the older one.
    """
    return require("pyrealsense2", purpose, "pip install pyrealsense2")
