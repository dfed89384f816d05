"""The sensor model run forward: true depth in, readings out."""

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.special import log_ndtr

from ..common.arrays import Array, Depth
from .model import Sensor


def corrupt(sensor: Sensor, truth: Depth, rng: np.random.Generator, laplace: bool = False, unit: float = 0.0) -> Depth:
    """What `sensor` would read for `truth`, rounded once more to `unit` if that is given."""
    noise = _unit_noise(truth.shape, sensor.noise.correlation, rng)
    if laplace:  # Laplace's quantile function on the Gaussian's ranks, which keeps the blotches
        noise = -np.sign(noise) * (np.log(2) + log_ndtr(-np.abs(noise))) / np.sqrt(2)
    depth = sensor.quantizer.quantize(np.maximum(truth + sensor.noise.sigma(truth) * noise, 1e-6))
    if unit:
        depth = np.rint(depth / unit) * unit
    return np.where((depth >= sensor.min_depth) & (depth <= sensor.max_depth), depth, np.nan).astype(np.float32)


def _unit_noise(shape: tuple[int, ...], correlation: float, rng: np.random.Generator) -> Array:
    white = rng.standard_normal(shape)
    if correlation == 0:
        return white
    impulse = np.zeros(shape)
    impulse.flat[0] = 1
    gain = np.linalg.norm(gaussian_filter(impulse, correlation, mode="wrap"))
    return gaussian_filter(white, correlation, mode="wrap") / gain
