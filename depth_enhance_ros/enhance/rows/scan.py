"""The walk down one view: each row is solved in turn, under the metric that the rows above it teach."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Depth
from ...common.jit import kernel
from ..view import View
from .graph import SPANS, START, edge_weights, features_of, learn_metric, sample_edges
from .layers import segment
from .mapping import TAPS, interpolate
from .objective import MAX_STEPS, NO_READING, TOLERANCE, Mapping, Terms, descend

K = 30  # enhanced rows that the metric is learned from
RELEARN = 30  # rows between one learning and the next
# The prior's weight is g1 * variance + g2 (metres), and at least LEAST_PRIOR / variance so that quiet sensors gain too.
G1, G2, LEAST_PRIOR = 1e4, 5e3, 12.0
OCCLUDED = 2.0  # pre-filtered views this many noise sigmas apart show different surfaces
# With less noise than this share of a bin, the likelihood is a box, on whose walls descent stalls.
LEAST_SIGMA = 0.2


class Evidence(NamedTuple):
    """Images of one view, 0 where it is missing."""

    centre: Array
    width: Array
    sigma: Array
    prior: Array
    guide: Array
    features: Array


def evidence_of(view: View, guide: Depth, variance: Array | float, strength: float, pad: int = 0) -> Evidence:
    """The second segmentation, and what follows from it. `variance` is each reading's, where a lone one has 1."""
    layers = segment(guide)
    label, valid = layers.of(guide), np.isfinite(view.depth) & np.isfinite(guide)
    noise = strength * view.sensor.spread(layers.means, view.unit)
    prior = np.maximum(G1 * noise**2 + G2, LEAST_PRIOR / noise**2)
    width = strength * np.hypot(view.sensor.quantizer.width(view.depth), view.unit)
    sigma = (strength * view.sensor.noise.sigma(layers.means)).astype(np.float32)[label] * np.sqrt(variance)
    sigma = np.maximum(sigma, np.maximum(LEAST_SIGMA * width, 1e-9))

    def image(values: Array) -> Array:
        return np.pad(np.where(valid, values, np.float32(0)).astype(np.float32), ((0, 0), (pad, pad)))

    features = features_of(view.camera, guide, np.maximum(noise, 1e-9).astype(np.float32)[label])
    images = image(view.depth), image(width), image(sigma), image(prior.astype(np.float32)[label]), image(guide)
    return Evidence(*images, np.pad(features, ((0, 0), (pad, pad), (0, 0))))


def scan(own: Evidence, other: Evidence | None, focal_baseline: float, shift: float) -> tuple[Depth, Array]:
    """The enhanced view, and how many readings each pixel drew on. `other` is padded by PAD."""
    if other is None:
        other = Evidence(*(np.ascontiguousarray(image[:, :0]) for image in own))
    enhanced, support, metric = np.zeros_like(own.guide), np.ones_like(own.guide), START
    arrays = np.stack(own[:-1]), own.features, np.stack(other[:-1]), other.features
    for top in range(0, len(enhanced), RELEARN):
        if top >= K:
            metric = learn_metric(*sample_edges(own.features[top - K : top], enhanced[top - K : top]))
        bottom = min(top + RELEARN, len(enhanced))
        _solve_rows(*arrays, focal_baseline, shift, metric, top, bottom, enhanced, support)
    return np.where(own.guide > 0, enhanced, np.float32(np.nan)), support


@kernel
def _solve_rows(
    my_images: Array,
    my_features: Array,
    their_images: Array,
    their_features: Array,
    focal_baseline: float,
    shift: float,
    metric: Array,
    top: int,
    bottom: int,
    enhanced: Array,
    support: Array,
) -> None:
    own, other = _unstacked(my_images, my_features), _unstacked(their_images, their_features)
    for row in range(top, bottom):
        guide = own.guide[row].astype(np.float64)
        tolerance = np.empty(guide.size)
        for i in range(guide.size):
            tolerance[i] = OCCLUDED * own.features[row, i, 4]
        offset, first, taps = interpolate(guide, other.guide[row], tolerance, focal_baseline, shift)
        mine, theirs = _terms(own, row, guide, metric), _terms(other, row, offset, metric)
        for i in range(guide.size if offset.size else 0):
            for k in range(TAPS):
                offset[first[i] + k] -= taps[i, k] * guide[i]
        x = descend(mine, theirs, Mapping(first, taps, offset), guide, TOLERANCE, MAX_STEPS)
        _support(mine, taps, support[row])
        for i in range(guide.size):
            enhanced[row, i] = max(x[i], guide[i] / 2)


@kernel
def _unstacked(images: Array, features: Array) -> Evidence:
    return Evidence(images[0], images[1], images[2], images[3], images[4], features)


@kernel
def _terms(view: Evidence, row: int, present: Array, metric: Array) -> Terms:
    sigma = view.sigma[row].copy()
    for i in range(sigma.size):
        if present[i] <= 0:
            sigma[i] = NO_READING
    weights = edge_weights(view.features[row], present, view.prior[row], metric)
    return Terms(view.centre[row], view.width[row], sigma, weights)


@kernel
def _support(terms: Terms, taps: Array, out: Array) -> None:
    """Posterior precision over that of one reading, were the row a plain chain."""
    size = out.size
    for i in range(size):
        out[i] = 0.0
    for backwards in range(2):
        carried = 0.0
        for n in range(size):
            i = size - 1 - n if backwards else n
            edge = max(i - 1, 0) if backwards else i
            reading = (1 + min(taps[i, 0] + taps[i, TAPS - 1], 1.0)) / terms.sigma[i] ** 2
            out[i] += (carried + reading / 2) * terms.sigma[i] ** 2
            stiffness = 0.0
            for s in range(SPANS):
                stiffness += (s + 1) ** 2 * terms.weights[s, edge]
            carried = (carried + reading) * stiffness / (carried + reading + stiffness)
