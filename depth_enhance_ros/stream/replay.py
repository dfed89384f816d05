"""A recording fed to the same inbox that the node's subscriptions feed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import SimpleNamespace

from ..formats.bags.reader import Recording
from ..formats.bags.salvage import Record
from ..formats.messages.images import Fields
from .inbox import Inbox, Job


@dataclass(frozen=True)
class Sources:
    """Topics by side."""

    images: list[str]
    infos: dict[int, str]
    first_infos: dict[int, Fields]  # in force from the start, so that no frame waits for its CameraInfo
    color: str | None

    @property
    def names(self) -> set[str]:
        return {*self.images, *self.infos.values(), *filter(None, [self.color])}


def replay(
    recording: Recording, records: Iterator[Record], sources: Sources, inbox: Inbox, on_error: Callable[[str], None]
) -> Iterator[Job]:
    """Every job, in order. Each image carries the time it was recorded as `logged`."""
    inbox.infos, wanted = sources.first_infos, sources.names
    for topic, logged, data in records:
        if topic.name not in wanted:
            continue
        try:
            message = recording.decode(topic, data)
        except ValueError as error:
            on_error(str(error))
            continue
        if topic.name == sources.color:
            yield from inbox.add_color(message)
        for side, name in enumerate(sources.images):
            if topic.name == sources.infos.get(side):
                yield from inbox.add_info(side, message)
            if topic.name == name:
                yield from inbox.add_image(side, SimpleNamespace(**vars(message), logged=logged))
    yield from inbox.flush()
