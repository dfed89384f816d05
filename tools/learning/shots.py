"""A random scene with random shapes on it, as a random camera reads it. Both networks learn from these."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from depth_enhance_ros import Sensor
from depth_enhance_ros.common.arrays import Array
from depth_enhance_ros.sensor.noise import Noise
from depth_enhance_ros.sensor.quantizers import DisparityQuantizer, UniformQuantizer

from . import cameras, shapes
from .recorded import Recorded, correlation_of, varied
from .scenes import Scenes, floor, log_uniform, random_field

SIDE = 288
SHAPE = SIDE, SIDE
# Of each kind of camera: the range of its noise's correlation.
CORRELATIONS = {
    "recorded": (0, 0),
    "paper": (0, 0),
    "white": (0, 0.8),
    "time_of_flight": (0.2, 2.8),
    "structured": (1.0, 3.2),
    "staircase": (0, 4),
    "ideal_stereo": (1.2, 16),
    "stereo": (2.5, 10),
    "very_noisy": (0.5, 14),
    "exact": (0, 0),
}


@dataclass(frozen=True)
class Data:
    scenes: Scenes
    recorded: Sequence[Sequence[Recorded]]  # by camera


@dataclass(frozen=True)
class Shares:
    """How often the rarer cases come."""

    odd: float  # each of rough ground and false readings
    bars: float
    strewn: float  # obstacles that are alike, and many
    noisy: float  # surfaces with over three times the sensor's noise, of those that are uneven in steps
    signs: tuple[int, ...] = (1, 1, 1, -1)  # of obstacles, with -1 for a pit
    calm: float = 0.0  # floors with less noise than the sensor says, as under a `strength` above 1
    dark: float = 0.0  # infrared images in which obstacles are far darker, and so noisier, than the rest
    stony: float = 0.0  # ground that is rough by so little that only a named sensor tells it from noise
    lit: float = 0.4  # time-of-flight scenes of uneven brightness whose infrared image is known
    dark_pits: bool = True  # or else a dark place that reads too far is always multipath
    faint: float = 0.0  # floors with relief that only its extent, and a named sensor, tell from noise


@dataclass
class Shot:
    """Images are inverse depth, with NaN for missing."""

    sensor: Sensor
    unit: float
    truth: Array  # NaN too where the reading is no measurement
    reading: Array
    gain: Array  # the local noise over the sensor's
    obstacles: Array  # in standard deviations
    mean: Array  # of this reading and some more of the same scene
    amplitude: Array | None
    registered: bool  # to another camera, which hides the quantizer's levels
    rough: bool  # all over, so that one frame may not tell the shape from noise
    blotchy: bool  # its noise is, so that a much noisier surface looks like rough ground
    calm: bool

    @property
    def spread(self) -> Array:
        return _spread(self.sensor, self.unit, np.where(np.isfinite(self.truth), self.truth, self.reading), self.gain)


def _spread(sensor: Sensor, unit: float, truth: Array, gain: Array | float = 1.0) -> Array:
    z = 1 / truth
    rounding = (sensor.quantizer.width(z) ** 2 + unit**2) / 12
    return (np.sqrt((gain * sensor.noise.sigma(z)) ** 2 + rounding) / z**2).astype(np.float32)


def shoot(rng: np.random.Generator, data: Data, kind: str, shares: Shares, frames: int = 1) -> Shot:
    """`frames` are averaged for the mean."""
    low, high = CORRELATIONS[kind]
    correlation = rng.uniform(low, high) if low < 0.5 else log_uniform(rng, low, high)
    if kind == "ideal_stereo" and rng.random() < 0.7:
        correlation = rng.uniform(2, 4.5) if rng.random() < 0.72 else rng.uniform(8, 16)
    correlation *= kind not in ("white", "staircase") or rng.random() < 0.6
    plain = rng.random() < {"paper": 0.08, "exact": 0.1}.get(kind, 0.42)
    zoom = rng.choice([1, 1, max(correlation / 4, 1)])
    truth = (
        floor(rng, SIDE) if plain else data.scenes.draw(rng, SIDE, {"paper": 0.85, "exact": 0.2}.get(kind, 0.62), zoom)
    )
    if kind == "recorded":
        camera = data.recorded[int(rng.integers(len(data.recorded)))]
        source = camera[int(rng.integers(len(camera)))]
        truth = truth / np.float32(np.nanmedian(truth) * source.depth * log_uniform(rng, 0.7, 1.5))
        noise = varied(rng, source.field, SIDE)
        correlation, level = correlation_of(noise), source.level * log_uniform(rng, 0.5, 1.5)
        steps = DisparityQuantizer(level * rng.uniform(0.2, 2)) if rng.random() < 0.3 else UniformQuantizer(1e-5)
        sensor, unit = Sensor("", 0.01, 200, Noise(level, 0, 1e-6, correlation), steps), 0.001 * (rng.random() < 0.85)
    else:
        truth = truth * np.float32(rng.choice([1, log_uniform(rng, 0.7, 1.4 if kind == "paper" else 2.5)]))
        sensor, unit = cameras.random_sensor(rng, kind, correlation, 1 / float(np.nanmedian(truth)))
        noise = _noise(rng, kind, correlation)
    if (
        kind not in ("paper", "white", "exact")
        and not plain
        and rng.random() < (0.3 if kind == "ideal_stereo" else 0.8)
    ):
        truth = cameras.matched(rng, truth, correlation)
    heights, obstacles, bars, rough = _shapes(rng, kind, correlation, plain, shares)
    truth = np.clip(truth + heights * _spread(sensor, unit, truth), truth / 3, None)
    gain, bias, amplitude = _unevenness(rng, kind, shares, obstacles)
    if shares.dark and amplitude is not None and rng.random() < shares.dark:
        darker = np.float32(log_uniform(rng, 1.5, 5)) ** np.clip(
            (np.abs(obstacles) if shares.dark_pits else obstacles) / 2, 0, 1
        )
        truth = np.clip(truth + obstacles * (darker**0.7 - 1) * _spread(sensor, unit, truth), truth / 2, None)
        obstacles, gain, amplitude = obstacles * darker**0.7, gain * darker, amplitude * darker ** -rng.uniform(1, 2)
    if calm := plain and not rough and kind != "exact" and rng.random() < shares.calm:
        gain = gain / np.float32(log_uniform(rng, 1.1, 2.6))
    if kind == "time_of_flight":  # too little light adds grain
        grain = np.clip(1 - gain**-2, 0, 1) * np.float32(rng.uniform(0.5, 1))
        noise = noise * np.sqrt(1 - grain) + rng.standard_normal(SHAPE, np.float32) * np.sqrt(grain)
    sigma = (gain * sensor.noise.sigma(1 / truth) * truth**2).astype(np.float32)
    seen = truth + bias * sigma
    if kind == "structured":  # it misplaces readings sideways
        slope = np.hypot(*np.gradient(truth))
        seen = seen + np.where(slope < 0.01 * truth, slope, 0) * random_field(rng, SHAPE, 1.5) * rng.uniform(0, 0.7)
    registered = rng.random() < {"structured": 0.4, "stereo": 0.2}.get(kind, 0)
    # Depth that was moved to a camera that is turned a little has its levels at other depths in each place.
    tilt = 1 + np.tensordot(rng.normal(0, 4e-5, 2), np.indices(SHAPE), 1) if registered else 1.0
    fixed, readings = rng.uniform(0, 0.8) * (frames > 1 and correlation > 1), []
    for k in range(frames):
        own = (
            noise * fixed**0.5 + np.roll(noise[::-1] if fixed else noise, (53 * k, 97 * k), (0, 1)) * (1 - fixed) ** 0.5
        )
        readings.append(sensor.quantizer.quantize(tilt / np.maximum(seen + own * sigma, seen / 2)) / tilt)
    if frames == 1 and registered and rng.random() < 0.7:
        readings = [cameras.resampled(rng, readings[0])]
    elif frames == 1 and kind in ("structured", "stereo", "time_of_flight") and rng.random() < 0.25:
        misplaced = cameras.misplaced(rng, z := readings[0])
        readings = [np.where(np.abs(misplaced - z) < 4 * sigma * z * z, misplaced, z)]
    missing = cameras.holes(rng, truth, correlation)
    readings = [np.where(missing, np.nan, 1 / (np.rint(z / unit).clip(1) * unit if unit else z)) for z in readings]
    reading, mean = readings[0].astype(np.float32), np.mean(readings, axis=0).astype(np.float32)
    if np.isfinite(reading).mean() < 0.2:
        return shoot(rng, data, kind, shares, frames)
    if frames == 1 and kind != "exact" and rng.random() < shares.odd:
        mean = cameras.spoiled(rng, reading).astype(np.float32)
        mean = 1 / (np.rint(1 / mean / unit).clip(1) * np.float32(unit)) if unit else mean
        truth, reading = np.where(np.abs(mean - reading) < 1e-6 * reading, truth, np.nan), mean
    blotchy = correlation > 1.2 and kind != "time_of_flight"
    if kind == "exact":
        sensor = replace(sensor, noise=Noise(0, 0, 1e-5))
    return Shot(
        sensor,
        unit,
        truth.astype(np.float32),
        reading,
        gain,
        obstacles + bars,
        mean,
        amplitude,
        registered,
        rough,
        blotchy,
        calm,
    )


def _noise(rng: np.random.Generator, kind: str, correlation: float) -> Array:
    if kind == "exact":
        return np.zeros(SHAPE, np.float32)
    if not correlation and rng.random() < 0.2:
        return rng.laplace(0, 0.5**0.5, SHAPE).astype(np.float32)
    if kind == "time_of_flight" or (kind in ("structured", "staircase") and correlation and rng.random() < 0.5):
        return cameras.many_scales(rng, SHAPE, correlation)
    if kind == "stereo" or (kind in ("structured", "very_noisy") and rng.random() < 0.4):
        return cameras.blotches(rng, SHAPE, correlation)
    return random_field(rng, SHAPE, correlation)


def _shapes(
    rng: np.random.Generator, kind: str, correlation: float, plain: bool, shares: Shares
) -> tuple[Array, Array, Array, bool]:
    """All that is laid on the scene, the obstacles and the bars among it, and whether it is rough all over."""
    heights, obstacles, bars = np.zeros((3, *SHAPE), np.float32)
    often = 0.3 if kind == "paper" else 1.0
    if rng.random() < (0.75 if plain else 0.25) * often:
        obstacles = shapes.obstacles(rng, SIDE, correlation, shares.signs, strewn=rng.random() < shares.strewn)
    if rng.random() < 0.12 * often:
        heights += shapes.relief(rng, SHAPE, max(correlation / 3, 1)) * np.float32(log_uniform(rng, 1.2, 5))
    if rng.random() < (0.3 if kind == "structured" else 0.07) * often:
        heights += shapes.cloth(rng, SIDE) * np.float32(log_uniform(rng, 1, 6))
    if kind != "very_noisy" and rng.random() < shares.bars * often:
        heights += (bars := shapes.bars(rng, SIDE))
    if rough := kind != "very_noisy" and rng.random() < shares.odd * (3 if kind == "exact" else often):
        heights += shapes.rough_ground(rng, SIDE) * np.float32(log_uniform(rng, 3.5, rng.choice([8, 60])))
    elif rough := bool(shares.stony) and kind != "paper" and rng.random() < shares.stony:
        heights += shapes.rough_ground(rng, SIDE) * np.float32(log_uniform(rng, 2, 5))
    elif shares.faint and plain and rng.random() < shares.faint:
        ridges = shapes.relief(rng, SHAPE, max(correlation / 4, 1))
        heights, bars = heights + ridges * np.float32(log_uniform(rng, 1.3, 3)), bars + 3 * ridges
    return heights + obstacles, obstacles, bars, rough


def _unevenness(
    rng: np.random.Generator, kind: str, shares: Shares, obstacles: Array
) -> tuple[Array, Array | float, Array | None]:
    """Each pixel's noise over the sensor's, its bias in that noise, and the infrared image if there is one."""
    gain, field = np.ones(SHAPE, np.float32), random_field(rng, SHAPE, log_uniform(rng, 28, 90))
    if kind not in ("paper", "exact") and rng.random() < 0.5:  # dark, shiny or slanted surfaces
        step = rng.uniform(0.3, 1.0) if rng.random() < 1 - shares.noisy else rng.uniform(1.2, 1.7)
        gain = np.exp(field * rng.uniform(0, 0.32) if rng.random() < 0.6 else (field > 0.4) * step)
    if kind not in ("time_of_flight", "white") or rng.random() < 0.35:
        return gain.astype(np.float32), 0.0, None
    # Light that came by a detour makes dark pixels among bright ones read too far. Without the infrared image that
    # can be told from a real pit only where it is dense and grainy, as on print.
    lit, dense = rng.random() < shares.lit, rng.random() < 0.5
    dark, contrast = cameras.albedo(rng, SHAPE, dense), log_uniform(rng, 1.5, 5)
    bias = -dark * np.float32(
        rng.uniform(0, 2.5 if shares.dark_pits or not lit else 3.5) * (lit or (dense and contrast > 2.3))
    )
    if rng.random() < 0.2:
        dark, bias, contrast = np.clip(obstacles / 3, 0, 1), dark * 0, contrast**0.5
    gain = (gain**0.5 * contrast**dark).astype(np.float32)
    light = gain ** -rng.uniform(1, 2) * np.exp(0.05 * rng.standard_normal(SHAPE, np.float32))
    return gain, bias, light if lit else None
