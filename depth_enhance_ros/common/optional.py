"""Libraries that only some features need."""

import sys
import sysconfig
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy


def require(module: str, purpose: str, remedy: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        if "libusb" in str(error):
            raise ValueError(f"{purpose} needs libusb: sudo apt install libusb-1.0-0") from error
        if remedy.startswith("pip"):
            remedy = _for_this_python(remedy)
        raise ValueError(f"{purpose} needs {module} ({error}): {remedy}") from error


def _for_this_python(pip_command: str) -> str:
    """ROS uses the system's own Python. Its NumPy must stay, and from Ubuntu 24.04 on pip must be told to go ahead."""
    if sys.prefix != sys.base_prefix:
        return pip_command
    is_managed = Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists()
    permission = "PIP_BREAK_SYSTEM_PACKAGES=1 " if is_managed else ""
    return f"{permission}{pip_command} numpy=={numpy.__version__}"


def pyrealsense2(purpose: str) -> Any:
    """In a node, call this after `rclpy.init`.

    It carries an older Fast DDS, which shares a static object with Kilted's. The first to load gives that object
    its size, and Kilted's overruns the older one.
    """
    return require("pyrealsense2", purpose, "pip install pyrealsense2")
