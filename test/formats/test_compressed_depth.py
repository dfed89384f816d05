"""What we send as compressedDepth, read as image_transport's plugin reads it."""

import io
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from PIL import Image
from samples import plain

from depth_enhance_ros.formats.messages.compressed import compressed_depth_fields
from depth_enhance_ros.formats.messages.images import depth_pixels, make_header

HEADER, SHAPES = make_header(5, "optical"), array_shapes(min_dims=2, max_dims=2, max_side=12)
READINGS = st.floats(2.0**-4, 2.0**12, width=32) | st.sampled_from([0, -1, np.nan, np.inf, -np.inf])


def as_the_plugin_reads(fields):
    encoding, codec = fields["format"].split(";")
    data = fields["data"].tobytes()
    kind, a, b = struct.unpack("<iff", data[:12])
    assert (codec, kind) == (" compressedDepth png", 0)
    Image.open(io.BytesIO(data[12:])).verify()
    codes = np.asarray(Image.open(io.BytesIO(data[12:])))
    if encoding == "16UC1":
        return codes
    with np.errstate(divide="ignore"):
        return np.where(codes, np.float32(a) / (codes.astype("f4") - np.float32(b)), np.nan)


@given(arrays("u2", SHAPES), st.booleans())
def test_integers_arrive_as_they_are_at_any_range(pixels, transposed):
    pixels = pixels.T if transposed else pixels
    fields = compressed_depth_fields(HEADER, pixels)
    np.testing.assert_array_equal(as_the_plugin_reads(fields), pixels)
    np.testing.assert_array_equal(depth_pixels(plain(fields)), pixels)


@given(arrays("f4", SHAPES, elements=READINGS))
def test_no_float_reading_is_lost_or_invented_and_each_is_within_half_a_step(depth):
    fields, known = compressed_depth_fields(HEADER, depth), np.isfinite(depth) & (depth > 0)
    step = 1 / min(10100, 65533 * depth[known].min(initial=1))  # of inverse depth
    for received in (as_the_plugin_reads(fields), depth_pixels(plain(fields))):
        np.testing.assert_array_equal(np.isnan(received), ~known)
        np.testing.assert_allclose(1 / received[known], 1 / depth[known], atol=0.52 * step, rtol=0)


@pytest.mark.parametrize(("metres", "error"), [(0.07, 1e-5), (1, 1e-4), (10, 0.005), (12, 0.008), (60, 0.2)])
def test_the_rounding_has_no_bias_and_ends_at_no_range(metres, error):
    depth = np.linspace(0.9 * metres, metres, 10_000, dtype="f4").reshape(100, 100)
    errors = as_the_plugin_reads(compressed_depth_fields(HEADER, depth)) - depth
    assert (abs(errors).max() < error, abs(errors.mean()) < error / 10) == (True, True)


@pytest.mark.parametrize("stray", [1e-44, 1e-6, 0.001])
def test_a_stray_reading_at_the_lens_is_kept_and_leaves_the_others_fine(stray):
    depth = np.float32([[stray, 2.0, 2.001]])
    received = as_the_plugin_reads(compressed_depth_fields(HEADER, depth))
    np.testing.assert_allclose(received, [[0.05, 2.0, 2.001]], atol=0.0007)


def test_opencv_reads_the_png_as_the_plugin_has_it_do(rng):
    cv2, pixels = pytest.importorskip("cv2"), rng.integers(0, 65536, (7, 9), np.uint16)
    data = compressed_depth_fields(HEADER, pixels)["data"]
    np.testing.assert_array_equal(cv2.imdecode(data[12:], cv2.IMREAD_UNCHANGED), pixels)
