"""Filling holes."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from samples import CAMERA, room
from scipy.ndimage import binary_dilation, binary_opening

from depth_enhance_ros import Enhancer, Rig
from depth_enhance_ros.enhance.fill import Filler, _walk
from depth_enhance_ros.enhance.holes import BLOCKED, HOLE, MARGIN, unmark_wide_holes
from depth_enhance_ros.enhance.view import Estimate, Given, View
from depth_enhance_ros.evaluate.render import Plane, render
from depth_enhance_ros.evaluate.scenes import STEREO
from depth_enhance_ros.sensor.simulate import corrupt
from depth_enhance_ros.simd.memory import store
from depth_enhance_ros.simd.padded import layout_of, padded, pixels
from depth_enhance_ros.simd.vector import WIDTH, splat

SHAPE, SINGLE = (240, 320), Rig.single(CAMERA)
V, U = np.indices(SHAPE)


def filled(depth, hole, width=32):
    depth = np.where(hole, np.nan, depth).astype(np.float32)
    view = View(0, depth, CAMERA, STEREO, 0.0, given=Given(depth.copy()))
    return Filler(SHAPE).fill(view, Estimate(depth, None), width).depth


@pytest.mark.parametrize("normal", [(0, 0, 1), (0.5, -0.3, 1), (0, 1, 0.15)])
def test_planes_are_filled_exactly_however_steep(normal):
    truth = render([Plane((0, 0.3, 1.5), normal)], CAMERA, SHAPE, np.eye(4))
    result = filled(truth, np.hypot(U - 150, V - 150) < 14)
    np.testing.assert_allclose(result[120:], truth[120:], rtol=1e-4)


@pytest.mark.parametrize("angle", [0, 20, 45, 90, 110])
@pytest.mark.parametrize("far", [1.1, 3.0])
def test_near_and_far_are_never_bridged(angle, far):
    across = (U - 160) * np.cos(np.radians(angle)) + (V - 120) * np.sin(np.radians(angle))
    truth, disc = np.where(across < 0, 1.0, far), np.hypot(U - 160, V - 120) < 12
    result = filled(truth, disc)
    assert np.nanmax(np.abs(result - truth)) < 1e-4
    assert np.isfinite(result[disc]).mean() > 0.3
    # In a shadow along the edge, nothing tells where the edge is.
    assert np.isnan(filled(truth, np.abs(across) < 5)[np.abs(across) < 3.5]).all()


@pytest.mark.parametrize(
    "size", [np.hypot(U - 99.5, V - 99.5), np.maximum(abs(U - 99.5), abs(V - 99.5)), abs(U - 99.5)]
)
def test_holes_up_to_the_width_are_filled_and_wider_ones_are_left_whole(size):
    assert np.isfinite(filled(np.full(SHAPE, 2.0), size < 10, 20)).all()
    for half in (12, 40):
        assert np.isnan(filled(np.full(SHAPE, 2.0), size < half, 20)[size < half][400:-400]).all()
        assert np.isnan(filled(np.full(SHAPE, 2.0), size < half, 20)[size < half]).mean() > 0.95


@pytest.mark.parametrize("method", ["grid", "rows"])
def test_infinities_and_readings_out_of_range_are_no_holes(method):
    depth = np.full((40, 100), 2.0)
    for k, value in enumerate((np.inf, -np.inf, 25, 0.05, 0, np.nan, -1)):
        depth[18:22, 10 + 12 * k : 14 + 12 * k] = value
    result = Enhancer(STEREO, SINGLE, method, fill=8).enhance(depth).left
    assert np.isfinite(result[20, 12:90:12]).tolist() == [False] * 4 + [True] * 3


def test_a_scene_is_mostly_filled_seldom_wrongly_and_sigma_says_so(rng):
    truth = room().truth[0]
    cut = binary_dilation(rng.random(SHAPE) < 0.002, iterations=5)
    raw = np.where(cut, np.nan, corrupt(STEREO, truth, rng))
    plain, result = (Enhancer(STEREO, SINGLE, fill=width).enhance(raw) for width in (0, 32))
    np.testing.assert_array_equal(result.left[~cut], plain.left[~cut])
    np.testing.assert_array_equal(result.left_sigma[~cut], plain.left_sigma[~cut])
    new = cut & np.isfinite(result.left)
    error = np.abs(result.left - truth)[new]
    assert new.sum() > 0.85 * cut.sum()
    assert np.mean(error > 0.05 * truth[new]) < 0.015
    assert np.mean(error < 2 * result.left_sigma[new]) > 0.95
    assert (result.left_sigma >= 0.999 * STEREO.spread(result.left))[new].all()


@given(
    depth=arrays(
        "f4",
        array_shapes(min_dims=2, max_dims=2, max_side=20),
        elements=st.sampled_from([np.nan, 0, np.inf, 1, 1.015625, 3]),
    ),
    width=st.sampled_from([1, 2, 7, 10**12]),
)
def test_filled_pixels_lie_among_the_readings_and_have_a_sigma(depth, width):
    result = Enhancer(STEREO, SINGLE, fill=width).enhance(depth)
    known = np.isfinite(result.left)
    assert not (known & np.isinf(depth)).any()
    assert (np.minimum(abs(result.left - 1), abs(result.left - 3))[known] < 0.2).all()
    np.testing.assert_array_equal(result.left_sigma > 0, known)


@numba.njit
def walk(inverse, at, offset, out):
    rim = _walk(inverse, at, offset, splat(1.0), 20)
    store(out, 0, rim.steps)
    store(out, WIDTH, rim.value)


@pytest.mark.parametrize("offset", [1, -1, 99, 100, -101])
def test_steps_to_the_rim_match_a_walk(offset, rng):
    image = rng.choice([HOLE, HOLE, HOLE, 1], (15, 18)) * rng.uniform(1, 2, (15, 18))
    inverse = np.pad(image, 41, constant_values=BLOCKED).astype("f4").ravel()
    for start in range(4141, 5600, 100):
        walk(inverse, start, offset, found := np.empty((2, WIDTH), "f4"))
        places = start + np.arange(WIDTH)
        steps = np.array([1 + np.argmax(inverse[at + offset :: offset] != HOLE) for at in places])
        np.testing.assert_array_equal(found, [steps, inverse[places + steps * offset]])


@pytest.mark.parametrize(("width", "corner"), [(2, 0), (8, 2), (13, 4)])
def test_wide_holes_are_those_in_which_an_octagon_fits(width, corner, rng):
    holes = binary_dilation(rng.random((70, 131)) < 0.004 * 8 / width, iterations=2 * width // 3 + 1)
    v, u = np.abs(np.indices((width + 1,) * 2) - width / 2)
    wide = binary_dilation(binary_opening(holes, u + v <= width - corner), np.ones((2 * MARGIN + 1,) * 2))
    layout = layout_of(holes.shape, 23)
    flags = padded(holes * 1.0, layout) > 0
    unmark_wide_holes(flags, layout, width)
    assert wide.any()
    np.testing.assert_array_equal(pixels(flags, layout), holes & ~wide)


@pytest.mark.parametrize("width", [-1, 2.5, True, "8"])
def test_a_bad_width_is_named(width):
    with pytest.raises(ValueError, match="fill"):
        Enhancer(STEREO, SINGLE, fill=width)
