"""A thread that always takes the newest job, so that delay stays bounded however fast jobs come."""

import threading
import traceback
from collections.abc import Callable
from typing import Any


class Worker:
    """`prepare` runs first. `on_error` hears of every exception, and the thread goes on."""

    def __init__(
        self, prepare: Callable[[], None], work: Callable[[Any], None], on_error: Callable[[str], None]
    ) -> None:
        self.dropped, self.busy = 0, False
        self.ready = threading.Event()
        self._prepare, self._work, self._on_error = prepare, work, on_error
        self._change = threading.Condition()
        self._jobs: dict[frozenset[int], Any] = {}
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="worker", daemon=True)
        self._thread.start()

    def submit(self, job: Any, sources: frozenset[int] = frozenset()) -> None:
        """It replaces the waiting jobs whose sources it covers, so that one camera cannot crowd out another."""
        with self._change:
            covered = [each for each in self._jobs if each <= sources]
            self.dropped += len(covered)
            # It takes its forerunner's place in the line, unless it would overtake an older image of its cameras.
            overtakes = any(each & sources and each not in covered for each in self._jobs)
            for each in covered:
                if each != sources or overtakes:
                    del self._jobs[each]
            self._jobs[sources] = job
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
                self._change.wait_for(lambda: self._stopping or self._jobs)
                if self._stopping:
                    return
                job = self._jobs.pop(next(iter(self._jobs)))
            self.busy = True
            self._attempt(self._work, job)
            self.busy = False

    def _attempt(self, function: Callable[..., None], *arguments: Any) -> None:
        try:
            function(*arguments)
        except ValueError as error:
            self._on_error(str(error))
        except Exception as error:
            self._on_error(f"unexpected {error!r}; please report this\n{traceback.format_exc()}")
