"""A progress bar, with warnings above it."""

import sys
from typing import Any

from tqdm import tqdm

from ..common.throttle import Throttle


class Progress:
    def __init__(self, total: int, unit: str) -> None:
        self._bar: Any = tqdm(total=total, unit=unit, leave=False, disable=None)  # only on a terminal
        self._throttle = Throttle(float("inf"))

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def expect(self, total: int) -> None:
        self._bar.reset(total)

    def step(self) -> None:
        self._bar.update()

    def inform(self, message: str) -> None:
        tqdm.write(message, file=sys.stderr)

    def warn(self, *warnings: str) -> None:
        """Each cause once."""
        for warning in filter(self._throttle.allows, warnings):
            tqdm.write(f"warning: {warning}", file=sys.stderr)
