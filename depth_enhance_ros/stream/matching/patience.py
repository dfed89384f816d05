"""How long the node waits for one stream, by how long that has been needing."""

import math

from ...formats.messages.images import SECOND
from .streams import Received

FIRST_NEED = SECOND  # assumed at first, and half as much with each message
MEMORY = 20 * SECOND  # over which a need fades
MARGIN = SECOND // 10
LATER_IMAGES = 2.5  # DDS resends a lost image along with the next ones, so the wait lasts for that many


class Patience:
    """One camera's, with one stream. A stream that has fallen silent holds the camera up once, and then no more."""

    def __init__(self) -> None:
        self._need, self._assumed, self.heard = 0.0, FIRST_NEED, 0
        self.stalls = False  # it has lately been held up and then caught up, as when DDS resends a lost image
        self._asked: Received | None = None  # the first image to wait since the stream was last heard

    def hear(self, need: int, in_time: bool, now: int) -> None:
        """A message has come that was needed for so long. One that no wait could have caught counts as silence."""
        self._need = max(need, self._need * math.exp(-abs(now - self.heard) / MEMORY)) if in_time else 0.0
        self.stalls = self._need - need > MARGIN
        self._assumed //= 2
        self.heard, self._asked = now, None if in_time else self._asked

    def start(self, image: Received) -> None:
        """This image waits, unless an earlier one already does."""
        self._asked = self._asked or image

    def waits(self, newest: Received, now: int, longest: int, least: int = 0) -> bool:
        """Short of the `longest` wait, it ends only once the camera has gone on, and for `least` at least."""
        first = self._asked or newest
        waited, period = now - first.arrival, max(timing.period for timing in first.by)
        gone_on = newest.arrival - first.arrival > max(LATER_IMAGES * period, least)
        needed = max(2 * self._need + MARGIN, min(2 * self._assumed + MARGIN, longest))
        return waited < needed or not (gone_on or waited >= longest)
