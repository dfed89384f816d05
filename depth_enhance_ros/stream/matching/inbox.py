"""Takes messages as they come, and hands out jobs.

There is one rule: a frame goes on when all that it needs has come, or can no longer come, or its wait is over.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...formats.messages.camera_info import info_fields
from ...formats.messages.images import SECOND, Fields
from ..placement.cameras import place
from ..placement.lookup import Lookup
from ..placement.transforms import NEW_LINK, TransformBuffer
from ..settings.parameters import Settings
from ..settings.topics import AMPLITUDE, COLOR, COLOR_INFO, DEPTH, INFO, Topics
from .jobs import Color, Job
from .matcher import COLOR_SKEW, NEAR_ENOUGH, SILENCE, Key, Match, Matcher
from .patience import Patience
from .streams import BY_STAMP, HORIZON, LOOP, Loops, Received, Stream, clock_for

MAX_WAITING = 2048  # images of a stream, for recordings whose clock stands still
Source = Key | str  # a stream of images, or a link of TF


class Inbox:
    """Times are nanoseconds by any steady clock. `offline`, no delay matters, so every wait is the longest."""

    def __init__(self, settings: Settings, topics: Topics, offline: bool = False) -> None:
        self.settings, self._topics, self._offline = settings, topics, offline
        self.infos: dict[Key, Fields] = {}
        self.transforms = TransformBuffer()
        self.needs_moving_transforms = True  # until /tf_static has been enough for a while
        loops = Loops()
        self._streams = {key: Stream(loops) for key in sorted(topics) if key[0] in (DEPTH, COLOR, AMPLITUDE)}
        self.matcher = Matcher(self._streams, predict=not offline)
        self._frame_ids: dict[int, str] = {}
        self._held: dict[int, list[tuple[Any, int]]] = {}  # a camera's images, while its CameraInfo has yet to come
        self._patience: dict[Source, dict[int, Patience]] = defaultdict(lambda: defaultdict(Patience))
        self._awaited_links: set[str] = set()
        self._begun: set[int] = set()  # the cameras that have had a job
        self._loop = 0  # of the last job
        self._moved: int | None = None  # when /tf was last needed

    def add(self, kind: str, camera: int, message: Any, now: int) -> list[Job]:
        """Gives the jobs that are ready, oldest first."""
        frame_id = message.header.frame_id
        if kind in (INFO, COLOR_INFO):
            self.infos[kind, camera] = info_fields(message)
        elif kind == DEPTH:
            recent = [each for each in self._held.get(camera, [])[-MAX_WAITING:] if now - each[1] < self._longest]
            self._held[camera] = [*recent, (message, now)]
        else:
            self._queue(kind, camera, message, now)
        # The cloud takes the first camera's frame as soon as that is known; but half of a pair is of no use.
        if self.settings.cameras and (kind == DEPTH or (kind == INFO and frame_id and camera not in self._frame_ids)):
            self._frame_ids[camera] = frame_id
        if camera in self._held and (INFO, camera) in self.infos:
            for image, arrival in self._held.pop(camera):
                self._frame_ids[camera] = image.header.frame_id
                self._queue(DEPTH, camera, image, arrival)
        elif kind in (INFO, COLOR_INFO):
            return []
        return self.release(now)

    def add_transforms(self, transforms: Sequence[Any], static: bool, now: int) -> list[Job]:
        changed = self.transforms.add(transforms, static, now)
        for link in changed.keys() & self._patience.keys() - {NEW_LINK} if not static else ():
            before, stamp = (self._loop * LOOP + each for each in changed[link])
            self._learn(link, before, stamp, now)
        return [] if self._awaited_links.isdisjoint(changed) else self.release(now)

    def release(self, now: int, flush: bool = False) -> list[Job]:
        """Call it now and then, for when no message comes to end a wait. `flush` ends all waits."""
        jobs, self._awaited_links = list[Job](), set()
        while True:
            for match in self.matcher.matches(self.settings):
                if (ready := self._attempt(match, now, flush)) is not None:
                    jobs += ready
                    break
            else:
                return jobs

    @property
    def _longest(self) -> int:
        return HORIZON if self._offline else round(self.settings.max_wait * SECOND)

    def _queue(self, kind: str, camera: int, message: Any, now: int) -> None:
        stream = self._streams[kind, camera]
        image = stream.add(message, self.infos.get((COLOR_INFO if kind == COLOR else INFO, camera)), now)
        time, *_, period = image.by[BY_STAMP]
        self._learn((kind, camera), time - round(NEAR_ENOUGH * period) - 1, time, now, image)
        if kind != DEPTH:  # keep what a late depth image could need
            depths = self._streams[DEPTH, camera].queue
            oldest = (depths[0].arrival if depths else now) - self._longest - COLOR_SKEW
            while stream.queue[0].arrival < oldest or len(stream.queue) > MAX_WAITING:
                del stream.queue[0]

    def _learn(self, source: Source, since: int, time: int, now: int, image: Received | None = None) -> None:
        """A message for `time` has come, which any depth image after `since` may have needed."""
        for camera, depths in () if self._offline else self.matcher.depths.items():
            usable = clock_for([image, depths.last]) == BY_STAMP
            need, lateness = (depths.waited(each, now) * usable for each in (since, time - 1))
            self._patience[source][camera].hear(need, lateness < self._longest, now)

    def _attempt(self, match: Match, now: int, flush: bool) -> list[Job] | None:
        """None while it must wait. Else its job, if it is to have one."""
        depths, pair = self.matcher.depths, not self.settings.cameras
        starting = [(DEPTH, k) for k in depths if not depths[k].last and (k in self._held or (INFO, k) in self.infos)]
        over = flush or now - match.since >= self._longest or len(depths[match.centre].queue) > MAX_WAITING

        def waits(source: Source, camera: int) -> bool:
            image, least = match.images[camera], SILENCE * (pair and source[:1] == (DEPTH,))
            patience = self._patience[source][camera]
            # DDS may take three seconds to resend a message, and what holds up one camera can hold up any.
            kin = [(DEPTH, k) for k in depths] if source[:1] == (DEPTH,) else [source]
            stalls = any(each.stalls for key in kin for each in self._patience[key].values())
            if (
                stalls
                or source in starting
                or (isinstance(source, str) and self.transforms.links and not patience.heard)
            ):
                least = self._longest
            return self._offline or patience.waits(image, depths[camera].last or image, now, self._longest, least)

        awaited = [waits(*each) for each in match.awaited]  # all are asked, so that they know since when
        awaited += [each.may_reorder(now) for each in depths.values() if self._offline and each.queue]
        if any(awaited) and not over:
            return None
        lookup = Lookup(self.transforms, max(image.arrival for image in match.images.values()))
        job = self._job(match, lookup, now)
        links = lookup.awaited | lookup.gaps if self._offline else lookup.awaited
        if not self.transforms.closed and sum(waits(link, match.centre) for link in links) and not over:
            self._awaited_links |= links
            return None
        if not self.matcher.take(match, pair):
            return []
        self._begun.update(match.images)
        self._moved = now if lookup.moving or self._moved is None else self._moved
        self.needs_moving_transforms = now - self._moved < HORIZON
        job.late = self.matcher.is_late(match)
        job.warnings += [*lookup.warnings(), *self.matcher.warnings(self.settings)]
        return [job]

    def _job(self, match: Match, lookup: Lookup, now: int) -> Job:
        """With what has come so far."""
        images, first = match.images, match.images[min(match.images)]
        if (loop := first.by[BY_STAMP].time // LOOP) > self._loop:
            self._loop = loop
            for link in self.transforms.links.values():
                link.rewind(first.stamp)
        stamps = {camera: None if image.repeats else image.stamp for camera, image in images.items()}
        frame_ids = self._frame_ids | {camera: image.message.header.frame_id for camera, image in images.items()}
        infos = {camera: info for (kind, camera), info in self.infos.items() if kind == INFO}
        infos |= {camera: image.info for camera, image in images.items() if image.info}
        placement = place(self.settings, self._topics, infos, frame_ids, stamps, lookup)
        job = Job({camera: image.message for camera, image in images.items()}, infos, placement, stamp=first.stamp)
        job.time, arrivals = first.by[match.clock].time % LOOP, [image.arrival for image in images.values()]
        job.arrival, job.waited = max(arrivals), now - min(arrivals)
        # On a mixed rig only some cameras have amplitude. The others are said to lack it in their first job alone.
        heard = [camera for (kind, camera), each in self._streams.items() if kind == AMPLITUDE and each.last]
        for (kind, camera), image in match.extras.items():
            if kind == AMPLITUDE and (camera in heard or not heard or camera not in self._begun):
                job.amplitudes[camera] = image and image.message
            elif kind == COLOR and image:
                frames = image.message.header.frame_id, frame_ids[camera]
                color = image.message, image.info or self.infos.get((COLOR_INFO, camera)), self._topics[kind, camera]
                try:
                    job.colors[camera] = Color(
                        *color, lookup.pose(*frames, stamps[camera]) if all(frames) else np.eye(4)
                    )
                except ValueError as error:
                    job.colors[camera] = Color(*color, None, str(error))
        for camera in [camera for camera, image in images.items() if image.repeats][:1]:
            name, fault = self.settings.names[camera], "repeat" if images[camera].stamp else "are zero"
            job.notes.append(f"the stamps of the {name} images {fault}; going by time of arrival")
        return job
