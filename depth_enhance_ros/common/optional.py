"""Libraries that only some features need."""

from importlib import import_module
from typing import Any


def require(module: str, purpose: str, remedy: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        if "libusb" in str(error):
            raise ValueError(f"{purpose} needs libusb: sudo apt install libusb-1.0-0") from error
        raise ValueError(f"{purpose} needs {module} ({error}): {remedy}") from error


def pyrealsense2(purpose: str) -> Any:
    return require("pyrealsense2", purpose, "pip install pyrealsense2")
