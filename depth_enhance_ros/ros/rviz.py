"""Starts rviz2 for the launch files, once an image has shown what to set it up for: it cannot be told later.

The arguments are a request in JSON, and then rviz2's own command line, whose configuration file is rewritten.
"""

import json
import os
import sys
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import rclpy
import yaml
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Image

from ..stream.settings.parameter_file import declared
from ..stream.settings.parameters import Settings
from .listener import CHECK_PERIOD, Listener
from .rviz_config import Sight, fit
from .tf_namespace import ROOT, TOPICS, TfNamespaces

PATIENCE, DISCOVERY = 10.0, 1.0  # seconds: for an image, and to hear of the publishers of TF


def first_sight(node: Node, topic: str, settings: Settings) -> Sight:
    sights = list[Sight]()

    def look(image: Any) -> None:
        with suppress(ValueError):  # enhance_node says what is wrong with it
            sights[:] = sights or [Sight.of(image, settings)]

    listener = Listener(node, Image, topic, look, settings.image_transport)
    node.get_logger().info(f"rviz2 starts with the first image on {listener.topic}")
    started = time.monotonic()
    while time.monotonic() - started < (DISCOVERY if sights else PATIENCE):
        listener.adapt()
        rclpy.spin_once(node, timeout_sec=CHECK_PERIOD)
    if not sights:
        node.get_logger().warning(
            "no image came, so rviz2's Fixed Frame and the Max Value of its images may need setting; "
            "enhance_node logs the cloud's frame"
        )
    return replace(sights[0], reliable=not listener.best_effort) if sights else Sight()


def main() -> None:
    request, (program, *arguments) = json.loads(sys.argv[1]), sys.argv[2:]
    settings = Settings().changed(declared(request["parameters"]))
    topics = [request["topics"].get(name := f"{camera}/image_rect", name) for camera in settings.names]
    rclpy.init(args=[program, *arguments], signal_handler_options=SignalHandlerOptions.NO)  # for rviz2's namespace
    sight = first_sight(node := Node("prepare_rviz"), topics[0], settings)
    colors = [request["topics"].get(name := f"{camera}/image_color", name) for camera in settings.names]
    sight = replace(sight, colored=any(map(node.get_publishers_info_by_topic, colors)))
    spaces = TfNamespaces(node, [node.resolve_topic_name(topic) for topic in topics], settings.tf_namespace).find()
    if spaces and spaces[0] != ROOT:  # rviz2 can hear only one
        arguments += ["--ros-args", *(word for name in TOPICS for word in ("-r", f"/{name}:={spaces[0]}{name}"))]
    node.destroy_node()
    rclpy.shutdown()
    config = yaml.safe_load((path := Path(arguments[arguments.index("-d") + 1])).read_text())
    frame = fit(config, settings, topics[0], sight, request["frame"])
    path.write_text(yaml.safe_dump(config))
    os.execv(program, [program, *(["-f", frame] if frame else []), *arguments])
