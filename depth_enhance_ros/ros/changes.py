"""Parameter changes, which take effect once their kernels are ready."""

import sys
import threading
from collections.abc import Callable
from typing import Any

from numba.core import event

from ..stream.compiling.warm_up import warm_up
from ..stream.settings.setup import Setup
from .worker import Worker

LONGEST_WAIT = 2.0  # seconds for which a change may load kernels from the cache before it is answered
# Seconds for which the compiler may keep the GIL. A frame needs that back after every kernel, so with Python's
# usual 5 ms it would take tenths of a second.
SWITCH_INTERVAL = 1e-4


class Changes(event.Listener):
    """Prepares each setup on a thread of its own, and then gives it to `apply`. Frames go on with the old one."""

    def __init__(self, setup: Setup, apply: Callable[[Setup], None], on_error: Callable[[str], None]) -> None:
        self.wanted = self._applied = setup
        self._apply = apply
        self._compiling = False
        self._progress = threading.Condition()
        self._worker = Worker(lambda: None, self._prepare, on_error)

    @property
    def pending(self) -> bool:
        return self._applied is not self.wanted

    def request(self, setup: Setup) -> None:
        """It holds from the next frame on, unless something must be compiled."""
        self.wanted = setup
        self._worker.submit(setup)
        with self._progress:
            self._progress.wait_for(lambda: self._compiling or not self.pending, LONGEST_WAIT)

    def force(self, setup: Setup) -> None:
        """At once, for a node that has no output to keep up yet."""
        self.wanted = self._applied = setup
        self._apply(setup)

    def stop(self) -> bool:
        return self._worker.stop()

    def on_start(self, _: Any) -> None:
        """numba begins on a kernel that was not in the cache."""
        with self._progress:
            self._compiling = True
            self._progress.notify()

    def on_end(self, _: Any) -> None:
        pass

    def _prepare(self, setup: Setup) -> None:
        usual = sys.getswitchinterval()
        sys.setswitchinterval(SWITCH_INTERVAL)
        try:
            with event.install_listener("numba:compile", self):
                warm_up(setup)
        finally:  # it has been accepted, so it must hold even if the warm-up fails
            sys.setswitchinterval(usual)
            self._apply(setup)
            with self._progress:
                self._applied, self._compiling = setup, False
                self._progress.notify()
