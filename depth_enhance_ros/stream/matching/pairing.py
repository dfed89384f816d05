"""Pairing left and right by stamp. No clock is read, so a recording pairs as the live streams did."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

SECOND = 10**9
SILENCE, SILENT_FRAMES = SECOND // 2, 3  # a camera goes on alone once it has sent this much without a partner
FIRST_PERIOD = SECOND // 20  # assumed until a camera's own is known
# A partner within this share of a period is the nearest. It is over a half so that jitter cannot flip the choice.
NEAR_ENOUGH = 0.55
MAX_WAITING = 128
STRAGGLERS = 3  # frames from before a time jump that may still be on their way

Pair = dict[int, Any]  # messages by side; one is absent while its camera is silent


@dataclass
class _Stream:
    waiting: deque[tuple[int, Any]] = field(default_factory=deque)
    last: int | None = None
    intervals: tuple[int, ...] = ()  # the last few
    alone: bool = False
    since: int = 0  # the first stamp after the last pair
    unanswered: int = 0  # frames from then on
    stragglers: int = 0

    @property
    def period(self) -> int:
        """The shortest recent interval, so that lost frames do not pass for a slow camera."""
        return min(self.intervals, default=FIRST_PERIOD)


class Pairer:
    """Gives each frame at most one partner: the nearest, if that is within `max_skew` seconds."""

    def __init__(self, max_skew: float) -> None:
        self.max_skew = max_skew
        self.unpaired = 0
        self._streams = [_Stream(), _Stream()]

    def alone(self, side: int) -> bool:
        return self._streams[side].alone

    def add(self, side: int, stamp: int, message: Any) -> list[Pair]:
        """The pairs that this frame completes, oldest first."""
        own, other = self._streams[side], self._streams[1 - side]
        if own.last is not None and stamp < own.last:
            own, other = self._start_afresh(side)
        elif own.stragglers and other.last is not None:
            own.stragglers = own.stragglers - 1 if stamp > other.last + self.max_skew * SECOND else 0
            if own.stragglers:
                self.unpaired += 1
                return []
        if own.last is not None and stamp > own.last:
            own.intervals = (*own.intervals[-7:], stamp - own.last)
        own.last = stamp
        if (own.alone or other.alone) and other.last is not None and self._near(stamp, other.last, other.period):
            own.alone = other.alone = False
            own.unanswered = other.unanswered = 0
        own.since, own.unanswered = own.since if own.unanswered else stamp, own.unanswered + 1
        own.waiting.append((stamp, message))
        pairs = self._match()
        own.alone |= own.unanswered >= SILENT_FRAMES and (stamp - own.since > SILENCE or own.unanswered >= MAX_WAITING)
        return pairs + self._release(side) if own.alone else pairs

    def flush(self) -> list[Pair]:
        """At the end of a recording: whatever still waits."""
        return self._match(patient=False) + self._release(0) + self._release(1)

    def waiting(self) -> list[tuple[int, Any]]:
        """(side, message)"""
        return [(side, message) for side, stream in enumerate(self._streams) for _, message in stream.waiting]

    def _near(self, stamp: int, other: int, period: int) -> bool:
        """Whether the camera that last sent `other` has a frame near enough, that one or its next."""
        return min(abs(stamp - other), abs(stamp - other - period)) <= self.max_skew * SECOND

    def _start_afresh(self, side: int) -> tuple[_Stream, _Stream]:
        own, other = self._streams[side], self._streams[1 - side]
        if not own.stragglers:  # the first of the two to jump
            self.unpaired += len(other.waiting)
            self._streams[1 - side] = _Stream(intervals=other.intervals, alone=other.alone, stragglers=STRAGGLERS)
        self.unpaired += len(own.waiting)
        self._streams[side] = _Stream(intervals=own.intervals, alone=own.alone)
        return self._streams[side], self._streams[1 - side]

    def _match(self, patient: bool = True) -> list[Pair]:
        pairs = []
        while all(stream.waiting for stream in self._streams):
            early, late = sorted(self._streams, key=lambda stream: stream.waiting[0][0])
            stamp = early.waiting[0][0]
            gap, followed = late.waiting[0][0] - stamp, len(early.waiting) > 1
            nearest = gap <= NEAR_ENOUGH * (early.waiting[1][0] - stamp if followed else early.period)
            if gap > self.max_skew * SECOND or (followed and not nearest):
                early.waiting.popleft()
                self.unpaired += 1
            elif nearest or not patient:
                pairs.append({side: stream.waiting.popleft()[1] for side, stream in enumerate(self._streams)})
                for stream in self._streams:
                    stream.unanswered = len(stream.waiting)
                    stream.since = stream.waiting[0][0] if stream.waiting else 0
            else:
                break  # the early camera's next frame may be nearer
        return pairs

    def _release(self, side: int) -> list[Pair]:
        waiting = self._streams[side].waiting
        return [{side: waiting.popleft()[1]} for _ in range(len(waiting))]
