"""Grouping any number of streams by stamp, each at its own rate. No clock is read, as in pairing."""

from collections import deque
from dataclasses import dataclass, field
from statistics import median_low
from typing import Any

from .pairing import MAX_WAITING, NEAR_ENOUGH, SECOND

MAX_DELAY = SECOND // 10  # by stamp, for which a frame waits for a camera that is late
SAME_RATE = 1.25  # periods within this ratio

Group = dict[int, Any]  # messages by camera


@dataclass
class _Stream:
    waiting: deque[tuple[int, Any]] = field(default_factory=deque)
    last: int | None = None  # the newest stamp
    intervals: tuple[int, ...] = ()  # the last few
    period: int = 0  # until it is known
    released: int | None = None  # the newest stamp that was handed out
    released_period: int = 0  # as it was when that one was handed out

    @property
    def oldest(self) -> int:
        return self.waiting[0][0]


class Grouper:
    """Hands out every frame once, with the other cameras' frames that are nearest to it, within `max_skew` seconds.

    A group is centred on a frame of its fastest camera, and waits only for cameras whose stamps so far promise a frame.
    """

    unpaired = 0  # no frame is dropped

    def __init__(self, count: int, max_skew: float) -> None:
        self.max_skew = max_skew
        self._streams = [_Stream() for _ in range(count)]

    def add(self, camera: int, stamp: int, message: Any) -> list[Group]:
        """The groups that this frame completes, oldest first."""
        stream, groups = self._streams[camera], []
        if stream.last is not None and stamp < stream.last:  # time jumped back
            while stream.waiting:
                groups.append(self._take(self._group_of(stream)[1]))
        elif stream.last is not None and stamp > stream.last:
            stream.intervals = (*stream.intervals[-6:], stamp - stream.last)
            stream.period = median_low(stream.intervals)
        stream.last = stamp
        stream.waiting.append((stamp, message))
        return groups + self._release(patient=True)

    def flush(self) -> list[Group]:
        """Whatever still waits."""
        return self._release(patient=False)

    def waiting(self) -> list[tuple[int, Any]]:
        """(camera, message)"""
        return [(camera, message) for camera, each in enumerate(self._streams) for _, message in each.waiting]

    def _release(self, patient: bool) -> list[Group]:
        groups = []
        while True:
            # Each is tried, as cameras on another clock must not wait behind these.
            for stream in sorted((each for each in self._streams if each.waiting), key=lambda each: each.oldest):
                centre, members = self._group_of(stream)
                if not (patient and self._incomplete(centre, members)):
                    groups.append(self._take(members))
                    break
            else:
                return groups

    def _group_of(self, stream: _Stream) -> tuple[_Stream, list[int]]:
        """The stream at the centre of the group that this one's oldest frame belongs to, and the group's cameras."""
        near = [each for each in self._streams if each.waiting and self._near(each, stream.oldest, each.oldest)]
        fastest = min((each.period for each in near if each.period), default=0)
        centre = next(each for each in near if not fastest or 0 < each.period <= SAME_RATE * fastest)
        return centre, [
            camera
            for camera, each in enumerate(self._streams)
            if each.waiting and self._near(centre, each.oldest, centre.oldest)
        ]

    def _near(self, centre: _Stream, stamp: int, other: int) -> bool:
        return abs(stamp - other) <= min(self.max_skew * SECOND, NEAR_ENOUGH * centre.period or SECOND)

    def _incomplete(self, centre: _Stream, members: list[int]) -> bool:
        queues = [self._streams[camera].waiting for camera in members]
        if any(queue[-1][0] - queue[0][0] > MAX_DELAY or len(queue) >= MAX_WAITING for queue in queues):
            return False
        return any(self._expected(each, centre) for camera, each in enumerate(self._streams) if camera not in members)

    def _expected(self, stream: _Stream, centre: _Stream) -> bool:
        """Whether `stream` is likely to have a frame for the group around the oldest frame of `centre`."""
        if stream.waiting:
            return any(self._near(centre, stamp, centre.oldest) for stamp, _ in stream.waiting)
        if stream.last is None:
            return centre.released is None  # at the start, all are
        together = centre.released is not None and self._near(centre, stream.last, centre.released)
        if together and stream.period <= SAME_RATE * centre.released_period:
            return True  # which also holds for triggered cameras, and after a jump
        if not stream.period or centre.oldest - stream.last > stream.period + MAX_DELAY:
            return False
        ahead = max(round((centre.oldest - stream.last) / stream.period), 1)
        return self._near(centre, stream.last + ahead * stream.period, centre.oldest)

    def _take(self, members: list[int]) -> Group:
        group = {}
        for camera in members:
            stream = self._streams[camera]
            (stream.released, group[camera]), stream.released_period = stream.waiting.popleft(), stream.period
        return group
