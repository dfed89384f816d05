"""Depth images as people save them, and which of them belong together."""

import io
import struct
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
from PIL import Image

from depth_enhance_ros.formats.files.depth_files import depth_paths, natural_order, read_pixels
from depth_enhance_ros.formats.files.pairing import pair_by_name

UNITS = (np.arange(6 * 8).reshape(6, 8) * 77 + 300).astype(np.uint16)
METRES, STACK = UNITS / 1000, np.stack([UNITS + k for k in range(12)])


def colour_png(path, pixels):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    rows = zlib.compress(b"".join(b"\0" + row.astype(">u2").tobytes() for row in pixels))
    head = struct.pack(">IIBBBBB", 8, 6, 16, 2 if pixels.shape[2] == 3 else 6, 0, 0, 0)
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", head) + chunk(b"IDAT", rows) + chunk(b"IEND", b""))


def exr(path, **channels):
    OpenEXR.File({}, {name: each.astype("f4") for name, each in channels.items()}).write(str(path))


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
        ("a.npy", lambda path: np.save(path, np.ones((5, 6, 7, 8))), "shape"),
        ("a.png", lambda path: colour_png(path, np.dstack([UNITS, UNITS, UNITS + 1])), "channels differ"),
        ("a.tiff", lambda path: tifffile.imwrite(path, np.zeros((1, 20_000))), "limit"),
        ("a.exr", lambda path: exr(path, Z=np.zeros((1, 20_000))), "limit"),
        ("a.csv", lambda path: path.write_text("1," * 20_000), "limit"),
        ("a.csv", lambda path: path.write_text("x,y\n1,2"), "only numbers"),
        ("a.csv", lambda path: path.write_text("#N/A,2\n1,2"), "only numbers"),
        ("a.csv", lambda path: path.write_text("1,#DIV/0!\n1,#DIV/0!"), "only numbers"),
        ("a.pgm", lambda path: path.write_bytes(b"P5 99999 99999 65535 "), "cut short"),
        ("a.pgm", lambda path: path.write_bytes(b"P5 1 1 255 a"), "8-bit"),
        ("a.raw", UNITS.tofile, "a_metadata.csv"),
    ],
)
def test_what_cannot_be_depth_is_refused_with_its_cause(name, write, cause, tmp_path):
    write(tmp_path / name)
    with pytest.raises(ValueError, match=cause):
        read_pixels(*depth_paths(tmp_path / name))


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
