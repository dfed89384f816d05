"""A thread that passes over old jobs for newer ones, so that delay stays bounded however fast jobs come."""

import threading
import time
import traceback
from collections.abc import Callable
from typing import Any, NamedTuple


class _Entry(NamedTuple):
    job: Any
    sources: frozenset[int]
    kept_until: float


class Worker:
    """`prepare` runs first. `on_error` hears of every exception, and the thread goes on."""

    def __init__(
        self, prepare: Callable[[], None], work: Callable[[Any], None], on_error: Callable[[str], None]
    ) -> None:
        self.dropped, self.busy = 0, False
        self.ready = threading.Event()
        self._prepare, self._work, self._on_error = prepare, work, on_error
        self._change = threading.Condition()
        self._waiting: list[_Entry] = []
        self._round: list[_Entry] = []  # taken together and done in order, so that one camera cannot crowd out another
        self._kept_until = 0.0
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="worker", daemon=True)
        self._thread.start()

    def submit(self, job: Any, sources: frozenset[int] = frozenset(), waited: float = 0.0) -> None:
        """Jobs that were held up come in a burst, which is no overload: they may queue as long as they `waited`."""
        with self._change:
            self._kept_until = max(self._kept_until, time.monotonic() + waited)
            self._waiting = self._thinned([*self._waiting, _Entry(job, sources, self._kept_until)])
            self._change.notify()

    def stop(self, timeout: float = 2.0) -> bool:
        with self._change:
            self._stopping = True
            self._change.notify()
        self._thread.join(timeout)
        return not self._thread.is_alive()

    def _run(self) -> None:
        self._attempt(self._prepare)
        self.ready.set()
        while True:
            with self._change:
                self._change.wait_for(lambda: self._stopping or self._round or self._waiting)
                if self._stopping:
                    return
                if not self._round:
                    self._round, self._waiting = self._waiting, []
                first, *self._round = self._thinned(self._round)
            self.busy = True
            self._attempt(self._work, first.job)
            self.busy = False

    def _thinned(self, entries: list[_Entry]) -> list[_Entry]:
        """Without those whose time is up, and whose sources a later one covers."""
        now, later, kept = time.monotonic(), set[frozenset[int]](), []
        for entry in reversed(entries):
            if now < entry.kept_until or not any(entry.sources <= each for each in later):
                kept.append(entry)
                later.add(entry.sources)
        self.dropped += len(entries) - len(kept)
        return kept[::-1]

    def _attempt(self, function: Callable[..., None], *arguments: Any) -> None:
        try:
            function(*arguments)
        except ValueError as error:
            self._on_error(str(error))
        except Exception as error:
            self._on_error(f"unexpected {error!r}; please report this\n{traceback.format_exc()}")
