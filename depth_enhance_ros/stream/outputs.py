"""The messages that a result becomes, as dicts of fields."""

from collections.abc import Callable, Iterator
from typing import Any

from ..enhance.enhancer import SIDES
from ..formats.messages.clouds import cloud_fields
from ..formats.messages.images import Fields, color_pixels, image_fields
from ..formats.units import to_units
from .cloud import build_cloud
from .pairing import SECOND
from .pipeline import Enhanced
from .settings import Settings

POINTS = "enhanced/points"
KINDS = {"image_rect": "Image", "camera_info": "CameraInfo", "sigma": "Image"}


def output_topics(sides: tuple[int, ...]) -> dict[str, str]:
    """Each topic's type in sensor_msgs."""
    topics = {f"enhanced/{SIDES[side]}/{name}": kind for side in sides for name, kind in KINDS.items()}
    return topics | {POINTS: "PointCloud2"}


class Outputs:
    def __init__(self) -> None:
        self._cloud_due: float | None = None

    def messages(
        self, enhanced: Enhanced, color: Any, settings: Settings, wanted: Callable[[str], bool]
    ) -> Iterator[tuple[str, Fields]]:
        """(topic, fields), the cheapest first. Sigma and the cloud are made only if `wanted`."""
        for side, frame in enhanced.frames.items():
            depth = enhanced.depths[side]
            pixels = depth if settings.output_encoding == "32FC1" else to_units(depth, settings.depth_scale)
            size = {} if frame.info["width"] else {"height": depth.shape[0], "width": depth.shape[1]}
            yield f"enhanced/{SIDES[side]}/camera_info", frame.info | size | {"header": frame.header}
            yield f"enhanced/{SIDES[side]}/image_rect", image_fields(frame.header, pixels)
        for side, frame in enhanced.frames.items():
            if wanted(topic := f"enhanced/{SIDES[side]}/sigma"):
                yield topic, image_fields(frame.header, enhanced.sigma(side))
        header, now = enhanced.cloud_header, enhanced.frames[min(enhanced.frames)].stamp / SECOND
        has_points = 0 in enhanced.frames or not settings.cloud_organized
        if header and has_points and wanted(POINTS) and self._due(now, settings.cloud_max_rate):
            yield POINTS, cloud_fields(header, _cloud(enhanced, color, settings))

    def _due(self, now: float, rate: float) -> bool:
        if not rate:
            return True
        period, due = 1 / rate, self._cloud_due
        if due is None or not due - 1.5 * period < now < due + period:  # the first frame, a jump or a gap
            due = now
        elif now < due - 0.002:
            return False
        self._cloud_due = due + period
        return True


def _cloud(enhanced: Enhanced, color: Any, settings: Settings) -> Any:
    """Trouble with the colour costs only the colour."""
    rig = enhanced.result.rig
    try:
        if settings.cloud_color and color is None:
            raise ValueError("no colour image is within half a second of the depth")
        return build_cloud(rig, enhanced.depths, settings, None if color is None else color_pixels(color))
    except ValueError as error:
        enhanced.warnings.append(f"the cloud is grey: {error}")
        return build_cloud(rig, enhanced.depths, settings, None)
