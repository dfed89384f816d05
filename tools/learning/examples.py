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
from .shots import SHAPE, Data, Shares, Shot, shoot

KINDS = {
    "recorded": 0.34,
    "paper": 0.16,
    "white": 0.03,
    "time_of_flight": 0.1,
    "structured": 0.08,
    "staircase": 0.07,
    "ideal_stereo": 0.12,
    "stereo": 0.06,
    "very_noisy": 0.02,
    "exact": 0.02,
}
RARE_KINDS = {"time_of_flight": 0.52, "staircase": 0.2, "ideal_stereo": 0.2, "paper": 0.08}  # of the second stage
SHARES = Shares(0.05, bars=0.07, strewn=0.3, noisy=0.22, signs=(1, 1, 1, -1, -1), calm=0.12, dark=0.5, stony=0.12)
NAMED = {"paper": 0.75, "ideal_stereo": 0.5}, 0.22  # the share that have their sensor named: of these kinds, and others
# Times the noise, as estimated and as named. A noisier surface may be rough ground, and should get only a larger sigma.
ROUGH = 3.0, 1.8
UNSURE = 10.0  # errors there count this many times less


def example(rng: np.random.Generator, data: Data, rare: bool = False) -> tuple[Array, Array, Array]:
    """The readings; five images in half precision; and the blend for the kind of noise.

    The images are log2 of the assumed sigma; the amplitude's gain; the readings' error in assumed sigmas, or NaN
    where there is no truth; what errors are measured in, over that sigma; and the obstacles' heights in true sigmas.
    """
    kinds, shares = (RARE_KINDS, replace(SHARES, lit=0.75, dark_pits=False, faint=0.7)) if rare else (KINDS, SHARES)
    kind = str(rng.choice(list(kinds), p=list(kinds.values())))
    frames = int(rng.choice([1, 2, 2, 2, 6] if kind == "paper" else [1] * 12 + [2, 4, 8]))
    named = rng.random() < NAMED[0].get(kind, NAMED[1])
    shot = shoot(rng, data, kind, shares if named else replace(shares, stony=0, faint=0), frames)
    view = _view(shot, Sensor.load("auto"))
    wrong = abs(np.nanmedian(np.log2(_spread(view) / shot.spread * shot.gain)))
    # The solver learns how far to trust an estimate. One that failed would teach it to trust none.
    if named or shot.calm or not wrong < 0.9:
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
    unsure = shot.blotchy & (shot.gain > ROUGH[named])
    images = [
        np.nan_to_num(np.log2(assumed)),
        np.ones(SHAPE) if view.gain is None else pixels(view.gain, view.inverse.layout),
        np.clip((reading - shot.truth) / assumed, -100, 100),
        np.nan_to_num(true / assumed / np.sqrt(shot.gain), nan=1).clip(0.1, 10) * np.where(unsure, UNSURE, 1),
        np.nan_to_num(shot.obstacles * shot.spread / shot.gain / true),
    ]
    return (
        np.nan_to_num(reading).astype(np.float32),
        np.array(images, np.float16),
        blend_for(view.correlation, view.rounding, named, view.contrast),
    )


def _view(shot: Shot, sensor: Sensor) -> View:
    source = CameraInput(0, "", replace(sensor, max_depth=1000.0))
    return source.read(1 / shot.reading, Camera(1, 1, 0, 0), np.eye(4), Correction(()), shot.amplitude)[0]


def _spread(view: View) -> Array:
    z, gain = view.depth, 1 if view.gain is None else pixels(view.gain, view.inverse.layout)
    rounding = (view.sensor.quantizer.width(z) ** 2 + view.unit**2) / 12
    return np.sqrt((gain * view.sensor.noise.sigma(z)) ** 2 + rounding) / z**2
