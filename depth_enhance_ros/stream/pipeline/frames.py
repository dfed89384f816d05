"""One camera's depth image, checked against its CameraInfo and in metres."""

from dataclasses import dataclass
from typing import Any

from ...common.arrays import Depth
from ...formats.messages.camera_info import check_size
from ...formats.messages.images import Fields, depth_pixels, make_header, stamp_of
from ...formats.units import to_metres, unit_of
from ..settings.parameters import InputSettings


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
