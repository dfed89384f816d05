"""The node that publishes raw RealSense depth on the topics that the other nodes expect."""

import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sensor_msgs.msg import CameraInfo, Image

from ..common.optional import pyrealsense2
from ..formats.messages.images import image_fields, make_header
from ..formats.realsense import DepthStream, choose_device, connected_devices, open_recording
from ..stream.settings.parameter_set import ParameterSet, setting
from .parameters import declare
from .running import BaseNode, run
from .sender import Sender

RETRY = 1.0  # seconds


@dataclass(frozen=True)
class CameraSettings(ParameterSet):
    left_serial: str = setting("", "Serial number of the left camera; empty takes the only one connected")
    right_serial: str = setting("", "Serial number of a second camera")
    recording: str = setting("", "Play this RealSense recording as the left camera")
    loop: bool = setting(True, "Play the recording again when it ends")
    width: int = setting(0, "Image width; 0 takes the camera's default", span=(0, 8192))
    height: int = setting(0, "Image height; 0 takes the camera's default", span=(0, 8192))
    fps: int = setting(0, "Frames per second; 0 takes the camera's default", span=(0, 1000))
    left_frame: str = setting("camera_depth_optical_frame", "frame_id of the left images")
    right_frame: str = setting("right_camera_depth_optical_frame", "frame_id of the right images")


class RealSenseNode(BaseNode):
    def __init__(self, devices: Callable[[], list[Any]] = connected_devices) -> None:
        super().__init__("realsense_node")
        self._settings = settings = declare(self, CameraSettings())
        pyrealsense2("realsense_node")
        if settings.right_serial and (settings.recording or settings.left_serial in ("", settings.right_serial)):
            raise ValueError("right_serial needs a different camera's number in left_serial, and no recording")
        finders = {"left": lambda: choose_device(devices(), settings.left_serial)}
        if settings.right_serial:
            finders["right"] = lambda: choose_device(devices(), settings.right_serial)
        if settings.recording:
            finders["left"] = lambda: open_recording(Path(settings.recording).expanduser())
            finders["left"]()  # a bad path will not mend itself, so stop now
        self._stopping = threading.Event()
        self._threads = []
        for side, finder in finders.items():
            stream = DepthStream(finder, (settings.width, settings.height, settings.fps))
            publishers = (
                self.reliable_publisher(Image, f"{side}/image_rect"),
                self.reliable_publisher(CameraInfo, f"{side}/camera_info"),
            )
            self._threads.append(threading.Thread(target=self._relay, args=(side, stream, *publishers), daemon=True))
            self._threads[-1].start()

    def stop(self) -> bool:
        self._stopping.set()
        for thread in self._threads:
            thread.join(3.0)
        return not any(thread.is_alive() for thread in self._threads)

    def _relay(self, side: str, stream: DepthStream, images: Any, infos: Any) -> None:
        streaming, sender = False, Sender()
        while not self._stopping.is_set():
            if stream.ended and not self._settings.loop:
                self.get_logger().info("the recording has ended")
                break
            try:
                reading = stream.read()
            except ValueError as error:
                self.log_throttled(str(error), error=True)
                streaming = False
                self._stopping.wait(RETRY)
                continue
            if reading is None:
                continue
            if not streaming:
                self.get_logger().info(f"{side} camera: streaming {reading.info['width']}x{reading.info['height']}")
                streaming = True
            stamp = reading.stamp or self.get_clock().now().nanoseconds
            header = make_header(stamp, getattr(self._settings, f"{side}_frame"))
            sender.send(infos, "CameraInfo", reading.info | {"header": header})
            sender.send(images, "Image", image_fields(header, reading.pixels))
        stream.close()


def main() -> int:
    return run(RealSenseNode)


if __name__ == "__main__":
    sys.exit(main())
