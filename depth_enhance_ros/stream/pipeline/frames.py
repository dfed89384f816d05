"""One camera's depth image, checked against its CameraInfo and in metres."""

import re
from dataclasses import dataclass
from typing import Any

from ...common.arrays import Depth
from ...formats.messages.camera_info import check_size
from ...formats.messages.images import Fields, depth_pixels, make_header, stamp_of
from ...formats.units import to_metres, unit_of
from ..settings.parameters import InputSettings

COLOR_FRAME = re.compile("colou?r|rgb(?!d)", re.IGNORECASE)


@dataclass(frozen=True)
class Frame:
    depth: Depth  # missing pixels are as the camera marked them
    info: Fields
    header: Fields
    stamp: int
    unit: float  # metres per unit of an integer image; 0 for floats

    @classmethod
    def from_message(cls, message: Any, info: Fields, settings: InputSettings) -> "Frame":
        pixels = depth_pixels(message)
        check_size(info, pixels.shape)
        depth = to_metres(pixels, settings.depth_scale, settings.float_scale)
        stamp = stamp_of(message)
        header = make_header(stamp, message.header.frame_id)
        return cls(depth, info, header, stamp, unit_of(pixels, settings.depth_scale))

    def check_amplitude(self, message: Any) -> None:
        """Depth that is aligned to colour has that lens's frame, and may keep its topic and have the infrared's size.

        The frames need not be equal: Orbbec's driver has one for depth and another for infrared, of the same lens.
        """
        own = self.header.get("frame_id", "")
        other = message.header.frame_id if hasattr(message, "header") else ""
        if other and len(COLOR_FRAME.findall(own)) > len(COLOR_FRAME.findall(other)):  # a camera's name is in both
            raise ValueError(f"the depth is aligned to colour, in '{own}', but that image is in '{other}'")
