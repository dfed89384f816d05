"""Collects messages as they come, and hands out each complete piece of work."""

from collections import deque
from dataclasses import dataclass, replace
from typing import Any

from ..formats.messages.camera_info import info_fields
from ..formats.messages.images import Fields, stamp_of
from .pairing import SECOND, Pair, Pairer
from .settings import Settings

COLOR_FRAMES, COLOR_SKEW, SAME_FRAME = 8, SECOND // 2, SECOND // 60


@dataclass(frozen=True)
class Job:
    images: Pair
    infos: dict[int, Fields]  # the latest of every camera that has sent one
    color: Any = None


class Inbox:
    def __init__(self, settings: Settings) -> None:
        self.sides = (0,) if settings.rig == "single" else (0, 1)
        self.pairer = Pairer(settings.max_skew)
        self.infos: dict[int, Fields] = {}
        self._held: list[Pair] = []  # the newest pair, while its CameraInfo has yet to come
        self._colors: deque[Any] = deque(maxlen=COLOR_FRAMES)
        self._uncolored: list[Job] = []
        self._expects_color = settings.cloud_color

    def add_image(self, side: int, message: Any) -> list[Job]:
        return self._jobs(self.pairer.add(side, stamp_of(message), message) if self.sides[1:] else [{0: message}])

    def add_info(self, side: int, message: Any) -> list[Job]:
        self.infos = self.infos | {side: info_fields(message)}  # a new dict, as jobs hold the old one
        return self._jobs(self._held)

    def add_color(self, message: Any) -> list[Job]:
        self._colors.append(message)
        self._expects_color = True
        return self._release(patient=True)

    def flush(self) -> list[Job]:
        return self._jobs(self.pairer.flush()) + self._release(patient=False)

    def _jobs(self, pairs: list[Pair]) -> list[Job]:
        if pairs:
            self._held = [pair for pair in pairs[-1:] if not pair.keys() <= self.infos.keys()]
        self._uncolored += [Job(pair, self.infos) for pair in pairs if pair.keys() <= self.infos.keys()]
        return self._release(patient=True)

    def _release(self, patient: bool) -> list[Job]:
        """The newest job waits for its colour image, which often comes just after the depth, until the next job."""
        jobs = []
        while self._uncolored:
            job = self._uncolored[0]
            leads = [stamp_of(color) - stamp_of(job.images[min(job.images)]) for color in self._colors]
            caught_up = leads and leads[-1] > -SAME_FRAME
            if patient and self._expects_color and not caught_up and len(self._uncolored) == 1:
                break
            nearest = min(leads, key=abs, default=COLOR_SKEW)
            self._expects_color = abs(nearest) < COLOR_SKEW
            color = self._colors[leads.index(nearest)] if self._expects_color else None
            jobs.append(replace(self._uncolored.pop(0), color=color))
        return jobs
