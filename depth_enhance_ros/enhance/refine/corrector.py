"""Applying one camera's correction to its views."""

from dataclasses import replace

import numpy as np

from ...common.arrays import Array
from ...common.blas import one_blas_thread
from ..view import View
from .correction import POSE_SIZE, Correction, depth_factors


class Corrector:
    """Keeps each pixel's factor for as long as the correction and the image's size stay."""

    def __init__(self) -> None:
        self._key: object = None
        self._factors: Array = np.empty(0)
        self._readings: Array = np.empty(0)

    def apply(self, view: View, correction: Correction) -> View:
        """The view at its refined pose, with corrected readings that the next call overwrites."""
        if not any(correction.values):
            return view
        if any(correction.values[POSE_SIZE:]):
            if self._key != (key := (correction.values, view.depth.shape)):
                with one_blas_thread():
                    self._key, self._factors = key, depth_factors(np.array(correction.values), view.depth.shape)
                self._readings = np.empty_like(view.depth)
            view = replace(view, depth=np.multiply(view.depth, self._factors, out=self._readings))
        # A scale alone is of one camera's calibration, and leaves the rig to be aligned.
        refined = any(correction.values[:POSE_SIZE]) or any(correction.values[POSE_SIZE + 1 :])
        return replace(view, pose=correction.refined(view.pose), refined=refined)
