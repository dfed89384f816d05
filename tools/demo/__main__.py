"""Simulated cameras feed the node over DDS; this prints the error before and after, and saves a picture and a cloud.

Without rclpy, the library takes the node's place.
"""

import argparse
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from depth_enhance_ros import Enhancer, Sensor
from depth_enhance_ros.calibrate.capture import with_nan
from depth_enhance_ros.cli.evaluate import load_scene
from depth_enhance_ros.common.arrays import Array, Depth
from depth_enhance_ros.evaluate.measures import CloudError, rmse
from depth_enhance_ros.evaluate.pictures import write_comparison
from depth_enhance_ros.evaluate.scenes import Scene
from depth_enhance_ros.formats.messages.clouds import write_cloud
from depth_enhance_ros.formats.units import to_metres, to_units
from depth_enhance_ros.geometry.rig import cloud_of
from depth_enhance_ros.sensor.simulate import corrupt


def through_the_library(scene: Scene) -> tuple[list[Depth], list[Depth], Array]:
    """Both cameras' depth before and after, and the cloud."""
    sensor = Sensor.load("d435")
    rng = np.random.default_rng(0)
    millimetres = [to_units(corrupt(sensor, truth, rng), 0.001) for truth in scene.truth]
    before = [with_nan(to_metres(each, 0.001)) for each in millimetres]
    result = Enhancer(Sensor.load("auto"), scene.rig).enhance(*before)
    return before, list(result.depths), result.points()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scene", nargs="?", default="room", help="room, stairs, desk or a Middlebury folder")
    parser.add_argument("-o", "--output", type=Path, default=Path("out"))
    args = parser.parse_args()
    scene = load_scene(args.scene, (640, 480))
    if find_spec("rclpy"):
        from .over_dds import through_the_node

        before, after, points = through_the_node(args.scene)
    else:
        print("This Python has no rclpy, so the node and DDS are left out, and the library does the work.")
        print("The first run compiles for about a minute.", flush=True)
        before, after, points = through_the_library(scene)
    error = CloudError(cloud_of(scene.rig, dict(enumerate(scene.truth))))
    print(f"\n{scene.name}, through a simulated pair of D435 cameras:")
    for label, views, cloud in (
        ("before", before, cloud_of(scene.rig, dict(enumerate(before)))),
        ("after", after, points),
    ):
        print(f"  {label:8}RMSE {1000 * rmse(views, scene.truth):6.2f} mm   C2C {1000 * error(cloud)[0]:5.2f}e-3")
    picture, cloud_file = args.output / f"{scene.name}.png", args.output / f"{scene.name}.ply"
    write_comparison(picture, scene.rig.cameras[0], {"before": before[0], "after": after[0]}, scene.truth[0])
    write_cloud(cloud_file, points)
    print(f"wrote {picture} and {cloud_file}")


if __name__ == "__main__":
    try:
        main()
    except ValueError as error:
        sys.exit(f"demo: {error}")
