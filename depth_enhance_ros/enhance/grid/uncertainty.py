"""The expected error of each pixel of an estimate."""

import numpy as np

from ...common.arrays import Array, Depth
from ...common.jit import kernel
from ...simd.strips import to_image
from ..view import View
from .tuning import Tuning
from .workspace import Workspace

# Error falls a little slower than the root of the number of looks, as the prior's share of it stays.
LOOKS_POWER = 0.4
POSTERIOR_POWER = 0.1  # small, as that variance takes noise for white
SPAN, SHARPEST, LEAST_DETAIL = 6, 0.3, 0.003
MOST = 1.2  # in standard deviations of a reading


@kernel
def in_bytes(variance: Array) -> Array:
    """A small copy for later, since every frame must make one and few are asked for sigma."""
    values, out = variance.reshape(-1), np.empty(variance.size, np.uint8)
    for i in range(out.size):
        out[i] = np.int32(max(values[i] * np.float32(255), np.float32(1)) + np.float32(0.5))
    return out.reshape(variance.shape)


def expected_error(enhanced: View, variance: Array | None, tuning: Tuning) -> Depth:
    """`variance` is that of the fused readings that `enhanced` was estimated from, as `in_bytes` gives it.

    The graph is built again on the estimate. Its posterior variance is high where few pixels are linked: at edges,
    on thin parts and on curves. Shape too faint to recover is error too, and a scene that shows more hides more.
    """
    shape = enhanced.depth.shape
    workspace = Workspace(shape)
    workspace.first_round(enhanced, 1.0, tuning.fine, variance=True)
    spread = enhanced.sensor.spread(enhanced.depth, enhanced.unit)
    gain = tuning.sigma_gain * _detail(enhanced.depth, spread) ** tuning.sigma_power
    share = np.minimum(gain * to_image(workspace.upright.variance, shape) ** POSTERIOR_POWER, MOST)
    if variance is not None:
        share *= (to_image(variance, shape) / np.float32(255)) ** LOOKS_POWER
    return (share * spread).astype(np.float32)


def _detail(depth: Depth, spread: Array) -> float:
    """The mean curvature of inverse depth, in standard deviations."""
    z, unit = depth[::SPAN, ::SPAN], (spread / depth**2)[::SPAN, ::SPAN]
    down, across = np.diff(1 / z, 2, axis=0) / unit[1:-1], np.diff(1 / z, 2, axis=1) / unit[:, 1:-1]
    bends = np.abs(np.concatenate([down.ravel(), across.ravel()]))
    bends = np.minimum(bends[np.isfinite(bends)], SHARPEST)
    return LEAST_DETAIL + float(bends.mean()) if bends.size else SHARPEST
