"""Depth images as people save them, and which of them belong together."""

import io
import struct
import sys
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np
import OpenEXR
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image

from depth_enhance_ros.formats.files import depth_files
from depth_enhance_ros.formats.files.depth_files import (
    depth_paths,
    natural_order,
    read_metres,
    read_pixels,
    write_pixels,
)
from depth_enhance_ros.formats.files.pairing import pair_by_name

UNITS = (np.arange(6 * 8).reshape(6, 8) * 77 + 300).astype(np.uint16)
METRES, STACK = UNITS / 1000, np.stack([UNITS + k for k in range(12)])
PADDED = np.pad(UNITS.astype(object), (0, 1), constant_values="")
GREY = np.zeros((6, 8, 3), np.uint8)


def colour_png(path, pixels):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    rows = zlib.compress(b"".join(b"\0" + row.astype(">u2").tobytes() for row in pixels))
    head = struct.pack(">IIBBBBB", 8, 6, 16, 2 if pixels.shape[2] == 3 else 6, 0, 0, 0)
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", head) + chunk(b"IDAT", rows) + chunk(b"IEND", b""))


def exr(path, header=(), **channels):
    OpenEXR.File(dict(header), {name: each.astype("f4") for name, each in channels.items()}).write(str(path))


def blender(path, **passes):
    """Each pass with the letters of its channels. Only Depth holds it."""
    channels = {
        f"ViewLayer.{name}.{letter}": METRES if name == "Depth" else 1 + METRES
        for name, letters in passes.items()
        for letter in letters
    }
    exr(path, **channels)


def parts(path):
    layers = {"Normal": {f"Normal.{axis}": 0 * METRES for axis in "XYZ"}, "Depth": {"Depth.V": METRES}}
    as_floats = {name: {key: each.astype("f4") for key, each in layer.items()} for name, layer in layers.items()}
    OpenEXR.File([OpenEXR.Part({}, layer, name) for name, layer in as_floats.items()]).write(str(path))


def labelled(path, header, numbers=(), pixels=UNITS, mark=","):
    rows = [[*numbers[k : k + 1], *row] for k, row in enumerate(pixels.tolist())]
    path.write_text("".join(mark.join(map(str, row)) + "\n" for row in [header, *rows] if row))


def overviews(path, flag=1):
    with tifffile.TiffWriter(path) as writer:
        for frame in STACK[:2]:
            writer.write(frame)
            writer.write(frame[::2, ::2], subfiletype=flag)


def snapshot(path):
    UNITS.tofile(path)
    Image.new("RGB", (8, 6)).save(path.with_suffix(".png"))
    path.with_name(f"{path.stem}_metadata.csv").write_text("Format,Z16\r\nResolution x,8\r\nResolution y,6\r\n")


def table(path, mark, end="\n", comma="."):
    path.write_text("".join(mark.join(map(str, row)).replace(".", comma) + end for row in METRES))


def pages(path):
    first, *others = map(Image.fromarray, STACK)
    first.save(path, save_all=True, append_images=others)


SAVED = {
    "viewer.raw": (snapshot, [UNITS]),
    "commas.csv": (lambda path: table(path, ",", ",\r\n"), [METRES]),
    "german.csv": (lambda path: table(path, ";", comma=","), [METRES]),
    "units.csv": (lambda path: np.savetxt(path, UNITS, "%d"), [UNITS]),
    "twelve_bits.pgm": (
        lambda path: path.write_bytes(b"P5\n# c\n8 6\n4095\n" + UNITS.astype(">u2").tobytes()),
        [UNITS],
    ),
    "z.exr": (lambda path: exr(path, Z=METRES, R=0 * METRES), [METRES]),
    "grey.exr": (lambda path: exr(path, R=METRES, G=METRES, B=METRES, A=0 * METRES), [METRES]),
    "doubles.tiff": (lambda path: tifffile.imwrite(path, METRES), [METRES]),
    "grey.tiff": (lambda path: tifffile.imwrite(path, np.dstack([UNITS] * 3), photometric="rgb"), [UNITS]),
    "pages.tiff": (pages, STACK),
    "double_pages.tiff": (lambda path: tifffile.imwrite(path, STACK / 1000), STACK / 1000),
    "three_planes.tiff": (
        lambda path: tifffile.imwrite(path, STACK[:3], photometric="rgb", planarconfig="separate"),
        STACK[:3],
    ),
    "grey_planes.tiff": (
        lambda path: tifffile.imwrite(path, STACK[[0] * 3], photometric="rgb", planarconfig="separate", metadata=None),
        [UNITS],
    ),
    "imagej.tiff": (lambda path: tifffile.imwrite(path, STACK, imagej=True, truncate=True), STACK),
    "overviews.tiff": (overviews, STACK[:2]),
    "bottom_up.tiff": (lambda path: tifffile.imwrite(path, UNITS[::-1], extratags=[(274, "H", 1, 4)]), [UNITS]),
    "blender.exr": (lambda path: blender(path, Combined="RGBA", Depth="Z", Mist="Z", Normal="XYZ"), [METRES]),
    "grey_pass.exr": (lambda path: blender(path, Depth="RGBA", Position="XYZ"), [METRES]),
    "parts.exr": (parts, [METRES]),
    "only.exr": (lambda path: exr(path, Y=METRES), [METRES]),
    "pandas.csv": (lambda path: labelled(path, ["", *range(8)], range(6)), [UNITS]),
    "pandas_no_index.csv": (lambda path: labelled(path, range(8), pixels=METRES), [METRES]),
    "pandas_no_header.csv": (lambda path: labelled(path, [], range(6), METRES, ";"), [METRES]),
    "pandas_crop.csv": (lambda path: labelled(path, ["", *range(100, 108)], range(50, 56)), [UNITS]),
    "pandas_again.csv": (lambda path: labelled(path, ["Unnamed: 0", *range(8)], range(6), mark="\t"), [UNITS]),
    "pandas_twice.csv": (
        lambda path: labelled(path, ["", "Unnamed: 0", *range(8)], range(6), np.c_[range(6), UNITS]),
        [UNITS],
    ),
    "pandas_padded.csv": (lambda path: labelled(path, ["", *range(8), ""], [*range(6), ""], PADDED), [UNITS]),
    "pandas_strided.csv": (lambda path: labelled(path, ["", *range(0, 16, 2)], range(0, 12, 2)), [UNITS]),
    "r.csv": (lambda path: labelled(path, ['""', *(f'"V{k}"' for k in range(1, 9))], range(1, 7)), [UNITS]),
    "padded.csv": (lambda path: labelled(path, [], pixels=PADDED), [UNITS]),
    "synonym.npz": (lambda path: np.savez(path, depth_image=UNITS, depth_confidence=0 * UNITS), [UNITS]),
    "only_candidate.npz": (
        lambda path: np.savez(path, distance=UNITS, depth_mask=UNITS > 0, depth_intrinsics=np.eye(3), rgb=GREY),
        [UNITS],
    ),
    "one.npz": (lambda path: np.savez_compressed(path, UNITS), [UNITS]),
    "several.npz": (lambda path: np.savez(path, depth=STACK, pose=np.eye(4)), STACK),
    "tensor.npy": (lambda path: np.save(path, METRES[None, None]), [METRES]),
    "batch.npy": (lambda path: np.save(path, np.asfortranarray(STACK[:, None])), STACK),
    "channel_last.npy": (lambda path: np.save(path, STACK[..., None]), STACK),
    "grey.png": (lambda path: colour_png(path, np.dstack([UNITS] * 3)), [UNITS]),
    "opaque.png": (lambda path: colour_png(path, np.dstack([*[UNITS] * 3, 0 * UNITS + 65535])), [UNITS]),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_folder_gives_every_frame_with_its_kind_of_number(name, tmp_path):
    write, frames = SAVED[name]
    write(tmp_path / name)
    found = [read_pixels(path) for path in depth_paths(tmp_path)]
    np.testing.assert_allclose(found, frames, rtol=1e-6)
    assert (found[0].dtype.kind == "f") == (frames[0].dtype.kind == "f")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", SAVED)
def test_a_damaged_file_raises_nothing_but_value_errors(name, tmp_path, rng):
    SAVED[name][0](path := tmp_path / name)
    whole = path.read_bytes()
    for k in range(40):
        at = int(rng.integers(len(whole)))
        path.write_bytes(whole[:at] + (rng.bytes(2) + whole[at + 2 :]) * (k % 2))
        for frame in depth_paths(path)[:20]:
            with suppress(ValueError):
                assert read_pixels(frame).ndim == 2


def huge_npz(path):
    np.lib.format.write_array_header_1_0(
        file := io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": (10**6,) * 2}
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("depth.npy", file.getvalue())


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("a.npz", huge_npz, "limit"),
        ("a.npz", lambda path: np.savez(path, np.array([{}])), "pickle"),
        ("a.npz", lambda path: np.savez(path, a=UNITS, b=UNITS), "call the one"),
        ("a.npz", lambda path: np.savez(path, depth_confidence=METRES, distance=METRES), "call the one"),
        ("a.exr", lambda path: blender(path, Combined="RGBA", Mist="Z"), "call the one"),
        ("a.exr", lambda path: blender(path, Normal="XYZ"), "neither"),
        ("a.csv", lambda path: path.write_text("1,2\n\n1,2,3"), "line 3 has 3 values"),
        ("a.npy", lambda path: np.save(path, np.ones((5, 6, 7, 8))), "shape"),
        ("a.png", lambda path: colour_png(path, np.dstack([UNITS, UNITS, UNITS + 1])), "channels differ"),
        ("a.tiff", lambda path: tifffile.imwrite(path, np.zeros((1, 20_000))), "limit"),
        ("a.exr", lambda path: exr(path, Z=np.zeros((1, 20_000))), "limit"),
        ("a.csv", lambda path: path.write_text("1," * 20_000), "limit"),
        ("a.csv", lambda path: path.write_text("x,y\n1,2"), "only numbers"),
        ("a.csv", lambda path: path.write_text("#N/A,2\n1,2"), "only numbers"),
        ("a.csv", lambda path: path.write_text("1,#DIV/0!\n1,#DIV/0!"), "only numbers"),
        ("a.pgm", lambda path: path.write_bytes(b"P5 99999 99999 65535 "), "limit"),
        ("a.pgm", lambda path: path.write_bytes(b"P5 9 9 65535 ab"), "cut short"),
        ("a.pgm", lambda path: path.write_bytes(b"P5 1 1 255 a"), "8-bit"),
        ("a.raw", UNITS.tofile, "a_metadata.csv"),
    ],
)
def test_what_cannot_be_depth_is_refused_with_its_cause(name, write, cause, tmp_path):
    write(tmp_path / name)
    with pytest.raises(ValueError, match=cause):
        read_pixels(*depth_paths(tmp_path / name))


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind", ["u2", "i2", "i4", "f4", "f8"])
@pytest.mark.parametrize("compression", [None, "zlib", "lzw", "packbits"])
def test_a_tiff_is_read_in_any_byte_order_and_compression(compression, kind, order, tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", UNITS.astype(kind), byteorder=order, compression=compression)
    assert read_pixels(path).tobytes() == UNITS.astype(kind).tobytes()


def test_without_tifffile_only_a_plain_tiff_is_read(tmp_path, monkeypatch):
    write_pixels(tmp_path / "ours.tiff", METRES.astype("f4"))
    tifffile.imwrite(tmp_path / "packed.tiff", METRES.astype("f4"), compression="zlib", byteorder=">")
    monkeypatch.setitem(sys.modules, "tifffile", None)
    np.testing.assert_array_equal(read_pixels(tmp_path / "ours.tiff"), METRES.astype("f4"))
    with pytest.raises(ValueError, match="pip install tifffile"):
        read_pixels(tmp_path / "packed.tiff")


def test_no_page_of_a_tiff_is_lost_or_misplaced_in_silence(tmp_path):
    overviews(unmarked := tmp_path / "unmarked.tif", flag=0)
    with pytest.raises(ValueError, match="smaller than the first"):
        read_pixels(depth_paths(unmarked)[1])
    pages(cut := tmp_path / "cut.tif")
    cut.write_bytes(cut.read_bytes()[: cut.stat().st_size // 2])
    first, *_, last = depth_paths(cut)
    np.testing.assert_array_equal(read_pixels(first), UNITS)
    with pytest.raises(ValueError, match="cut short"):
        read_pixels(last)


@pytest.mark.parametrize(("suffix", "write"), [(".tif", tifffile.imwrite), (".npz", np.savez_compressed)])
def test_the_stacks_of_several_cameras_are_each_opened_once(suffix, write, tmp_path, monkeypatch):
    files = [tmp_path / f"{camera}{suffix}" for camera in "abc"]
    for file in files:
        write(file, STACK)
    frames, opened, reader = [depth_paths(file) for file in files], [], depth_files.READERS[suffix]
    monkeypatch.setitem(depth_files.READERS, suffix, lambda file: opened.append(file) or reader(file))
    for expected, *paths in zip(STACK, *frames, strict=True):
        np.testing.assert_array_equal([read_pixels(path) for path in paths], [expected] * 3)
    assert opened == files
    assert not [key for key in depth_files._begun if key[0] in files]


@pytest.mark.parametrize(("left", "top"), [(0, 0), (3, 2), (-2, 1), (1, -4), (20, 0)])
@pytest.mark.parametrize("origin", [0, 7])
def test_an_exrs_pixels_keep_their_places_in_its_display_window(left, top, origin, tmp_path):
    corner = np.int32([left, top]) + origin
    display = np.int32([origin, origin]), np.int32([origin + 9, origin + 6])
    windows = {"dataWindow": (corner, corner + np.int32([7, 5])), "displayWindow": display}
    exr(tmp_path / "a.exr", windows, Z=METRES)
    canvas = np.zeros((60, 60), "f4")
    canvas[10 + top : 16 + top, 10 + left : 18 + left] = METRES
    np.testing.assert_array_equal(read_pixels(tmp_path / "a.exr"), canvas[10:17, 10:20])


@pytest.mark.parametrize(
    ("pixels", "beside", "unit"),
    [
        (UNITS, {"depth_scale": 0.0005}, 0.0005),
        (UNITS, {"depth_units": np.float32([0.0001])}, 0.0001),
        (UNITS, {"factor_depth": 10000}, 0.0001),
        (UNITS, {"scale": 5000, "stamp": 17.5}, 0.0002),
        (UNITS, {"unit": "cm"}, 0.01),
        (UNITS, {"stamp": 5000}, 0.001),
        (UNITS.astype(float), {"depth_scale": 0.0005}, 0.0005),
        (METRES, {"depth_scale": 0.0005}, 0),
        (METRES, {"unit": "metres"}, 0),
    ],
)
def test_a_unit_that_is_saved_with_the_depth_is_used(pixels, beside, unit, tmp_path):
    np.savez(tmp_path / "a.npz", depth=pixels, **beside)
    tifffile.imwrite(tmp_path / "a.tif", pixels, metadata={key: np.ravel(each).item() for key, each in beside.items()})
    for name in ("a.npz", "a.tif"):
        depth, found = read_metres(tmp_path / name)
        np.testing.assert_allclose(depth, pixels * (unit or 1), rtol=1e-6)
        assert found == unit


def test_a_doubtful_unit_is_refused_until_one_is_given(tmp_path):
    np.savez(path := tmp_path / "a.npz", depth=UNITS, depth_divisor=4000)
    with pytest.raises(ValueError, match=r"depth_divisor = 4000.*--depth-scale"):
        read_metres(path)
    assert read_metres(path, 0.00025, own_unit=False)[1] == 0.00025


@pytest.mark.parametrize("spelling", ["%d", "%.1f", "%.18e", "%g"])
def test_a_table_of_whole_millimetres_is_that_however_it_is_spelled(spelling, tmp_path):
    np.savetxt(path := tmp_path / "a.csv", UNITS, spelling, ",")
    np.testing.assert_allclose(read_metres(path)[0], METRES, rtol=1e-6)


@pytest.mark.parametrize("metres", [[[2.0, 3.0]], [[1000.0, 2.0]], [[1000.0, 1000.0]]])
def test_a_table_of_whole_metres_stays_that(metres, tmp_path):
    np.savetxt(path := tmp_path / "a.csv", metres, delimiter=",")
    assert read_metres(path)[0].tolist() == metres


@given(missing=arrays(bool, UNITS.shape), has_labels=st.booleans(), mark=st.sampled_from(",;\t"))
def test_no_pattern_of_empty_cells_moves_a_pixel(missing, has_labels, mark, tmp_path_factory):
    labels = (["", *range(8)], range(6)) if has_labels else ([], ())
    cells = np.where(missing, "", UNITS.astype(str))
    labelled(path := tmp_path_factory.getbasetemp() / "holes.csv", *labels, cells, mark)
    pixels = read_pixels(path)
    padded = np.pad(pixels, [(0, 6 - pixels.shape[0]), (0, 8 - pixels.shape[1])])
    np.testing.assert_array_equal(padded, np.where(missing, 0, UNITS))


@pytest.mark.parametrize(("mark", "separator"), [(",", ";"), (",", ","), (".", ";"), (".", "\t")])
def test_millimetres_in_groups_of_digits_are_not_taken_for_metres(mark, separator, tmp_path):
    (path := tmp_path / "a.csv").write_text(f'"1{mark}250"{separator}951\n0{separator}"12{mark}000"\n')
    with pytest.raises(ValueError, match="separators of thousands"):
        read_metres(path)


def test_metres_with_a_far_plane_are_not_taken_for_groups_of_digits(tmp_path):
    (path := tmp_path / "a.csv").write_text("1.125,100\n0,2.5\n")
    assert read_metres(path)[0].tolist() == [[1.125, 100], [0, 2.5]]


@pytest.mark.parametrize("above", ["Depth,,,,,,,,\n", "Depth\n\n", ",,,,,,,,\n"])
@pytest.mark.parametrize("labels", [(["", *range(8)], range(6)), ([], range(6)), (range(8), ())])
def test_lines_above_a_table_never_make_depths_of_its_labels(above, labels, tmp_path):
    labelled(path := tmp_path / "a.csv", *labels)
    path.write_text(above + path.read_text())
    try:
        np.testing.assert_array_equal(read_pixels(path), UNITS)
    except ValueError as error:
        assert "line " in str(error)


def test_an_empty_cell_is_a_missing_pixel(tmp_path):
    (path := tmp_path / "a.csv").write_text(",1.5,2\n1,,2\n1,nan,3\n")
    np.testing.assert_array_equal(read_pixels(path), [[0, 1.5, 2], [1, 0, 2], [1, np.nan, 3]])


@pytest.mark.parametrize(
    "names", ["f_2 f_10", "5.183 5.25 10.1", "d_1700000000.1834 d_1700000000.25", "take1.9 take1.10"]
)
def test_names_are_in_the_order_of_their_numbers(names):
    paths = [Path(f"{name}.png") for name in names.split()]
    assert natural_order(paths[::-1]) == paths


NAMES = [
    lambda camera, k: f"{k:04}",
    lambda camera, k: f"{'lr'[camera]}_{k}_cam{camera}",
    lambda camera, k: f"{1700000000 + k / 32 + 0.003 * camera}",
    lambda camera, k: f"{10**18 + 33_000_000 * k - 9_000_000 * camera}",
]


@given(st.sampled_from(NAMES), st.lists(st.sets(st.integers(0, 19), max_size=3), min_size=2, max_size=2))
def test_no_group_mixes_moments_whatever_each_camera_drops(name, dropped):
    moments = {
        camera: {Path(f"{name(camera, k)}.png"): k for k in range(20) if k not in dropped[camera]} for camera in (0, 1)
    }
    groups = pair_by_name({camera: list(each) for camera, each in moments.items()})
    found = [{moments[camera][path] for camera, path in group.items()} for group in groups]
    assert found == [{k} for k in range(20) if k not in dropped[0] & dropped[1]]


def test_names_that_have_nothing_in_common_pair_nothing():
    assert pair_by_name({camera: [Path(f"{100 * camera + k}.png") for k in range(5)] for camera in (0, 1)}) is None
