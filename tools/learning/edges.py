"""What cameras make of the edges in a scene, before any noise. Images are inverse depth, with NaN for missing."""

import cv2
import numpy as np

from depth_enhance_ros.common.arrays import Array
from depth_enhance_ros.common.jit import kernel

from .scenes import blur, log_uniform, random_field

DIFFUSION = 0.24  # of a difference, in each step. The variance of the blur grows by twice this


def _disc(radius: int) -> Array:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1, 2 * radius + 1))


def _mean_of_known(scene: Array, width: float, weights: Array | float = 1.0) -> Array:
    weights = np.where(np.isfinite(scene), weights, 0).astype(np.float32)
    mean = blur(np.nan_to_num(scene) * weights, width) / np.maximum(blur(weights, width), 1e-12)
    return np.where(np.isfinite(scene), mean, np.nan)


def rounded(rng: np.random.Generator, scene: Array, correlation: float) -> Array:
    """A small matching window rounds off low edges, and makes high ones wander."""
    rows, columns = np.indices(scene.shape, np.float32)
    wander = np.float32(rng.choice([0, 0.25]) * correlation)
    columns += random_field(rng, scene.shape, 1.5 * correlation) * wander
    rows += random_field(rng, scene.shape, 1.5 * correlation) * wander
    beside = cv2.remap(scene, columns, rows, cv2.INTER_NEAREST, borderMode=cv2.BORDER_REPLICATE)
    moved = np.where(np.abs(beside - scene) > 0.05 * scene, beside, scene)
    width = rng.uniform(0.15, 0.5) * (correlation + 1.5)
    soft = _mean_of_known(moved, width)
    jump = cv2.dilate(np.nan_to_num(np.abs(soft - moved) / moved), np.ones((2 * int(width) + 3,) * 2, np.uint8))
    share = np.clip(1.5 - jump / log_uniform(rng, 0.003, 0.2), 0, 1)
    return (moved + blur(share, 1.0) * (soft - moved)).astype(np.float32)


def veiled(rng: np.random.Generator, scene: Array, correlation: float) -> Array:
    """A matcher that blurs disparity across low steps, as a RealSense does. At high ones the near side grows."""
    focal_baseline = log_uniform(rng, 15, 55)
    low_step = rng.uniform(1.5, 4) / focal_baseline * np.exp(0.25 * random_field(rng, scene.shape, 10))
    seen = np.nan_to_num(scene)
    growth = rng.uniform(0, 4) + rng.uniform(0.5, 2) * random_field(rng, scene.shape, 8)
    for radius in (1, 2, 3):
        nearest = cv2.dilate(seen, _disc(radius))
        seen = np.where((nearest - seen > low_step) & (growth > radius * (radius + 1) / 2), nearest, seen)

    at_high_step = cv2.morphologyEx(seen, cv2.MORPH_GRADIENT, _disc(int(rng.integers(1, 3)))) > low_step
    missing = np.isnan(scene) | (at_high_step & (random_field(rng, scene.shape, 6) > rng.uniform(-1.5, 1.5)))
    if rng.random() < 0.4:  # the rims of those holes are pulled towards the other side
        seen = np.nan_to_num(_mean_of_known(np.where(seen > 0, seen, np.nan), rng.uniform(0.4, 1.5)))
    # What a nearer thing hides from the second imager.
    there = np.arange(scene.shape[1]) - seen * focal_baseline
    leftmost_later = np.minimum.accumulate(there[:, ::-1], axis=1)[:, ::-1]
    missing |= leftmost_later < there - rng.uniform(1, 3)

    width = min(correlation * rng.uniform(0.4, 1.2), 8)
    _diffuse(seen, low_step.astype(np.float32), int(width**2 / (2 * DIFFUSION)))
    return np.where(missing, np.nan, seen)


@kernel
def _diffuse(image: Array, low_step: Array, steps: int) -> None:
    """In place, between the neighbours that differ by less than `low_step` at first."""
    height, width = image.shape
    eastward = (np.abs(image[:, 1:] - image[:, :-1]) < low_step[:, 1:]) * np.float32(DIFFUSION)
    southward = (np.abs(image[1:] - image[:-1]) < low_step[1:]) * np.float32(DIFFUSION)
    from_east = np.zeros((height, width + 1), np.float32)
    from_south = np.zeros((height + 1, width), np.float32)
    for _ in range(steps):
        for row in range(height):
            for column in range(width - 1):
                from_east[row, column + 1] = (image[row, column + 1] - image[row, column]) * eastward[row, column]
        for row in range(height - 1):
            for column in range(width):
                from_south[row + 1, column] = (image[row + 1, column] - image[row, column]) * southward[row, column]
        for row in range(height):
            for column in range(width):
                along_row = from_east[row, column + 1] - from_east[row, column]
                image[row, column] += along_row + from_south[row + 1, column] - from_south[row, column]


def mixed(rng: np.random.Generator, scene: Array, correlation: float) -> Array:
    """Time of flight: a pixel's depth is the mean of a small spot, weighted by the light that returns."""
    reflectance = np.exp(rng.uniform(0, 0.9) * random_field(rng, scene.shape, log_uniform(rng, 4, 30)))
    width = rng.uniform(0.4, 1.2 + 0.3 * min(correlation, 3))
    return 1 / _mean_of_known(1 / scene, width, reflectance * scene**2)


def interpolated(rng: np.random.Generator, scene: Array, correlation: float) -> Array:
    """Ramps across every edge, however high, as from a stereo network or from enlarging an image."""
    width = int(rng.integers(2, int(5 + 2 * min(correlation, 5))))
    known = np.isfinite(scene).astype(np.float32)
    power = int(rng.choice([1, 1, -1]))  # of the disparity, or of the depth
    sums = cv2.blur(np.nan_to_num(scene**power), (width, width))
    means = sums / np.maximum(cv2.blur(known, (width, width)), 1e-6)
    return np.where(known, means, np.nan) ** power


def mismatched(rng: np.random.Generator, seen: Array) -> Array:
    """Where a stereo matcher finds little texture it leaves holes, with islands in them, most at a wrong depth."""
    poor = random_field(rng, seen.shape, 30) + 0.5 * random_field(rng, seen.shape, 4)
    if rng.random() < 0.3:  # along the side that the second imager does not see
        poor += 5 * np.exp(-np.arange(seen.shape[1], dtype=np.float32) / rng.uniform(20, 80))
    islands = random_field(rng, seen.shape, rng.uniform(2, 7)) + 0.5 * poor.clip(max=3) > rng.uniform(2.3, 3.8)
    count, labels = cv2.connectedComponents(islands.astype(np.uint8))
    factors = np.exp(rng.normal(0, 0.5, count) * rng.choice([0, 0.2, 1, 1, 1], count)).astype(np.float32)
    around = cv2.dilate(islands.astype(np.uint8), _disc(int(rng.integers(1, 5)))) > 0
    holes = around | (poor > rng.uniform(1.0, 3))
    return np.where(islands, seen * factors[labels], np.where(holes, np.nan, seen))
