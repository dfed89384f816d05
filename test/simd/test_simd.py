"""The vector type and the padded layout against NumPy."""

import os
import platform
import subprocess
import sys

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from depth_enhance_ros.enhance.fusion.corners import corners
from depth_enhance_ros.simd import vector
from depth_enhance_ros.simd.memory import gather_pairs, load, store
from depth_enhance_ros.simd.padded import layout_of, padded
from depth_enhance_ros.simd.vector import WIDTH, evens, exp2, log2, odds, zip_high, zip_low


@numba.njit
def apply(values, image, places, out):
    a, b = load(values, 0), load(values, WIDTH)
    left, right = gather_pairs(image, load(places, 0))
    for k, result in enumerate((log2(a), exp2(b), evens(a, b), odds(a, b), zip_low(a, b), zip_high(a, b), left, right)):
        store(out, k * WIDTH, result)


@given(st.integers(0, 1000))
def test_vector_functions(seed):
    rng, out = np.random.default_rng(seed), np.empty((8, WIDTH), "f4")
    values, image = (
        np.array([2 ** rng.uniform(-60, 60, WIDTH), rng.uniform(-60, 60, WIDTH)], "f4"),
        rng.random((9, 30), "f4"),
    )
    places = rng.uniform(0, image.size - 1.01, WIDTH).astype("f4")
    apply(values, image, places, out)
    np.testing.assert_allclose([out[0], np.log2(out[1])], [np.log2(values[0]), values[1]], atol=0.044)
    np.testing.assert_array_equal(out[2:4], values.reshape(-1, 2).T)
    np.testing.assert_array_equal(out[4:6].ravel(), values.T.ravel())
    np.testing.assert_array_equal(out[6:], [image.flat[places.astype(int) + k] for k in (0, 1)])


@numba.njit
def corners_of(image, variance, layout, u, v, wanted, out):
    four, near = corners(image, variance, layout, load(u, 0), load(v, 0), load(wanted, 0), 0)
    for k, result in enumerate((four[0], four[1], four[2], four[3], near)):
        store(out, k * WIDTH, result)


@given(st.integers(0, 1000), st.sampled_from([0, 0.3, 4, 30]))
def test_the_corners_are_those_of_each_place_however_the_lanes_scatter(seed, scatter):
    rng, out, layout = np.random.default_rng(seed), np.empty((5, WIDTH), "f4"), layout_of((9, 30))
    image, variance = rng.random((2, 9, 30), "f4") * (rng.random((9, 30)) < 0.8)
    u = np.clip(rng.uniform(-3, 20) + np.arange(WIDTH) + rng.normal(0, scatter, WIDTH), 0, 29).astype("f4")
    v = np.clip(rng.uniform(0, 8) + rng.normal(0, scatter, WIDTH), 0, 8).astype("f4")
    wanted = rng.random(WIDTH) < 0.8
    corners_of(padded(image, layout), padded(variance, layout), layout, u, v, wanted.astype("f4"), out)
    image, variance = np.pad(image, (0, 1)), np.pad(variance, (0, 1))
    for lane in np.flatnonzero(wanted):
        row, column, nearer = int(v[lane]), int(u[lane]), variance[int(v[lane]) + (v[lane] % 1 > 0.5)]
        around = image[row : row + 2, column : column + 2]
        assert list(out[:, lane]) == [*around.flat, nearer[column] or nearer[column + 1]]


def test_the_width_suits_the_processor():
    assert (16 if "+avx512f" in vector.cpu_features() else 8) == WIDTH


@pytest.mark.skipif(platform.machine() != "x86_64", reason="these are x86's features")
@pytest.mark.parametrize("chosen", [{"NUMBA_ENABLE_AVX": "0"}, {"NUMBA_CPU_NAME": "ivybridge"}], ids=str)
def test_no_instruction_is_asked_for_that_numba_was_told_to_leave_out(chosen):
    """LLVM would abort the process."""
    words = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", __file__, "-k", "corners or functions"]
    env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_CPU")} | chosen
    done = subprocess.run(words, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
