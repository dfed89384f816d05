"""From still captures and a walk to a sensor."""

from dataclasses import dataclass, replace

from ..sensor.file import AUTO
from ..sensor.model import Sensor
from .bias import Bias, fit_bias
from .capture import Capture, check_metres
from .coverage import Coverage
from .noise import NoiseFinding, fit_noise
from .walk import Walk, WarpFinding


@dataclass(frozen=True)
class Calibration:
    sensor: Sensor
    noise: NoiseFinding | None  # None if it is left to `auto`
    warp: WarpFinding | None  # None if the views are too few
    bias: Bias
    notes: list[str]
    warnings: list[str]


def calibrate(captures: list[Capture], name: str, walk: Walk | None = None) -> Calibration:
    walk = walk or Walk()
    if not captures and not walk.can_fit:
        raise ValueError(f"too little data: there are no captures of a still scene, and {walk.advice()}")
    for capture in captures:
        check_metres(capture.name, capture.frames[0])
    warp = walk.fit() if walk.can_fit else None
    found = warp.warp if warp else None
    bias = fit_bias(captures, found)
    # A pause in a walk makes a capture too, but a model from so little would smooth worse than `auto`.
    noise = fit_noise(captures) if not warp or Coverage(captures).is_enough else None

    notes = list(warp.notes) if warp else [f"no warp was looked for, with {walk.advice()}"]
    notes += bias.notes
    notes += noise.notes if noise else ["the noise is left to auto, which estimates it from the frames"]
    warnings = [*(warp.warnings if warp else ()), *bias.refusals, *(noise.warnings if noise else ())]
    sensor = replace(noise.sensor if noise else Sensor.load(AUTO), name=name, scale=bias.scale or 1.0, warp=found)
    return Calibration(sensor, noise, warp, bias, notes, warnings)
