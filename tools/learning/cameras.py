"""Random cameras, from the paper's ideal one to ones with all the faults of real stereo matchers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from depth_enhance_ros import Sensor
from depth_enhance_ros.common.arrays import Array
from depth_enhance_ros.sensor.noise import Noise
from depth_enhance_ros.sensor.quantizers import DisparityQuantizer, Quantizer, UniformQuantizer

from .scenes import blur, cloth, log_uniform, obstacles, random_field, relief

PAPER = Sensor.load("paper")


@dataclass
class Shot:
    """Images are inverse depth, with NaN for missing."""

    sensor: Sensor
    unit: float
    truth: Array
    reading: Array
    gain: Array  # the local noise over the sensor's
    registered: bool = False  # to another camera, which hides the quantizer's levels

    @property
    def spread(self) -> Array:
        """The readings' standard deviation."""
        z, sensor = 1 / self.truth, self.sensor
        rounding = (sensor.quantizer.width(z) ** 2 + self.unit**2) / 12
        return (np.sqrt((self.gain * sensor.noise.sigma(z)) ** 2 + rounding) / z**2).astype(np.float32)

    def grain(self) -> float:
        """The share of the error's standard deviation that second differences between neighbours show."""
        error = (self.reading - self.truth) / self.spread
        squares = [np.nanmean(np.minimum(np.diff(error, 2, axis) ** 2, 36)) for axis in (0, 1)]
        return float(np.clip(np.nan_to_num(np.sqrt(np.mean(squares) / 6), nan=1), 0.02, 1))


def random_sensor(rng: np.random.Generator, kind: str, correlation: float, depth: float) -> tuple[Sensor, float]:
    """A sensor that suits a scene at `depth`, and the unit that it rounds to."""
    quantizer: Quantizer
    unit = 0.001 * (rng.random() < 0.7)
    if kind in ("white", "time_of_flight"):
        if kind == "white" and rng.random() < 0.5:
            return PAPER, 0.0
        level = (log_uniform(rng, 0.0007, 0.03) if kind == "white" else log_uniform(rng, 0.0005, 0.004)) * depth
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
        quantizer = DisparityQuantizer(level * log_uniform(rng, 0.15, 1.0))
        if rng.random() < 0.2:  # without a projector, or in sunlight
            level = min(level * log_uniform(rng, 2, 12), 0.06 / depth)
        noise = Noise(level, 0, 0.0003 * rng.random(), correlation)
        if rng.random() < 0.15:  # floats, with noise of any law
            noise = replace(noise, alpha=level * (share := rng.random()), kappa=(1 - share) * level * depth**2)
            quantizer, unit = UniformQuantizer(1e-5), 0.0
    return Sensor("", 0.01, 200, noise, quantizer), unit


def _blotches(rng: np.random.Generator, shape: tuple[int, ...], correlation: float, real: Sequence[Array]) -> Array:
    """Real blotches are wider than high, lie on longer waves, and have grain on top."""
    if real and 3 < correlation < 6 and rng.random() < 0.25:  # the recorded fields are about that wide
        field = real[int(rng.integers(len(real)))]
        top, left = (rng.integers(0, have - want + 1) for have, want in zip(field.shape, shape, strict=True))
        return field[top : top + shape[0], left : left + shape[1]][:: rng.choice([-1, 1])]
    aspect = log_uniform(rng, 0.8, 2.0) ** rng.choice([1, 1, 1, -1])
    parts = (0.9, 1.0), (2.5, rng.uniform(0, 0.55)), (0.45, rng.uniform(0, 0.3)), (0.12, rng.uniform(0, 0.18))
    field = np.sum([weight * random_field(rng, shape, width * correlation, aspect) for width, weight in parts], axis=0)
    field = field / np.float32(np.linalg.norm([weight for _, weight in parts]))
    if rng.random() < 0.5:  # a false match here and there
        rare = np.maximum(np.abs(spots := random_field(rng, shape, correlation)) - 2.4, 0) * np.sign(spots)
        field += blur(rare, correlation / 3) * np.float32(rng.uniform(3, 8))
    return field * np.exp(np.float32(rng.uniform(0, 0.3)) * (random_field(rng, shape, 2.5 * correlation) - 0.25))


def _many_scales(rng: np.random.Generator, shape: tuple[int, ...], correlation: float) -> Array:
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


def _matched(rng: np.random.Generator, truth: Array, correlation: float) -> Array:
    """A matching window rounds off edges, and makes them wander."""
    v, u = np.indices(truth.shape, np.float32)
    du, dv = (random_field(rng, truth.shape, 1.5 * correlation) * np.float32(0.25 * correlation) for _ in range(2))
    near = cv2.remap(truth, u + du, v + dv, cv2.INTER_NEAREST, borderMode=cv2.BORDER_REPLICATE)
    moved = np.where(np.abs(near - truth) > 0.05 * truth, near, truth)
    known, width = np.isfinite(moved), rng.uniform(0.15, 0.7) * correlation
    soft = blur(np.nan_to_num(moved), width) / np.maximum(blur(known.astype(np.float32), width), 1e-6)
    jump = cv2.dilate(np.nan_to_num(np.abs(soft - moved) / moved), np.ones((2 * int(width) + 3,) * 2, np.uint8))
    blend = np.clip(1.5 - jump / log_uniform(rng, 0.02, 0.3), 0, 1)
    return (moved + blur(blend, 1.0) * (soft - moved)).astype(np.float32)


def _misplaced(rng: np.random.Generator, image: Array) -> Array:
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


def _holes(rng: np.random.Generator, truth: Array, correlation: float) -> Array:
    missing = np.zeros(truth.shape, bool)
    if rng.random() < 0.35:
        missing |= random_field(rng, truth.shape, log_uniform(rng, 0.3, 3 + correlation)) > rng.uniform(0.6, 2.5)
    if rng.random() < 0.3:  # the shadows of near objects
        jumps = (np.abs(np.diff(truth, axis=1, append=np.float32(np.nan))) > 0.06 * truth).astype(np.uint8)
        missing |= cv2.dilate(jumps, np.ones((rng.integers(1, 4), rng.integers(1, 12)), np.uint8)) > 0
    return missing


def shoot(
    rng: np.random.Generator,
    truth: Array,
    kind: str,
    correlation: float,
    real: Sequence[Array] = (),
    uneven: float = 0.0,
    detail: Array | None = None,
) -> Shot:
    """`uneven` is how much the log of the noise varies across the image. `detail` is in standard deviations."""
    sensor, unit = random_sensor(rng, kind, correlation, 1 / float(np.nanmedian(truth)))
    shape, realistic = truth.shape, kind == "stereo" or (kind == "structured" and rng.random() < 0.8)
    gain = np.ones(shape, np.float32)
    if uneven:
        field = random_field(rng, shape, log_uniform(rng, 30, 90))
        gain = np.exp(np.float32(uneven) * (np.sign(field) if rng.random() < 0.4 else field))
        if uneven > 0.5:  # a dark or shiny surface
            gain = np.exp(np.float32(uneven) * (field > rng.uniform(-0.3, 0.9)))
    spread = Shot(sensor, unit, truth, truth, gain * 0 + 1).spread
    if rng.random() < (0.6 if correlation else 0.15):
        height = log_uniform(rng, 1.1, rng.choice([2.2, 5]))
        truth = truth + relief(rng, shape, max(correlation / 3, 1)) * spread * np.float32(height)
    if rng.random() < (0.1 if kind == "white" else 0.4):
        truth = truth + obstacles(rng, shape, correlation) * spread
    if detail is None and rng.random() < (0.5 if kind == "structured" else 0.12 if correlation else 0.05):
        detail = cloth(rng, len(truth)) * np.float32(log_uniform(rng, 0.7, 6))
    if detail is not None:
        truth = truth + detail * spread
    truth = np.maximum(truth, np.float32(0.02))
    if kind == "stereo" and rng.random() < 0.7:
        truth = _matched(rng, truth, correlation)
    if kind == "time_of_flight" or (rng.random() < 0.5 and (kind == "staircase" or (realistic and correlation < 4))):
        noise = _many_scales(rng, shape, correlation)
    else:
        noise = _blotches(rng, shape, correlation, real) if realistic else random_field(rng, shape, correlation)
    if kind == "white" and not correlation and rng.random() < 0.3:
        noise = rng.laplace(0, 0.5**0.5, shape).astype(np.float32)
    seen = truth
    if kind == "structured" and realistic:  # structured light misplaces readings sideways
        slope = np.hypot(*np.gradient(truth))
        seen = truth + np.where(slope < 0.01 * truth, slope, 0) * random_field(rng, shape, 1.5) * rng.uniform(0, 0.9)
    z = 1 / np.maximum(seen + gain * noise * sensor.noise.sigma(1 / truth) * truth**2, 0.01)
    registered = realistic and rng.random() < (0.5 if kind == "structured" else 0.2)
    # Depth that was moved to a camera that is turned a little has its levels at other depths in each place.
    tilt = 1 + registered * np.tensordot(rng.normal(0, 4e-5, 2), np.indices(shape), 1)
    z = sensor.quantizer.quantize(z * tilt) / tilt
    if registered and rng.random() < 0.7:
        z = resampled(rng, z)
    elif (realistic or kind == "time_of_flight") and rng.random() < 0.35:
        misplaced = _misplaced(rng, z)
        z = np.where(np.abs(misplaced - z) < 0.02 * z, misplaced, z)
    if unit:
        z = np.rint(z / unit) * unit
    reading = np.where(_holes(rng, truth, correlation), np.nan, 1 / z).astype(np.float32)
    return Shot(sensor, unit, truth.astype(np.float32), reading, gain, registered)


def recorded_noise(first: Array, second: Array) -> Array:
    """The difference of two frames of a still scene, at unit variance. Holes are patched from elsewhere."""
    difference = first - second
    for shift in (0, 97, 211, 59):
        usable = np.abs(difference) < 8 * np.nanquantile(np.abs(difference), 0.68)
        difference = np.where(usable, difference, np.roll(first - second, shift, (0, 1)))
    difference = np.where(usable, difference, 0).astype(np.float32)
    difference -= blur(difference, 40)
    return difference / np.sqrt(blur(difference**2, 40))
