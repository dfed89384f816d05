import itertools
import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from depth_enhance_ros import Camera
from depth_enhance_ros.formats.files.camera_files import parse_cameras
from depth_enhance_ros.formats.files.intrinsics import choose_camera, read_intrinsics
from depth_enhance_ros.formats.messages.camera_info import baseline_of, camera_of

LENS, K = Camera(60.5, 61, 32, 24), "[60.5, 0, 32, 0, 61, 24, 0, 0, 1]"
ECHO = "header:\n  frame_id: a\nheight: 48\nwidth: 64\nd: []\nk:\n" + "".join(f"- {v}\n" for v in json.loads(K))
SIZED = {
    "open3d": '{"width":64,"height":48,"intrinsic_matrix":[60.5,0,0,0,61,0,32,24,1]}',
    "ros2 echo": f"A message was lost!!!\n\ttotal count change:1\n\ttotal count: 1---\n{ECHO}---\n{ECHO}---\nk: [6",
    "rostopic echo": f"height: 48\nwidth: 64\nK: {K}\nP: [60.5, 0, 32, 0, 0, 61, 24, 0, 0, 0, 1, 0]\n---\n",
    "opencv": f"%YAML:1.0\n---\nimage_width: 64\nimage_height: 48\ncamera_matrix: !!opencv-matrix\n  data: {K}\n",
    "flat json": '{"width": 64, "height": 48, "fx": 60.5, "fy": 61, "ppx": 32, "ppy": 24}',
    "flat yaml": "# D435\nxres: 64  # wide\nyres: 48\nfx: 60.5\nfy: 61\ncx: 32\ncy: 24\n",
    "kalibr": "cam0:\n  intrinsics: [60.5, 61, 32, 24]\n  resolution: [64, 48]\n",
    "orb-slam": "%YAML:1.0\nCamera.fx: 60.5\nCamera.fy: 61\nCamera.cx: 32\nCamera.cy: 24\nCamera.width: 64\nh: 48",
    "no spaces": "%YAML:1.0\nCamera.fx:60.5\nCamera.fy: 61\ncx:32\ncy:24\nwidth:64\nheight:48\nViewer.PointSize:2",
    "realsense viewer": "Frame Info: \nResolution x,64\nResolution y,48\n\nIntrinsic:,\nFx,60.5\nFy,61\nPPx,32\nPPy,24",
    "realsense sdk": "width=64;height=48;fx=60.5;ppx=32;fy=61;ppy=24;model=Brown Conrady;coeffs=0,0,0,0,0",
    "columns": "width;height;fx;fy;cx;cy\n64;48;60.5;61;32;24\n",
    "nested": '{"width": 64, "height": 48, "cameras": [{"fx": 60.5, "fy": 61, "cx": 32, "cy": 24}]}',
}
UNSIZED = {
    "3x3": "# K\n6.05e+01 0 32\n0 61 24\n0 0 1\n",
    "4x4": "60.5,0,32,0\n0,61,24,0\n0,0,1,0\n0,0,0,1\n",
    "by columns": "[[60.5, 0, 0], [0, 61, 0], [32, 24, 1]]",
    "four numbers": "60.5 61 32 24",
    "assignments": "fx = 60.5  # pixels\nfy = 61\ncx = 32, cy = 24",
    "depth and colour": f'{{"Krgb": [[9, 0, 3], [0, 9, 2], [0, 0, 1]], "Kdepth": {K}, "R": [1,0,0,0,1,0,0,0,1]}}',
    "one for each frame": f'{{"0": {{"cam_K": {K}}}, "1": {{"cam_K": {K}}}}}',
}


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "file").write_text(text, encoding)
        return str(tmp_path / "file")

    return save


@pytest.mark.parametrize("kind", SIZED | UNSIZED)
@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_every_kind_of_file_gives_the_same_camera(kind, encoding, newline, saved):
    info = read_intrinsics(saved((SIZED | UNSIZED)[kind].replace("\n", newline), encoding))
    assert (camera_of(info), info["width"], info["height"]) == (LENS, *((64, 48) if kind in SIZED else (0, 0)))


def test_a_numpy_matrix_and_a_projection_with_a_baseline(saved, tmp_path):
    np.save(tmp_path / "k.npy", np.reshape(json.loads(K), (3, 3)))
    left, right = read_intrinsics(str(tmp_path / "k.npy")), read_intrinsics(saved("60.5 0 32 -6.05 0 61 24 0 0 0 1 0"))
    assert (camera_of(left), camera_of(right), baseline_of(left, right)) == (LENS, LENS, pytest.approx(0.1))


@pytest.mark.parametrize(
    ("text", "model", "d"),
    [
        ("distortion_model: equidistant\ndistortion_coefficients: {data: [1, 2, 3, 4]}", "equidistant", [1, 2, 3, 4]),
        ("distortion_model: radtan\ndistortion_coeffs: [1, 2, 3, 4]", "plumb_bob", [1, 2, 3, 4, 0]),
        ("model: Kannala Brandt4\ncoeffs: 1,2,3,4,0", "equidistant", [1, 2, 3, 4]),
        ("d: array('d', [1, 2, 3, 4, 5, 6, 7, 8])", "rational_polynomial", [1, 2, 3, 4, 5, 6, 7, 8]),
        ("k1: 1\np2: 4", "plumb_bob", [1, 0, 0, 4, 0]),
    ],
)
def test_distortion_is_carried(text, model, d, saved):
    info = read_intrinsics(saved(f"k: {K}\n{text}"))
    assert (info["distortion_model"], info["d"]) == (model, d)


@pytest.mark.parametrize(
    ("text", "unit"),
    [("depth_unit_m: 0.0001", 0.0001), ("depth_scale: 999.99994", 0.001), ("depth_scale: 1", None), ("", None)],
)
def test_the_unit_is_taken_where_it_is_plain(text, unit, saved):
    assert choose_camera(saved(f"k: {K}\n{text}")).unit == unit


def test_one_of_several_cameras_is_chosen_by_name_and_never_guessed(saved):
    cameras = {name: {"fx": f, "fy": f, "cx": 3, "cy": 2} for name, f in (("007", 10), ("rear", 20))}
    cameras["rear"]["camera_to_world"] = np.eye(4).tolist()
    source = saved(json.dumps({"cameras": cameras}))
    assert (read_intrinsics(f"{source}:007")["k"][0], choose_camera(source, 0, ["x", "rear"]).info["k"][0]) == (10, 20)
    np.testing.assert_array_equal(choose_camera(f"{source}:rear").pose, np.eye(4))
    for each in (source, f"{source}:front"):
        with pytest.raises(ValueError, match=r"cameras\.007, cameras\.rear"):
            read_intrinsics(each)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0 1 0 5\n1 0 0 6\n0 0 1 7\n0 0 0 1", "no camera matrix"),
        ("60,5 0 32\n0 61 24\n0 0 1", "decimal point"),
        ("Fx;60,5\nFy;61\nPPx;32\nPPy;24", "decimal point"),
        ("fx: 60\nfy: 61\ncx: 32", "not cy"),
        ("fx=60;fx=70;fy=1;cx=1;cy=1", "twice"),
        ("camera_matrix: {data: [1, 2]}", "9 numbers"),
        ("name: robot", "neither"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(text, cause, saved):
    with pytest.raises(ValueError, match=cause):
        read_intrinsics(saved(text))


@given(
    st.sampled_from([*SIZED.values(), *UNSIZED.values()]), st.integers(0, 200), st.integers(0, 9), st.text(max_size=4)
)
def test_a_damaged_file_raises_nothing_but_value_errors(text, start, length, insert):
    start %= len(text)
    with suppress(ValueError):
        assert all(
            camera_of(each.info).fx > 0
            for each in parse_cameras(text[:start] + insert + text[start + length :]).values()
        )


@pytest.mark.parametrize(
    ("text", "model", "d"),
    [
        ("k1: 1\nk2: 2\nk3: 5\nk4: 6\nk5: 7\nk6: 8\np1: 3\np2: 4", "rational_polynomial", [1, 2, 3, 4, 5, 6, 7, 8]),
        ("camera_model: OPENCV_FISHEYE\nk1: 1\nk2: 2\nk3: 3\nk4: 4", "equidistant", [1, 2, 3, 4]),
        ("Camera.type: KannalaBrandt8\nCamera1.k1: 1\nCamera1.k4: 4", "equidistant", [1, 0, 0, 4]),
        ("camera_model: fisheye", "equidistant", [0, 0, 0, 0]),
        (
            "camera_model: pinhole\ndistortion_model: equidistant\ndistortion_coeffs: [1, 2, 3, 4]",
            "equidistant",
            [1, 2, 3, 4],
        ),
        ("model: D435\ndistortion: [1, 2, 3, 4, 5]", "plumb_bob", [1, 2, 3, 4, 5]),
        ("distortion: {k1: 1, p1: 3}", "plumb_bob", [1, 0, 3, 0, 0]),
        ("distortion: {model: Brown Conrady, coeffs: [1, 2, 3, 4, 5]}", "plumb_bob", [1, 2, 3, 4, 5]),
        ("camera_model: omni\ndist: [1, 2]", "omni", [1, 2]),
    ],
)
def test_a_lens_is_whole_under_each_of_its_names(text, model, d, saved):
    found = choose_camera(saved(f"k: {K}\n{text}"))
    assert (found.info["distortion_model"], found.info["d"], found.unused) == (model, d, ())


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("depth_scale: 0.1", 1e-4),
        ("png_depth_scale: 5000", 2e-4),
        ("RGBD.DepthMapFactor: 5000", 2e-4),
        ("depth_unit: mm", 1e-3),
        ("scale: 6553.5", 1.5259e-4),
        ("factor_depth: 10000", 1e-4),
    ],
)
def test_a_unit_is_taken_under_each_of_its_names(text, unit, saved):
    assert ((found := choose_camera(saved(f"k: {K}\n{text}"))).unit, found.unused) == (unit, ())


@pytest.mark.parametrize(
    ("text", "unused"),
    [
        ("depth_divisor: 4000", ["depth_divisor"]),
        ("dataset: {units_per_meter: 5000}", ["units_per_meter"]),
        ("depth_scale: 50", ["depth_scale"]),
        ("radial_terms: [0.1, 0.2]\nxi: 0.8", ["radial_terms", "xi"]),
        ("camera_model: fisheye\nk1: 0.1\np1: 0.2", ["p1"]),
        ("radial_terms: [0, 0]\nscale: 1\nmax_distance: 4\nfps: 30\ndistortion_model: plumb_bob", []),
    ],
)
def test_a_key_that_looks_like_a_unit_or_a_lens_is_never_passed_over_in_silence(text, unused, saved):
    assert list(choose_camera(saved(f"k: {K}\n{text}")).unused) == unused


@pytest.mark.parametrize("mark", ",;\t")
@pytest.mark.parametrize(
    "lines", ["name,fx,fy,cx,cy\n,{}", ",fx,fy,cx,cy\n0,{}", "fx,fy,cx,cy,note\n{},", "a,b,fx,fy,cx,cy,\n,,{},"]
)
def test_a_table_may_have_empty_cells(lines, mark, saved):
    assert camera_of(read_intrinsics(saved(lines.format("60.5,61,32,24").replace(",", mark)))) == LENS


def test_each_camera_of_orb_slam3_and_of_scannet_is_its_own(saved):
    pair = saved("".join(f"Camera{n}.{key}: {10 * n}\n" for n in (1, 2) for key in ("fx", "fy", "cx", "cy")))
    assert [read_intrinsics(pair, side)["k"][0] for side in (0, 1)] == [10, 20]
    matrices = "".join(
        f"m_calibration{name}Intrinsic = {f} 0 3 0 0 {f} 2 0 0 0 1 0 0 0 0 1\n"
        for name, f in (("Color", 9), ("Depth", 5))
    )
    found = choose_camera(saved(f"m_depthWidth = 6\nm_depthHeight = 4\nm_depthShift = 1000\n{matrices}"))
    assert (found.info["k"][0], found.info["width"], found.unit) == (5, 6, 0.001)


def test_a_table_of_lenses_gives_the_one_of_the_images_size(saved):
    rows = [(120, 128, 96), (60, 64, 48), (50, 0, 0), (0, 64, 48)]  # the last two are spare
    table = {
        f"rectified.{k}.{key}": value
        for k, (f, width, height) in enumerate(rows)
        for key, value in {"fx": f, "fy": f, "ppx": 30, "ppy": 20, "width": width, "height": height}.items()
    }
    source = saved(json.dumps({"baseline": -50.1, "intrinsic_left.x.x": 0.5} | table))
    assert choose_camera(source, 0, ["0", "64x48"]).info["k"][0] == 60
    assert choose_camera(f"{source}:128x96").info["k"][0] == 120
    with pytest.raises(ValueError, match="choose one"):
        choose_camera(source, 0, ["0", "32x24"])


def test_a_name_counts_before_a_size(saved):
    sizes = {"depth": (64, 48), "color": (128, 96)}
    cameras = {name: {"fx": w, "fy": w, "cx": 3, "cy": 2, "w": w, "h": h} for name, (w, h) in sizes.items()}
    assert choose_camera(saved(json.dumps(cameras)), 0, ["128x96"]).info["width"] == 64


def test_depthais_cameras_are_offered_by_socket_and_never_taken_by_a_frames_number(saved):
    def camera(socket):
        matrix = [[60 + socket, 0, 32], [0, 60, 24], [0, 0, 1]]
        lens = {"cameraType": socket % 2, "distortionCoeff": [0.1] + [0] * 13, "intrinsicMatrix": matrix}
        return [socket, lens | {"width": 64, "height": 48}]

    source = saved(json.dumps({"cameraData": [camera(2), camera(1)]}))
    with pytest.raises(ValueError, match="cameraData_2, cameraData_1"):
        choose_camera(source, 0, ["1", "64x48"])
    infos = [read_intrinsics(f"{source}:cameraData_{socket}") for socket in (1, 2)]
    found = [(each["k"][0], each["distortion_model"], each["d"][0]) for each in infos]
    assert found == [(61, "equidistant", 0.1), (62, "rational_polynomial", 0.1)]


@pytest.mark.parametrize("mark", ",;\t")
def test_a_table_has_its_columns_in_any_order(mark):
    for columns in itertools.permutations({"fx": "60.5", "fy": "61", "cx": "32", "cy": "24"}.items()):
        text = "".join(mark.join(row) + "\n" for row in zip(*columns, strict=True))
        assert camera_of(parse_cameras(text)[""].info) == LENS
