"""What the sweeps are given, and what they should make of it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from depth_enhance_ros import Camera, Sensor
from depth_enhance_ros.common.arrays import Array
from depth_enhance_ros.enhance.fusion.observation import Observation, observe
from depth_enhance_ros.enhance.grid.holes import with_placeholders
from depth_enhance_ros.enhance.grid.outliers import pull_in_outliers
from depth_enhance_ros.enhance.grid.pyramid import Pyramid
from depth_enhance_ros.enhance.grid.workspace import noise_kind
from depth_enhance_ros.enhance.view import View
from depth_enhance_ros.enhance.workers import ALONE
from depth_enhance_ros.formats.files.truth import read_depth
from depth_enhance_ros.sensor.quantizers import UniformQuantizer
from depth_enhance_ros.simd.padded import BORDER, layout_of, new_images, padded, pixels

from .cameras import Shot, shoot
from .differentiable import PITCH
from .scenes import log_uniform, random_field
from .training import Data

SIDE = PITCH - 1  # nodes


KINDS = {
    "time_of_flight": 0.12,
    "white": 0.03,
    "structured": 0.17,
    "staircase": 0.08,
    "ideal_stereo": 0.27,
    "stereo": 0.33,
}
LEVELS = 2  # of the coarse family's examples


def example(data: Data, family: str) -> tuple[Array, Array]:
    """Readings, sigma and truth at the nodes, as the sweeps get them; and the kind of noise."""
    shot, pooled = (_any_camera(data), True) if family == "coarse" else (_white(data), False)
    if np.isfinite(shot.reading).mean() < 0.45:
        return example(data, family)
    view, truth = _view(1 / shot.reading, shot.sensor, shot.unit), np.where(np.isfinite(shot.reading), shot.truth, 0)
    if pooled:
        inputs, kind = _pooled(view)
        return np.stack([*inputs, truth[:: 1 << LEVELS, :: 1 << LEVELS]]), kind
    layout, spread = (
        layout_of(truth.shape, BORDER),
        shot.spread * np.exp(random_field(data.rng, truth.shape, 20) * np.float32(0.05)),
    )
    variance, (inliers,) = padded(np.where(truth, spread**2, 0), layout), new_images(layout, 1)
    pull_in_outliers(padded(shot.reading, layout), variance, layout, (1 - view.rounding) ** 0.5, inliers, 0, SIDE)
    return np.stack([*_inputs(Observation(view, layout, 1, inliers, variance)), truth]), np.array(
        [view.correlation, view.rounding, shot.grain()]
    )


def still_pair(paths: list[Path]) -> tuple[Array, Array]:
    """Two real frames of a still scene, each with the other's readings for its truth; and their kinds of noise."""
    inputs, kinds = zip(*(_pooled(_view(read_depth(path), Sensor.load("d415"), 0.001)) for path in paths), strict=True)
    (first, first_sigma), (second, second_sigma) = inputs
    steady = (first_sigma > 0) & (second_sigma > 0) & (np.abs(first - second) < 0.05 * first)
    return np.array([[first, first_sigma, second * steady], [second, second_sigma, first * steady]]), np.array(kinds)


def _white(data: Data) -> Shot:
    rng = data.rng
    kind, correlation = "white" if rng.random() < 0.92 else "staircase", rng.uniform(0, 1) * (rng.random() < 0.15)
    truth = data.scenes.draw(SIDE, 0.75) * np.float32(rng.choice([1, log_uniform(rng, 0.6, 2)]))
    return shoot(rng, truth, kind, correlation, (), rng.choice([0, 0, 0, 0.3]))


def _any_camera(data: Data) -> Shot:
    """With the sensor as an estimate would have it."""
    rng = data.rng
    kind = str(rng.choice(list(KINDS), p=list(KINDS.values())))
    correlation = {
        "time_of_flight": rng.uniform(0.3, 2.8),
        "white": 0.0,
        "structured": rng.uniform(1.2, 3.6),
        "staircase": rng.uniform(0.5, 5),
        "ideal_stereo": rng.choice([3, 3, log_uniform(rng, 1.8, 8)]),
        "stereo": log_uniform(rng, 2.5, 9),
    }[kind]
    ideal = kind in ("white", "ideal_stereo")
    truth = data.scenes.draw(SIDE << LEVELS, 0.7 if ideal else 0.25, 1 if ideal else rng.choice([1, 2]))
    truth = truth * np.float32(rng.choice([1, log_uniform(rng, 0.6, 2)]))
    shot = shoot(rng, truth, kind, float(correlation), data.fields, 0 if ideal else rng.choice([0, 0.15, 0.35]))
    noise, quantizer = shot.sensor.noise, shot.sensor.quantizer
    if shot.registered and rng.random() < 0.7:  # the rounding counts as noise
        noise = replace(noise, alpha=float(np.hypot(noise.alpha, quantizer.width(1.0) / np.sqrt(12))))
        quantizer = UniformQuantizer(1e-5)
    if not ideal and kind != "staircase":  # no estimate from one frame sees waves this long
        waves = random_field(rng, truth.shape, log_uniform(rng, 7, 22), log_uniform(rng, 0.6, 2))
        shot.reading = shot.reading + waves * shot.spread * np.float32(rng.uniform(0, 0.5 if correlation > 4 else 1.3))
    wrong = float(np.exp(rng.normal(0, 0.05 if ideal else 0.15)))
    noise = replace(noise, alpha=noise.alpha * wrong, kappa=noise.kappa * wrong)
    return replace(shot, sensor=replace(shot.sensor, noise=noise, quantizer=quantizer))


def _view(depth: Array, sensor: Sensor, unit: float) -> View:
    view = View(0, depth, Camera(1, 1, 0, 0), sensor, unit)
    view.inverse.load(depth)
    return view


def _pooled(view: View) -> tuple[list[Array], Array]:
    pyramid = Pyramid(view.inverse.layout, LEVELS)
    own = observe(
        view, pyramid.descend(view, ALONE), pyramid.layouts[-1], 1 << LEVELS, *new_images(pyramid.layouts[-1], 1)
    )
    return _inputs(own), np.array(noise_kind(own))


def _inputs(own: Observation) -> list[Array]:
    images = new_images(own.layout, 2)
    with_placeholders(own.reading, own.variance, own.layout, own.view.terms, 1.0, *images)
    return [pixels(image, own.layout) for image in images]
