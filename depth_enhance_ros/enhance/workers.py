"""Plain threads that take a camera each, for kernels that release the GIL."""

import ctypes
import os
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Generic, TypeVar

Item = TypeVar("Item")
Output = TypeVar("Output")
_LIBC = ctypes.PyDLL(None) if sys.platform == "linux" else None


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _other_cores() -> set[int] | None:
    """Linux likes to wake a thread on the core of the one that woke it, where the two would then take turns."""
    return os.sched_getaffinity(0) - {_LIBC.sched_getcpu()} if _LIBC else None


class Workers:
    """`count` threads, the caller's among them; 0 takes one for each core."""

    def __init__(self, count: int) -> None:
        self.count = count or core_count()
        self._pools: dict[int, ThreadPoolExecutor] = {}  # by process, as a forked child has none of the threads
        self._thread = threading.local()

    def map(self, function: Callable[[Item], Output], items: Sequence[Item]) -> list[Output]:
        lanes = min(self.count, len(items))
        if lanes <= 1:
            return [function(item) for item in items]

        def run(lane: int) -> list[Output]:
            return [function(item) for item in items[lane::lanes]]

        def run_beside(lane: int) -> list[Output]:
            if elsewhere and elsewhere != getattr(self._thread, "cores", None):
                self._thread.cores = elsewhere
                with suppress(OSError):
                    os.sched_setaffinity(0, elsewhere)
            return run(lane)

        if (process := os.getpid()) not in self._pools:
            self._pools[process] = ThreadPoolExecutor(self.count - 1, "depth_enhance")
        elsewhere = _other_cores()
        others = [self._pools[process].submit(run_beside, lane) for lane in range(1, lanes)]
        try:
            outputs = [run(0)]
        finally:
            for future in others:  # no thread may still be writing to shared buffers when an error goes up
                future.exception()
        outputs += [future.result() for future in others]
        return [outputs[index % lanes][index // lanes] for index in range(len(items))]


class Scratch(threading.local, Generic[Output]):
    """Working memory that cameras of one size share, as a thread works on only one of them at a time."""

    def __init__(self, make: Callable[..., Output], cameras: int) -> None:
        self._make = make
        self._most = cameras
        self._made: dict[tuple[Any, ...], Output] = {}

    def get(self, *arguments: Any) -> Output:
        if arguments not in self._made:
            if len(self._made) >= self._most:  # a camera has changed its mode
                self._made.clear()
            self._made[arguments] = self._make(*arguments)
        return self._made[arguments]
