"""What the solver is given, and what it should make of it."""

from dataclasses import replace

import numpy as np

from depth_enhance_ros import Camera, Sensor
from depth_enhance_ros.common.arrays import Array
from depth_enhance_ros.enhance.camera_input import CameraInput
from depth_enhance_ros.enhance.grid.architecture import blend_for
from depth_enhance_ros.enhance.refine.correction import Correction
from depth_enhance_ros.enhance.view import View
from depth_enhance_ros.simd.padded import pixels

from .scenes import random_field
from .shots import SHAPE, Data, Shot, shoot

KINDS = {
    "recorded": 0.38,
    "paper": 0.15,
    "white": 0.03,
    "time_of_flight": 0.1,
    "structured": 0.08,
    "staircase": 0.07,
    "ideal_stereo": 0.09,
    "stereo": 0.06,
    "very_noisy": 0.02,
    "exact": 0.02,
}
ROUGH = 3.0  # times the noise. A surface that is noisier may be rough ground, and should get only a larger sigma


def example(rng: np.random.Generator, data: Data) -> tuple[Array, Array, Array]:
    """The readings; five images in half precision; and the blend for the kind of noise.

    The images are log2 of the assumed sigma; the amplitude's gain; the readings' error in assumed sigmas, or NaN
    where there is no truth; what errors are measured in, over that sigma; and the obstacles' heights in true sigmas.
    """
    kind = str(rng.choice(list(KINDS), p=list(KINDS.values())))
    frames = int(rng.choice([1, 2, 2, 2, 6] if kind == "paper" else [1] * 12 + [2, 4, 8]))
    shot = shoot(rng, data, kind, frames, calm_share=0.12, faint_share=0.55 if kind == "ideal_stereo" else 0.05)
    view = _view(shot, Sensor.load("auto"))
    wrong = abs(np.nanmedian(np.log2(_spread(view) / shot.spread * shot.gain)))
    # The solver learns how far to trust an estimate. One that failed would teach it to trust none.
    if shot.calm or not wrong < 0.9 or rng.random() < {"paper": 0.8, "ideal_stereo": 0.5}.get(kind, 0.2):
        noise, factor = shot.sensor.noise, float(np.exp(rng.normal(0, 0.03 if kind == "paper" else 0.15)))
        noise = replace(noise, alpha=noise.alpha * factor, kappa=noise.kappa * factor)
        view = _view(shot, replace(shot.sensor, noise=noise))
    reading, assumed, true = shot.reading, _spread(view), shot.spread
    if frames > 1:  # in places the others saw nothing, or something else
        joined = random_field(rng, SHAPE, rng.uniform(3, 30)) < rng.uniform(0.8, 3.5)
        share = (
            np.nanmean(((shot.mean - shot.truth) / true) ** 2) / np.nanmean(((reading - shot.truth) / true) ** 2)
        ) ** 0.5
        reading, true = np.where(joined, shot.mean, reading), np.where(joined, share * true, true)
        assumed = np.where(joined, min(share * np.exp(rng.normal(0, 0.1)), 1) * assumed, assumed)
    reading = np.where(np.isfinite(assumed), reading, np.nan)
    unsure = shot.blotchy & (shot.gain > ROUGH)
    images = [
        np.nan_to_num(np.log2(assumed)),
        np.ones(SHAPE) if view.gain is None else pixels(view.gain, view.inverse.layout),
        np.clip((reading - shot.truth) / assumed, -100, 100),
        np.nan_to_num(true / assumed / np.sqrt(shot.gain), nan=1).clip(0.1, 10) * np.where(unsure, 10, 1),
        np.nan_to_num(shot.obstacles * shot.spread / shot.gain / true),
    ]
    return (
        np.nan_to_num(reading).astype(np.float32),
        np.array(images, np.float16),
        blend_for(view.correlation, view.rounding),
    )


def _view(shot: Shot, sensor: Sensor) -> View:
    source = CameraInput(0, "", replace(sensor, max_depth=1000.0))
    return source.read(1 / shot.reading, Camera(1, 1, 0, 0), np.eye(4), Correction(()), shot.amplitude)[0]


def _spread(view: View) -> Array:
    z, gain = view.depth, 1 if view.gain is None else pixels(view.gain, view.inverse.layout)
    rounding = (view.sensor.quantizer.width(z) ** 2 + view.unit**2) / 12
    return np.sqrt((gain * view.sensor.noise.sigma(z)) ** 2 + rounding) / z**2
