"""How long a frame waits for what it lacks: in the node, where delay matters, and in a recording, where none does."""

from collections import defaultdict
from collections.abc import Collection

from ...formats.messages.images import SECOND
from ..placement.lookup import Lookup
from ..settings.parameters import Settings
from ..settings.topics import DEPTH
from .matcher import SILENCE, Key, Match
from .patience import Patience
from .streams import BY_STAMP, HORIZON, REORDER, Received, Stream, clock_for

Source = Key | str  # a stream of images, or a link of TF
Awaited = Collection[tuple[Source, int]]  # each with the camera that waits for it


class RecordedWaiting:
    """Every wait is the longest, and images and TF may have been recorded out of order."""

    predicts, reorder = False, REORDER

    def __init__(self, depths: dict[int, Stream]) -> None:
        self._depths = depths

    def longest(self, settings: Settings) -> int:
        return HORIZON

    def hear(self, source: Source, since: int, time: int, now: int, settings: Settings, image: Received | None) -> None:
        pass

    def links_of(self, lookup: Lookup) -> set[str]:
        return lookup.awaited | lookup.gaps

    def holds(self, match: Match, awaited: Awaited, expected: Collection[Source], now: int, settings: Settings) -> bool:
        return bool(awaited) or any(each.may_reorder(now) for each in self._depths.values() if each.queue)


class LiveWaiting:
    """Each source is given as long as it has been needing."""

    predicts, reorder = True, SECOND // 5

    def __init__(self, depths: dict[int, Stream]) -> None:
        self._depths = depths
        self._patience: dict[Source, dict[int, Patience]] = {}  # by the camera that waits

    def longest(self, settings: Settings) -> int:
        return round(settings.max_wait * SECOND)

    def hear(self, source: Source, since: int, time: int, now: int, settings: Settings, image: Received | None) -> None:
        """A message for `time` has come, which any depth image after `since` may have needed."""
        if image is None and source not in self._patience:  # most links of TF are never waited for
            return
        for camera, depths in self._depths.items():
            usable = clock_for([image, depths.last]) == BY_STAMP
            need, lateness = (depths.waited(each, now) * usable for each in (since, time - 1))
            self._of(source)[camera].hear(need, lateness < self.longest(settings), now)

    def links_of(self, lookup: Lookup) -> set[str]:
        return lookup.awaited

    def holds(self, match: Match, awaited: Awaited, expected: Collection[Source], now: int, settings: Settings) -> bool:
        """Starts the waits that are not yet running. `expected` sources are sure to come, if not yet heard."""
        for source, camera in awaited:
            self._of(source)[camera].start(match.images[camera])
        return any(self._waits(*each, match, expected, now, settings) for each in awaited)

    def _waits(
        self, source: Source, camera: int, match: Match, expected: Collection[Source], now: int, settings: Settings
    ) -> bool:
        patience, longest, is_depth = self._of(source)[camera], self.longest(settings), source[:1] == (DEPTH,)
        # DDS may take three seconds to resend a message, and what holds up one camera can hold up any.
        kin: list[Source] = [(DEPTH, k) for k in self._depths] if is_depth else [source]
        stalls = any(each.stalls for key in kin for each in self._of(key).values())
        least = (
            longest
            if stalls or (source in expected and not patience.heard)
            else SILENCE * (is_depth and settings.layout.is_pair)
        )
        return patience.waits(self._depths[camera].last or match.images[camera], now, longest, least)

    def _of(self, source: Source) -> dict[int, Patience]:
        return self._patience.setdefault(source, defaultdict(Patience))
