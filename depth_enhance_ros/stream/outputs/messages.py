"""The messages that a result becomes, as dicts of fields."""

from collections.abc import Callable, Collection, Iterator, Sequence

from ...common.arrays import Array
from ...formats.messages.clouds import cloud_fields
from ...formats.messages.images import Fields, image_fields
from ...formats.units import to_units
from ..matching.pairing import SECOND
from ..pipeline.pipeline import Enhanced
from ..settings.parameters import Settings
from .cloud import Allocate, build_cloud, cloud_views, new_bytes

POINTS = "enhanced/points"
KINDS = {"image_rect": "Image", "camera_info": "CameraInfo", "sigma": "Image"}


def output_topics(names: Sequence[str]) -> dict[str, str]:
    """Each topic's type in sensor_msgs."""
    topics = {f"enhanced/{name}/{topic}": kind for name in names for topic, kind in KINDS.items()}
    return topics | {POINTS: "PointCloud2"}


class Outputs:
    """`allocate` gives the bytes in which a cloud is built."""

    def __init__(self, allocate: Allocate = new_bytes) -> None:
        self._allocate = allocate
        self._cloud_due: float | None = None
        self._in_last_cloud: set[int] = set()
        self._colored_at: int | None = None

    def messages(
        self, enhanced: Enhanced, settings: Settings, wanted: Callable[[str], bool]
    ) -> Iterator[tuple[str, Fields]]:
        """(topic, fields) of those that are `wanted`, the cheapest first."""
        views = {f"enhanced/{settings.names[camera]}": view for camera, view in enhanced.views.items()}
        for prefix, view in views.items():
            if wanted(topic := f"{prefix}/camera_info"):
                yield topic, view.info() | {"header": view.frame.header}
            if wanted(topic := f"{prefix}/image_rect"):
                floats = settings.output_encoding == "32FC1"
                pixels = view.with_infinities() if floats else to_units(view.depth, settings.depth_scale)
                yield topic, image_fields(view.frame.header, pixels)
        for prefix, view in views.items():
            if wanted(topic := f"{prefix}/sigma"):
                yield topic, image_fields(view.frame.header, view.sigma())
        header, cameras = enhanced.cloud_header, cloud_views(enhanced.views, settings).keys()
        if header and cameras and wanted(POINTS) and self._due(enhanced.time / SECOND, cameras, settings):
            yield POINTS, cloud_fields(header, self._cloud(enhanced, settings))

    def _due(self, now: float, cameras: Collection[int], settings: Settings) -> bool:
        if not settings.cloud_max_rate:
            return True
        period, due = 1 / settings.cloud_max_rate, self._cloud_due
        # A camera that the last cloud lacked may take the next turn early, or a slow one might never get a turn.
        early = 0.002 if self._in_last_cloud.issuperset(cameras) or not settings.cameras else period
        if due is None or not due - (2.5 if settings.cameras else 1.5) * period < now < due + period:
            due = now  # the first frame, a jump or a gap
        elif now < due - early:
            return False
        self._cloud_due, self._in_last_cloud = due + period, set(cameras)
        return True

    def _cloud(self, enhanced: Enhanced, settings: Settings) -> Array:
        """Trouble with the colour costs only the colour."""
        colors = []
        for camera, color in enhanced.colors.items():
            self._colored_at = enhanced.time
            try:
                colors += [color()] if enhanced.views[camera].pose is not None else []
            except ValueError as error:
                enhanced.warnings.append(f"the cloud is grey for want of the {settings.names[camera]} colour: {error}")
        if settings.cloud_color and (self._colored_at is None or abs(enhanced.time - self._colored_at) > SECOND):
            enhanced.warnings.append("the cloud is grey: no colour image is within half a second of the depth")
        return build_cloud(list(cloud_views(enhanced.views, settings).values()), settings, colors, self._allocate)
