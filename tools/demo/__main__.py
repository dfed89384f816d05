"""Simulated cameras feed the node over DDS; this prints the error before and after, and saves a picture and a cloud."""

import argparse
import sys
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sensor_msgs.msg import Image, PointCloud2

from depth_enhance_ros.calibrate.capture import with_nan
from depth_enhance_ros.cli.evaluate import load_scene
from depth_enhance_ros.evaluate.measures import CloudError, rmse
from depth_enhance_ros.evaluate.pictures import write_comparison
from depth_enhance_ros.formats.messages.clouds import write_cloud
from depth_enhance_ros.formats.messages.images import depth_pixels, stamp_of
from depth_enhance_ros.formats.units import to_metres
from depth_enhance_ros.geometry.rig import cloud_of

from .processes import CAMERAS, ENHANCER, observer, spin_until, started

IMAGES = [f"{stage}{side}/image_rect" for stage in ("", "enhanced/") for side in ("left", "right")]
POINTS = "enhanced/points"
KEPT = 30  # frames


def one_frame(scene: str) -> dict[str, Any]:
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scene", nargs="?", default="room", help="room, stairs, desk or a Middlebury folder")
    parser.add_argument("-o", "--output", type=Path, default=Path("out"))
    args = parser.parse_args()
    scene, messages = load_scene(args.scene, (640, 480)), one_frame(args.scene)
    depths = [with_nan(to_metres(depth_pixels(messages[topic]), 0.001)) for topic in IMAGES]
    points = np.frombuffer(messages[POINTS].data, "<f4").reshape(-1, 3)
    error = CloudError(cloud_of(scene.rig, dict(enumerate(scene.truth))))
    print(f"\n{scene.name}, through a simulated pair of D435 cameras:")
    for label, views, cloud in (
        ("before", depths[:2], cloud_of(scene.rig, dict(enumerate(depths[:2])))),
        ("after", depths[2:], points),
    ):
        print(f"  {label:8}RMSE {1000 * rmse(views, scene.truth):6.2f} mm   C2C {1000 * error(cloud)[0]:5.2f}e-3")
    picture, cloud_file = args.output / f"{scene.name}.png", args.output / f"{scene.name}.ply"
    write_comparison(picture, scene.rig.cameras[0], {"before": depths[0], "after": depths[2]}, scene.truth[0])
    write_cloud(cloud_file, points)
    print(f"wrote {picture} and {cloud_file}")


if __name__ == "__main__":
    try:
        main()
    except ValueError as error:
        sys.exit(f"demo: {error}")
