"""The messages that a result becomes, as dicts of fields."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

from ...common.arrays import Array
from ...enhance.readings import MILLIMETRE
from ...formats.messages.clouds import cloud_fields
from ...formats.messages.images import SECOND, Fields, image_fields, make_header
from ...formats.units import to_units
from ..pipeline.pipeline import Enhanced, blind_warning
from ..pipeline.views import EnhancedView
from ..settings.parameters import Settings
from .cloud import Allocate, Part, build_cloud, joint_parts, low_obstacles, new_bytes, obstacle_cloud, own_part
from .color import ColorView, color_view

POINTS, RAW_POINTS = "enhanced/points", "enhanced/raw_points"
CLOUD = "PointCloud2"
KINDS = {"image_rect": "Image", "camera_info": "CameraInfo", "sigma": "Image"}
KINDS |= dict.fromkeys(("obstacles", "low_obstacles", "points", "clearing"), CLOUD)


def output_topics(names: Sequence[str]) -> dict[str, str]:
    """Each topic's type in sensor_msgs."""
    topics = {f"enhanced/{name}/{topic}": kind for name in names for topic, kind in KINDS.items()}
    return topics | {POINTS: CLOUD, RAW_POINTS: CLOUD}


def output_pixels(view: EnhancedView, settings: Settings) -> Array:
    return view.with_infinities() if settings.output_encoding == "32FC1" else to_units(view.depth, settings.depth_scale)


class _Rate:
    """Keeps one stream of clouds to cloud.max_rate."""

    def __init__(self) -> None:
        self._due: float | None = None
        self._cameras: set[int] = set()  # in the last cloud

    def allows(self, now: float, cameras: Collection[int], settings: Settings) -> bool:
        if not settings.cloud_max_rate:
            return True
        period, due = 1 / settings.cloud_max_rate, self._due
        # A camera that the last cloud lacked may take the next turn early, or a slow one might never get a turn.
        early = 0.002 if self._cameras.issuperset(cameras) else period
        if due is None or not due - 2.5 * period < now < due + period:
            due = now  # the first frame, a jump or a gap
        elif now < due - early:
            return False
        self._due, self._cameras = due + period, set(cameras)
        return True


class Outputs:
    """`allocate` gives the bytes in which a cloud is built."""

    def __init__(self, allocate: Allocate = new_bytes) -> None:
        self._allocate = allocate
        self._rates: dict[str, _Rate] = defaultdict(_Rate)
        self._colored_at: int | None = None

    def messages(self, enhanced: Enhanced, wanted: Callable[[str], bool]) -> Iterator[tuple[str, Fields]]:
        """(topic, fields) of those that are `wanted`, the cheapest first."""
        settings, job = enhanced.settings, enhanced.job
        views = [(f"enhanced/{settings.names[camera]}", camera, view) for camera, view in enhanced.views.items()]
        for prefix, _, view in views:
            if wanted(topic := f"{prefix}/camera_info"):
                yield topic, view.info() | {"header": view.frame.header}
            if wanted(topic := f"{prefix}/image_rect"):
                if settings.output_encoding == "16UC1" and settings.depth_scale != MILLIMETRE:
                    job.notes.append(
                        f"the 16UC1 output is in units of {settings.depth_scale:g} m, but rtabmap and most other nodes "
                        "take 16UC1 as millimetres; for them, set output_encoding to 32FC1"
                    )
                yield topic, image_fields(view.frame.header, output_pixels(view, settings))
        for prefix, _, view in views:
            if wanted(topic := f"{prefix}/sigma"):
                yield topic, image_fields(view.frame.header, view.sigma())
        if settings.cloud_clear_missing and not settings.cloud_clearing_range:
            job.notes.append("cloud.clear_missing gives no points until cloud.clearing_range says how far away")
        color = cache(partial(self._color, enhanced))
        obstacles = cache(partial(obstacle_cloud, enhanced))
        for stream, topics, header, parts in _clouds(enhanced, wanted):
            if self._rates[stream].allows(job.time / SECOND, parts, settings):
                for topic in topics:
                    if topic.endswith("/obstacles"):
                        cloud = obstacles(min(parts))
                    elif topic.endswith("/low_obstacles"):
                        cloud = low_obstacles(enhanced, min(parts), obstacles(min(parts)))
                    else:
                        chosen = [replace(part, color=color(k), raw=topic == RAW_POINTS) for k, part in parts.items()]
                        clearing = topic in (POINTS, RAW_POINTS) or topic.endswith("/clearing")
                        cloud = build_cloud(chosen, settings, clearing, self._allocate)
                    yield topic, cloud_fields(header, cloud)

    def _color(self, enhanced: Enhanced, camera: int) -> ColorView | None:
        """Trouble with the colour costs only the colour."""
        job, settings = enhanced.job, enhanced.settings
        if job.colors:
            self._colored_at = job.time
        elif self._colored_at is None and "color" in settings.optional_images:
            return None
        elif settings.cloud_color and (self._colored_at is None or abs(job.time - self._colored_at) > SECOND):
            job.warnings.append("the cloud is grey: no colour image is within half a second of the depth")
        if (color := job.colors.get(camera)) is None:
            return None
        try:
            view = color_view(color, enhanced.views[camera])
        except ValueError as error:
            job.warnings.append(f"the cloud is grey for want of the {settings.names[camera]} colour: {error}")
            return None
        if color.fault:
            job.notes.append(f"the {settings.names[camera]} colour is taken as aligned to the depth: {color.fault}")
        return view


def _clouds(
    enhanced: Enhanced, wanted: Callable[[str], bool]
) -> Iterator[tuple[str, list[str], Fields, dict[int, Part]]]:
    """Each camera's clouds, and then those of all: their name, the wanted topics, the header and the parts."""
    settings, views = enhanced.settings, enhanced.views
    for camera, view in views.items():
        prefix = f"enhanced/{settings.names[camera]}"
        # Without its ground there is no cloud of obstacles: an empty one would say that the way is free.
        kinds = ["obstacles", "low_obstacles"] * (camera in enhanced.grounds) + ["points", "clearing"]
        topics = list(filter(wanted, (f"{prefix}/{kind}" for kind in kinds)))
        if f"{prefix}/clearing" in topics and settings.cloud_clearing_range and view.is_blind():
            topics.pop()
            enhanced.job.warnings.append(blind_warning(settings.names[camera]))
        if topics:
            yield prefix, topics, view.frame.header, {camera: own_part(enhanced, camera)}
    topics, parts = list(filter(wanted, (POINTS, RAW_POINTS))), joint_parts(enhanced)
    if topics and parts and not enhanced.job.late:
        header = make_header(enhanced.job.stamp, enhanced.job.placement.cloud_frame)
        yield POINTS, topics, header, parts
