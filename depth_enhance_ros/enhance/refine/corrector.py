"""Applying one camera's correction to its views."""

from dataclasses import replace

import numpy as np

from ...common.arrays import Array, Depth
from ...common.blas import one_blas_thread
from ...common.jit import kernel
from ...sensor.warp import cosines, cosines_at
from ...simd.padded import Layout
from ..view import View
from .correction import POSE_SIZE, SCALE, SHARES, WARP, Correction, shares_of, warp_of
from .field_of_view import check_field_of_view

TABLE_ROWS = 121  # at most. The rows between are interpolated, which is faster than reading whole images


class Corrector:
    """Keeps its tables for as long as the correction and the camera's mode stay."""

    def __init__(self) -> None:
        self._key: object = None
        self._tables: tuple[Array, Array] | None = None
        self._is_refined = False

    def apply(self, view: View, correction: Correction) -> View:
        """The view at its refined pose. The readings are corrected in place, so `view` has them too."""
        if self._key != (key := (correction.values, view.camera, view.depth.shape)):
            self._prepare(view, correction)
            self._key = key
        if self._tables:
            _correct(*self._tables, view.depth, view.inverse.image, view.inverse.layout)
        return replace(view, pose=correction.refined(view.pose), refined=True) if self._is_refined else view

    def _prepare(self, view: View, correction: Correction) -> None:
        values = correction.array
        if warp := correction.own_warp():
            check_field_of_view(warp.field_of_view, view.camera, view.depth.shape)
        self._tables = _tables(values, view.depth.shape) if values[SCALE : WARP.stop].any() else None
        # A scale and a warp alone are of one camera's calibration, and leave the rig to be aligned.
        self._is_refined = bool(values[:POSE_SIZE].any() or values[SHARES][1:].any())


def warm_up_corrector() -> None:
    """So that no frame waits for the kernel when the first correction comes."""
    pixel = np.ones((1, 1), np.float32)
    _correct(pixel, pixel, pixel.copy(), pixel.ravel().copy(), (1, 1, 1, 0))


@one_blas_thread()
def _tables(values: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """What inverse depth is multiplied by, and what is then added to it, from the first row to the last."""
    height, width = shape
    places = np.linspace(0.5, height - 0.5, min(height, TABLE_ROWS)) / height
    shares, offsets = (
        (cosines_at(places, terms.shape[0]) @ terms).astype(np.float32)
        @ cosines(width, terms.shape[1]).T.astype(np.float32)
        for terms in (shares_of(values), warp_of(values))
    )
    gains = 1 / (1 + shares)
    return gains, gains * offsets


@kernel
def _correct(gains: Array, offsets: Array, depth: Depth, image: Array, layout: Layout) -> None:
    """`image` is the padded inverse of `depth`, and may have values where that has none."""
    height, width, pitch, origin = layout
    last = len(gains) - 1
    for row in range(height):
        place = row * last / max(height - 1, 1)
        above = int(place)
        below = min(above + 1, last)
        share = np.float32(place - above)
        gains_above, gains_below = gains[above], gains[below]
        offsets_above, offsets_below = offsets[above], offsets[below]
        depths, inverses = depth[row], image[origin + row * pitch :]
        for column in range(width):
            gain = gains_above[column] + share * (gains_below[column] - gains_above[column])
            offset = offsets_above[column] + share * (offsets_below[column] - offsets_above[column])
            read = inverses[column]
            # A very far reading must not pass through infinity.
            corrected = max(read * gain + offset, read * np.float32(0.5))
            inverses[column] = corrected if read > 0 else np.float32(0)
            depths[column] = np.float32(1) / corrected if depths[column] > 0 else np.float32(np.nan)
