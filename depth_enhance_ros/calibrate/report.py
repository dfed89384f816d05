"""A calibration as text and as a picture."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..enhance.refine.warp.cells import CELLS
from ..enhance.refine.warp.equations import LEAST_VIEWS
from .clusters import apart_probability
from .correlation import blurred
from .fit import Calibration
from .noise import NoiseFinding
from .walk import WarpFinding, flatness_of


def summary(calibration: Calibration) -> str:
    noise = _noise_lines(calibration.noise) if calibration.noise else []
    return "\n".join([*calibration.notes, *noise, *(f"warning: {warning}" for warning in calibration.warnings)])


def picture_of(calibration: Calibration) -> bytes:
    from matplotlib.figure import Figure

    count = (1 if calibration.warp else 0) + (2 if calibration.noise else 0)
    figure = Figure(figsize=(14, 4 * count), constrained_layout=True)
    rows = figure.subplots(count, 3, squeeze=False)
    figure.suptitle(f"{calibration.sensor.name}: {len(calibration.warnings)} warning(s), listed in the sensor file")
    if calibration.warp:
        _draw_warp(calibration.warp, figure, rows[0])
    if calibration.noise:
        _draw_differences(calibration.noise, rows[-2])
        _draw_model(calibration.noise, rows[-1])
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    return buffer.getvalue()


def _noise_lines(finding: NoiseFinding) -> list[str]:
    sensor, depths, lines = finding.sensor, [cluster.depth for cluster in finding.clusters], []
    for z in np.unique(np.round([min(depths), np.median(depths), max(depths)], 2)):
        sigma, step = 1000 * sensor.noise.sigma(z), 1000 * sensor.quantizer.width(z)
        lines.append(f"at {z:.2f} m: sigma {sigma:.2f} mm, step {step:.2f} mm")
    for name, (low, high) in finding.curve.intervals.items():
        lines.append(f"{name} {getattr(sensor.noise, name):.4g}, 95% confidence interval {low:.4g} to {high:.4g}")
    return [*lines, f"correlation {sensor.noise.correlation:g} px, quantizer {sensor.quantizer.kind}"]


def _draw_warp(finding: WarpFinding, figure: Any, row: Sequence[Any]) -> None:
    """Each image is how much too far the camera reads at 1 m, in millimetres."""
    is_covered = finding.counts >= LEAST_VIEWS
    warp = 1e3 * finding.warp.offsets(CELLS) if finding.warp else np.zeros(CELLS)
    images = {f"The warp; {is_covered.mean():.0%} of the image is covered" if finding.warp else "No warp": warp}
    for when, residuals in (("before", finding.before), ("after", finding.after)):
        images[f"Other frames' planes {when}: {flatness_of(residuals):.2f} mm RMS"] = -1e3 * residuals
    reach = max(float(np.abs(warp).max()), 2 * flatness_of(finding.before), 0.1)
    for axes, (title, image) in zip(row, images.items(), strict=True):
        shown = axes.imshow(image, cmap="RdBu_r", vmin=-reach, vmax=reach, aspect="auto")
        axes.set(title=title, xticks=[], yticks=[], facecolor="0.7")
    row[0].contourf(is_covered, levels=(-0.5, 0.5), colors="none", hatches=["//"])
    row[0].set(xlabel="hatched: too few views show a plane")
    row[1].set(xlabel="mean distance from flat")
    row[2].set(xlabel="each with a warp that was fitted without it")
    figure.colorbar(shown, ax=list(row), label="reads too far at 1 m (mm); 4 times that at 2 m")


def _draw_differences(finding: NoiseFinding, row: Sequence[Any]) -> None:
    largest = max(cluster.readings for cluster in finding.clusters)
    shown = sorted((each for each in finding.clusters if each.readings > largest / 20), key=lambda each: each.depth)
    for axes, cluster in zip(row, (shown[0], shown[len(shown) // 2], shown[-1]), strict=True):
        counts = np.pad(cluster.apart, (0, 1))
        levels = np.arange(1 - counts.size, counts.size)
        shares = counts[np.abs(levels)] / np.where(levels, 2, 1) / counts.sum()
        millimetres = 1000 * cluster.step * levels
        axes.fill_between(millimetres, shares, step="mid", alpha=0.5, label="measured")
        axes.plot(
            millimetres, apart_probability(levels, cluster.sigma / cluster.step), ".-", color="C1", label="modelled"
        )
        axes.set(title=f"At {cluster.depth:.2f} m", xlabel="difference between two readings (mm)", ylabel="share")
        axes.legend()


def _draw_model(finding: NoiseFinding, row: Sequence[Any]) -> None:
    sensor, (noise, steps, blotches) = finding.sensor, row
    depths, sigmas = np.array([cluster.depth for cluster in finding.clusters]), 1000 * finding.sigmas
    z = np.linspace(0.8 * depths.min(), 1.1 * depths.max(), 200)
    noise.errorbar(depths, sigmas, 2 * sigmas * finding.errors, fmt=".", label="clusters")
    noise.plot(z, 1000 * sensor.noise.sigma(z), label="fitted")
    noise.set(title="Noise", xlabel="depth (m)", ylabel="sigma (mm)", ylim=(0, None))

    inside = finding.levels.depths < z[-1]
    steps.plot(finding.levels.depths[inside], 1000 * finding.levels.steps[inside], ".", label="measured")
    steps.plot(z, 1000 * sensor.quantizer.width(z), label=sensor.quantizer.kind)
    steps.set(title="Quantizer", xlabel="depth (m)", ylabel="step (mm)", ylim=(0, None))

    lags = np.arange(finding.autocorrelation.size)
    blotches.plot(lags, finding.autocorrelation, ".", label="measured")
    blotches.plot(lags, blurred(sensor.noise.correlation, lags), label=f"{sensor.noise.correlation:g} px")
    blotches.set(title="Correlation", xlabel="pixels apart")
    for axes in row:
        axes.legend()
