"""alpha, mu and kappa from the clusters' sigmas, by bounded least squares."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import t as student

from ..common.arrays import Array
from ..sensor.noise import Noise

NAMES = ("alpha", "mu", "kappa")
SCATTER = 0.02  # what clusters differ by however much data they have
LEAST_KAPPA = 1e-5
NARROW = 1.6  # the ratio of far to near below which the curve's shape is not known
TOO_NARROW = 1.15  # and below which not even its trend is
# Another free figure must cut the misfit to this share, by this much chi-square. Surfaces differ in noise, and a
# curve that followed that would go wild outside the captured depths.
WORTH, SIGNIFICANT = 0.6, 2.0
CLOSE_FIT, LOOSE_FIT, WIDE = 0.08, 0.2, 3.0  # and it must fit closely, or loosely over a span this wide


@dataclass(frozen=True)
class Curve:
    noise: Noise
    intervals: dict[str, tuple[float, float]]  # 95%, of the figures that were fitted
    scatter: float  # of the clusters about the curve, as a share


def fit_curve(depths: Array, sigmas: Array, errors: Array, grows: bool) -> Curve:
    """`errors` are relative. `grows` says whether to assume that noise grows with depth, where the data cannot."""
    errors, span = np.hypot(errors, SCATTER), depths.max() / depths.min()
    models: list[tuple[str, ...]] = [("alpha",), ("kappa",)] if grows else [("kappa",), ("alpha",)]
    models = [*models, ("alpha", "kappa"), NAMES] if span >= TOO_NARROW else models[:1]
    best, least = _fit(models[0], depths, sigmas, errors)
    for free in models[1:]:
        if depths.size > len(free):
            curve, cost = _fit(free, depths, sigmas, errors)
            credible = curve.scatter < max(LOOSE_FIT if span >= WIDE else CLOSE_FIT, 1.3 * np.median(errors))
            # Time-of-flight clusters scatter widely with their surfaces' light, and fit no curve closely.
            trend = span >= WIDE and "mu" not in free and cost < least - 10 * SIGNIFICANT
            if trend or (credible and cost < min(WORTH * least, least - SIGNIFICANT)):
                best, least = curve, cost
    return best


def _fit(free: tuple[str, ...], depths: Array, sigmas: Array, errors: Array) -> tuple[Curve, float]:
    starts = {"alpha": float(np.median(sigmas / depths**2)), "mu": 0.0, "kappa": max(sigmas.min() / 2, 2 * LEAST_KAPPA)}
    bounds = {"alpha": (0, np.inf), "mu": (-0.9 * depths.max(), depths.max()), "kappa": (LEAST_KAPPA, np.inf)}

    def noise(x: Array) -> Noise:
        return Noise(**({"alpha": 0.0, "mu": 0.0, "kappa": LEAST_KAPPA} | dict(zip(free, x.tolist(), strict=True))))

    def residuals(x: Array) -> Array:
        return np.log(noise(x).sigma(depths) / sigmas) / errors

    start, (low, high) = np.array([starts[name] for name in free]), np.transpose([bounds[name] for name in free])
    scale = np.where(start > 0, start, 1.0)
    fit = least_squares(residuals, start, bounds=(low, high), x_scale=scale, loss="soft_l1", f_scale=2.0)
    spare = depths.size - len(free)
    variance = np.diag(np.linalg.pinv((fit.jac * scale).T @ (fit.jac * scale), rcond=1e-12)) * scale**2
    misfit = max(2 * fit.cost / spare, 1.0) if spare else 1.0
    reach = (student.ppf(0.975, spare) if spare else 1.96) * np.sqrt(variance * misfit)
    ends = zip(np.maximum(fit.x - reach, low).tolist(), np.minimum(fit.x + reach, high).tolist(), strict=True)
    scatter = float(np.sqrt(np.sum(fit.fun**2) / np.sum(errors**-2.0)))
    return Curve(noise(fit.x), dict(zip(free, ends, strict=True)), scatter), float(2 * fit.cost)
