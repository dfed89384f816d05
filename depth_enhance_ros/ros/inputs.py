"""The subscriptions of one camera."""

import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import CameraInfo, Image

from ..formats.messages.images import stamp_of
from ..stream.matching.inbox import Inbox, Job
from ..stream.matching.stamps import Losses
from .listener import Listener, info_beside
from .running import QUIET

MANY_LOST = 0.1  # share of the images


class CameraInputs:
    """Feeds `inbox`, and hands the jobs that come of it to `submit`."""

    def __init__(self, node: Node, camera: int, inbox: Inbox, submit: Callable[[list[Job]], None]) -> None:
        self.name, self.losses = inbox.settings.names[camera], Losses()
        self._camera, self._inbox, self._submit = camera, inbox, submit
        self.images = Listener(node, Image, f"{self.name}/image_rect", self._take_image, inbox.settings.image_transport)
        self._info = Listener(node, CameraInfo, f"{self.name}/camera_info", self._take_info)
        self._image_listeners, self._info_listeners = [self.images], [self._info]
        self.color_topic = ""
        if inbox.settings.cloud_color and (inbox.settings.cameras or camera == 0):
            self._image_listeners.append(color := Listener(node, Image, f"{self.name}/image_color", self._take_color))
            self.color_topic, beside = color.topic, info_beside(color.topic)
            if self._info.topic not in (beside, node.resolve_topic_name(beside)):
                self._info_listeners.append(Listener(node, CameraInfo, beside, self._take_color_info))

    def adapt(self, ready: bool) -> None:
        """Images are subscribed to only once they can be handled. A CameraInfo may come just once, so not it."""
        for listener in self._info_listeners + (self._image_listeners if ready else []):
            listener.adapt()

    def awaited(self) -> list[str]:
        """The topics that keep this camera from giving output, each with why it may be quiet."""
        return list(filter(None, [self.images.silence(QUIET), self._info.silence(math.inf)]))

    def concerns(self) -> list[str]:
        """For a node that has output from some camera."""
        share = self.losses.recent_share()
        if silence := self.images.silence(QUIET):
            return [f"the {self.name} camera is silent on {silence}"]
        if silence := self._info.silence(math.inf):
            return [f"the {self.name} camera is left out until a CameraInfo comes on {silence}"]
        if share > MANY_LOST and self.images.best_effort:
            return [
                f"by the gaps in their stamps, {share:.0%} of the images on {self.images.topic} are lost in transport: "
                "they are sent best effort; make the camera reliable, or give it our Fast DDS profile"
            ]
        return []

    def _take_image(self, message: Any) -> None:
        self._info.poll()
        self.losses.add_image(stamp_of(message))
        self._submit(self._inbox.add_image(self._camera, message, time.monotonic_ns()))

    def _take_info(self, message: Any) -> None:
        self.losses.add_info(stamp_of(message))
        self._submit(self._inbox.add_info(self._camera, message))

    def _take_color(self, message: Any) -> None:
        self._submit(self._inbox.add_color(self._camera, message, time.monotonic_ns()))

    def _take_color_info(self, message: Any) -> None:
        self._submit(self._inbox.add_color_info(self._camera, message))
