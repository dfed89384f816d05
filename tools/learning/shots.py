"""A random scene with random shapes on it, as a random camera reads it. All the networks learn from these."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from depth_enhance_ros import Sensor
from depth_enhance_ros.common.arrays import Array
from depth_enhance_ros.sensor.noise import Noise
from depth_enhance_ros.sensor.quantizers import DisparityQuantizer, UniformQuantizer

from . import cameras, edges, shapes
from .recorded import Recorded, correlation_of, varied
from .scenes import Scenes, corridor, floor, furniture, log_uniform, random_field, with_thin_parts

SIDE = 288
SHAPE = SIDE, SIDE
EdgeFault = Callable[[np.random.Generator, Array, float], Array]


class Kind(NamedTuple):
    """Of camera."""

    correlations: tuple[float, float]  # the range, in pixels
    edge_faults: dict[EdgeFault, float]  # with their chances; the rest have sharp edges
    plain: float = 0.38  # the share of its scenes that are a bare floor
    measured: float = 0.5  # the share of the others that are measured rather than rendered


STEREO_FAULTS: dict[EdgeFault, float] = {edges.veiled: 0.55, edges.rounded: 0.3, edges.interpolated: 0.07}
KINDS = {
    "recorded": Kind((0, 0), STEREO_FAULTS),
    "paper": Kind((0, 0), {}, plain=0.06, measured=0.88),
    "white": Kind((0, 0.8), {edges.mixed: 0.5, edges.interpolated: 0.1}),
    "time_of_flight": Kind((0, 4), {edges.mixed: 0.55, edges.rounded: 0.3, edges.interpolated: 0.05}),
    "structured": Kind((1.0, 3.2), {edges.rounded: 0.7, edges.veiled: 0.1, edges.interpolated: 0.05}),
    "staircase": Kind((0, 4), {edges.rounded: 0.8}),
    "ideal_stereo": Kind((1.2, 16), {edges.rounded: 0.25, edges.veiled: 0.1, edges.interpolated: 0.15}),
    "stereo": Kind((2.5, 10), STEREO_FAULTS),
    "very_noisy": Kind((0.5, 14), {edges.rounded: 0.7}),
    "exact": Kind((0, 0), {}, plain=0.1, measured=0.2),
}


@dataclass(frozen=True)
class Data:
    scenes: Scenes
    recorded: Sequence[Sequence[Recorded]]  # by camera


@dataclass(frozen=True)
class Shares:
    """How often the rarer cases come."""

    rough: float  # ground
    spoiled: float  # readings that are no measurements
    bars: float
    strewn: float  # obstacles that are alike, and many
    noisy: float  # surfaces with over three times the sensor's noise, of those that are uneven in steps
    extreme: float  # scenes within 30 cm, or beyond 8 m
    signs: tuple[int, ...] = (1, 1, 1, -1)  # of obstacles, with -1 for a pit
    calm: float = 0.0  # floors with less noise than the sensor says, as under a `strength` above 1
    dark: float = 0.0  # infrared images in which obstacles are far darker, and so noisier, than the rest
    stony: float = 0.0  # ground that is rough by so little that only a named sensor tells it from noise
    faint: float = 0.0  # floors with relief that only its extent, and a named sensor, tell from noise


@dataclass
class Shot:
    """Images are inverse depth, with NaN for missing."""

    sensor: Sensor
    unit: float
    focal: float
    scene: Array
    seen: Array  # without noise, but with the camera's faults at edges, its mismatches and its speckle
    truth: Array  # what a denoiser should give: `seen`, or NaN where that is no measurement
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


class Shapes(NamedTuple):
    """What is laid on a scene, in standard deviations."""

    heights: Array  # of all of it
    obstacles: Array
    bars: Array
    rough: bool


class Unevenness(NamedTuple):
    gain: Array  # each pixel's noise over the sensor's
    bias: Array | float  # in that noise
    amplitude: Array | None


def _spread(sensor: Sensor, unit: float, truth: Array, gain: Array | float = 1.0) -> Array:
    z = 1 / truth
    rounding = (sensor.quantizer.width(z) ** 2 + unit**2) / 12
    return (np.sqrt((gain * sensor.noise.sigma(z)) ** 2 + rounding) / z**2).astype(np.float32)


def shoot(rng: np.random.Generator, data: Data, kind: str, shares: Shares, frames: int = 1) -> Shot:
    """`frames` are averaged for the mean."""
    correlation = _correlation(rng, kind)
    focal = log_uniform(rng, 500, 1200) if kind == "paper" else log_uniform(rng, 230, 1000)
    plain = rng.random() < KINDS[kind].plain
    scene = floor(rng, SIDE) if plain else _objects(rng, data, kind, correlation)
    if kind == "recorded":
        scene, sensor, unit, noise = _recorded_camera(rng, data, scene)
        correlation = sensor.noise.correlation
    else:
        scene = _at_some_distance(rng, scene, kind, plain, shares)
        sensor, unit = cameras.random_sensor(rng, kind, correlation, 1 / float(np.nanmedian(scene)))
        noise = _noise(rng, kind, correlation)
    if kind != "paper" and 0.2 < np.nanmedian(scene) < 2 and rng.random() < (0.6 if kind == "exact" else 0.25):
        scene = np.fmax(scene * np.float32(rng.uniform(0.5, 1)), corridor(rng, SIDE, focal))
    if kind != "paper" and rng.random() < (0.12 if plain else 0.4):
        scene = with_thin_parts(rng, scene)

    if kind != "paper" and not plain and rng.random() < 0.1:  # what stands before nothing is real too
        scene = np.where(scene > np.nanquantile(scene, rng.uniform(0.2, 0.75)), scene, np.nan)

    truth = _with_edge_fault(rng, kind, scene, correlation)
    laid = _shapes(rng, kind, correlation, plain, shares)
    gain, bias, amplitude = _unevenness(rng, kind, correlation, laid.obstacles)
    obstacles = laid.obstacles
    if amplitude is not None and rng.random() < shares.dark:
        darker = np.float32(log_uniform(rng, 1.5, 5)) ** np.clip(obstacles / 2, 0, 1)
        obstacles = obstacles * darker**0.7
        gain = gain * darker
        amplitude = amplitude * darker ** -rng.uniform(1, 2)
    elif amplitude is None and kind not in ("paper", "exact"):
        gain = gain * _patches(rng, shares)
        if kind in ("recorded", "stereo") and rng.random() < 0.5:
            noise = cameras.widened(rng, noise, gain)
    heights = (laid.heights - laid.obstacles + obstacles) * _spread(sensor, unit, scene)
    scene = np.maximum(scene + heights, scene / 3)
    truth = np.maximum(truth + heights, truth / 3)

    calm = plain and not laid.rough and kind != "exact" and rng.random() < shares.calm
    if calm:
        gain = gain / np.float32(log_uniform(rng, 1.1, 2.6))
    if kind == "time_of_flight":  # too little light adds grain
        grain = np.clip(1 - gain**-2, 0, 1) * np.float32(rng.uniform(0.5, 1))
        noise = noise * np.sqrt(1 - grain) + rng.standard_normal(SHAPE, np.float32) * np.sqrt(grain)
    seen = np.where(cameras.holes(rng, scene, correlation), np.nan, truth)
    if kind in ("recorded", "stereo") and rng.random() < 0.4:
        seen = edges.mismatched(rng, seen)
    if np.isfinite(seen).mean() < 0.2:
        return shoot(rng, data, kind, shares, frames)

    sigma = (gain * sensor.noise.sigma(1 / seen) * seen**2).astype(np.float32)
    registered = rng.random() < {"structured": 0.4, "stereo": 0.2}.get(kind, 0)
    depths = _depths(rng, kind, sensor, seen + bias * sigma, noise, sigma, frames, registered)
    reading = _inverse(depths[0], unit)
    mean = np.mean([_inverse(each, unit) for each in depths], axis=0)
    if frames == 1 and kind != "exact" and rng.random() < shares.spoiled:
        mean = _inverse(1 / cameras.spoiled(rng, reading), unit)
        # Speckle is a phantom. A patch that a driver made up looks like a real surface, so it teaches nothing.
        changed = np.abs(mean - reading) > 1e-6 * reading
        in_patch = cv2.blur(changed.astype(np.float32), (5, 5)) > 0.55
        in_patch = cv2.dilate(in_patch.astype(np.uint8), np.ones((7, 7), np.uint8)) > 0
        seen = np.where(changed, np.where(in_patch, np.nan, mean), seen)
        reading = mean
    return Shot(
        sensor=sensor,
        unit=unit,
        focal=focal,
        scene=scene.astype(np.float32),
        seen=seen.astype(np.float32),
        truth=np.where(seen == truth, truth, np.nan).astype(np.float32),
        reading=reading,
        gain=gain,
        obstacles=obstacles + laid.bars,
        mean=mean,
        amplitude=amplitude,
        registered=registered,
        rough=laid.rough,
        blotchy=correlation > 1.2 and kind != "time_of_flight",
        calm=calm,
    )


def _correlation(rng: np.random.Generator, kind: str) -> float:
    low, high = KINDS[kind].correlations
    if kind == "ideal_stereo" and rng.random() < 0.7:
        return rng.uniform(2, 4.5) if rng.random() < 0.72 else rng.uniform(8, 16)
    if kind in ("white", "staircase") and rng.random() < 0.4:
        return 0.0
    if kind == "time_of_flight":
        return high * rng.random() ** 1.6
    return rng.uniform(low, high) if low < 0.5 else log_uniform(rng, low, high)


def _objects(rng: np.random.Generator, data: Data, kind: str, correlation: float) -> Array:
    if kind != "paper" and rng.random() < 0.36:
        return furniture(rng, SIDE)
    zoom = rng.choice([1, 1, max(correlation / 4, 1)])
    return data.scenes.draw(rng, SIDE, KINDS[kind].measured, zoom)


def _at_some_distance(rng: np.random.Generator, scene: Array, kind: str, plain: bool, shares: Shares) -> Array:
    if kind in ("white", "stereo", "ideal_stereo", "exact") and rng.random() < shares.extreme:
        depth = log_uniform(rng, 0.04, 0.3) if rng.random() < 0.75 else log_uniform(rng, 8, 80)
        return scene / np.float32(np.nanmedian(scene) * depth)
    if plain or rng.random() < 0.4:
        return scene
    return scene * np.float32(log_uniform(rng, 0.7, 1.4) if kind == "paper" else log_uniform(rng, 0.55, 2.5))


def _recorded_camera(rng: np.random.Generator, data: Data, scene: Array) -> tuple[Array, Sensor, float, Array]:
    """The scene at a distance that suits a real camera; and that camera's sensor, unit and noise."""
    camera = data.recorded[int(rng.integers(len(data.recorded)))]
    source = camera[int(rng.integers(len(camera)))]
    depth = source.depth * log_uniform(rng, 0.7, 1.5) if rng.random() < 0.5 else log_uniform(rng, 0.5, 3.2)
    noise = varied(rng, source.field, SIDE)
    level = source.level * log_uniform(rng, 0.45, 1.6)
    steps = DisparityQuantizer(level * rng.uniform(0.2, 2)) if rng.random() < 0.3 else UniformQuantizer(1e-5)
    sensor = Sensor("", 0.01, 200, Noise(level, 0, 1e-6, correlation_of(noise)), steps)
    return scene / np.float32(np.nanmedian(scene) * depth), sensor, 0.001 * (rng.random() < 0.85), noise


def _with_edge_fault(rng: np.random.Generator, kind: str, scene: Array, correlation: float) -> Array:
    drawn = rng.random()
    for fault, chance in KINDS[kind].edge_faults.items():
        drawn -= chance
        if drawn < 0:
            return fault(rng, scene, correlation).astype(np.float32)
    return scene


def _noise(rng: np.random.Generator, kind: str, correlation: float) -> Array:
    if kind == "exact":
        return np.zeros(SHAPE, np.float32)
    if not correlation and rng.random() < 0.2:
        return rng.laplace(0, 0.5**0.5, SHAPE).astype(np.float32)
    many_scales = {"time_of_flight": 0.8, "structured": 0.5, "staircase": 0.5, "stereo": 0.2}.get(kind, 0)
    if correlation and rng.random() < many_scales:
        return cameras.many_scales(rng, SHAPE, correlation)
    if kind == "stereo" or (kind in ("structured", "very_noisy") and rng.random() < 0.4):
        return cameras.blotches(rng, SHAPE, correlation)
    return random_field(rng, SHAPE, correlation)


def _shapes(rng: np.random.Generator, kind: str, correlation: float, plain: bool, shares: Shares) -> Shapes:
    heights, obstacles, bars = np.zeros((3, *SHAPE), np.float32)
    often = 0.2 if kind == "paper" else 1.0
    if rng.random() < (0.78 if plain else 0.22) * often:
        obstacles = shapes.obstacles(rng, SIDE, correlation, shares.signs, strewn=rng.random() < shares.strewn)
    if rng.random() < 0.12 * often:
        heights += shapes.relief(rng, SHAPE, max(correlation / 3, 1)) * np.float32(log_uniform(rng, 1.2, 5))
    if rng.random() < (0.3 if kind == "structured" else 0.07) * often:
        heights += shapes.cloth(rng, SIDE) * np.float32(log_uniform(rng, 1, 6))
    if kind != "very_noisy" and rng.random() < shares.bars * often:
        bars = shapes.bars(rng, SIDE)
        heights += bars
    rough = kind != "very_noisy" and rng.random() < shares.rough * (3 if kind == "exact" else often)
    if rough:
        heights += shapes.rough_ground(rng, SIDE) * np.float32(log_uniform(rng, 3.5, rng.choice([8, 60])))
    elif kind != "paper" and rng.random() < shares.stony:
        rough = True
        heights += shapes.rough_ground(rng, SIDE) * np.float32(log_uniform(rng, 2, 5))
    elif plain and rng.random() < shares.faint:
        ridges = shapes.relief(rng, SHAPE, max(correlation / 4, 1))
        heights += ridges * np.float32(log_uniform(rng, 1.3, 3))
        bars = bars + 3 * ridges
    return Shapes(heights + obstacles, obstacles, bars, rough)


def _patches(rng: np.random.Generator, shares: Shares) -> Array | float:
    """The noise of dark, shiny or slanted surfaces, or of interference, over the sensor's."""
    drawn = rng.random()
    if drawn < 0.08:
        return cameras.interference(rng, SHAPE)
    field = random_field(rng, SHAPE, log_uniform(rng, 28, 90))
    if drawn < 0.45:
        return np.exp(field * np.float32(rng.uniform(0, 0.42)))
    if drawn < 0.65:
        step = rng.uniform(1.2, 1.7) if rng.random() < shares.noisy else rng.uniform(0.3, 1.0)
        return np.exp((field > 0.4) * np.float32(step))
    return 1.0


def _unevenness(rng: np.random.Generator, kind: str, correlation: float, obstacles: Array) -> Unevenness:
    """Of the light that returns to a time-of-flight camera."""
    if kind not in ("time_of_flight", "white") or rng.random() < 0.35 + 0.08 * correlation:
        return Unevenness(np.ones(SHAPE, np.float32), 0.0, None)
    # Light that came by a detour makes dark pixels among bright ones read too far. Without the infrared image that
    # can be told from a real pit only where it is dense and grainy, as on print.
    lit = rng.random() < 0.6
    dense = rng.random() < 0.5
    dark = cameras.albedo(rng, SHAPE, dense)
    contrast = log_uniform(rng, 1.5, 5)
    multipath = rng.uniform(0, 3.5) if lit else rng.uniform(0, 2.5) * (dense and contrast > 2.3)
    if rng.random() < 0.2:
        dark = np.clip(obstacles / 3, 0, 1)
        contrast **= 0.5
        multipath = 0.0
    shading = np.exp(random_field(rng, SHAPE, log_uniform(rng, 28, 90)) * rng.uniform(0, 0.15))
    gain = (shading * contrast**dark).astype(np.float32)
    light = gain ** -rng.uniform(1, 2) * np.exp(0.05 * rng.standard_normal(SHAPE, np.float32))
    return Unevenness(gain, -dark * np.float32(multipath), light if lit else None)


def _depths(
    rng: np.random.Generator,
    kind: str,
    sensor: Sensor,
    seen: Array,
    noise: Array,
    sigma: Array,
    frames: int,
    registered: bool,
) -> list[Array]:
    """With noise, on the quantizer's levels."""
    if kind == "structured":  # it misplaces readings sideways
        slope = np.hypot(*np.gradient(seen))
        seen = seen + np.where(slope < 0.01 * seen, slope, 0) * random_field(rng, SHAPE, 1.5) * rng.uniform(0, 0.7)
    # Depth that was moved to a camera that is turned a little has its levels at other depths in each place.
    tilt = 1 + np.tensordot(rng.normal(0, 4e-5, 2), np.indices(SHAPE), 1) if registered else 1.0
    fixed = rng.uniform(0, 0.8) * (frames > 1 and sensor.noise.correlation > 1)
    depths = []
    for k in range(frames):
        fresh = np.roll(noise[::-1] if fixed else noise, (53 * k, 97 * k), (0, 1))
        own = noise * fixed**0.5 + fresh * (1 - fixed) ** 0.5
        depths.append(sensor.quantizer.quantize(tilt / np.maximum(seen + own * sigma, seen / 2)) / tilt)
    if frames == 1 and registered and rng.random() < 0.7:
        return [cameras.resampled(rng, depths[0])]
    if frames == 1 and kind in ("structured", "stereo", "time_of_flight") and rng.random() < 0.25:
        depth = depths[0]
        misplaced = cameras.misplaced(rng, depth)
        return [np.where(np.abs(misplaced - depth) < 4 * sigma * depth**2, misplaced, depth)]
    return depths


def _inverse(depth: Array, unit: float) -> Array:
    """After the last rounding."""
    return (1 / (np.rint(depth / unit).clip(1) * unit if unit else depth)).astype(np.float32)
