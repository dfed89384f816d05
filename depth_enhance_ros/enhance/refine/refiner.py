"""Keeps the corrections up to date: each camera's warp from the planes that it sees, and the rest from the others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...geometry.camera import Camera
from .correction import Correction
from .corrector import warm_up_corrector
from .patches import Frame
from .rig_refiner import RigRefiner
from .warp.cells import CELLS
from .warp.learner import WarpLearner
from .warp.viewpoints import Viewpoints


class Refiner:
    def __init__(self, start: Sequence[Correction]) -> None:
        self._covered = [each.covered for each in start]
        self._rig = RigRefiner(start)
        self._learners = [WarpLearner(each) for each in start]
        warm_up_refiner()

    @property
    def corrections(self) -> list[Correction]:
        return self._rig.corrections

    def forget_frames(self) -> None:
        self._rig.forget_frames()

    def observe(self, frames: Sequence[Frame], stamp: float | None) -> None:
        """Learn from images that were taken together."""
        if len(self._learners) > 1:
            self._rig.observe(frames, stamp)
        for frame in frames:
            self._learn_warp(frame)

    def _learn_warp(self, frame: Frame) -> None:
        view = frame.view
        learner = self._learners[view.index]
        if (terms := learner.observe(view.depth, view.camera, frame.applied)) is not None:
            self._rig.expect_warp(view, terms)
        covered = max(learner.viewpoints.covered, self._covered[view.index])
        if covered != self.corrections[view.index].covered:
            self.corrections[view.index] = replace(self.corrections[view.index], covered=covered)


def warm_up_refiner() -> None:
    """Load the kernels now, so that no later frame waits for them."""
    Viewpoints().offer(np.ones(CELLS, np.float32), Camera(1, 1, 0, 0))
    warm_up_corrector()
