"""One topic's images in the order of their stamps, through jumps in time and stamps that cannot be used."""

from bisect import bisect_right, insort
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from operator import itemgetter
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np

from ...formats.messages.images import SECOND, Fields, stamp_of

BY_STAMP, BY_ARRIVAL = 0, 1  # the two clocks by which images can be matched
HORIZON = 12 * SECOND  # ten of lateness, and a slow stream's period. What lies farther apart is on another clock
REORDER = SECOND  # by which an image may be out of order; up to HORIZON if it has left a gap
REORDER_BYTES = 2**27  # of a stream that wait for such an image
RATE_KNOWN = 12  # stamps that show where one is missing, even if they came out of order
LOOP = 2**70  # longer than any stamp
RECOVERY = 10  # new stamps in a row after which a stream's stamps are used again


class Timing(NamedTuple):
    """The last three are 0 until they are known."""

    time: int
    interval: int  # since the image before
    period: int  # the usual recent interval
    shortest: int


@dataclass(eq=False)
class Received:
    message: Any
    info: Fields | None
    stamp: int
    arrival: int  # by any steady clock
    by: list[Timing]  # each clock
    repeats: bool  # its stream's stamps were zero, frozen or repeated
    stray: bool = False  # the next image showed that its stamp was ahead of the clock
    after_stray: int = 0  # by how much that of the image before it was


class Loops:
    """Numbers the stretches between jumps back in time, as in a looped bag, so that time only ever rises."""

    def __init__(self) -> None:
        self._count = self._end = self._newest = 0  # the last two: of the loop before, and of this one

    def loop_of(self, stamp: int, last: Received | None, jumped: bool) -> int:
        """`last` is the stream's newest image."""
        loop = last.by[BY_STAMP].time // LOOP if last else self._count
        if last and jumped and loop == self._count:  # it is the first to jump
            self._count, self._end = self._count + 1, last.stamp
        elif not jumped and loop < self._count and abs(stamp - self._end) < abs(stamp - self._newest):
            return loop  # it is still on its way to the jump
        self._newest = stamp
        return self._count


class Stream:
    """An image that comes over `reorder` before its time has a wrong stamp."""

    def __init__(self, loops: Loops, reorder: int) -> None:
        self.queue: list[Received] = []
        self.last: Received | None = None  # the newest
        self.strays = 0  # that were dropped
        self._before: Received | None = None  # the newest until that one came
        self._loops, self._fresh, self._reorder = loops, RECOVERY, reorder
        self._stamps: deque[int] = deque(maxlen=1024)
        self._arrivals: deque[tuple[int, int]] = deque(maxlen=1024)  # with the time by stamp
        self._intervals = [deque[int](maxlen=7), deque[int](maxlen=7)]

    def add(self, message: Any, info: Fields | None, arrival: int) -> Received:
        stamp = stamp_of(message)
        ahead, last = self._drop_stray(stamp, arrival), self.last
        self._fresh = 0 if last and stamp == last.stamp else self._fresh + 1
        if last and not self._fresh:
            last.repeats = True
        jumped = last is not None and stamp < last.stamp and not self._fills_gap(stamp, last)
        if jumped:
            self._stamps.clear()
        self._stamps.append(stamp)
        times, timings = (self._loops.loop_of(stamp, last, jumped) * LOOP + stamp, arrival), []
        for clock, (time, intervals) in enumerate(zip(times, self._intervals, strict=True)):
            interval = max(time - last.by[clock].time, 0) if last else 0
            if 0 < interval < HORIZON:
                intervals.append(interval)
            timings.append(
                Timing(time, interval, median_low(intervals or [0]), min(intervals) if len(intervals) > 1 else 0)
            )
        if last and not last.by[BY_STAMP].period:  # the first image learns its period from the second
            last.by = [old._replace(period=new.period) for old, new in zip(last.by, timings, strict=True)]
        image = Received(message, info, stamp, arrival, timings, self._fresh < RECOVERY, after_stray=ahead)
        insort(self.queue, image, key=lambda each: each.by[BY_STAMP].time)
        if not last or times[BY_STAMP] >= last.by[BY_STAMP].time:
            self._before, self.last = last, image
            self._arrivals.append(times)
        return image

    @property
    def leap(self) -> int:
        """By how much the newest image has come before its time, if that may be a wrong stamp. Else 0."""
        before, last = self._before, self.last
        ahead = last.stamp - before.stamp - (last.arrival - before.arrival) if before and last else 0
        return ahead if ahead > self._reorder else 0

    def _drop_stray(self, stamp: int, arrival: int) -> int:
        """Forget the newest image if it leapt ahead, and this one goes on from the one before. Gives the leap."""
        before, last = self._before, self.last
        if not (before and last and before.stamp < stamp < last.stamp):
            return 0
        if (ahead := min(self.leap, last.stamp - stamp + arrival - last.arrival)) <= self._reorder:
            return 0
        self.strays += last in self.queue
        last.stray, self.last, self._before = True, before, None
        self.queue[:] = [each for each in self.queue if each is not last]
        self._stamps.remove(last.stamp)
        self._arrivals.pop()
        return ahead

    def _fills_gap(self, stamp: int, last: Received) -> bool:
        """Whether an image that is older than the `last` is only out of order, rather than a jump back in time."""
        age, seen = last.stamp - stamp, np.unique(self._stamps) - stamp
        if age <= REORDER and (len(seen) < RATE_KNOWN or seen[0] > 0):
            return bool(seen.all() and seen[0] <= REORDER // 3)
        return bool(age < HORIZON and seen[0] < 0 and np.abs(seen).min() > 0.6 * np.quantile(np.diff(seen), 0.1))

    def may_reorder(self, now: int) -> bool:
        """Whether a recording could yet hold an image from before the first in the queue, and there is room to wait."""
        first, newest = self.queue[0], self.queue[-1]
        (time, interval, *_), (end, _, period, _) = first.by[BY_STAMP], newest.by[BY_STAMP]
        gap = (not interval or 1.5 * period < interval < HORIZON) and first.stamp > min(self._stamps)
        room = len(self.queue) * len(first.message.data) < REORDER_BYTES
        return room and (now - first.arrival < REORDER or (gap and end - time < HORIZON))

    def waited(self, since: int, now: int) -> int:
        """How long ago the first image after the time `since` came; 0 if none has, and HORIZON on another clock."""
        if (k := bisect_right(self._arrivals, since, key=itemgetter(0))) == len(self._arrivals):
            return 0
        time, arrival = self._arrivals[k]
        if time - since > LOOP // 2:
            return 0
        return now - arrival if time - since < HORIZON else HORIZON

    def next_time(self, clock: int, beside: Timing | None) -> int | None:
        """The earliest that its next image can have. With `beside`, another stream's image, its rate is trusted."""
        if self.last is None:
            return None
        time, _, _, shortest = (self._before if self.leap and self._before else self.last).by[clock]
        if beside is None or self.leap:
            return time
        slower = 0 < 1.25 * beside.period < shortest  # if not, the two may be triggered together, at any intervals
        return time + (shortest if slower else min(shortest, beside.interval))


def clock_for(images: Iterable[Received | None]) -> int:
    """The one that these can be matched by. A lone zero is the start of simulated time, if all agree."""
    known = [each for each in images if each]
    stamps = [each.stamp for each in known]
    return BY_ARRIVAL if any(each.repeats for each in known) or (0 in stamps and max(stamps) > SECOND) else BY_STAMP
