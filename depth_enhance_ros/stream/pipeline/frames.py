"""One camera's depth image, checked against its CameraInfo and in metres."""

from dataclasses import dataclass
from typing import Any

from ...common.arrays import Array, Depth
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
    def from_pixels(cls, pixels: Array, info: Fields, header: Fields, stamp: int, settings: InputSettings) -> "Frame":
        check_size(info, pixels.shape)
        unit = unit_of(pixels, settings.depth_scale)
        return cls(to_metres(pixels, settings.depth_scale, settings.float_scale), info, header, stamp, unit)

    @classmethod
    def from_message(cls, message: Any, info: Fields, settings: InputSettings) -> "Frame":
        header = make_header(stamp := stamp_of(message), message.header.frame_id)
        return cls.from_pixels(depth_pixels(message), info, header, stamp, settings)
