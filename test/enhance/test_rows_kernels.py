"""Each step of the paper against an independent oracle."""

import itertools

import numpy as np
import pytest
from samples import CAMERA
from scipy import optimize, special

from depth_enhance_ros.enhance.rows import graph, layers, mapping, objective
from depth_enhance_ros.enhance.rows.likelihood import bin_gradient
from depth_enhance_ros.evaluate.render import Plane, render

SIZE, FOCAL_BASELINE = 30, 9.0


def bin_cost(x, centre, width, sigma):
    near, far = ((-np.abs(x - centre) + sign * width / 2) / sigma for sign in (1, -1))
    return -(special.log_ndtr(near) + np.log1p(-np.exp(special.log_ndtr(far) - special.log_ndtr(near))))


def derivative(function, x, step=1e-7):
    return np.array([(function(x + d) - function(x - d)) / (2 * step) for d in step * np.eye(x.size)]).T


def dense(first, taps, rows):
    matrix = np.zeros((rows, first.size))
    for i, k in np.ndindex(taps.shape):
        matrix[first[i] + k, i] += taps[i, k]
    return matrix


@pytest.fixture(params=[0.004, 0.03], ids=["narrow bins", "wide bins"])
def problem(request, rng):
    """A row's terms, and its cost written out from the paper."""

    def terms(size):
        weights = rng.uniform(0, 5e4, (2, size))
        return objective.Terms(
            rng.normal(2, 0.01, size), np.full(size, request.param), rng.uniform(0.01, 0.02, size), weights
        )

    own, other = terms(SIZE), terms(SIZE + 2 * mapping.PAD)
    g, first, taps = mapping.interpolate(own.centre, other.centre, np.ones(SIZE), FOCAL_BASELINE, 2.0)
    jacobian = dense(first, taps, g.size)
    offset = np.where(g > 0, g, 2) - jacobian @ own.centre

    def view_cost(view, x):
        prior = sum(view.weights[s - 1, :-s] @ (x[s:] - x[:-s]) ** 2 for s in (1, 2)) / 2
        return bin_cost(x, *view[:3]).sum() + prior

    return (
        own,
        other,
        objective.Mapping(first, taps, offset),
    ), lambda x: view_cost(own, x) + view_cost(other, jacobian @ x + offset)


def gradient(parts, x):
    objective.gradient(*parts, x, np.empty((2, parts[2].offset.size)), out := np.empty(x.size))
    return out


@pytest.mark.parametrize("width", [0.1, 0.9, 1.5, 5])
@pytest.mark.parametrize("x", [-3, -0.4, 0.01, 1, 2.4, 12])
def test_the_bin_gradient_is_that_of_the_exact_probability(x, width):
    exact = derivative(lambda x: bin_cost(x[0], 0, width, 1), np.array([float(x)]), 1e-5)[0]
    assert bin_gradient(float(x), 0.0, float(width), 1.0) == pytest.approx(
        exact, rel=0.04 if abs(x) > 10 else 0.01, abs=1e-5
    )


def test_the_gradient_matches_finite_differences(problem, rng):
    parts, cost = problem
    x = rng.normal(2, 0.01, SIZE)
    assert gradient(parts, x) == pytest.approx(derivative(cost, x), rel=1e-3, abs=0.05)


def test_descent_finds_scipys_minimum(problem):
    parts, cost = problem
    best = optimize.minimize(lambda x: cost(x / 100), 100 * parts[0].centre, tol=1e-10).x / 100
    assert objective.descend(*parts, parts[0].centre, 1e-7, 5000) == pytest.approx(best, abs=2e-6)
    assert objective.descend(*parts, parts[0].centre, objective.TOLERANCE, objective.MAX_STEPS) == pytest.approx(
        best, abs=1e-3
    )


def test_the_gershgorin_discs_bound_the_true_eigenvalues(problem):
    parts, _ = problem
    hessian, discs = derivative(lambda x: gradient(parts, x), parts[0].centre), objective.gershgorin(*parts)
    assert np.linalg.eigvalsh(hessian).max() <= discs.max()
    assert 0.5 < np.linalg.eigvalsh(hessian / np.sqrt(np.outer(discs, discs))).max() <= 1


def test_interpolation_and_its_jacobian(rng):
    x, other = rng.normal(2, 0.05, SIZE), np.full(SIZE + 2 * mapping.PAD, 2.0)
    x[12] = 1.0  # in front of what the other view shows

    def interpolate(x):
        return mapping.interpolate(x, other, np.full(SIZE, 0.5), FOCAL_BASELINE, 3.0)

    landing = np.arange(SIZE) + 3 + mapping.PAD - FOCAL_BASELINE / x
    gaps = landing - np.arange(other.size)[:, None]
    weights = (
        np.exp(-((gaps / mapping.SIGMA_S) ** 2))
        * (np.abs(gaps) < mapping.REACH)
        * (x != 1)
        * (landing >= mapping.REACH)
    )
    g, first, taps = interpolate(x)
    assert g == pytest.approx(weights @ x / np.maximum(weights.sum(axis=1), 1e-30))
    assert dense(first, taps, other.size) == pytest.approx(derivative(lambda x: interpolate(x)[0], x), abs=1e-5)


def test_the_elbow_finds_three_walls(rng):
    depth = rng.normal(np.repeat([1, 2, 4], 400), 0.01).reshape(30, 40).astype(np.float32)
    found = layers.segment(depth)
    assert found.means == pytest.approx([1, 2, 4], abs=0.005)
    assert found.deviations == pytest.approx(0.01, rel=0.15)
    np.testing.assert_array_equal(found.of(depth).ravel(), np.repeat([0, 1, 2], 400))


def test_the_prefilter_is_a_bilateral_filter(rng):
    depth = rng.normal(2, 0.02, (15, 21)).astype(np.float32)
    depth[4, 5], depth[:, 15:] = np.nan, 3
    rows, columns, expected = *np.indices(depth.shape), np.empty_like(depth)
    for (v, u), z in np.ndenumerate(depth):
        near = np.maximum(abs(rows - v), abs(columns - u)) <= layers.RADIUS
        weights = near * np.exp(-((rows - v) ** 2 + (columns - u) ** 2) / 18 - (depth - z) ** 2 / (2 * 0.05**2))
        expected[v, u] = np.nansum(weights * depth) / np.nansum(weights) if z > 0 else np.nan
    np.testing.assert_allclose(layers.bilateral(depth, np.full_like(depth, 0.05)), expected, atol=2e-3)


def test_normals_and_edge_weights(rng):
    normal = np.array([0.36, -0.48, 0.8])
    depth = render([Plane((0, 0, 2), tuple(normal))], CAMERA, (20, 30), np.eye(4))
    features = graph.features_of(CAMERA, depth, np.full_like(depth, 0.01))
    assert np.abs(features[3:-3, 3:-3, :3] - normal).max() < 1e-3

    row, root = features[5] + rng.normal(0, 0.002, (30, 5)).astype(np.float32), rng.normal(0, 0.5, (6, 6))
    weights = graph.edge_weights(row, np.ones(30), np.full(30, 7, np.float32), root.T @ root)
    for span, i in itertools.product((1, 2), range(28)):
        change, noise = row[i + span] - row[i], min(row[i, 4], row[i + span, 4])
        f = [*change[:3] / graph.NORMAL_UNIT, change[3] / noise / graph.DEPTH_UNIT, span / graph.POSITION_UNIT, 0]
        assert weights[span - 1, i] == pytest.approx(7 * np.exp(-np.sum((root @ f) ** 2)), rel=1e-4)


def test_the_learned_metric_is_scipys_optimum(rng):
    differences = rng.normal(0, (0.1, 0.1, 0.1, 0.6, 0.2, 0.05), (300, 6))
    roughness = differences[:, 3] ** 2

    def cost(metric):
        return roughness @ np.exp(-np.einsum("ij,jk,ik->i", differences, metric, differences))

    def feasible(x):
        return (1 - graph.MOVABLE) * graph.START + graph.MOVABLE * 6 * x.reshape(6, 6) @ x.reshape(6, 6).T / (x @ x)

    metric = graph.learn_metric(differences, roughness)
    assert np.trace(metric) == pytest.approx(6)
    assert np.linalg.eigvalsh(metric).min() > 0
    assert cost(metric) == pytest.approx(
        optimize.minimize(lambda x: cost(feasible(x)), np.eye(6).ravel()).fun, rel=0.03
    )
    assert cost(metric) < 0.5 * cost(graph.START)
