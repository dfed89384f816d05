"""What a stream's stamps say: whether they can be used, and whether images were lost."""

from collections import deque
from itertools import pairwise

from .pairing import SECOND

RECOVERY = 10  # new stamps in a row after which a stream's stamps are used again
LONGEST_LOSS = 2 * SECOND  # a longer gap is a pause


class Stamps:
    """Notices stamps that are zero, frozen or repeated."""

    def __init__(self) -> None:
        self.last: int | None = None
        self._since_repeat = RECOVERY

    def add(self, stamp: int) -> None:
        self._since_repeat = 0 if stamp == self.last else self._since_repeat + 1
        self.last = stamp

    @property
    def repeat(self) -> bool:
        return self._since_repeat < RECOVERY


def unusable(streams: list[Stamps]) -> bool:
    """Whether these streams must be matched by arrival. A lone zero is the start of simulated time, if all agree."""
    stamps = [each.last for each in streams if each.last is not None]
    return any(each.repeat for each in streams) or (0 in stamps and max(stamps) > SECOND)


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
