"""What a mode of a camera shows. A warp holds at any resolution of one field of view, and for no other."""

import math

from ...geometry.camera import Camera
from ...sensor.warp import FieldOfView

# The share of the image by which an edge may lie elsewhere. A RealSense's 848x480 and 1280x720 differ by 0.3%.
TOLERANCE = 0.007


def field_of_view(camera: Camera, shape: tuple[int, ...]) -> FieldOfView:
    height, width = shape
    left, right = ((column - 0.5 - camera.cx) / camera.fx for column in (0, width))
    top, bottom = ((row - 0.5 - camera.cy) / camera.fy for row in (0, height))
    return left, right, top, bottom


def is_same(one: FieldOfView, other: FieldOfView) -> bool:
    left, right, top, bottom = one
    spans = right - left, right - left, bottom - top, bottom - top
    return all(abs(a - b) <= TOLERANCE * abs(span) for a, b, span in zip(one, other, spans, strict=True))


def check_field_of_view(calibrated: FieldOfView, camera: Camera, shape: tuple[int, ...]) -> None:
    if not is_same(calibrated, seen := field_of_view(camera, shape)):
        raise ValueError(
            f"the warp was calibrated for another view: {_in_degrees(calibrated)}, where these {shape[1]}x{shape[0]} "
            f"images show {_in_degrees(seen)}. They may be aligned to colour, cropped, or of another camera; "
            "use the mode that was calibrated, or calibrate this one"
        )


def _in_degrees(field: FieldOfView) -> str:
    left, right, top, bottom = (math.degrees(math.atan(each)) for each in field)
    return f"{left:.1f} to {right:.1f} degrees across and {top:.1f} to {bottom:.1f} down"
