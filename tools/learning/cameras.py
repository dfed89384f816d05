"""Random cameras, from the paper's ideal one to ones with all the faults of real stereo matchers."""

from dataclasses import replace

import cv2
import numpy as np
from scipy import ndimage

from depth_enhance_ros import Sensor
from depth_enhance_ros.common.arrays import Array
from depth_enhance_ros.sensor.noise import Noise
from depth_enhance_ros.sensor.quantizers import DisparityQuantizer, Quantizer, UniformQuantizer

from .scenes import blur, log_uniform, random_field


def random_sensor(rng: np.random.Generator, kind: str, correlation: float, depth: float) -> tuple[Sensor, float]:
    """A sensor that suits a scene at `depth`, and the unit that it rounds to."""
    quantizer: Quantizer
    unit = 0.001 * (rng.random() < 0.7 * min(depth / 0.4, 1))
    if kind == "paper":
        return Sensor.load("paper"), 0.0
    if kind == "exact":
        return Sensor("", 0.01, 200, Noise(0, 0, 1e-5), UniformQuantizer(1e-5)), unit
    if kind in ("white", "time_of_flight"):
        level = (log_uniform(rng, 0.0007, 0.03) if kind == "white" else log_uniform(rng, 0.0004, 0.004)) * depth
        share = rng.random()
        noise = Noise(level * share / depth**2, 0, level * (1 - share) + 1e-5, correlation)
        quantizer, unit = UniformQuantizer(unit or 1e-5), 0.0
    elif kind == "structured":
        step = log_uniform(rng, 0.0015, 0.004)  # a Kinect's or an Xtion's noise is 0.3 to 0.6 of its step
        noise, quantizer = Noise(step * log_uniform(rng, 0.2, 0.65), 0, 1e-4, correlation), DisparityQuantizer(step)
    elif kind == "staircase":
        step = log_uniform(rng, 0.001, 0.05)  # up to whole pixels of disparity
        level = step * log_uniform(rng, 0.005, 0.4) ** 0.7 * 0.4**0.3
        noise, quantizer = Noise(level, 0, 1e-6, correlation), DisparityQuantizer(step)
        if step < 0.015 and rng.random() < 0.4:
            noise, quantizer, unit = Noise(0, 0, level * depth**2, correlation), UniformQuantizer(step * depth**2), 0.0
    else:
        level = float(np.clip(0.0035 * np.exp(rng.normal(0, 0.5)), 0.001, 0.012))
        level *= max(0.2 / depth, 1) ** rng.random()  # a camera for close work has a short baseline
        level *= min(4 / depth, 1) ** rng.uniform(0.6, 1.2)  # and one for far work a long one
        quantizer = DisparityQuantizer(level * log_uniform(rng, 0.15, 1.0))
        if kind == "very_noisy":  # without a projector, or in sunlight
            level = min(level * log_uniform(rng, 2, 20), 0.1 / depth)
        noise = Noise(level, 0, 0.0003 * rng.random(), correlation)
        if rng.random() < (0.5 if kind == "very_noisy" else 0.12):  # floats, with noise of any law
            noise = replace(noise, alpha=level * (share := rng.random()), kappa=(1 - share) * level * depth**2)
            quantizer, unit = UniformQuantizer(1e-5), 0.0
    return Sensor("", 0.01, 200, noise, quantizer), unit


def blotches(rng: np.random.Generator, shape: tuple[int, ...], correlation: float) -> Array:
    """Real blotches are wider than high, lie on longer waves, and have grain on top."""
    aspect = log_uniform(rng, 0.8, 2.0) ** rng.choice([1, 1, 1, -1])
    parts = (0.9, 1.0), (2.5, rng.uniform(0, 0.55)), (0.45, rng.uniform(0, 0.3)), (0.12, rng.uniform(0, 0.18))
    field = np.sum([weight * random_field(rng, shape, width * correlation, aspect) for width, weight in parts], axis=0)
    field = field / np.float32(np.linalg.norm([weight for _, weight in parts]))
    if rng.random() < 0.5:  # a false match here and there
        rare = np.maximum(np.abs(spots := random_field(rng, shape, correlation)) - 2.4, 0) * np.sign(spots)
        field += blur(rare, correlation / 3) * np.float32(rng.uniform(3, 8))
    return field * np.exp(np.float32(rng.uniform(0, 0.3)) * (random_field(rng, shape, 2.5 * correlation) - 0.25))


def widened(rng: np.random.Generator, noise: Array, gain: Array) -> Array:
    """Where a matcher finds less texture, what is added to its noise is wider too."""
    zoom = rng.uniform(1.1, 1.7)
    wider = cv2.resize(noise[::-1, ::-1], None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC)
    added = np.clip(1 - gain**-2, 0, 1).astype(np.float32)
    return noise * np.sqrt(1 - added) + wider[: noise.shape[0], : noise.shape[1]] * np.sqrt(added)


def many_scales(rng: np.random.Generator, shape: tuple[int, ...], correlation: float) -> Array:
    """Time of flight, and what a camera has filtered: grain, blotches and waves, with `correlation` in the middle."""
    widths = np.array([0, 0.8, 1.7, 3.5, 7, 14]) * rng.uniform(0.85, 1.15)
    places, spread = np.log2(widths + 0.7), rng.uniform(0.7, 1.6)
    shares = np.exp(-(((places - np.linspace(-3, 4, 50)[:, None]) / spread) ** 2) / 2 + rng.normal(0, 0.4, 6))
    shares /= shares.sum(axis=1, keepdims=True)
    chosen = shares[np.argmin(np.abs(shares @ places - np.log2(correlation + 0.7)))]
    aspect = log_uniform(rng, 0.6, 2.5)
    parts = (
        np.float32(share**0.5) * random_field(rng, shape, width, aspect)
        for share, width in zip(chosen, widths, strict=True)
    )
    return sum(parts, np.zeros(shape, np.float32))


def misplaced(rng: np.random.Generator, image: Array) -> Array:
    """Aligning depth to colour repeats some rows and columns."""
    ratio = rng.uniform(0.6, 0.95)
    down, across = (np.ceil(np.floor(np.arange(side) * ratio) / ratio - 0.5).astype(int) for side in image.shape)
    return image[down][:, across]


def resampled(rng: np.random.Generator, depth: Array) -> Array:
    """Interpolation mixes each pixel with its neighbours, by shares that drift across the image."""
    out = depth
    for axis in (0, 1):
        share = (np.indices(depth.shape)[axis] * log_uniform(rng, 0.0003, 0.15) + rng.random()) % 1
        bend = np.roll(out, 1, axis) + np.roll(out, -1, axis) - 2 * out
        out = out + np.where(np.abs(bend) < 0.02 * out, bend, 0) * share * (1 - share)
    return out


def holes(rng: np.random.Generator, truth: Array, correlation: float) -> Array:
    missing = np.zeros(truth.shape, bool)
    if rng.random() < 0.35:
        missing |= random_field(rng, truth.shape, log_uniform(rng, 0.3, 3 + correlation)) > rng.uniform(0.6, 2.5)
    if rng.random() < 0.06:  # a dark or shiny surface, of which only islands are left
        poor = random_field(rng, truth.shape, 50) > rng.uniform(-0.5, 1)
        missing |= poor & (random_field(rng, truth.shape, rng.uniform(1, 2 + correlation)) > rng.uniform(-1, 0.3))
    if rng.random() < 0.3:  # the shadows of near objects
        jumps = (np.abs(np.diff(truth, axis=1, append=np.float32(np.nan))) > 0.06 * truth).astype(np.uint8)
        missing |= cv2.dilate(jumps, np.ones((rng.integers(1, 4), rng.integers(1, 12)), np.uint8)) > 0
    return missing


def albedo(rng: np.random.Generator, shape: tuple[int, ...], dense: bool) -> Array:
    """From 0 for bright to 1 for dark: print or tiles if `dense`, else patches."""
    size, (v, u), angle = log_uniform(rng, 4, 16 if dense else 40), np.indices(shape, np.float32), rng.uniform(0, np.pi)
    along, across = (u * np.cos(angle) + v * np.sin(angle)) / size, (v * np.cos(angle) - u * np.sin(angle)) / size
    dark = random_field(rng, shape, size * 0.6) > rng.uniform(0, 1)
    if dense:
        dark = (np.floor(along) + np.floor(across * rng.choice([0, 1, 1, 1]))) % 2 > 0
    dark &= random_field(rng, shape, 50) > rng.uniform(-1, 0.5)
    return blur(dark.astype(np.float32), rng.uniform(0.3, 1.2))


def speckled(rng: np.random.Generator, reading: Array) -> Array:
    stray = 1 / (np.nanmedian(1 / reading) * rng.uniform(0.15, 3.5, reading.shape))
    struck = rng.random(reading.shape) < log_uniform(rng, 0.003, 0.4)
    return np.where(np.isfinite(reading) & struck, stray, reading)


def clipped(rng: np.random.Generator, reading: Array) -> Array:
    return np.maximum(reading, np.nanquantile(reading, rng.uniform(0.05, 0.5)))


def filled_along_rows(rng: np.random.Generator, reading: Array) -> Array:
    hole = random_field(rng, reading.shape, log_uniform(rng, 8, 80)) > rng.uniform(0, 1)
    rows, columns = np.indices(reading.shape)
    last_known = np.maximum.accumulate(np.where(hole | np.isnan(reading), 0, columns), axis=1)
    return reading[rows, last_known]


def filled_with_one_value(rng: np.random.Generator, reading: Array) -> Array:
    """Round or ragged holes, each with a value from its middle or its rim, or all with the same."""
    radius = log_uniform(rng, 5, 60)
    hole = random_field(rng, reading.shape, radius * 0.7) > rng.uniform(0.2, 1.2)
    if rng.random() < 0.6:
        discs = np.zeros(reading.shape, np.uint8)
        count = int(rng.uniform(0.1, 0.5) * reading.size / (np.pi * radius**2)) + 1
        for row, column in rng.integers(reading.shape, size=(count, 2)).tolist():
            cv2.circle(discs, (column, row), int(radius * rng.uniform(0.6, 1.3)), (1,), cv2.FILLED)
        hole = discs > 0
    labels, count = ndimage.label(hole)
    choose = (ndimage.median, ndimage.minimum, ndimage.maximum)[rng.integers(3)]
    known = np.nan_to_num(reading, nan=np.nanmedian(reading))
    values = np.array([0, *choose(known, labels, np.arange(count) + 1)]) if count else np.zeros(1)
    if rng.random() < 0.25:
        values[:] = np.nanmedian(reading) * rng.uniform(0.5, 1.2)
    return np.where(hole, values[labels], reading)


def spoiled(rng: np.random.Generator, reading: Array) -> Array:
    """With readings that are no measurements."""
    ways = speckled, speckled, clipped, filled_along_rows, filled_with_one_value, filled_with_one_value
    return ways[rng.integers(len(ways))](rng, reading)


def interference(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Bands or patches in which another emitter, or glare, multiplies the noise."""
    if rng.random() < 0.3:
        struck = random_field(rng, shape, log_uniform(rng, 8, 40)) > rng.uniform(0.6, 1.5)
    else:
        rows, columns = np.indices(shape)
        angle = rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)])
        phase = (columns * np.cos(angle) + rows * np.sin(angle)) / log_uniform(rng, 30, 250) + rng.random()
        struck = phase % 1 < rng.uniform(0.06, 0.35)
    return np.where(struck, log_uniform(rng, 3, 25), 1).astype(np.float32)
