"""Counting the images that never came, by the gaps in the stamps."""

from collections import deque
from itertools import pairwise

from ..formats.messages.images import SECOND

LONGEST_LOSS = 2 * SECOND  # a longer gap is a pause


class Losses:
    """Counts the images that are missing from a steady stream."""

    def __init__(self) -> None:
        self.total = 0
        self._images: deque[int] = deque(maxlen=64)
        self._infos: deque[int] = deque(maxlen=64)
        self._counted: int | None = None  # the stamp up to which `total` goes

    def add_image(self, stamp: int) -> None:
        self._images.append(stamp)

    def add_info(self, stamp: int) -> None:
        self._infos.append(stamp)

    def recent_share(self) -> float:
        """The share that was lost among the last few dozen images. It brings `total` up to date."""
        images = list(self._images)
        # A CameraInfo is small enough to arrive, so it shows the rate even if every second image is lost.
        periods = [_period(images), _period(list(self._infos)) if len(set(images) & set(self._infos)) > 2 else 0]
        if not (period := min(filter(None, periods), default=0)):
            return 0.0
        lost = [
            max(round((after - before) / period) - 1, 0) if after - before < LONGEST_LOSS else 0
            for before, after in pairwise(images)
        ]
        self.total += sum(lost[images.index(self._counted) if self._counted in images else 0 :])
        self._counted = images[-1]
        return sum(lost) / (sum(lost) + len(images))


def _period(stamps: list[int]) -> int:
    """The mean of the intervals from which nothing is missing, or 0 if there are too few to tell."""
    intervals = sorted(after - before for before, after in pairwise(stamps) if after > before)
    if len(intervals) < 8:
        return 0
    whole = [each for each in intervals if 0.6 < each / intervals[len(intervals) // 8] < 1.6]
    return sum(whole) // len(whole)
