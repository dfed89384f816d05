"""Takes messages as they come, and hands out jobs.

There is one rule: a frame goes on when all that it needs has come, or can no longer come, or its wait is over.
"""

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
from .matcher import COLOR_SKEW, NEAR_ENOUGH, Key, Match, Matcher
from .streams import BY_STAMP, HORIZON, LOOP, Loops, Stream
from .waiting import LiveWaiting, RecordedWaiting

MAX_WAITING = 2048  # images of a stream, for recordings whose clock stands still


class Inbox:
    """Times are nanoseconds by any steady clock."""

    def __init__(self, settings: Settings, topics: Topics, offline: bool = False) -> None:
        self.settings, self._topics = settings, topics
        self.infos: dict[Key, Fields] = {}
        self.transforms = TransformBuffer()
        self.needs_moving_transforms = True  # until /tf_static has been enough for a while; or for odometry
        loops, waiting = Loops(), RecordedWaiting if offline else LiveWaiting
        self._streams = {
            key: Stream(loops, waiting.reorder) for key in sorted(topics) if key[0] in (DEPTH, COLOR, AMPLITUDE)
        }
        self.matcher = Matcher(self._streams, waiting.predicts)
        self._waiting = waiting(self.matcher.depths)
        self._frame_ids: dict[int, str] = {}
        self._held: dict[int, list[tuple[Any, int]]] = {}  # a camera's images, while its CameraInfo has yet to come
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
        names_frame = kind == DEPTH or (kind == INFO and frame_id and camera not in self._frame_ids)
        if names_frame and not self.settings.layout.is_pair:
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
        for link in changed.keys() - {NEW_LINK} if not static else ():
            before, stamp = (self._loop * LOOP + each for each in changed[link])
            self._waiting.hear(link, before, stamp, now, self.settings, None)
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
        return self._waiting.longest(self.settings)

    def _queue(self, kind: str, camera: int, message: Any, now: int) -> None:
        stream = self._streams[kind, camera]
        image = stream.add(message, self.infos.get((COLOR_INFO if kind == COLOR else INFO, camera)), now)
        time, *_, period = image.by[BY_STAMP]
        self._waiting.hear((kind, camera), time - round(NEAR_ENOUGH * period) - 1, time, now, self.settings, image)
        if kind != DEPTH:  # keep what a late depth image could need
            depths = self._streams[DEPTH, camera].queue
            oldest = (depths[0].arrival if depths else now) - self._longest - COLOR_SKEW
            while stream.queue[0].arrival < oldest or len(stream.queue) > MAX_WAITING:
                del stream.queue[0]

    def _attempt(self, match: Match, now: int, flush: bool) -> list[Job] | None:
        """None while it must wait. Else its job, if it is to have one."""
        depths, waiting, settings = self.matcher.depths, self._waiting, self.settings
        starting = [(DEPTH, k) for k in depths if not depths[k].last and (k in self._held or (INFO, k) in self.infos)]
        over = flush or now - match.since >= self._longest or len(depths[match.centre].queue) > MAX_WAITING
        if waiting.holds(match, match.awaited, starting, now, settings) and not over:
            return None
        lookup = Lookup(self.transforms, max(image.arrival for image in match.images.values()))
        job = self._job(match, lookup, now)
        links = set() if self.transforms.closed else waiting.links_of(lookup)
        awaited, expected = [(link, match.centre) for link in links], links if self.transforms.links else ()
        if links and waiting.holds(match, awaited, expected, now, settings) and not over:
            self._awaited_links |= links
            return None
        if not self.matcher.take(match, settings.layout.is_pair):
            return []
        self._begun.update(match.images)
        self._moved = now if lookup.moving or self._moved is None else self._moved
        self.needs_moving_transforms = settings.temporal or now - self._moved < HORIZON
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
        messages = {camera: image.message for camera, image in images.items()}
        placement = place(self.settings, self._topics, infos, frame_ids, stamps, lookup, messages)
        job = Job(messages, infos, placement, stamp=first.stamp)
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
        job.warnings += [
            f"one {self.settings.names[camera]} image was stamped {image.after_stray / SECOND:.1f} s ahead of the rest"
            for camera, image in images.items()
            if image.after_stray
        ]
        for camera in [camera for camera, image in images.items() if image.repeats][:1]:
            name, fault = self.settings.names[camera], "repeat" if images[camera].stamp else "are zero"
            job.notes.append(f"the stamps of the {name} images {fault}; going by time of arrival")
        return job
