"""The subscriptions of one camera."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import CameraInfo, Image

from ..common.middleware import remedy_for_losses
from ..formats.messages.images import stamp_of
from ..stream.settings.parameters import Settings
from ..stream.settings.topics import AMPLITUDE, COLOR, COLOR_INFO, DEPTH, INFO, Topics
from .listener import Listener, info_beside
from .losses import Losses
from .running import QUIET

MANY_LOST = 0.1  # share of the images


class CameraInputs:
    """`take` is given each message's kind, its camera and the message."""

    def __init__(self, node: Node, camera: int, settings: Settings, take: Callable[[str, int, Any], None]) -> None:
        self.name, self.losses = settings.names[camera], Losses()
        self._camera, self._take = camera, take
        self.images = Listener(node, Image, f"{self.name}/{DEPTH}", self._take_image, settings.image_transport)
        self._info = Listener(node, CameraInfo, f"{self.name}/{INFO}", self._take_info)
        self._listeners = {DEPTH: self.images, INFO: self._info}
        colored = settings.cloud_color and camera < settings.layout.colored
        for kind in [COLOR] * bool(colored) + [AMPLITUDE] * settings.amplitude:
            self._listeners[kind] = Listener(node, Image, f"{self.name}/{kind}", partial(take, kind, camera))
        beside = info_beside(self._listeners[COLOR].topic) if colored else ""
        if beside and self._info.topic not in (beside, node.resolve_topic_name(beside)):
            self._listeners[COLOR_INFO] = Listener(node, CameraInfo, beside, partial(take, COLOR_INFO, camera))
        self.topics: Topics = {(kind, camera): each.topic for kind, each in self._listeners.items()}

    def adapt(self, ready: bool) -> None:
        """Images are subscribed to only once they can be handled. A CameraInfo may come just once, so not it."""
        for kind, listener in self._listeners.items():
            if ready or kind in (INFO, COLOR_INFO):
                listener.adapt()

    def awaited(self) -> list[str]:
        """The topics that keep this camera from giving output, each with why it may be quiet."""
        return list(filter(None, [self.images.silence(QUIET, self.name), self._info.silence(math.inf)]))

    def concerns(self) -> list[str]:
        """For a node that has output from some camera."""
        share = self.losses.recent_share()
        if silence := self.images.silence(QUIET, self.name):
            return [f"the {self.name} camera is silent on {silence}"]
        if silence := self._info.silence(math.inf):
            return [f"the {self.name} camera is left out until a CameraInfo comes on {silence}"]
        if share > MANY_LOST and self.images.best_effort:
            return [
                f"by the gaps in their stamps, {share:.0%} of the images on {self.images.topic} are lost in transport: "
                f"they are sent best effort; make the camera reliable, or {remedy_for_losses()}"
            ]
        return []

    def _take_image(self, message: Any) -> None:
        self._info.poll()
        self.losses.add_image(stamp_of(message))
        self._take(DEPTH, self._camera, message)

    def _take_info(self, message: Any) -> None:
        self.losses.add_info(stamp_of(message))
        self._take(INFO, self._camera, message)
