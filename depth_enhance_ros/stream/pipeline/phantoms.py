"""How much of what a camera saw is left out as phantoms."""

from dataclasses import dataclass

LATEST = 0.1  # a frame's weight in the recent share


@dataclass
class PhantomShare:
    frames: int = 0
    overall: float = 0.0
    recent: float = 0.0

    def add(self, share: float) -> None:
        self.frames += 1
        self.overall += (share - self.overall) / self.frames
        self.recent += (share - self.recent) * max(1 / self.frames, LATEST)
