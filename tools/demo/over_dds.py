"""One frame of the simulated cameras, as the node enhances it over DDS."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
from sensor_msgs.msg import Image, PointCloud2

from depth_enhance_ros.calibrate.capture import with_nan
from depth_enhance_ros.common.arrays import Array, Depth
from depth_enhance_ros.formats.messages.images import depth_pixels, stamp_of
from depth_enhance_ros.formats.units import to_metres

from .processes import CAMERAS, ENHANCER, observer, spin_until, started

IMAGES = [f"{stage}{side}/image_rect" for stage in ("", "enhanced/") for side in ("left", "right")]
POINTS = "enhanced/points"
KEPT = 30  # frames


def through_the_node(scene: str) -> tuple[list[Depth], list[Depth], Array]:
    """Both cameras' depth before and after, and the cloud."""
    messages = _one_frame(scene)
    depths = [with_nan(to_metres(depth_pixels(messages[topic]), 0.001)) for topic in IMAGES]
    return depths[:2], depths[2:], np.frombuffer(messages[POINTS].data, "<f4").reshape(-1, 3)


def _one_frame(scene: str) -> dict[str, Any]:
    """The messages of all five topics that share one stamp."""
    frames: dict[int, dict[str, Any]] = defaultdict(dict)

    def hear(topic: str, message: Any) -> None:
        frames[stamp_of(message)][topic] = message
        if len(frames) > KEPT:
            del frames[min(frames)]

    with observer() as node, started(CAMERAS, scene=scene) as cameras, started(ENHANCER) as enhancer:
        for topic in (*IMAGES, POINTS):
            node.create_subscription(PointCloud2 if topic == POINTS else Image, topic, partial(hear, topic), 5)
        spin_until(node, lambda: any(len(frame) > len(IMAGES) for frame in frames.values()), cameras, enhancer)
    return max(frames.values(), key=len)
