"""A pair of simulated cameras, with fresh noise in each of a few frames that repeat."""

import itertools
import sys
from dataclasses import dataclass

import numpy as np
from sensor_msgs.msg import CameraInfo, Image

from depth_enhance_ros import Sensor
from depth_enhance_ros.cli.evaluate import load_scene, parse_size
from depth_enhance_ros.formats.messages.camera_info import pinhole_info
from depth_enhance_ros.formats.messages.images import image_fields, make_header
from depth_enhance_ros.formats.units import to_units
from depth_enhance_ros.ros.messages import to_message
from depth_enhance_ros.ros.parameters import declare
from depth_enhance_ros.ros.running import BaseNode, run
from depth_enhance_ros.sensor.simulate import corrupt
from depth_enhance_ros.stream.settings.parameter_set import ParameterSet, setting

FRAMES = 8


@dataclass(frozen=True)
class Options(ParameterSet):
    scene: str = setting("room", "A simulated scene, or a Middlebury folder")
    size: str = setting("640x480", "Of a simulated scene")
    rate: float = setting(30.0, "Frames per second", span=(0.1, 1000.0))


class SimulatedCameras(BaseNode):
    def __init__(self) -> None:
        super().__init__("simulated_cameras")
        options, sensor, rng = declare(self, Options()), Sensor.load("d435"), np.random.default_rng(0)
        scene, self._streams = load_scene(options.scene, parse_size(options.size)), []
        for k, (side, truth) in enumerate(zip(("left", "right"), scene.truth, strict=True)):
            header = make_header(0, f"{side}_optical_frame")
            info = pinhole_info(scene.rig.cameras[k], truth.shape[::-1], k * scene.rig.baseline) | {"header": header}
            images = [image_fields(header, to_units(corrupt(sensor, truth, rng), 0.001)) for _ in range(FRAMES)]
            self._streams += [
                (
                    self.reliable_publisher(CameraInfo, f"{side}/camera_info"),
                    itertools.repeat(to_message("CameraInfo", info)),
                ),
                (
                    self.reliable_publisher(Image, f"{side}/image_rect"),
                    itertools.cycle(to_message("Image", each) for each in images),
                ),
            ]
        self.every(1 / options.rate, self._publish)

    def _publish(self) -> None:
        stamp = self.get_clock().now().to_msg()
        for sender, messages in self._streams:
            message = next(messages)
            message.header.stamp = stamp
            sender.publish(message)


if __name__ == "__main__":
    sys.exit(run(SimulatedCameras))
