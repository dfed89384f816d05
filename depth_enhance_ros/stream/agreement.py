"""Warnings about cameras whose views contradict their poses."""

from ..enhance.overlap import Agreement
from ..enhance.result import Result
from .settings import Settings

MIN_OVERLAP, MAX_DISAGREEMENT = 0.05, 0.12
SAME_WAY = 0.94  # cosine of the angle within which two cameras should see the same things: 20 degrees
EVERY = 15  # frames; a pose does not go wrong between two of them, and the check is not free


class AgreementCheck:
    def __init__(self) -> None:
        self.worst: Agreement | None = None  # of the pairs that overlap, or of left and right
        self._rig: object = None
        self._frames = 0
        self._found: dict[tuple[int, int], Agreement] = {}  # by the two cameras
        self._seen: set[tuple[int, ...]] = set()  # the sets of cameras that were checked in this round

    def warnings(self, result: Result, cameras: list[int], settings: Settings, rig: object) -> list[str]:
        """`cameras` are the result's, and `rig` changes whenever the enhancer does."""
        if rig != self._rig:
            self._rig, self._found, self._seen, self.worst = rig, {}, set(), None
        self._frames += 1
        if self._frames % EVERY == 0:
            self._seen.clear()
        present = tuple(camera for camera, depth in zip(cameras, result.depths, strict=True) if depth is not None)
        if len(present) > 1 and present not in self._seen:
            self._seen.add(present)
            self._found = {pair: each for pair, each in self._found.items() if not set(pair) <= set(present)}
            if settings.cameras:
                self._found |= {(cameras[a], cameras[b]): each for (a, b), each in result.agreements.items()}
            elif result.agreement:
                self._found[0, 1] = result.agreement
            self.worst = max(self._found.values(), key=lambda each: each.disagreement, default=None)
        if settings.cameras:
            return [
                f"the {settings.names[a]} and {settings.names[b]} views disagree at {each.disagreement:.0%} of the "
                "points that both see; check their poses"
                for (a, b), each in self._found.items()
                if each.disagreement > MAX_DISAGREEMENT
            ]
        return self._of_pair(self.worst, result, settings) if self.worst and len(present) == 2 else []

    @staticmethod
    def _of_pair(agreement: Agreement, result: Result, settings: Settings) -> list[str]:
        advice = (
            f"check the {'pose' if settings.rig == 'posed' else 'baseline'}, and that left and right are not swapped"
        )
        if agreement.overlap < MIN_OVERLAP:
            same_way = result.poses[0][:3, 2] @ result.poses[1][:3, 2] > SAME_WAY
            return [f"the two views overlap by only {agreement.overlap:.0%}; {advice}"] if same_way else []
        if agreement.disagreement > MAX_DISAGREEMENT:
            return [f"the two views disagree at {agreement.disagreement:.0%} of the points that both see; {advice}"]
        return []
