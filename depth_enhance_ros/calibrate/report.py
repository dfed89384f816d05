"""A calibration as text and as a picture."""

import io

import numpy as np

from .clusters import apart_probability
from .correlation import blurred
from .fit import Calibration


def summary(calibration: Calibration) -> str:
    sensor, depths = calibration.sensor, [cluster.depth for cluster in calibration.clusters]
    lines = [*calibration.notes]
    for z in np.unique(np.round([min(depths), np.median(depths), max(depths)], 2)):
        sigma, step = 1000 * sensor.noise.sigma(z), 1000 * sensor.quantizer.width(z)
        lines.append(f"at {z:.2f} m: sigma {sigma:.2f} mm, step {step:.2f} mm")
    for name, (low, high) in calibration.curve.intervals.items():
        lines.append(f"{name} {getattr(sensor.noise, name):.4g}, 95% confidence interval {low:.4g} to {high:.4g}")
    lines.append(f"correlation {sensor.noise.correlation:g} px, quantizer {sensor.quantizer.kind}")
    return "\n".join(lines + [f"warning: {warning}" for warning in calibration.warnings])


def picture_of(calibration: Calibration) -> bytes:
    from matplotlib.figure import Figure

    sensor, clusters = calibration.sensor, calibration.clusters
    figure = Figure(figsize=(14, 8), constrained_layout=True)
    top, (noise, steps, blotches) = figure.subplots(2, 3)
    figure.suptitle(f"{sensor.name}: {len(calibration.warnings)} warning(s), listed in the sensor file")

    largest = max(cluster.readings for cluster in clusters)
    shown = sorted((each for each in clusters if each.readings > largest / 20), key=lambda each: each.depth)
    for axes, cluster in zip(top, (shown[0], shown[len(shown) // 2], shown[-1]), strict=True):
        counts = np.pad(cluster.apart, (0, 1))
        levels = np.arange(1 - counts.size, counts.size)
        shares = counts[np.abs(levels)] / np.where(levels, 2, 1) / counts.sum()
        millimetres = 1000 * cluster.step * levels
        axes.fill_between(millimetres, shares, step="mid", alpha=0.5, label="measured")
        axes.plot(
            millimetres, apart_probability(levels, cluster.sigma / cluster.step), ".-", color="C1", label="modelled"
        )
        axes.set(title=f"At {cluster.depth:.2f} m", xlabel="difference between two readings (mm)", ylabel="share")

    depths, sigmas = np.array([cluster.depth for cluster in clusters]), 1000 * calibration.sigmas
    z = np.linspace(0.8 * depths.min(), 1.1 * depths.max(), 200)
    noise.errorbar(depths, sigmas, 2 * sigmas * calibration.errors, fmt=".", label="clusters")
    noise.plot(z, 1000 * sensor.noise.sigma(z), label="fitted")
    noise.set(title="Noise", xlabel="depth (m)", ylabel="sigma (mm)", ylim=(0, None))

    inside = calibration.levels.depths < z[-1]
    steps.plot(calibration.levels.depths[inside], 1000 * calibration.levels.steps[inside], ".", label="measured")
    steps.plot(z, 1000 * sensor.quantizer.width(z), label=sensor.quantizer.kind)
    steps.set(title="Quantizer", xlabel="depth (m)", ylabel="step (mm)", ylim=(0, None))

    lags = np.arange(calibration.autocorrelation.size)
    blotches.plot(lags, calibration.autocorrelation, ".", label="measured")
    blotches.plot(lags, blurred(sensor.noise.correlation, lags), label=f"{sensor.noise.correlation:g} px")
    blotches.set(title="Correlation", xlabel="pixels apart")
    for axes in (*top, noise, steps, blotches):
        axes.legend()
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    return buffer.getvalue()
