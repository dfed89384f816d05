import struct
import zlib
from contextlib import nullcontext, suppress
from dataclasses import replace

import numba
import numpy as np
import pytest
import samples
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from samples import compressed_depth, plain, png

from depth_enhance_ros import Camera, Enhancer, Rig, Sensor
from depth_enhance_ros.common.atomic import atomic_file, atomic_folder
from depth_enhance_ros.enhance import readings
from depth_enhance_ros.enhance.readings import float_image
from depth_enhance_ros.formats.codecs import rvl
from depth_enhance_ros.formats.files.depth_files import read_pixels, write_pixels
from depth_enhance_ros.formats.files.intrinsics import read_intrinsics
from depth_enhance_ros.formats.files.middlebury import parse_calibration
from depth_enhance_ros.formats.files.readers.netpbm import encode_pfm
from depth_enhance_ros.formats.messages.camera_info import baseline_of, camera_of, check_size, pinhole_info
from depth_enhance_ros.formats.messages.compressed import decode_compressed
from depth_enhance_ros.formats.messages.images import color_pixels, depth_pixels
from depth_enhance_ros.formats.units import to_metres, to_units
from depth_enhance_ros.stream.pipeline.ranges import RangeCheck

PIXELS = np.array([[0, 1000, 1001], [40000, 0, 7]], np.uint16)
CALIB = "cam0=[100 0 8; 0 100 6; 0 0 1]\ncam1=[100 0 10; 0 100 6; 0 0 1]\nbaseline=200\nwidth=16\nheight=12\n"
shapes = array_shapes(min_dims=2, max_dims=2, max_side=12)


def mangled(data):
    """Strategy: `data` with a piece replaced."""
    pieces = st.tuples(st.integers(0, len(data)), st.integers(0, 8) | st.just(len(data)), st.binary(max_size=6))
    return pieces.map(lambda piece: data[: piece[0]] + piece[2] + data[piece[0] + piece[1] :])


@given(arrays("u2", shapes), st.sampled_from(["16UC1", "mono16", "32FC1"]), st.booleans(), st.integers(0, 5))
def test_images_decode_in_any_order_and_padding(pixels, encoding, big, padding):
    rows = pixels.astype((">" if big else "<") + ("f4" if encoding == "32FC1" else "u2"))
    data = b"".join(row.tobytes() + b"\xff" * padding for row in rows)
    fields = samples.image(pixels) | {
        "encoding": encoding,
        "is_bigendian": big,
        "step": len(data) // len(rows),
        "data": data,
    }
    np.testing.assert_array_equal(depth_pixels(plain(fields)), pixels)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"encoding": "mono8"}, "encoding 'mono8'.*8-bit"),
        ({"encoding": "rgb8"}, "colourised"),
        ({"data": b"123"}, "too short"),
        ({"step": 2}, "step is 2"),
        ({"width": 0}, "empty"),
        ({"width": 2**30}, "limit"),
    ],
)
def test_a_bad_image_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        depth_pixels(plain(samples.image(PIXELS) | change))


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        *[(name, [1, 2, 3]) for name in ("rgb8", "rgba8")],
        *[(name, [3, 2, 1]) for name in ("bgr8", "bgra8", "8UC3", "8UC4")],
        *[(name, [1, 1, 1]) for name in ("mono8", "8UC1")],
        *[(name, [2, 4, 6]) for name in ("rgb16", "rgba16")],
        *[(name, [6, 4, 2]) for name in ("bgr16", "bgra16")],
        ("mono16", [2, 2, 2]),
    ],
)
def test_colour_comes_as_rgb(encoding, expected):
    fields = {"width": 1, "height": 1, "step": 8, "encoding": encoding, "is_bigendian": 0, "data": bytes(range(1, 9))}
    assert color_pixels(plain(fields)).tolist() == [[expected]]


@pytest.mark.parametrize(("encoding", "code"), [("yuv422", "UYVY"), ("yuv422_yuy2", "YUY2")])
def test_yuv_colour_is_what_opencv_makes_of_it(encoding, code, rng):
    cv2, pixels = pytest.importorskip("cv2"), rng.integers(0, 256, (5, 8, 2), np.uint8)
    layout = {"width": 8, "height": 5, "step": 16, "is_bigendian": 0}
    message = plain(layout | {"encoding": encoding, "data": pixels.tobytes()})
    expected = cv2.cvtColor(pixels, getattr(cv2, f"COLOR_YUV2RGB_{code}"))
    np.testing.assert_allclose(color_pixels(message).astype(int), expected, atol=1)


@pytest.mark.parametrize(("dtype", "scale"), [("u2", 0.001), (">u2", 0.0001), ("i4", 0.0002), ("f4", 0.001)])
def test_a_saturated_pixel_is_missing_in_any_unit_and_none_is_written(dtype, scale):
    depth = to_metres(np.array([[65535, 65534, 0]], dtype), scale, scale)
    np.testing.assert_allclose(depth, [[np.nan, 65534 * scale, 0]], rtol=1e-6)
    assert to_units(np.float32([65535, 65534, np.inf, -np.inf, np.nan]) * scale, scale).tolist() == [0, 65534, 0, 0, 0]


@pytest.mark.parametrize("scale", [0.001, 0.0001, 0.00025, 1 / 5000, 1 / 256])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_saturated_pixel_is_missing_after_someone_made_it_metres(scale, dtype):
    given = np.array([[65535, 1501, 0, np.nan, np.inf]] * 20, dtype) * np.dtype(dtype).type(scale)
    before = given.copy()
    far = Enhancer(
        replace(Sensor.load("d435"), min_depth=0.01, max_depth=1000), Rig.single(Camera(9, 9, 2, 9)), strength=0
    )
    assert np.isfinite(far.enhance(given).left[7]).tolist() == [False, True, False, False, False]
    for depth in (to_metres(given, 0.001), readings.without_saturated(float_image("depth", given))):
        np.testing.assert_allclose(depth[7], [np.nan, 1501 * scale, 0, np.nan, np.inf], rtol=1e-6)
    np.testing.assert_array_equal(given, before)


@pytest.mark.parametrize("depth", [[13.107, 2.0], [65.534, 2.0], [6.5535, 7.0], [1.285, 1.285], [-65.535, np.nan]])
def test_a_reading_is_not_taken_for_a_saturated_pixel(depth):
    np.testing.assert_array_equal(to_metres(np.float32([depth]), 0.001), np.float32([depth]))


@given(arrays("f4", shapes))
def test_the_largest_finite_depth_is_numpys(depth):
    assert readings._largest_finite(depth.reshape(-1).view(np.int32)) == depth[np.isfinite(depth)].max(initial=0)


@given(arrays("u2", shapes, elements=st.just(0) | st.integers(0, 65535)), st.sampled_from(["png", "rvl", ""]))
def test_compressed_depth_is_lossless(pixels, codec):
    description, data = compressed_depth(pixels, codec)
    np.testing.assert_array_equal(decode_compressed(description, memoryview(data)), pixels)
    np.testing.assert_array_equal(decode_compressed("16UC1; png compressed ", memoryview(png(pixels))), pixels)


@pytest.mark.parametrize("codec", ["png", "rvl"])
def test_compressed_float_depth(codec):
    depth = np.array([[0.5, np.nan, 2.0]], np.float32)
    description, data = compressed_depth(depth, codec)
    np.testing.assert_allclose(decode_compressed(description, memoryview(data)), depth, atol=5e-4)


@pytest.mark.parametrize("codec", ["png", "rvl"])
@given(data=st.data())
def test_mangled_compressed_depth_gives_an_image_or_a_value_error(codec, data):
    description, whole = compressed_depth(PIXELS.astype(np.float32) / 9000 + 1, codec)
    with suppress(ValueError):
        assert decode_compressed(description, memoryview(data.draw(mangled(whole)))).ndim == 2


def test_rvl_stays_in_bounds(rng, monkeypatch):
    monkeypatch.setattr(rvl, "_number", numba.njit(boundscheck=True)(rvl._number.py_func))
    checked, whole = numba.njit(boundscheck=True)(rvl._decode.py_func), 0
    for _ in range(5000):
        words = rng.integers(0, 2**32, rng.integers(0, 8)) & rng.choice([0x33333333, 0x77777777, 0xFFFFFFFF])
        whole += checked(words, pixels := np.zeros(rng.integers(1, 12), np.uint16)) == pixels.size
    assert 100 < whole < 4900


def test_huge_sizes_are_refused_from_the_header_alone(tmp_path):
    header = b"IHDR" + struct.pack(">IIBBBBB", 9000, 9000, 16, 0, 0, 0, 0)
    bomb = png(PIXELS)[:12] + header + struct.pack(">I", zlib.crc32(header)) + png(PIXELS)[33:]
    with (tmp_path / "sparse.png").open("wb") as file:
        file.truncate(2**30)
    (tmp_path / "huge.pfm").write_bytes(b"Pf\n99999 99999\n-1\n")
    for attempt in (
        lambda: decode_compressed("png", memoryview(bomb)),
        lambda: decode_compressed("16UC1; compressedDepth rvl", memoryview(bytes(12) + b"\xff" * 12)),
        lambda: read_pixels(tmp_path / "huge.pfm"),
        lambda: read_pixels(tmp_path / "sparse.png"),
    ):
        with pytest.raises(ValueError, match="limit"):
            attempt()


def test_pfm_rows_run_upwards_and_only_the_scales_sign_counts(tmp_path):
    (tmp_path / "a.pfm").write_bytes(b"Pf\n1 2\n255.0\n" + struct.pack(">2f", 1, 2))
    assert read_pixels(tmp_path / "a.pfm").tolist() == [[2], [1]]


@pytest.mark.parametrize("first_bytes", [b"\n\0", b"\r\n", b" \n", b"\t\0"])
@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_a_pfm_may_start_with_pixels_that_look_like_white_space(first_bytes, line_end, tmp_path):
    pixels = first_bytes + b"\x80\x3f" + struct.pack("<f", 2)
    (tmp_path / "a.pfm").write_bytes(line_end.join([b"Pf", b"2 1", b"-1.0", pixels]))
    assert read_pixels(tmp_path / "a.pfm").tobytes() == pixels


@given(data=mangled(encode_pfm(PIXELS)))
def test_a_mangled_pfm_gives_an_image_or_a_value_error(data, tmp_path_factory):
    (path := tmp_path_factory.getbasetemp() / "mangled.pfm").write_bytes(data)
    with suppress(ValueError):
        assert read_pixels(path).nbytes < len(data)


@given(mangled(CALIB.encode()))
def test_a_mangled_calibration_gives_a_rig_or_a_value_error(data):
    with suppress(ValueError):
        assert parse_calibration(data.decode("latin-1")).rig.baseline > 0


def test_middlebury_disparity_becomes_depth():
    np.testing.assert_array_equal(parse_calibration(CALIB).depth(np.array([8, np.inf], np.float32)), [2, np.nan])


@pytest.mark.parametrize(
    ("name", "dtype"), [("a.png", "u2"), ("a.tiff", "u2"), ("a.tiff", "f4"), ("a.pfm", "f4"), ("a.npy", "f8")]
)
def test_depth_files_read_back_and_cut_ones_are_refused(name, dtype, tmp_path):
    write_pixels(path := tmp_path / name, PIXELS.astype(dtype))
    np.testing.assert_array_equal(read_pixels(path), PIXELS)
    for share in (0, 0.1, 0.6):
        (cut := tmp_path / f"cut_{name}").write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
        with pytest.raises(ValueError, match=f"cut_{name}"):
            read_pixels(cut)


@pytest.mark.parametrize(("shape", "kind"), [((4, 4), "8-bit"), ((4, 4, 3), "colour")])
def test_a_picture_of_depth_is_not_taken_for_depth(shape, kind, tmp_path):
    (tmp_path / "a.png").write_bytes(png(np.ones(shape, np.uint8)))
    with pytest.raises(ValueError, match=kind):
        read_pixels(tmp_path / "a.png")


def test_what_sixteen_bits_cannot_hold_is_missing():
    assert to_units(np.array([np.nan, 1.2346, 70], np.float32), 0.001).tolist() == [0, 1235, 0]


def test_camera_info_uses_p_else_k_with_binning_and_roi():
    info = pinhole_info(Camera(400, 410, 320, 240), (640, 480), 0.1)
    assert camera_of(info | {"k": [1.0] * 9}) == camera_of(info | {"p": [0.0] * 12}) == Camera(400, 410, 320, 240)
    assert baseline_of(pinhole_info(Camera(400, 410, 320, 240)), info) == pytest.approx(0.1)
    info |= {"binning_x": 2, "binning_y": 2, "roi": {"x_offset": 100, "y_offset": 40, "width": 400, "height": 300}}
    assert camera_of(info) == Camera(200, 205, 110, 100)
    check_size(info, (150, 200))
    with pytest.raises(ValueError, match=r"640x480.*200x150"):
        check_size(info, (480, 640))
    with pytest.raises(ValueError, match="uncalibrated"):
        camera_of(info | {"p": [0.0] * 12, "k": [0.0] * 9})


def test_intrinsics_from_flags_and_files(tmp_path):
    (tmp_path / "calib.txt").write_text(CALIB, "utf-16")
    (tmp_path / "c.yaml").write_text(
        "image_width: 16\nimage_height: 12\ncamera_matrix:\n  data: [1e2, 0, 10, 0, 100, 6, 0, 0, 1]"
    )
    for source in ("100,100, 10 6", tmp_path / "calib.txt", tmp_path / "c.yaml"):
        assert camera_of(read_intrinsics(str(source), 1)) == Camera(100, 100, 10, 6)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_file(tmp_path / "a") as file:
        file.write(b"new")
        raise KeyboardInterrupt
    with pytest.raises(KeyboardInterrupt), atomic_folder(tmp_path / "b") as folder:
        folder.mkdir()
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]


@pytest.mark.parametrize(
    ("depths", "refused"),
    [
        (np.linspace(300, 3000, 1000), True),
        (np.linspace(130, 500, 1000), True),  # a short-range camera's, of which some fit the range
        (np.r_[np.linspace(2, 9, 30), np.linspace(150, 900, 970)], False),  # the outdoors, with some ground
        (np.r_[2.0, np.full(999, 1000.0)], False),  # a far plane
    ],
)
def test_the_library_and_the_stream_agree_on_what_is_millimetres(depths, refused):
    depth, sensor = np.float32(depths).reshape(25, 40), Sensor.load("auto")
    for check in (
        Enhancer(sensor, Rig.single(Camera(40, 40, 20, 12))).enhance,
        lambda depth: RangeCheck()(depth, sensor, "float_scale", 1.0),
    ):
        with pytest.raises(ValueError, match="millimetres") if refused else nullcontext():
            check(depth)
