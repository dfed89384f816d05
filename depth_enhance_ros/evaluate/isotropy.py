"""Whether a filter has a favourite direction."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from ..common.arrays import Depth
from ..sensor.model import Sensor
from ..sensor.simulate import corrupt
from .real import Figures, Filter

SMOOTHING, CAP = 1.5, 0.9  # pixels; the quantile of the bends' size at which edges stop counting for more
ANGLES = (0, 22, 45, 68, 90, 135)
SHAPE, DISTANCE, RIDGE_WIDTH, RIDGE_PERIOD, RIDGE_SIGMAS = (480, 640), 1.5, 10, 80, 1.5


def weave(frame: Depth, new_filter: Callable[[], Filter]) -> float:
    """1 if the filtered surface bends only along rows and columns, -1 if only along diagonals, and 0 for no preference.

    The frame counts upright and turned by 45 degrees, which cancels the scene's own directions.
    """
    v, u = np.indices(frame.shape) - np.reshape(frame.shape, (2, 1, 1)) / 2
    disc, scores = np.hypot(u, v) < min(frame.shape) / 2 - 10, []
    for depth in (frame, ndimage.rotate(frame, 45, reshape=False, order=0, cval=np.nan)):
        inverse = 1 / new_filter()(depth).astype(float)
        vv, uv, uu = (ndimage.gaussian_filter(inverse, SMOOTHING, (2 - k, k), truncate=6) for k in range(3))
        counted = disc & np.isfinite(uv)
        along, oblique = (uu - vv)[counted] ** 2, 4 * uv[counted] ** 2
        if not (size := np.sqrt(along + oblique)).any():
            raise ValueError("the middle of the frame is too full of holes, or too flat, to show streaks")
        scores.append(
            np.average((along - oblique) / (size**2 + 1e-30), weights=np.minimum(size, np.quantile(size, CAP)))
        )
    return float(np.mean(scores))


def faint_ridges(sensor: Sensor, new_filter: Callable[[], Filter], rng: np.random.Generator) -> Figures:
    """The share of their height that ridges on a wall keep: at the worst angle, and that over the best."""
    (v, u), height, kept = np.indices(SHAPE), RIDGE_SIGMAS * float(sensor.noise.sigma(DISTANCE)), []
    for angle in np.radians(ANGLES):
        raised = (u * np.cos(angle) + v * np.sin(angle) + RIDGE_PERIOD / 2) % RIDGE_PERIOD < RIDGE_WIDTH
        depth = new_filter()(corrupt(sensor, DISTANCE - height * raised, rng, unit=0.001))
        kept.append(float(np.nanmean(depth[~raised]) - np.nanmean(depth[raised])) / height)
    return {"least_kept": min(kept), "least_over_most": min(kept) / max(kept)}
