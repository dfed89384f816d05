"""Whether a topic's images are rectified, or still have their lens's distortion."""

import re

from ...formats.messages.camera_info import camera_of, has_distortion
from ...formats.messages.images import Fields
from ...geometry.camera import Camera

RECTIFIED = re.compile(r"(?<![A-Za-z])(rect(?![ao])|RECT|undist)|(?<!Un)Rect")  # but not "direct" or "unrectified"


def is_raw(topic: str, info: Fields, distorted: str = "auto") -> bool:
    """`distorted` is the parameter."""
    return has_distortion(info) and (distorted == "true" or (distorted == "auto" and not RECTIFIED.search(topic)))


def lens_of(topic: str, info: Fields, distorted: str = "auto") -> tuple[Camera, str]:
    """The camera, and a warning or nothing."""
    try:
        return camera_of(info, is_raw(topic, info, distorted)), ""
    except ValueError as error:
        return camera_of(info), f"its distortion is ignored: {error}"


def choice_by_name(topic: str, info: Fields) -> str:
    """What `auto` makes of this topic, where it matters."""
    if is_raw(topic, info):
        return f"taking {topic} as distorted ({info['distortion_model']}), as its name does not say 'rect'"
    return f"taking {topic} as rectified, as its name says 'rect'" if has_distortion(info) else ""
