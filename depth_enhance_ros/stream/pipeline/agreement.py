"""Warnings about cameras whose views contradict their poses."""

from ...enhance.overlap import Agreement
from ...enhance.result import Result
from ..settings.parameters import Settings

MIN_OVERLAP, MAX_DISAGREEMENT = 0.05, 0.12
MAX_CONFLICT = 0.18  # a sound rig of real cameras reaches 0.13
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
            if not settings.layout.is_pair:
                self._found |= {(cameras[a], cameras[b]): each for (a, b), each in result.agreements.items()}
            elif result.agreement:
                self._found[0, 1] = result.agreement
            self.worst = max(self._found.values(), key=lambda each: each.conflict * each.compared, default=None)
        if not settings.layout.is_pair:
            return self._of_rig(settings.names)
        return self._of_pair(self.worst, result, settings) if self.worst and len(present) == 2 else []

    def _of_rig(self, names: tuple[str, ...]) -> list[str]:
        """Of the camera that conflicts most. Its pairs are pooled, as sound pairs conflict if they share little."""
        pooled = []
        for camera in sorted({camera for pair in self._found for camera in pair}):
            pairs = {sum(pair) - camera: each for pair, each in self._found.items() if camera in pair}
            compared = max(sum(each.compared for each in pairs.values()), 1)
            share = sum(each.conflict * each.compared for each in pairs.values()) / compared
            others = ", ".join(names[other] for other, each in pairs.items() if each.conflict > MAX_CONFLICT)
            pooled.append((share, f"{names[camera]} and {others}"))
        share, cameras = max(pooled, key=lambda each: each[0], default=(0.0, ""))
        warning = f"the {cameras} views disagree at {share:.0%} of the points that they share; check their poses"
        return [warning] if share > MAX_CONFLICT else []

    @staticmethod
    def _of_pair(agreement: Agreement, result: Result, settings: Settings) -> list[str]:
        given = "baseline" if settings.layout.is_rectified else "pose"
        advice = f"check the {given}, and that left and right are not swapped"
        if agreement.overlap < MIN_OVERLAP:
            same_way = result.poses[0][:3, 2] @ result.poses[1][:3, 2] > SAME_WAY
            return [f"the two views overlap by only {agreement.overlap:.0%}; {advice}"] if same_way else []
        if agreement.disagreement > MAX_DISAGREEMENT:
            return [f"the two views disagree at {agreement.disagreement:.0%} of the points that both see; {advice}"]
        return []
