"""The trust's kernels, and the mean that follows from them, against NumPy."""

import numpy as np
import pytest
from samples import channels
from scipy.ndimage import convolve, map_coordinates

from depth_enhance_ros.enhance.fusion import averaging, cells, trust
from depth_enhance_ros.enhance.grid.nodes import Nodes
from depth_enhance_ros.simd.padded import layout_of, new_images, padded, pixels

SHAPE, BLOTCH_AREA, SHARPEST = (96, 160), 12.0, 1.5


def shifted(image, step, axis):
    widths = [(abs(step), abs(step)) if each == axis else (0, 0) for each in range(2)]
    return np.take(np.pad(image, widths), np.arange(image.shape[axis]) + abs(step) + step, axis)


def rise(image, step, axis):
    return shifted(image, step, axis) - shifted(image, -step, axis)


def pooled(reading, variance, residual, weight):
    precision = np.sqrt(np.where(weight > 0, weight / (np.abs(weight) * variance + 1), 0))
    z = np.clip(residual * precision, -6, 6)
    laplacian = sum(shifted(residual, step, axis) for step in (-1, 1) for axis in (0, 1)) - 4 * residual
    across, down = (
        np.clip((rise(reading + residual / 2, 1, axis) - rise(reading, 4, axis) / 4) * precision, -6, 6)
        for axis in (1, 0)
    )
    bend = np.clip(laplacian * precision, -12, 12)
    sums = np.array([precision > 0, z, z * z, bend**2, z * across, z * down, across**2, down**2])
    return sums.reshape(cells.SUMS, SHAPE[0] // 4, 4, -1, 4).mean(axis=(2, 4))


def statistics(sums):
    shared, residual, square, sharpness, across, down, of_across, of_down = sums
    shared, gentle = np.maximum(shared, 0.02), trust.GENTLE
    moves = residual / np.sqrt(shared), across / np.sqrt(of_across + gentle), down / np.sqrt(of_down + gentle)
    return np.array([*moves, np.log2(square / shared + 0.1), np.log2(sharpness / shared + 0.1)])


def resampled(image, shape, scale, start):
    return map_coordinates(image, np.indices(shape) * scale + start, order=1, mode="nearest")


def judged(images, memory, frames):
    """The finest cells' chi-square and changing variance. Updates `memory`, which has an entry for each level."""
    pyramid = [pooled(*images)]
    binomial = np.outer([1, 2, 1], [1, 2, 1])[None] / 16
    for _ in range(trust.LEVELS - 1):
        pyramid.append(convolve(pyramid[-1], binomial, mode="constant")[:, ::2, ::2])
    worst = changing = np.zeros((1, 1))
    for level, sums in reversed(list(enumerate(pyramid))):
        values, shared = statistics(sums), sums[cells.SHARED]
        explained = np.reshape(trust.explained_variances(level, BLOTCH_AREA, 1.0), (-1, 1, 1))
        is_move = np.reshape([True, True, True, False, False], (-1, 1, 1))
        if not frames:
            logarithms = np.where(is_move, np.log2(values**2 + 0.05 * explained), values)
            usual = np.sum(logarithms * shared, axis=(1, 2), keepdims=True) / shared.sum()
            variance = np.where(is_move, np.maximum(1.5 * 2**usual, explained), explained) * trust.AT_FIRST
            memory[level] = np.where(is_move, 0, usual), variance
        mean, variance = memory[level]
        deviation = values - mean
        trend = mean + trust.LATEST * deviation
        of_moves = np.maximum(values**2, trend**2 * (2 / trust.LATEST - 1))
        squares = np.where(is_move, of_moves, np.maximum(deviation, 0) ** 2 / 2**level)
        worst = np.maximum(resampled(worst, shared.shape, 0.5, 0), np.max(squares / variance, axis=0))

        latest = max(1 / (frames + 2), trust.LATEST)
        deviation = np.clip(deviation, -2 * np.sqrt(variance), 2 * np.sqrt(variance))
        mean = mean + deviation * np.where(is_move, trust.LATEST, latest)
        memory[level] = mean, np.maximum(variance + (deviation**2 - variance) * latest * 0.6, explained)
        changing = resampled(changing, shared.shape, 0.5, 0) if level < 2 else 2 ** mean[trust.SIZE] - 0.1
        worst = np.maximum(worst, (changing - trust.NOISIEST) * trust.SIGNIFICANT)
    return worst, changing


def random_images(rng, noise):
    variance = rng.uniform(0.5, 2, SHAPE) * 1e-6
    reading = 1 + 0.002 * np.indices(SHAPE)[0] + 0.001 * rng.standard_normal(SHAPE)
    weight = np.where(rng.random(SHAPE) < 0.1, rng.choice([0, -1], SHAPE), rng.uniform(1, 9, SHAPE) / variance)
    residual = np.where(weight > 0, noise * np.sqrt(variance) * rng.standard_normal(SHAPE), 0)
    residual[20:30, 40:70] += 0.004 * (weight[20:30, 40:70] > 0)
    return [each.astype(np.float32) for each in (reading, variance, residual, weight)]


@pytest.mark.parametrize("noise", [0.5, 1.0, 2.5])
def test_the_trust_and_the_mean_are_as_numpy_has_them(noise, rng):
    layout = layout_of(SHAPE, 64)
    judge, memory, slow_memory = trust.Trust(layout), trust.Memory(layout), {}
    for frames in range(4):
        reading, variance, residual, weight = images = random_images(rng, noise)
        given = tuple(padded(each, layout) for each in images)
        judge.judge(given, BLOTCH_AREA, 1.0, memory)
        values, shape = judge.cells
        found = np.moveaxis(channels(Nodes(values, *shape), trust.WORST, 2), 1, 0)
        # The kernels' log2 is rough, which shows in the smallest chi-squares.
        np.testing.assert_allclose(found, judged(images, slow_memory, frames), rtol=0.1, atol=trust.SIGNIFICANT / 20)

        out = new_images(layout, 3)
        averaging._average(*given, layout, *judge.cells, 1.0, SHARPEST, *out)
        worst, changing = (resampled(each, SHAPE, 0.25, -0.375) for each in found)
        changing = np.clip(changing, 0, trust.NOISIEST)
        noisier = np.maximum(changing, 1)
        worth = np.maximum(weight, 0) * variance
        alone = residual**2 / variance * worth / (worth + 1) / (4 * noisier)
        mismatch = (np.maximum(worst, alone) / trust.SIGNIFICANT) ** 6 + averaging.MOST_READINGS**-2
        bends = [(2 * reading - shifted(reading, 1, k) - shifted(reading, -1, k)) / np.sqrt(variance) for k in (0, 1)]
        peak = sum(np.where(bend < 24, np.maximum(bend - SHARPEST, 0), 0) for bend in bends)
        mismatch += averaging.FLATTENING * np.clip(-residual / np.sqrt(variance), 0, peak) ** 2
        share = 1 / (1 + worth / (1 + worth * mismatch))
        left = np.maximum(1 - changing, noisier * averaging.FIXED) + (noisier - 1) * share
        expected = reading + residual * (1 - share), variance * (share + (1 - share) * left), variance * share
        np.testing.assert_allclose([pixels(each, layout) for each in out], expected, rtol=1e-3)
