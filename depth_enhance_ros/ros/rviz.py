"""rviz2, set up for what `enhance_node` publishes.

Run as `python -m depth_enhance_ros.ros.rviz TOPIC TRANSPORT RVIZ2 ARGUMENTS...`, it learns the fixed frame from the
first image on the topic, and then becomes rviz2, which cannot be told a frame once it runs.
"""

import os
import sys
import time
from pathlib import Path
from typing import Any

import rclpy
import yaml
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Image

from ..stream.settings.parameters import TRANSPORTS, Settings
from .listener import CHECK_PERIOD, Listener

PATIENCE = 10.0  # seconds


def rviz_config(template: Path, settings: Settings, topic: str) -> dict[str, Any]:
    """`topic` has the first camera's depth. rviz2 reads the transport off that name, so a remapping would not do."""
    config = yaml.safe_load(template.read_text())
    before, after, cloud = config["Visualization Manager"]["Displays"]
    named = settings.image_transport == "raw" or topic.rpartition("/")[2] in TRANSPORTS
    before["Topic"]["Value"] = topic if named else f"{topic}/{settings.image_transport}"
    after["Topic"]["Value"] = f"enhanced/{settings.names[0]}/image_rect"
    after["Normalize Range"] = settings.output_encoding == "16UC1"  # the fixed range is in metres
    cloud["Color Transformer"] = "RGB8" if settings.cloud_color else "AxisColor"
    return config


def find_frame(topic: str, transport: str, arguments: list[str]) -> str:
    """Empty if no image comes. `arguments` are rviz2's, for its namespace."""
    rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    node, frames = rclpy.create_node("find_fixed_frame"), list[str]()
    listener = Listener(node, Image, topic, lambda image: frames.append(image.header.frame_id), transport)
    node.get_logger().info(f"rviz2 starts once an image on {listener.topic} has told its frame")
    deadline = time.monotonic() + PATIENCE
    while not frames and time.monotonic() < deadline:
        listener.adapt()
        rclpy.spin_once(node, timeout_sec=CHECK_PERIOD)
    if not any(frames):
        node.get_logger().warning("no image told a frame; set rviz2's Fixed Frame to the one that enhance_node logs")
    node.destroy_node()
    rclpy.shutdown()
    return frames[0].lstrip("/") if frames else ""


def main() -> None:
    _, topic, transport, program, *arguments = sys.argv
    try:
        frame = find_frame(topic, transport, [program, *arguments])
    except KeyboardInterrupt:
        return
    os.execv(program, [program, *(["-f", frame] if frame else []), *arguments])


if __name__ == "__main__":
    main()
