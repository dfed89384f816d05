"""A recording fed to the same inbox that the node's subscriptions feed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

from ...formats.bags.reader import Recording
from ...formats.bags.salvage import Record
from ...formats.messages.images import Fields
from .inbox import Inbox, Job

REALSENSE = "/device_"  # how the topics of its own recordings start, whose lenses all have one frame_id


@dataclass(frozen=True)
class Sources:
    """Topics by camera. A camera that the recording lacks has none."""

    images: dict[int, str] = field(default_factory=dict)
    infos: dict[int, str] = field(default_factory=dict)
    given_infos: dict[int, Fields] = field(default_factory=dict)  # in place of a topic
    colors: dict[int, str] = field(default_factory=dict)
    color_infos: dict[int, str] = field(default_factory=dict)
    transforms: list[str] = field(default_factory=list)

    @property
    def names(self) -> set[str]:
        by_camera = self.images, self.infos, self.colors, self.color_infos
        return {*self.transforms, *(name for topics in by_camera for name in topics.values())}


def transform_topics(recording: Recording) -> list[str]:
    return [
        name
        for name, topic in recording.topics.items()
        if name.split("/")[-1] in ("tf", "tf_static") and topic.kind.lower().endswith("/tfmessage")
    ]


def replay(
    recording: Recording, records: Iterator[Record], sources: Sources, inbox: Inbox, on_error: Callable[[str], None]
) -> Iterator[Job]:
    """Every job, in order. A message arrives at the time at which it was recorded."""
    _preload(recording, sources, inbox)
    wanted = sources.names
    for topic, logged, data in records:
        if topic.name not in wanted:
            continue
        try:
            message = recording.decode(topic, data)
        except ValueError as error:
            on_error(str(error))
            continue
        yield from _deliver(topic.name, message, logged, sources, inbox)
    yield from inbox.flush()


def _preload(recording: Recording, sources: Sources, inbox: Inbox) -> None:
    """What a live node would have had from latched topics is in force from the start, wherever it was recorded."""
    inbox.infos = dict(sources.given_infos)
    for name in {*sources.infos.values(), *sources.color_infos.values()}:
        if (message := next(recording.messages(name), None)) is not None:
            list(_deliver(name, message, 0, sources, inbox))
    for name in sources.transforms:
        for message in reversed(list(recording.messages(name))) if name.endswith("_static") else ():
            inbox.add_transforms(message.transforms, static=True)
    for camera, name in sources.colors.items():
        if name.startswith(REALSENSE):
            inbox.add_transforms(_realsense_extrinsics(recording, sources.images[camera], name), static=True)


def _realsense_extrinsics(recording: Recording, depth: str, color: str) -> list[Any]:
    """The colour lens's transform, with its topic for its frame. Each stream's tf/0 is from the depth to it."""
    if (image := next(recording.messages(depth), None)) is None:
        return []
    header = SimpleNamespace(frame_id=color, stamp=SimpleNamespace(sec=0, nanosec=0))
    return [
        SimpleNamespace(header=header, child_frame_id=image.header.frame_id, transform=transform)
        for transform in recording.messages(color.replace("/image/data", "/tf/0"))
        if hasattr(transform, "rotation")
    ]


def _deliver(name: str, message: Any, arrival: int, sources: Sources, inbox: Inbox) -> Iterator[Job]:
    def cameras(topics: dict[int, str]) -> list[int]:
        return [camera for camera, topic in topics.items() if topic == name]

    if name in sources.transforms:
        yield from inbox.add_transforms(message.transforms, static=name.endswith("_static"))
    for camera in cameras(sources.color_infos):
        yield from inbox.add_color_info(camera, message)
    for camera in cameras(sources.colors):
        if name.startswith(REALSENSE):
            message.header.frame_id = name
        yield from inbox.add_color(camera, message, arrival)
    for camera in cameras(sources.infos):
        yield from inbox.add_info(camera, message)
    for camera in cameras(sources.images):
        yield from inbox.add_image(camera, message, arrival)
