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

from depth_enhance_ros.simd import vector
from depth_enhance_ros.simd.memory import gather_pairs, load, load_flags, store
from depth_enhance_ros.simd.vector import WIDTH, evens, exp2, log2, odds, quadrupled, repeated, repeated_next


@numba.njit
def apply(values, flags, out):
    a, b = load(values, 0), load(values, WIDTH)
    results = log2(a), exp2(b), evens(a, b), odds(a, b), repeated(a), repeated_next(a), quadrupled(a)
    for k, result in enumerate((*results, load_flags(flags, 1))):
        store(out, k * WIDTH, result)


@given(st.integers(0, 1000))
def test_vector_functions(seed):
    rng, out, lanes = np.random.default_rng(seed), np.empty((8, WIDTH), "f4"), np.arange(WIDTH)
    values = np.array([2 ** rng.uniform(-60, 60, WIDTH), rng.uniform(-60, 60, WIDTH)], "f4")
    flags = rng.random(WIDTH + 1) < 0.5
    apply(values, flags, out)
    np.testing.assert_allclose([out[0], np.log2(out[1])], [np.log2(values[0]), values[1]], atol=0.044)
    np.testing.assert_array_equal(out[2:4], values.reshape(-1, 2).T)
    np.testing.assert_array_equal(out[4:7], values[0, [lanes // 2, (lanes + 1) // 2, (lanes + 2) // 4]])
    np.testing.assert_array_equal(out[7], flags[1:])


@numba.njit
def pairs_of(image, rows, columns, out):
    left, right = gather_pairs(image, image.shape[1], image.shape[1], load(rows, 0), load(columns, 0))
    store(out, 0, left)
    store(out, WIDTH, right)


@given(st.integers(0, 1000))
def test_the_pairs_are_those_of_each_place_however_the_lanes_scatter(seed):
    rng, out = np.random.default_rng(seed), np.empty((2, WIDTH), "f4")
    image = rng.random((9, 30), "f4")
    rows, columns = rng.uniform(0, 7.99, WIDTH).astype("f4"), rng.uniform(0, 28.99, WIDTH).astype("f4")
    pairs_of(image, rows, columns, out)
    np.testing.assert_array_equal(out, [image[rows.astype(int) + 1, columns.astype(int) + k] for k in (0, 1)])


def test_the_width_suits_the_processor():
    assert (16 if "+avx512f" in vector.cpu_features() else 8) == WIDTH


@pytest.mark.skipif(platform.machine() != "x86_64", reason="these are x86's features")
@pytest.mark.parametrize("chosen", [{"NUMBA_ENABLE_AVX": "0"}, {"NUMBA_CPU_NAME": "ivybridge"}], ids=str)
def test_no_instruction_is_asked_for_that_numba_was_told_to_leave_out(chosen):
    """LLVM would abort the process."""
    words = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", __file__, "-k", "pairs or functions"]
    env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_CPU")} | chosen
    done = subprocess.run(words, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
