"""Keeps a rig's corrections up to date, from the surfaces that its cameras share.

About 1,200 seeded random pixels of each view are projected into the others, and give point-to-plane distances under a
Cauchy loss. The distances come from the raw readings, as fusion has already drawn the enhanced views together. The
normals come from the enhanced depth, as the same noise in both would bias the result. All cameras are solved jointly
over their last 16 measurements, under a prior of the expected sizes. A direction that the scene leaves free is held,
and the warp's 5 x 6 longest waves get only what poses and scales cannot explain.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common.arrays import Array
from ...common.blas import one_blas_thread
from ..view import View
from .correction import FIELD_OF_VIEW, WARP, Correction, excess
from .equations import PairEquations, solve
from .field_of_view import field_of_view
from .matching import find_overlaps, unmoved
from .patches import Frame
from .residuals import UNKNOWNS, residuals

# Time is counted in rounds, of as many images as there are cameras.
PERIOD = 12  # between the measurements of a camera once its averages are full; the cameras take turns
RETRY = 300  # until a refused camera is tried again
STEPS = 3  # in one frame, while cameras settle
MAX_GAP = 1.0  # seconds between frames that are compared
MIN_OVERLAP = 50  # candidates
MAX_THROUGH = 0.3  # a camera with a larger share of points seen through is not where the rig says


@dataclass(frozen=True)
class _Kept:
    frame: Frame
    stamp: float | None
    number: int


class RigRefiner:
    """Joint point-to-plane alignment of all cameras. `corrections` changes only to a settled, plausible solution."""

    def __init__(self, start: Sequence[Correction]) -> None:
        self.corrections = list(start)
        self._start = _values_of(start)
        self._values = self._start.copy()
        self._pairs: dict[tuple[int, int], PairEquations] = {}
        self._latest: dict[int, _Kept] = {}
        self._due = [0] * len(start)  # the round of each camera's next measurement
        self._refused_until = [0] * len(start)
        self._fields_of_view = self._start[:, FIELD_OF_VIEW].copy()
        self._images = self._solution_due = 0
        self._measured: set[tuple[int, int]] = set()  # since the last solution
        self._rng = np.random.default_rng(0)

    def forget_frames(self) -> None:
        self._latest.clear()

    def expect_warp(self, view: View, terms: Array) -> None:
        """Apply the warp that a camera's own planes show, unless it is too large. Its partners go on from there."""
        index = view.index
        values = self.corrections[index].array.copy()
        solved = values[UNKNOWNS]
        values[WARP] = terms.ravel()
        if any(index in pair for pair in self._pairs):
            values[UNKNOWNS] = solved  # these hold what its partners saw of the same warp, until the next solution
        if excess(values) > 1:
            return
        self._start[index, WARP], self._values[index, WARP] = terms.ravel(), values[WARP]
        self._fields_of_view[index] = field_of_view(view.camera, view.depth.shape)
        self.corrections[index] = self._changed(index, values, self.corrections[index].refused)

    @one_blas_thread()
    def observe(self, frames: Sequence[Frame], stamp: float | None) -> None:
        """Learn from images that were taken together."""
        count = len(self._start)
        now, self._images = self._images // count, self._images + len(frames)
        usable = [frame for frame in frames if self._refused_until[frame.view.index] <= now]
        for _ in range(STEPS):
            for frame in usable:
                if self._due[frame.view.index] <= now:
                    self._measure(frame, usable, stamp, now)
            round_ends = self._images // count > now
            if not (self._measured and round_ends and now >= self._solution_due):
                break
            settling = any(self._pairs[pair].settling for pair in self._measured)
            self._values = solve(self._pairs, self._start, _values_of(self.corrections))
            self._measured, self._solution_due = set(), now + PERIOD
            if not settling or max(map(excess, self._values)) > 2:
                self._accept_or_refuse(now)
                break
        self._latest = {} if len(frames) == count else self._latest | self._copies(frames, stamp)

    def _copies(self, frames: Sequence[Frame], stamp: float | None) -> dict[int, _Kept]:
        """The next frame overwrites the readings, and the caller may change the enhanced depth."""
        copies = (Frame(replace(f.view, depth=f.view.depth.copy()), f.enhanced.copy(), f.applied) for f in frames)
        return {frame.view.index: _Kept(frame, stamp, self._images) for frame in copies}

    def _measure(self, frame: Frame, frames: Sequence[Frame], stamp: float | None, now: int) -> None:
        index = frame.view.index
        together = {other.view.index: other for other in frames if other is not frame}
        others = {other.view.index: other for other in self._since_last(index, stamp, now)} | together
        if not others:
            return
        self._due[index] = now + 1 + (index - now - 1) % PERIOD
        self._fields_of_view[index] = field_of_view(frame.view.camera, frame.view.depth.shape)
        for overlap in find_overlaps(frame, list(others.values()), self._values, self._rng):
            pair = index, overlap.other.frame.view.index
            if overlap.agreed + overlap.through < MIN_OVERLAP:
                continue
            if pair[1] not in together:
                still = unmoved(overlap.own, self._latest[index].frame)
                if 2 * still.sum() < len(still):  # the camera itself moves
                    continue
                overlap = overlap[still]
            other = overlap.other.frame.view
            self._fields_of_view[other.index] = field_of_view(other.camera, other.depth.shape)
            equations = self._pairs.get(pair) or self._pairs.setdefault(pair, PairEquations())
            if not equations.averaged:
                self._due[index] = self._solution_due = now
            found = residuals(overlap, self._values, equations.least_width)
            equations.add(overlap, found, self._values[list(pair)][:, UNKNOWNS].ravel())
            self._measured.add(pair)

    def _since_last(self, index: int, stamp: float | None, now: int) -> list[Frame]:
        """The frames that other cameras gave since this one's last: what stood still across both is as they saw it."""
        last = self._latest.get(index)
        return [
            kept.frame
            for other, kept in self._latest.items()
            if last is not None
            and kept.number > last.number
            and self._refused_until[other] <= now
            and (stamp is None or kept.stamp is None or abs(stamp - kept.stamp) <= MAX_GAP)
        ]

    def _accept_or_refuse(self, now: int) -> None:
        count = len(self._start)
        agreed, through = np.zeros((2, count))
        for pair, equations in self._pairs.items():
            agreed[list(pair)] += equations.agreed
            through[list(pair)] += equations.through
        faults = np.maximum([excess(v) for v in self._values], through / np.maximum(agreed + through, 1) / MAX_THROUGH)
        if faults.max() <= 1:
            self.corrections = [
                self._changed(index, values, old.refused and agreed[index] == 0)
                for index, (values, old) in enumerate(zip(self._values, self.corrections, strict=True))
            ]
            return
        # The worst camera has pulled the others along, so they are solved again without it.
        worst = int(faults.argmax())
        self._refused_until[worst] = now + RETRY
        self.corrections[worst] = replace(self.corrections[worst], refused=True)
        self._values = _values_of(self.corrections)
        self._pairs = {pair: equations for pair, equations in self._pairs.items() if worst not in pair}
        self._due, self._solution_due = [0] * count, 0

    def _changed(self, index: int, values: Array, refused: bool) -> Correction:
        field = self._fields_of_view[index].tolist() if values[WARP].any() else [0.0] * 4
        return replace(self.corrections[index], values=[*values[: WARP.stop].tolist(), *field], refused=refused)


def _values_of(corrections: Sequence[Correction]) -> Array:
    return np.array([correction.array for correction in corrections])
