"""The solver's kernels against NumPy, and against the PyTorch model that the weights were learned in."""

import hashlib
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import blotches, channels, learning_module

from depth_enhance_ros import Camera, Sensor
from depth_enhance_ros.enhance.grid import solver
from depth_enhance_ros.enhance.grid.architecture import NARROW, WIDE, blend_for
from depth_enhance_ros.enhance.grid.graph import LARGEST
from depth_enhance_ros.enhance.grid.network import Network, Step, hidden_layer, linear_layer
from depth_enhance_ros.enhance.grid.nodes import READING, new_nodes
from depth_enhance_ros.enhance.grid.output import DOUBTED, SUREST, USUAL
from depth_enhance_ros.enhance.view import View
from depth_enhance_ros.enhance.workers import Workers
from depth_enhance_ros.estimation import local_noise
from depth_enhance_ros.estimation.estimator import FrameNoise
from depth_enhance_ros.sensor.noise import Noise
from depth_enhance_ros.sensor.quantizers import DisparityQuantizer
from depth_enhance_ros.simd.padded import padded

LAYERS = [(each, name) for each in (NARROW, WIDE) for name in each.layers()]
FOCAL = 400


def view_of(reading, noise, step=1e-9, named=True, gain=None):
    sensor = Sensor("", 0.01, 100, noise, DisparityQuantizer(step))
    with np.errstate(divide="ignore"):
        depth = np.where(reading > 0, 1 / reading, np.nan).astype(np.float32)
    view = View(0, depth, Camera(FOCAL, FOCAL, 0, 0), sensor, 0.0, noise=FrameNoise(named=named))
    view.inverse.load(depth)
    if gain is None:
        return view
    return View(**vars(view) | {"gain": padded(gain - 1, view.inverse.layout) + 1})


def solved(view, remove_flying=False):
    """The buffers have held another image before."""
    grid = solver.GridSolver(1, temporal=False)
    grid.solve([view_of(np.ones(view.depth.shape), view.sensor.noise)], 1.0, False, Workers(1))
    return grid.solve([view], 1.0, remove_flying, Workers(1))[0]


@pytest.mark.parametrize(("architecture", "name"), LAYERS, ids=lambda each: getattr(each, "name", each))
def test_a_layer_is_a_convolution(architecture, name, rng):
    layer, width = architecture.layers()[name], 101
    network = Network(architecture.weights_path, architecture.layers())
    weights, step = network.blended((1, 0, 0, 0, 0, 0, 0)), Step(*network.steps[name])
    lines = rng.normal(size=(3, layer.inputs, width))
    known = (rng.random(width) > 0.2) & (np.arange(width) // 32 != 1)
    source, target, nodes = (new_nodes(3, width, 64) for _ in range(3))
    channels(source, 0, layer.inputs)[:] = lines
    channels(nodes, READING, 1)[1, 0] = known
    if layer.hidden:
        hidden_layer(weights, step, 1, source, 0, target, 0, nodes)
    else:
        linear_layer(weights, step, 1, source, 0, target, 0)

    near = np.pad(lines, ((0, 0), (0, 0), (1, 1)))
    taps = [near[i, k, j : j + width] for k in range(layer.spatial) for i in range(3) for j in range(3)]
    with np.load(architecture.weights_path) as arrays:
        expected = arrays[name][0].T @ [np.ones(width), *taps, *lines[1, layer.spatial :]]
    expected = np.maximum(expected, 0) * known if layer.hidden else expected
    np.testing.assert_allclose(channels(target, 0, layer.outputs)[1], expected, atol=2e-4)


@pytest.mark.parametrize("shape", [(1, 1), (5, 7), (33, 47), (64, 64), (65, 96), (100, 161), (102, 130)])
@pytest.mark.parametrize(("correlation", "step", "named"), [(0, 0.01, True), (6, 1e-9, False), (2, 0.03, True)])
def test_the_kernels_give_what_the_pytorch_model_gives(shape, correlation, step, named, rng):
    model = learning_module("model")
    import torch

    (v, u), gain = np.indices(shape), rng.uniform(0.7, 2, shape)
    truth = 1 + 0.001 * v + 0.3 * np.clip((u - 20) / 6, 0, 1) + 0.05 * (v > u)
    reading = (truth + 0.004 * gain * blotches(rng, correlation, (128, 192))[v, u]) * (rng.random(shape) > 0.05)
    view = view_of(reading, Noise(0.004, 0, 1e-9, correlation), step, named, gain)
    spread = np.hypot(0.004 * gain, step / 12**0.5)

    architecture = WIDE if correlation else NARROW
    network = model.Solver(architecture)
    network.layers.load(dict(np.load(architecture.weights_path)))
    images = (torch.tensor(each, dtype=torch.float32)[None, None] for each in (reading, spread, reading, spread, gain))
    blend = torch.tensor([blend_for(correlation, view.rounding, named, view.contrast)], dtype=torch.float32)
    inputs = model.Inputs(*images, torch.full((1, 1, 1, 1), float(FOCAL)), blend)
    change, log_error, log_odds = outputs = np.empty((3, *shape))
    spacing = 2 if architecture.halved else 1
    for top, left in np.ndindex(min(spacing, shape[0]), min(spacing, shape[1])):
        outputs[:, top::spacing, left::spacing] = torch.cat(network(inputs, (top, left)))[:, 0].detach()

    estimate, known = solved(view), reading > 0
    np.testing.assert_array_equal(np.isfinite(estimate.depth), known)
    off = np.abs(1 / estimate.depth - reading - change) / spread
    assert np.quantile(off[known], 0.98) < 0.002  # rounding may tip an edge that is just at its reach
    error = np.maximum(2 ** log_error.clip(SUREST, LARGEST), (np.abs(change) / spread - USUAL) * DOUBTED)
    off = np.abs(np.log2(estimate.sigma() / estimate.depth**2 / spread / error))
    assert np.quantile(off[known], 0.98) < 0.05  # the kernels' exp2 is that rough

    cleaned = solved(view, remove_flying=True)
    dropped = np.isnan(cleaned.depth) & known
    assert cleaned.phantoms == dropped.sum()
    assert np.mean(dropped != (known & (1 / (1 + 2**-log_odds) > solver.PHANTOM_CHANCE))) < 0.002


@given(st.floats(-0.002, 0.002), st.floats(-0.002, 0.002), st.floats(0, 12), st.floats(1e-9, 0.02), st.booleans())
def test_a_plane_comes_through_at_any_slope(across, down, correlation, step, named):
    v, u = np.indices((128, 130) if named else (129, 129))
    plane = 1 + across * u + down * v
    estimate = solved(view_of(plane, Noise(0.003, 0, 1e-9, correlation), step, named), remove_flying=True)
    assert np.abs(1 / estimate.depth - plane).max() < 0.003 * 0.01


@pytest.mark.parametrize(
    "path", [NARROW.weights_path, WIDE.weights_path, local_noise.LEARNED], ids=lambda path: path.stem
)
def test_the_weights_are_those_that_the_learning_command_recorded(path):
    record = json.loads(path.with_suffix(".json").read_text())
    assert hashlib.sha256(path.read_bytes()).hexdigest().startswith(record["sha256"])
    assert {"seed", "versions", "scenes", "frames"} <= record.keys()
