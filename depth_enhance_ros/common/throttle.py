"""Keeps a fault that comes with every frame from flooding the log."""

import re
import time


def cause_of(message: str) -> str:
    """Messages that differ only in their numbers have one cause."""
    return re.sub(r"(?<!\w)-?[\d.]+(e[-+]\d+|x\d+)?(?![A-Z\d])", "#", message)


class Throttle:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._last: dict[str, float] = {}

    def allows(self, message: str) -> bool:
        now, cause = time.monotonic(), cause_of(message)
        self._last = {each: when for each, when in self._last.items() if now - when < self._seconds}
        if cause in self._last:
            return False
        self._last[cause] = now
        return True
