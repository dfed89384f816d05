"""Collects messages as they come, and hands out each complete piece of work."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...formats.messages.camera_info import info_fields
from ...formats.messages.images import Fields, stamp_of
from ..placement.cameras import frames_to_link
from ..placement.transforms import HOLD, MAX_LAG, TransformBuffer
from ..settings.parameters import Settings
from .grouping import Grouper
from .pairing import MAX_WAITING, SECOND, Pairer
from .stamps import Stamps, unusable

COLOR_FRAMES, COLOR_SKEW, SAME_FRAME = 8, SECOND // 2, SECOND // 60
ARRIVAL_SKEW = 0.05  # seconds; images that were taken together do not arrive together


class Received(NamedTuple):
    message: Any
    stamp: int
    arrival: int  # nanoseconds, by any steady clock


@dataclass(frozen=True)
class Job:
    """The images of one instant. Dicts go by camera."""

    images: dict[int, Any]
    infos: dict[int, Fields]  # the latest of every camera that has sent one
    frame_ids: dict[int, str]  # of every camera that has been heard
    time: int = 0  # the first image's stamp, or its arrival while stamps are unusable
    stamps: dict[int, int] = field(default_factory=dict)  # those that can be used
    arrival: int = 0  # of the last image
    transforms: TransformBuffer = field(default_factory=TransformBuffer)
    colors: dict[int, tuple[Any, Fields | None]] = field(default_factory=dict)  # an image, and its own CameraInfo


@dataclass
class _Color:
    expected: bool
    images: deque[Received] = field(default_factory=lambda: deque(maxlen=COLOR_FRAMES))
    stamps: Stamps = field(default_factory=Stamps)
    info: Fields | None = None


class Inbox:
    """`notify` hears of what is worth saying once."""

    def __init__(self, settings: Settings, notify: Callable[[str], None] = lambda _: None) -> None:
        self.settings, self._notify = settings, notify
        self.infos: dict[int, Fields] = {}
        self.frame_ids: dict[int, str] = {}
        self.transforms = TransformBuffer()
        self.by_arrival = False
        self._stamps = [Stamps() for _ in settings.names]
        self._colors = [_Color(settings.cloud_color) for _ in settings.names]
        self._matcher, self._unpaired, self._said = self._new_matcher(), 0, False
        self._held: dict[int, Received] = {}  # a camera's newest image, while its CameraInfo has yet to come
        self._groups: list[dict[int, Received]] = []  # complete, but for colour or TF
        self._released = 0

    @property
    def unpaired(self) -> int:
        return self._unpaired + self._matcher.unpaired

    def alone(self, camera: int) -> bool:
        """Whether this camera of a pair goes on without the other."""
        return isinstance(self._matcher, Pairer) and self._matcher.alone(camera)

    def add_image(self, camera: int, message: Any, arrival: int) -> list[Job]:
        self._name_frame(camera, message.header.frame_id)
        self._held[camera] = Received(message, stamp_of(message), arrival)
        return self._admit(camera)

    def add_info(self, camera: int, message: Any) -> list[Job]:
        self.infos = self.infos | {camera: info_fields(message)}  # a new dict, as jobs hold the old one
        if self.settings.cameras and camera not in self.frame_ids and message.header.frame_id:
            self._name_frame(camera, message.header.frame_id)
        return self._admit(camera)

    def add_color(self, camera: int, message: Any, arrival: int) -> list[Job]:
        color = self._colors[camera]
        color.images.append(Received(message, stamp_of(message), arrival))
        color.stamps.add(stamp_of(message))
        color.expected = True
        return self._release()

    def add_color_info(self, camera: int, message: Any) -> list[Job]:
        self._colors[camera].info = info_fields(message)
        return []

    def add_transforms(self, transforms: Sequence[Any], static: bool = False) -> list[Job]:
        jump = None if static else self.transforms.jump_back(transforms)
        jobs = [] if jump is None else self._release(lambda image: image.stamp > jump + HOLD)
        self.transforms.add(transforms, static)
        return jobs + self._release()

    def expire(self, arrival: int, for_cameras: int) -> list[Job]:
        """Images from before `arrival` stop waiting for colour and TF, and from before `for_cameras` for other images.

        Left and right stay a pair.
        """
        waiting = self._matcher.waiting() if isinstance(self._matcher, Grouper) else []
        if any(image.arrival < for_cameras for _, image in waiting):
            self._groups += self._matcher.flush()
        return self._release(lambda image: image.arrival < arrival)

    def flush(self) -> list[Job]:
        """At the end of a recording."""
        self._groups += self._matcher.flush()
        return self._release(lambda _: True)

    def needs_moving_transforms(self) -> bool:
        """False once /tf_static is known to link all the frames."""
        return len(self.frame_ids) < len(self._stamps) or not all(
            self.transforms.links(target, source, static=True)
            for camera in self.frame_ids
            for target, source in self._links(camera)
        )

    def _name_frame(self, camera: int, frame_id: str) -> None:
        if self.frame_ids.get(camera) != frame_id:
            self.frame_ids = self.frame_ids | {camera: frame_id}

    def _new_matcher(self) -> Pairer | Grouper:
        count = len(self.settings.names)
        return Pairer(0.0) if count == 2 and not self.settings.cameras else Grouper(count, 0.0)

    def _admit(self, camera: int) -> list[Job]:
        if camera not in self.infos or camera not in self._held:
            return []
        newest, stamps = self._held.pop(camera), self._stamps[camera]
        if stamps.last is not None and newest.stamp < stamps.last:
            self.transforms.expect_jump(newest.stamp)
        stamps.add(newest.stamp)
        images = [(camera, newest)]
        if stamps.repeat and not self._said:
            self._said, fault = True, "repeat" if stamps.last else "are zero"
            self._notify(f"the stamps of the {self.settings.names[camera]} images {fault}; going by time of arrival")
        if unusable(self._stamps) != self.by_arrival:  # match what waits afresh, by the other clock
            images = sorted(self._matcher.waiting(), key=lambda each: each[1].arrival) + images
            self.by_arrival, self._unpaired, self._matcher = not self.by_arrival, self.unpaired, self._new_matcher()
        self._matcher.max_skew = max(self.settings.max_skew, ARRIVAL_SKEW * self.by_arrival)
        for each, image in images:
            self._groups += self._matcher.add(each, self._time(image), image)
        return self._release()

    def _time(self, image: Received) -> int:
        return image.arrival if self.by_arrival else image.stamp

    def _release(self, overdue: Callable[[Received], bool] = lambda _: False) -> list[Job]:
        jobs = []
        while self._groups:
            group = self._groups[0]
            if not any(map(overdue, group.values())) and (self._awaits_color(group) or self._awaits_transforms(group)):
                break
            self._released += 1
            jobs.append(self._job(self._groups.pop(0)))
        return jobs

    def _job(self, group: dict[int, Received]) -> Job:
        colors = {}
        for camera, image in group.items():
            color, leads = self._colors[camera], self._color_leads(camera, image)
            nearest = min(leads, key=abs, default=COLOR_SKEW)
            color.expected = abs(nearest) < COLOR_SKEW
            if color.expected:
                colors[camera] = color.images[leads.index(nearest)].message, color.info
        return Job(
            {camera: image.message for camera, image in group.items()},
            self.infos,
            self.frame_ids,
            self._time(group[min(group)]),
            self._usable_stamps(group),
            max(image.arrival for image in group.values()),
            self.transforms.snapshot(),
            colors,
        )

    def _usable_stamps(self, group: dict[int, Received]) -> dict[int, int]:
        return {camera: image.stamp for camera, image in group.items() if not self._stamps[camera].repeat}

    def _awaits_color(self, group: dict[int, Received]) -> bool:
        """A colour image often comes just after the depth. The newest group waits for it."""
        if not self.settings.cloud_color or len(self._groups) > 1:
            return False
        expected = [
            self._color_leads(camera, image) for camera, image in group.items() if self._colors[camera].expected
        ]
        return any(not leads or leads[-1] <= -SAME_FRAME for leads in expected)

    def _color_leads(self, camera: int, image: Received) -> list[int]:
        color = self._colors[camera]
        if color.images and unusable([color.stamps, self._stamps[camera]]):
            return [each.arrival - image.arrival for each in color.images]
        return [each.stamp - image.stamp for each in color.images]

    def _awaits_transforms(self, group: dict[int, Received]) -> bool:
        newest = self._groups[-1]
        waited = self._time(newest[min(newest)]) - self._time(group[min(group)])
        if waited > MAX_LAG or len(self._groups) >= MAX_WAITING:
            return False
        return any(
            # The first images may come before the first transforms.
            self.transforms.is_due(target, source, stamp)
            or not (self._released or self.transforms.links(target, source))
            for camera, stamp in self._usable_stamps(group).items()
            for target, source in self._links(camera)
        )

    def _links(self, camera: int) -> Iterator[tuple[str, str]]:
        """The target and source of each transform that this camera needs."""
        yield from frames_to_link(self.settings, self.frame_ids, camera)
        if images := self._colors[camera].images:
            yield images[-1].message.header.frame_id or self.frame_ids[camera], self.frame_ids[camera]
