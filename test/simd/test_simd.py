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

from depth_enhance_ros.simd import padded, vector
from depth_enhance_ros.simd.memory import gather_pairs, load, store
from depth_enhance_ros.simd.perceptron import PAIRED, Perceptron
from depth_enhance_ros.simd.vector import WIDTH, evens, exp2, log2, odds, zip_high, zip_low


@numba.njit
def apply(values, image, pitch, rows, columns, out):
    a, b = load(values, 0), load(values, WIDTH)
    left, right = gather_pairs(image, 0, pitch, load(rows, 0), load(columns, 0))
    for k, result in enumerate((log2(a), exp2(b), evens(a, b), odds(a, b), zip_low(a, b), zip_high(a, b), left, right)):
        store(out, k * WIDTH, result)


@given(st.integers(0, 1000))
def test_vector_functions(seed):
    rng, out = np.random.default_rng(seed), np.empty((8, WIDTH), "f4")
    values, image = (
        np.array([2 ** rng.uniform(-60, 60, WIDTH), rng.uniform(-60, 60, WIDTH)], "f4"),
        rng.random((9, 30), "f4"),
    )
    rows, columns = rng.uniform(0, 8.99, WIDTH).astype("f4"), rng.uniform(0, 28.99, WIDTH).astype("f4")
    apply(values, image, 30, rows, columns, out)
    np.testing.assert_allclose([out[0], np.log2(out[1])], [np.log2(values[0]), values[1]], atol=0.044)
    np.testing.assert_array_equal(out[2:4], values.reshape(-1, 2).T)
    np.testing.assert_array_equal(out[4:6].ravel(), values.T.ravel())
    np.testing.assert_array_equal(out[6:], [image[rows.astype(int), columns.astype(int) + k] for k in (0, 1)])


@given(st.integers(1, 50), st.integers(1, 50))
def test_a_padded_image_transposes_and_inverts_and_keeps_its_border(height, width):
    image = np.random.default_rng(height).uniform(1, 2, (height, width)).astype(np.float32)
    layout, turned_layout = padded.layout_of(image.shape), padded.layout_of(image.shape[::-1])
    (turned,), depth = padded.new_images(turned_layout, 1), np.empty_like(image)
    padded.transpose(padded.padded(image, layout), layout, turned, turned_layout)
    np.testing.assert_array_equal(turned, padded.padded(image.T, turned_layout))
    padded.to_depth(padded.padded(image, layout), layout, depth, 0, height)
    np.testing.assert_allclose(depth, 1 / image, rtol=1e-6)


@pytest.mark.parametrize("paired", {False, PAIRED})
def test_the_perceptron_holds_over_the_whole_range_of_its_inputs_and_any_weights(paired, rng):
    perceptron, out = Perceptron(3, 1, 6, 2, paired), np.empty((2, WIDTH), "f4")
    evaluate = perceptron.evaluate

    @numba.njit
    def run(weights, x, out):
        first, second = evaluate(weights, (load(x, 0), load(x, WIDTH), load(x, 2 * WIDTH), load(x, 3 * WIDTH)))
        store(out, 0, first)
        store(out, WIDTH, second)

    for reach in (4, 125) * 50:
        first, second = rng.normal(size=(5, 6)) * 10 ** rng.uniform(-4, 2, (5, 1)), rng.normal(size=(7, 2))
        x = np.r_[2 ** rng.uniform(-reach, reach, (3, WIDTH)), rng.uniform(-2, 2, (1, WIDTH)) * reach].astype("f4")
        mantissa, exponent = np.frexp(x[:3])
        inputs = np.r_[np.ones((1, WIDTH)), exponent + 2 * mantissa - 2 + 0.04296875, x[3:]]
        expected = second.T @ np.r_[np.ones((1, WIDTH)), np.maximum(first.T @ inputs, 0)]
        run(perceptron.packed(np.r_[first.ravel(), second.ravel()]), x, out)
        sizes = np.abs(first[1:]).sum(axis=0) + np.abs(first[0]) / 256
        allowed = np.abs(second[1:]).T @ sizes * ((1 / 256 + reach / 1e4) if paired else 1e-3) + 1e-5
        assert (np.abs(out - expected) <= allowed[:, None]).all()


def test_the_width_suits_the_processor():
    assert (16 if "+avx512f" in vector.cpu_features() else 8) == WIDTH


@pytest.mark.skipif(platform.machine() != "x86_64", reason="these are x86's features")
@pytest.mark.parametrize("chosen", [{"NUMBA_ENABLE_AVX": "0"}, {"NUMBA_CPU_NAME": "ivybridge"}], ids=str)
def test_no_instruction_is_asked_for_that_numba_was_told_to_leave_out(chosen):
    """LLVM would abort the process."""
    words = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", __file__, "-k", "perceptron"]
    env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_CPU")} | chosen
    done = subprocess.run(words, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
