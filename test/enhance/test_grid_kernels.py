"""The solver's kernels against NumPy, and against the PyTorch model that the weights were learned in."""

import hashlib
import json
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import blotches

from depth_enhance_ros.enhance.grid import network, rims
from depth_enhance_ros.enhance.grid.architecture import SCALES, blend_for, layers_of
from depth_enhance_ros.enhance.grid.graph import LARGEST
from depth_enhance_ros.enhance.grid.nodes import pitch_of
from depth_enhance_ros.enhance.grid.pixels import SUREST
from depth_enhance_ros.enhance.grid.pyramid import Pyramid
from depth_enhance_ros.enhance.workers import Workers
from depth_enhance_ros.estimation import local_noise
from depth_enhance_ros.simd.padded import LINE, aligned, layout_of, padded

LAYERS = [(level, name) for level in range(1, len(SCALES)) for name in layers_of(level)]


def solved(reading, spread, blend, gain=None):
    """Inverse depth and its sigma. The buffers have held another image before."""
    layout, (depth, sigma) = layout_of(reading.shape, 64), np.empty((2, *reading.shape), np.float32)
    pyramid, gains = Pyramid(layout), aligned(0) if gain is None else padded(gain, layout)
    for image in (np.ones_like(reading), reading):
        variance = padded(spread**2 * (image > 0), layout)
        pyramid.solve(padded(image, layout), variance, gains, blend, 1.0, depth, sigma, Workers(2))
    return 1 / depth, sigma / depth**2


@pytest.mark.parametrize(("level", "name"), LAYERS)
def test_a_layer_is_a_convolution(level, name, rng):
    layer, width, (matrices, steps) = layers_of(level)[name], 101, network.learned()
    step = steps[level][["down", "down_around", "pool", "up", "up_around", "edges"].index(name)]
    lines, known = rng.normal(size=(3, layer.inputs, width)), (rng.random(width) > 0.2) & (np.arange(width) // 32 != 1)
    rows = aligned(5, 64, pitch := pitch_of(width))
    rows[1:4, : layer.inputs, LINE : LINE + width], rows[0, 0, LINE : LINE + width] = lines, known
    places = [k * 64 * pitch + LINE for k in range(5)]
    network.convolve(
        matrices[0].copy(),
        step,
        rows.ravel(),
        tuple(places[1:4]),
        places[4],
        LINE if layer.hidden else -1,
        (width, pitch),
    )
    near = np.pad(lines, ((0, 0), (0, 0), (1, 1)))
    taps = [near[i, k, j : j + width] for k in range(layer.spatial) for i in range(3) for j in range(3)]
    with np.load(network.LEARNED) as arrays:
        expected = arrays[f"{level}.{name}"][0].T @ [np.ones(width), *taps, *lines[1, layer.spatial :]]
    expected = np.maximum(expected, 0) * known if layer.hidden else expected
    np.testing.assert_allclose(rows[4, : layer.outputs, LINE : LINE + width], expected, atol=2e-4)


@pytest.mark.parametrize("shape", [(1, 1), (5, 7), (33, 47), (64, 64), (65, 96), (100, 161)])
@pytest.mark.parametrize("noise", [(0, 0.1, True, 0.2), (6, 0.0, False, 0), (1.5, 0.8, True, 1)])
def test_the_kernels_give_what_the_pytorch_model_gives(shape, noise, rng, monkeypatch):
    if not os.environ.get("WITH_TORCH"):  # as .ci/run sets it where it has installed that
        pytest.importorskip("torch")
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    import torch

    from tools.learning.model import Solver

    (v, u), spread, gain = np.indices(shape), rng.uniform(0.008, 0.012, shape), rng.uniform(0.7, 3, shape)
    reading = 1 + 0.001 * v + 0.3 * (u > 20) + 0.05 * (v > u) + spread * blotches(rng, noise[0], (128, 192))[v, u]
    reading, spread, gain = np.float32([reading * (rng.random(shape) > 0.05), spread, gain])
    (model := Solver()).load(dict(np.load(network.LEARNED)))
    with torch.no_grad():
        images = (torch.tensor(each)[None, None] for each in (reading, 1 / spread, gain))
        change, log_error = model(*images, torch.tensor(blend := blend_for(*noise))[None])
    estimate, sigma = solved(reading, spread, blend, gain)
    np.testing.assert_array_equal(np.isfinite(estimate), known := reading > 0)
    off = np.abs(estimate - reading - change[0, 0].numpy())[known] / spread[known]
    assert np.quantile(off, 0.98) < 0.002  # rounding may tip an edge that is just at its reach
    off = np.abs(np.log2(sigma / spread) - log_error[0, 0].numpy().clip(SUREST, LARGEST))[known]
    assert np.quantile(off, 0.98) < 0.05  # the kernels' exp2 is that rough


@given(
    st.floats(-0.002, 0.002),
    st.floats(-0.002, 0.002),
    st.floats(0, 12),
    st.floats(0, 1),
    st.booleans(),
    st.floats(0, 1),
)
def test_a_plane_comes_through_at_any_slope(across, down, correlation, rounding, named, contrast):
    v, u = np.indices((128, 130) if named else (129, 129))
    plane = (1 + across * u + down * v).astype(np.float32)
    blend = blend_for(correlation, rounding, named, contrast)
    estimate, _ = solved(plane, np.full(plane.shape, 0.003, np.float32), blend)
    assert np.abs(estimate - plane).max() < 0.003 * 0.01


@pytest.mark.parametrize("path", [network.LEARNED, local_noise.LEARNED])
def test_the_weights_are_those_that_the_learning_command_recorded(path):
    record = json.loads(path.with_suffix(".json").read_text())
    assert hashlib.sha256(path.read_bytes()).hexdigest().startswith(record["sha256"])
    assert {"seed", "versions", "scenes", "flats"} <= record.keys()


@pytest.mark.parametrize("shape", [(1, 1), (7, 15), (12, 45)])
def test_rims_relax_to_the_weighted_mean_of_their_own_surface(shape, rng):
    depth = rng.choice([1, 1, 2, np.nan], shape) + rng.normal(0, 0.01, shape)
    sigma = rng.uniform(0.002, 0.02, shape) + 0 * depth
    expected = depth.copy()
    for _ in range(rims.STEPS):
        before = expected.copy()
        for (v, u), z in np.ndenumerate(before):
            near = np.s_[max(v - 1, 0) : v + 2, max(u - 1, 0) : u + 2]
            fit = 1 - (before[near] - z) ** 2 / (sigma[near] ** 2 + sigma[v, u] ** 2) / rims.SAME**2
            weights = np.maximum(fit, 0) ** 2 / sigma[near] ** 2
            expected[v, u] = z + np.nansum(weights * (before[near] - z)) / (np.nansum(weights) + 1e-9)
    rims.relax_rims(found := depth.astype("f4"), sigma.astype("f4"), layout_of(shape))
    np.testing.assert_allclose(found, expected, atol=1e-5)
