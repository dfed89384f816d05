"""A recording fed to the same inbox that the node's subscriptions feed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from ...formats.bags.reader import Recording
from ...formats.bags.records import Record
from ...formats.bags.tf_topics import REALSENSE, realsense_extrinsics
from ...formats.messages.images import SECOND, Fields
from ..settings.topics import COLOR, COLOR_INFO, DEPTH, INFO, Topics
from .inbox import Inbox
from .jobs import Job


@dataclass
class Sources:
    topics: Topics = field(default_factory=dict)
    given_infos: dict[int, Fields] = field(default_factory=dict)  # by camera, in place of a topic
    transforms: list[str] = field(default_factory=list)

    def of(self, kind: str) -> dict[int, str]:
        return {camera: topic for (each, camera), topic in self.topics.items() if each == kind}

    @property
    def moving_transforms(self) -> list[str]:
        return [name for name in self.transforms if not name.endswith("_static")]


def replay(
    recording: Recording, records: Iterator[Record], sources: Sources, inbox: Inbox, on_error: Callable[[str], None]
) -> Iterator[Job]:
    """Every job, in order. A message arrives at the time at which it was recorded."""
    _preload(recording, sources, inbox, on_error)
    moving, logged, released = sources.moving_transforms, 0, 0
    for topic, logged, data in records:
        if logged - released > SECOND:  # as the node's timer does, or TF could be forgotten while the images pause
            yield from inbox.release(released := logged)
        keys = [key for key, name in sources.topics.items() if name == topic.name]
        if not (keys or topic.name in moving):
            continue
        try:
            message = recording.decode(topic, data)
        except ValueError as error:
            on_error(str(error))
            continue
        if topic.name in moving:
            yield from inbox.add_transforms(message.transforms, False, logged)
        for kind, camera in keys:
            if kind == COLOR and topic.name.startswith(REALSENSE):
                message.header.frame_id = topic.name
            yield from inbox.add(kind, camera, message, logged)
    yield from inbox.release(logged, flush=True)


def _preload(recording: Recording, sources: Sources, inbox: Inbox, on_error: Callable[[str], None]) -> None:
    """What a live node would have had from latched topics is in force from the start, wherever it was recorded."""
    inbox.infos = {(INFO, camera): info for camera, info in sources.given_infos.items()}
    for (kind, camera), name in sources.topics.items():
        if kind in (INFO, COLOR_INFO) and (message := next(recording.messages(name), None)) is not None:
            inbox.add(kind, camera, message, 0)
        elif kind == COLOR and name.startswith(REALSENSE):
            inbox.transforms.add(realsense_extrinsics(recording, sources.topics[DEPTH, camera], name), static=True)
    if not sources.moving_transforms:
        inbox.transforms.closed = "the bag has no /tf to use" if sources.transforms else "the bag has no TF to use"
    for name in sorted({*sources.transforms} - {*sources.moving_transforms}):
        for topic, logged, data in recording.records([name]):
            try:
                inbox.transforms.add(recording.decode(topic, data).transforms, True, logged)
            except ValueError as error:
                on_error(str(error))
