"""A sensor's noise and quantizer, from still captures.

The gaps between levels give the quantizer, of which only rho / theta can be fitted for the logarithmic kind. Steady
pixels are clustered by depth, and each cluster's sigma comes from the exact bin probabilities, with its true depth
integrated out. On a flat target, the scatter about the plane replaces that between frames. alpha, mu and kappa are each
freed only if that fits clearly better.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..common.arrays import Array
from ..estimation.levels import Levels, fit_levels
from ..sensor.model import Sensor
from ..sensor.quantizers import Quantizer
from .capture import Capture, unit_warning
from .clusters import Cluster, clusters_of, steady_pixels
from .correlation import autocorrelation, fit_correlation, lag_sums
from .curve import NARROW, Curve, fit_curve
from .ripple import plane_residuals

RANGE = (0.1, 20.0)  # widened to the data, never narrowed to it: the enhancer drops what lies outside
MAX_FIELDS = 4  # frames of a capture that the correlation is taken from
BELOW_A_STEP = 0.2  # a Kinect has a third to a half
UNEVEN, FLICKERING = 0.55, 0.08  # an ordinary room's surfaces scatter by 35 to 40%


@dataclass(frozen=True)
class Measurement:
    """What one capture shows."""

    clusters: list[Cluster]  # from differences between frames
    ripple: float | None  # on a flat target: all noise over that which changes between frames
    lag_sums: Array


@dataclass(frozen=True)
class NoiseFinding:
    sensor: Sensor
    curve: Curve
    levels: Levels
    clusters: list[Cluster]
    sigmas: Array  # of the clusters, ripple included
    errors: Array  # their relative standard errors
    autocorrelation: Array
    notes: list[str]
    warnings: list[str]


def fit_noise(captures: list[Capture]) -> NoiseFinding:
    # The quantizer, from the levels that occur.
    levels = fit_levels([(capture.frames, capture.unit) for capture in captures])
    # Sigma for each cluster of depths, with the fixed ripple where the target is flat.
    measured = [_measure(capture, levels.quantizer) for capture in captures]
    clusters = [cluster for each in measured for cluster in each.clusters]
    if not clusters:
        raise ValueError(
            "too little data: hardly a pixel is valid and steady in every frame; "
            "point the camera at a larger matt surface within its range, or record more frames"
        )
    # A camera's ripple is there in every scene, also in those that cannot show it.
    ripples = [each.ripple for each in measured if each.ripple]
    usual = float(np.median(ripples)) if ripples else 1.0
    sigmas = np.array([cluster.sigma * (each.ripple or usual) for each in measured for cluster in each.clusters])
    # The width of the blotches, which also says how many readings were independent.
    profile = autocorrelation(np.sum([each.lag_sums for each in measured], axis=0))
    correlation = fit_correlation(profile)
    depths, steps, readings = np.array([(cluster.depth, cluster.step, cluster.readings) for cluster in clusters]).T
    errors = np.sqrt((1 + 2 * np.pi * correlation**2) / (2 * readings)) * (1 + (steps / sigmas) ** 2 / 12) ** 0.5
    # The curve through the clusters.
    curve = fit_curve(depths, sigmas, errors, grows=levels.quantizer.kind != "uniform" or bool(levels.ambiguity))
    span = min(RANGE[0], round(depths.min() / 2, 3)), max(RANGE[1], round(2 * depths.max()))
    sensor = Sensor(
        "fitted",
        *span,
        replace(curve.noise, correlation=correlation, fixed_share=round(1 - usual**-2, 2)),
        levels.quantizer,
    )

    # Steps that are hidden by the images' unit do not matter at these depths, and time of flight never has wider ones.
    notes, warnings = list[str](), list[str]()
    (notes if levels.quantizer.kind == "uniform" else warnings).extend(filter(None, [levels.ambiguity]))
    warnings += _curve_warnings(curve, depths, np.average(sigmas < BELOW_A_STEP * steps, weights=readings), profile)
    for capture, each in zip(captures, measured, strict=True):
        notes.append(_note(capture, each))
        warnings += _capture_warnings(capture, each)
    return NoiseFinding(sensor, curve, levels, clusters, sigmas, errors, profile, notes, warnings)


def _measure(capture: Capture, quantizer: Quantizer) -> Measurement:
    steady = steady_pixels(capture, quantizer)
    clusters = clusters_of(capture, steady, quantizer)
    if not clusters:
        return Measurement([], None, lag_sums(np.empty((0, 1, 1))))
    mean = capture.frames.mean(axis=0)
    noise = np.interp(mean, [cluster.depth for cluster in clusters], [cluster.sigma for cluster in clusters])
    rounding = (quantizer.width(mean) ** 2 + capture.unit**2 * (quantizer.width(capture.unit) != capture.unit)) / 12
    spread = np.sqrt(noise**2 + rounding)
    residuals = plane_residuals(capture.frames[:MAX_FIELDS], steady, spread)
    if residuals is None:
        changes = np.diff(capture.frames[: MAX_FIELDS + 1], axis=0) / (np.sqrt(2) * spread)
        return Measurement(clusters, None, lag_sums(np.where(steady, changes, np.nan)))
    share = np.mean((noise / spread)[steady] ** 2)
    return Measurement(clusters, float(np.sqrt(1 + max(np.nanmean(residuals**2) - 1, 0) / share)), lag_sums(residuals))


def _note(capture: Capture, measured: Measurement) -> str:
    depths = [cluster.depth for cluster in measured.clusters]
    note = f"{capture.name}: {len(capture.frames)} frames" + (
        f", {min(depths):.2f} to {max(depths):.2f} m" if depths else ""
    )
    if measured.ripple:
        note += f", flat; its fixed ripple raises the noise {measured.ripple:.2f} times"
    return note


def _capture_warnings(capture: Capture, measured: Measurement) -> list[str]:
    if not measured.clusters:
        return [f"{capture.name} has too few steady pixels and was left out"]
    if warning := unit_warning(capture.name, capture.frames[0]):
        return [warning]
    missing = np.isnan(capture.frames)
    if (flicker := np.mean(missing[0] != missing[-1])) > FLICKERING:
        return [
            f"in {capture.name}, {flicker:.0%} of the pixels come and go: the camera may be moving, or the surface is "
            "hard to see. If it was held by hand, put it down and record again"
        ]
    return []


def _curve_warnings(curve: Curve, depths: Array, below_a_step: float, profile: Array) -> list[str]:
    warnings = []
    if depths.max() < NARROW * depths.min():
        warnings.append(
            f"the span of depths is narrow ({depths.min():.2f} to {depths.max():.2f} m), so the model is a simple "
            "one and holds only there; add captures at half and at twice that distance"
        )
    if below_a_step > 0.5:
        warnings.append(
            "the noise is far below one step for most pixels, so sigma is only roughly known; capture a slanted "
            "surface from farther away, set a finer depth unit if the camera has one, and turn its own filters off"
        )
    if curve.scatter > UNEVEN:
        warnings.append(
            f"the clusters scatter by {curve.scatter:.0%} about the curve, as surfaces differ in noise; "
            "capture the kind of surface that matters to you"
        )
    if profile.size < 4:
        warnings.append("the images are too small to show how noise correlates; use whole frames")
    return warnings
