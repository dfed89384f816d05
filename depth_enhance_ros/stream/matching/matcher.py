"""Which images belong together. That goes by their stamps alone, so a recording matches as the live streams did."""

from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass

from ...common.middleware import remedy_for_losses
from ...formats.messages.images import SECOND
from ..settings.parameters import Settings
from ..settings.topics import AMPLITUDE, COLOR, DEPTH
from .streams import BY_ARRIVAL, BY_STAMP, HORIZON, Received, Stream, Timing, clock_for

# An image within this share of a period is the nearest. It is over a half so that jitter cannot flip the choice.
NEAR_ENOUGH = 0.55
SAME_RATE = 1.25  # periods within this ratio
FIRST_PERIOD = SECOND // 20  # assumed until a camera's own is known
ARRIVAL_SKEW = 0.05  # seconds; images that were taken together do not arrive together
COLOR_SKEW = SECOND // 2  # older colour is better than none. Amplitude must be of the same exposure
SILENCE = SECOND // 2  # left or right goes on alone if it has no partner for this long
RECENT, MANY = 20, 6  # sets; a camera that misses so many of the recent ones gets a warning
Key = tuple[str, int]  # of a stream: its kind and its camera


@dataclass(frozen=True)
class Match:
    """The oldest images that belong together, by camera."""

    images: dict[int, Received]
    centre: int  # the fastest camera, which the others are matched to
    clock: int
    extras: dict[Key, Received | None]  # their colour and amplitude, from the streams that there are
    awaited: list[tuple[Key, int]]  # the streams whose next image could change it, each with the camera that waits
    since: int  # the arrival of the oldest image that waits in it or behind it

    @property
    def timing(self) -> Timing:
        return self.images[self.centre].by[self.clock]


class Matcher:
    """Hands out each image once, with the nearest one of each other camera. `predict` trusts the cameras' rates."""

    def __init__(self, streams: dict[Key, Stream], predict: bool) -> None:
        self._streams, self._predict = streams, predict
        self.depths = {camera: stream for (kind, camera), stream in streams.items() if kind == DEPTH}
        self.unpaired = 0
        self._paired: int | None = None  # the time of the last pair
        self._newest: list[Received] = []  # the first image of the last cloud, on each of the cameras' clocks
        self._misses: dict[int, deque[str]] = defaultdict(lambda: deque(maxlen=RECENT))

    @property
    def clock(self) -> int:
        return clock_for(each.queue[0] if each.queue else each.last for each in self.depths.values())

    def matches(self, settings: Settings) -> Iterator[Match]:
        """The oldest one; and that of any cameras on another clock, as they must not wait behind it."""
        clock, before = self.clock, None
        skew = round(SECOND * max(settings.max_skew, ARRIVAL_SKEW * (clock == BY_ARRIVAL)))
        heads = {camera: each.queue[0] for camera, each in self.depths.items() if each.queue}
        for time in sorted(each.by[clock].time for each in heads.values()):
            if before is None or time - before > HORIZON:
                yield self._match(heads, time, clock, skew)
            before = time

    def take(self, match: Match, pair: bool) -> bool:
        """False if it is half of a pair, and is left out because the other camera's next image is soon to come."""
        for camera in match.images:
            del self.depths[camera].queue[0]
        for key, image in match.extras.items():
            if image:  # later depth images have no use for older ones
                del (queue := self._streams[key].queue)[: queue.index(image)]
        time, partner = match.timing.time, (DEPTH, 1 - match.centre)
        if self._paired is None or len(match.images) > 1:
            self._paired = time
        if not pair or len(match.images) > 1 or partner not in self._streams or partner in dict(match.awaited):
            return True
        other = self._streams[partner]
        following = other.queue[0].by[match.clock].time if other.queue else other.next_time(match.clock, match.timing)
        soon = abs((following or 0) - self._paired) <= max(SILENCE, 3 * match.timing.period)
        self.unpaired += soon
        return not soon

    def is_late(self, match: Match) -> bool:
        """Whether a cloud with its stamp, or a later one, has gone out. Call it once for each that was taken."""
        first = match.images[min(match.images)]
        leads = {each: each.by[BY_STAMP].time - first.by[BY_STAMP].time for each in self._newest if not each.stray}
        late = match.clock == BY_STAMP and any(0 <= lead <= HORIZON for lead in leads.values())
        if not late:
            self._newest = [first, *(each for each, lead in leads.items() if abs(lead) > HORIZON)][: len(self.depths)]
        for camera, stream in self.depths.items():
            if camera in match.images:
                self._misses[camera].append("late" * late)
            elif stream.last and not late and stream.last.by[match.clock].shortest <= SAME_RATE * match.timing.period:
                self._misses[camera].append("absent")
        return late

    def warnings(self, settings: Settings) -> Iterator[str]:
        for camera, misses in self._misses.items():
            if misses.count("late") >= MANY / 2:
                yield (
                    f"the {settings.names[camera]} camera keeps missing the cloud, as its images come too late: raise "
                    f"max_wait, synchronise its clock with the others', or {remedy_for_losses()}"
                )
            elif misses.count("absent") >= MANY:
                yield (
                    f"the {settings.names[camera]} camera keeps missing the others' cloud. If its images are lost, "
                    f"{remedy_for_losses()}; if their stamps are more than max_skew apart from the "
                    "others', synchronise the cameras or raise max_skew"
                )

    def _match(self, heads: dict[int, Received], oldest: int, clock: int, skew: int) -> Match:
        def reach(timing: Timing) -> int:
            return min(skew, round(NEAR_ENOUGH * timing.period) or skew)

        timings = {camera: each.by[clock] for camera, each in heads.items()}
        near = {camera: each for camera, each in timings.items() if abs(each.time - oldest) <= reach(each)}
        fastest = min((each.period for each in near.values() if each.period), default=0)
        centre = next(k for k, each in near.items() if not fastest or 0 < each.period <= SAME_RATE * fastest)
        timing = timings[centre]
        images = {k: heads[k] for k, each in timings.items() if abs(each.time - timing.time) <= reach(timing)}
        cameras = [k for k in heads.keys() - images.keys() if timings[k].time < timing.time]
        unheard = [k for k, each in self.depths.items() if k not in images and len(each.queue) <= bool(each.leap)]
        cameras += [k for k in unheard if self._may_send((DEPTH, k), clock, timing, reach(timing))]
        if not fastest and max(timings[k].time for k in images) - oldest > NEAR_ENOUGH * FIRST_PERIOD:
            cameras += images  # only a second image tells whether these are neighbours
        extras, awaited = {}, [((DEPTH, camera), centre) for camera in cameras]
        for camera, image in images.items():
            exposure = min(skew, (timings[camera].period or FIRST_PERIOD) // 2)
            for key, limit in (((COLOR, camera), COLOR_SKEW), ((AMPLITUDE, camera), exposure + 1)):
                if key in self._streams:
                    extras[key], nearer = self._nearest(key, image, limit)
                    awaited += [(key, camera)] * nearer
        since = min(heads[k].arrival for k, each in timings.items() if abs(each.time - oldest) <= HORIZON)
        return Match(images, centre, clock, extras, awaited, since)

    def _nearest(self, key: Key, image: Received, limit: int) -> tuple[Received | None, bool]:
        """A stream's image that is less than `limit` from this one; and whether a nearer one could yet come."""
        queue, clock = self._streams[key].queue, clock_for([image, self._streams[key].last])
        gaps = [abs(each.by[clock].time - image.by[clock].time) for each in queue]
        gap = min([*gaps, limit])
        return queue[gaps.index(gap)] if gap < limit else None, self._may_send(key, clock, image.by[clock], gap - 1)

    def _may_send(self, key: Key, clock: int, timing: Timing, reach: int) -> bool:
        """Whether a stream's next image could be for a time up to `reach` after this one."""
        following = self._streams[key].next_time(clock, timing if self._predict else None)
        return following is None or following <= timing.time + reach
