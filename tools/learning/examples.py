"""What the sweeps are given, and what they should make of it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from depth_enhance_ros import Camera, Sensor
from depth_enhance_ros.common.arrays import Array
from depth_enhance_ros.enhance.camera_input import CameraInput
from depth_enhance_ros.enhance.fusion.observation import Observation, observe
from depth_enhance_ros.enhance.grid import metric
from depth_enhance_ros.enhance.grid.holes import with_placeholders
from depth_enhance_ros.enhance.grid.workspace import Workspace, noise_kind
from depth_enhance_ros.enhance.refine.correction import Correction
from depth_enhance_ros.enhance.view import View
from depth_enhance_ros.enhance.workers import Workers
from depth_enhance_ros.estimation.inverse_depth import InverseDepth
from depth_enhance_ros.formats.files.truth import read_depth
from depth_enhance_ros.sensor.quantizers import UniformQuantizer
from depth_enhance_ros.simd.padded import new_images, pixels

from .cameras import Shot, resampled, shoot
from .differentiable import PITCH
from .scenes import Scenes, log_uniform, random_field

SIDE = PITCH - 1  # nodes
WHITE = {"white": 0.65, "structured": 0.2, "staircase": 0.12, "ideal_stereo": 0.03}
KINDS = {
    "white": WHITE,
    "guide": WHITE,
    "narrow": {"white": 0.02, "structured": 0.2, "staircase": 0.05, "ideal_stereo": 0.3, "stereo": 0.43},
    "wide": {"staircase": 0.05, "ideal_stereo": 0.2, "stereo": 0.75},
}


def draw(rng: np.random.Generator, family: str, scenes: Scenes, real: list[Array]) -> tuple[Shot, int, float]:
    """A shot, the levels to solve it at, and how wrong its noise is to be assumed."""
    kind = str(rng.choice(list(KINDS[family]), p=list(KINDS[family].values())))
    correlation = {
        "white": rng.choice([0, 0, 0, 0, rng.uniform(0, 1.5)]),
        "structured": rng.uniform(0.3, 3.2),
        "staircase": rng.choice([0, rng.uniform(0, 5)]),
        "ideal_stereo": rng.choice([3, rng.uniform(1.3, 5.4)]),
        "stereo": rng.uniform(1.8, 5.0),
    }[kind]
    levels = int(correlation > rng.uniform(1.4, 2.4))
    beyond = correlation / 2**levels - metric.BLOTCHY_FROM
    if family == "wide":
        levels, correlation = 2, log_uniform(rng, 3.3, 9)
    elif beyond < -0.1 if family == "narrow" else beyond > 0.1:
        return draw(rng, family, scenes, real)
    truth = scenes.draw(
        SIDE << levels,
        {"stereo": 0.35, "white": 0.75}.get(kind, 0.55),
        rng.choice([1, 1 + levels / 2]) if kind == "stereo" else 1,
    )
    truth = truth * np.float32(rng.choice([1, log_uniform(rng, 0.6, 2)]))
    shot = shoot(rng, truth, kind, float(correlation), real, rng.choice([0, 0, 0, 0.3]))
    return shot, levels, 0.15 if kind in ("stereo", "structured") else 0.05


def example(rng: np.random.Generator, shot: Shot, levels: int, wrong: float) -> tuple[Array, Array]:
    """Readings, sigma and truth at the nodes, as the sweeps get them; and the kind of noise."""
    depth, stride = 1 / shot.reading, 1 << levels
    sensor = shot.sensor
    if shot.registered and rng.random() < 0.7:  # as an estimate would have it: the rounding counts as noise
        alpha = np.hypot(sensor.noise.alpha, sensor.quantizer.width(1.0) / np.sqrt(12))
        sensor = replace(sensor, noise=replace(sensor.noise, alpha=float(alpha)), quantizer=UniformQuantizer(1e-5))
    view = View(0, depth, Camera(1, 1, 0, 0), sensor, shot.unit, inverse=InverseDepth())
    view.inverse.load(depth)
    own = Workspace(view.inverse.layout, levels).observe(view, 1.0, Workers(1))
    gain = shot.gain[::stride, ::stride] * np.exp(random_field(rng, (SIDE, SIDE), 20) * np.float32(wrong))
    grain = min(shot.grain() * float(np.exp(rng.normal(0, 0.1))), 1.0)
    view = replace(view, noise=replace(view.noise, gain=gain, tile=stride, grain=grain))
    own = observe(view, own.reading, own.layout, stride, own.variance)
    truth = np.where(np.isfinite(shot.reading), shot.truth, 0)[::stride, ::stride]
    return np.stack([*_inputs(own), truth]), np.array(noise_kind(own))


def still_pair(paths: list[Path], levels: int, registered: int = 0) -> tuple[Array, Array]:
    """Two real frames of a still scene, each with the other's readings for its truth; and their kinds of noise.

    `registered` seeds a resampling, as in aligning depth to colour; 0 is none.
    """
    camera, inputs, kinds = CameraInput(0, "", Sensor.load("auto"), 1), [], []
    for depth in map(read_depth, paths):
        if registered:  # as for the simulated cameras, and alike in both frames
            tilt = 1 + np.tensordot((4e-5, -3e-5), np.indices(depth.shape), 1)
            depth = np.round(resampled(np.random.default_rng(registered), depth * tilt), 3)
        view = camera.read(depth, Camera(1, 1, 0, 0), np.eye(4), Correction())[0]
        own = Workspace(view.inverse.layout, levels).observe(view, 1.0, Workers(1))
        inputs.append(_inputs(own))
        kinds.append(noise_kind(own))
    (first, first_sigma), (second, second_sigma) = inputs
    steady = (first_sigma > 0) & (second_sigma > 0) & (np.abs(first - second) < 0.05 * first)
    return np.array([[first, first_sigma, second * steady], [second, second_sigma, first * steady]]), np.array(kinds)


def _inputs(own: Observation) -> list[Array]:
    with_placeholders(
        own.reading, own.variance, own.layout, own.view.terms, 1.0, *(images := new_images(own.layout, 2))
    )
    return [pixels(image, own.layout) for image in images]
