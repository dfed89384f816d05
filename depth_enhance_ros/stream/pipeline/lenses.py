"""Whether a topic's images are rectified, or still have their lens's distortion."""

import re
from collections.abc import Callable

from ...formats.messages.camera_info import camera_of, has_distortion
from ...formats.messages.images import Fields
from ...geometry.camera import Camera

RECTIFIED = re.compile(r"(?<![A-Za-z])(rect(?![ao])|RECT|undist)|(?<!Un)Rect")  # but not "direct" or "unrectified"


class Lens:
    """The camera model of one topic. `notify` hears of each choice once."""

    def __init__(self, topic: str, notify: Callable[[str], None]) -> None:
        self._topic, self._notify = topic, notify
        self._said = ""

    def camera(self, info: Fields, distorted: str = "auto") -> tuple[Camera, list[str]]:
        """With any warning. `distorted` is the parameter."""
        if not has_distortion(info):
            return camera_of(info), []
        raw = distorted == "true" or (distorted == "auto" and not RECTIFIED.search(self._topic))
        try:
            camera = camera_of(info, raw)
        except ValueError as error:
            return camera_of(info), [f"its distortion is ignored: {error}"]
        choice = f"distorted ({camera.model}), as its name does not say" if raw else "rectified, as its name says"
        if distorted == "auto" and choice != self._said:
            self._said = choice
            self._notify(f"taking {self._topic} as {choice} 'rect'")
        return camera, []
