"""What the solver is given, and what it should make of it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from depth_enhance_ros import Camera, Sensor
from depth_enhance_ros.common.arrays import Array
from depth_enhance_ros.enhance.camera_input import CameraInput
from depth_enhance_ros.enhance.grid.architecture import Architecture, Blend, blend_for
from depth_enhance_ros.enhance.refine.correction import Correction
from depth_enhance_ros.enhance.view import View
from depth_enhance_ros.simd.padded import pixels

from .phantoms import crests, phantom_shares
from .scenes import random_field
from .shots import SHAPE, Data, Shares, Shot, shoot

KINDS = {
    "wide": {
        "recorded": 0.38,
        "stereo": 0.15,
        "ideal_stereo": 0.16,
        "structured": 0.11,
        "time_of_flight": 0.14,
        "staircase": 0.02,
        "very_noisy": 0.02,
        "exact": 0.02,
    },
    "narrow": {
        "paper": 0.24,
        "white": 0.08,
        "time_of_flight": 0.35,
        "staircase": 0.18,
        "structured": 0.06,
        "recorded": 0.02,
        "very_noisy": 0.01,
        "exact": 0.06,
    },
}
CORRELATIONS = {"wide": (1.2, np.inf), "narrow": (0, 2.1)}  # that each is taught, somewhat beyond those it is given
SHARES = Shares(
    rough=0.05,
    spoiled=0.08,
    bars=0.06,
    strewn=0.3,
    noisy=0.25,
    extreme=0.08,
    signs=(1, 1, 1, -1, -1),
    calm=0.1,
    dark=0.5,
    stony=0.12,
    faint=0.25,
)
NAMED = {"paper": 0.6, "ideal_stereo": 0.5}  # the share that have their sensor named
NAMED_OTHERS = 0.22
# Times the noise, as estimated and as named. A noisier surface may be rough ground, and should get only a larger sigma.
ROUGH = 3.0, 1.8
UNSURE = 10.0  # errors there count this many times less
CREST = -1.0  # in place of a phantom's share


class Images(NamedTuple):
    """In half precision. Sigma is the one that the solver is told."""

    log_sigma: Array
    gain: Array  # from the amplitude
    error: Array  # of the reading, in sigmas; NaN where there is no truth
    unit: Array  # what errors are measured in, over sigma
    heights: Array  # of the obstacles, in true standard deviations
    phantom: Array  # from 0 to 1; CREST; or NaN where that is unknown


class Example(NamedTuple):
    reading: Array
    images: Images
    mean: Array | None  # with other frames or cameras, for an architecture that takes it apart from the reading
    mean_share: Array | None  # its sigma over the reading's
    focal: float
    blend: Blend


def example(rng: np.random.Generator, data: Data, architecture: Architecture) -> Example:
    kinds = KINDS[architecture.name]
    kind = str(rng.choice(list(kinds), p=list(kinds.values())))
    shot, view, named, frames = _taken(rng, data, kind, architecture)
    reading, assumed, true = shot.reading, _spread(view), shot.spread
    reading = np.where(np.isfinite(assumed), reading, np.nan)
    mean = mean_share = None
    if frames > 1:  # in places the others saw nothing, or something else
        joined = random_field(rng, SHAPE, rng.uniform(3, 30)) < rng.uniform(0.8, 3.5)
        share = _rms((shot.mean - shot.truth) / true) / max(_rms((reading - shot.truth) / true), 1e-6)
        share = max(share, 0.1)
        mean = np.where(joined & np.isfinite(reading), shot.mean, reading)
        mean_share = np.where(joined, min(share * np.exp(rng.normal(0, 0.1)), 1), 1).astype(np.float16)
        true = np.where(joined, share * true, true)
        if not architecture.halved:
            reading, assumed = mean, assumed * mean_share
            mean = mean_share = None

    phantom = phantom_shares(shot.seen, shot.scene, shot.focal)
    must_stay = crests(shot.truth, shot.scene) | (kind == "exact")
    phantom = np.where(must_stay & np.isfinite(shot.truth), CREST, phantom)
    unsure = shot.blotchy & (shot.gain > ROUGH[named])
    images = Images(
        log_sigma=np.nan_to_num(np.log2(assumed)),
        gain=np.ones(SHAPE) if view.gain is None else pixels(view.gain, view.inverse.layout),
        error=np.clip((reading - shot.truth) / assumed, -100, 100),
        unit=np.nan_to_num(true / assumed / np.sqrt(shot.gain), nan=1).clip(0.1, 10) * np.where(unsure, UNSURE, 1),
        heights=np.nan_to_num(shot.obstacles * shot.spread / shot.gain / true),
        phantom=np.where(np.isfinite(shot.seen + reading), phantom, np.nan),
    )
    return Example(
        reading=np.nan_to_num(reading).astype(np.float32),
        images=Images(*(each.astype(np.float16) for each in images)),
        mean=None if mean is None else np.nan_to_num(mean).astype(np.float32),
        mean_share=mean_share,
        focal=shot.focal,
        blend=blend_for(view.correlation, view.rounding, named, view.contrast),
    )


def _taken(rng: np.random.Generator, data: Data, kind: str, architecture: Architecture) -> tuple[Shot, View, bool, int]:
    """A shot whose noise suits the architecture; its view; whether its sensor is named; and its number of frames."""
    least, most = CORRELATIONS[architecture.name]
    while True:
        frames = int(rng.choice([1, 2, 2, 2, 6] if kind == "paper" else [1] * 9 + [2, 4, 8]))
        named = rng.random() < NAMED.get(kind, NAMED_OTHERS)
        shot = shoot(rng, data, kind, SHARES if named else replace(SHARES, stony=0, faint=0), frames)
        view = _view(shot, Sensor.load("auto"))
        wrong = abs(np.nanmedian(np.log2(_spread(view) / shot.spread * shot.gain)))
        # The solver learns how far to trust an estimate. One that failed would teach it to trust none.
        if named or shot.calm or not wrong < 0.9:
            factor = float(np.exp(rng.normal(0, 0.03 if kind == "paper" else 0.15)))
            noise = replace(shot.sensor.noise, alpha=shot.sensor.noise.alpha * factor)
            noise = replace(noise, kappa=noise.kappa * factor)
            if kind == "exact":  # whose estimate can be of any width
                noise = replace(noise, correlation=rng.uniform(least, min(most, 8)))
            view = _view(shot, replace(shot.sensor, noise=noise))
        if least <= view.correlation <= most:
            return shot, view, named, frames


def _rms(values: Array) -> float:
    return float(np.sqrt(np.nan_to_num(np.nanmean(values**2))))


def _view(shot: Shot, sensor: Sensor) -> View:
    source = CameraInput(0, "", replace(sensor, max_depth=1000.0))
    return source.read(1 / shot.reading, Camera(1, 1, 0, 0), np.eye(4), Correction(()), shot.amplitude)[0]


def _spread(view: View) -> Array:
    z = view.depth
    gain = 1 if view.gain is None else pixels(view.gain, view.inverse.layout)
    rounding = (view.sensor.quantizer.width(z) ** 2 + view.unit**2) / 12
    return np.sqrt((gain * view.sensor.noise.sigma(z)) ** 2 + rounding) / z**2
