"""Keeps a fault that comes with every frame from flooding the log."""

import re
import time


class Throttle:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._last: dict[str, float] = {}

    def allows(self, message: str) -> bool:
        """Messages that differ only in their numbers count as one."""
        now, cause = time.monotonic(), re.sub(r"(?<![A-Za-z\d])-?[\d.]+(e[-+]\d+)?(?![A-Z\d])", "#", message)
        self._last = {each: when for each, when in self._last.items() if now - when < self._seconds}
        if cause in self._last:
            return False
        self._last[cause] = now
        return True
