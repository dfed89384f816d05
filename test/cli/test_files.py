import json

import numpy as np
import pytest
import samples
from samples import error, room

from depth_enhance_ros.formats.files.depth_files import read_pixels, write_pixels

SCENE = room((160, 120))
LENS = "--intrinsics", "120,120,79.5,59.5"


@pytest.mark.parametrize(("suffix", "cloud"), [("tiff", "ply"), ("png", "pcd"), ("npy", "ply"), ("pfm", "pcd")])
def test_folders_of_pairs_give_depth_clouds_and_pictures(suffix, cloud, command, tmp_path):
    for side, k in np.ndindex(2, 2):
        write_pixels(tmp_path / "lr"[side] / f"{k}.png", samples.millimetres(side, k))
    words = "files", tmp_path / "l", "--right", tmp_path / "r", *LENS, "--baseline", 0.12, "-o", tmp_path / "out"
    assert command(*words, "--format", suffix, "--cloud", cloud)[0] == 0
    depth = read_pixels(tmp_path / "out" / f"1_right.{suffix}") / (1000 if suffix == "png" else 1)
    assert error(depth, SCENE.truth[1]) < 0.6 * error(samples.millimetres(1, 1) / 1000, SCENE.truth[1])
    head, _, body = (
        (tmp_path / "out" / f"1.{cloud}").read_bytes().partition(b"end_header\n" if cloud == "ply" else b"binary\n")
    )
    assert b" 38400\n" in head
    assert np.frombuffer(body, "<f4").reshape(2, 120, 160, 3)[1, ..., 2] == pytest.approx(depth, abs=6e-4)
    assert (tmp_path / "out" / "1_comparison.png").stat().st_size > 10_000
    assert "--overwrite" in command(*words)[1]


def test_a_middlebury_folder_needs_no_flags_and_can_be_evaluated(command, tmp_path):
    camera = "[120 0 79.5; 0 120 59.5; 0 0 1]"
    (tmp_path / "calib.txt").write_text(f"cam0={camera}\ncam1={camera}\nbaseline=120\nwidth=160\nheight=120")
    for side, truth in enumerate(SCENE.truth):
        write_pixels(tmp_path / f"disp{side}GT.pfm", 120 * 0.12 / truth)
    assert command("files", tmp_path, "-o", tmp_path / "out", "--strength", 0)[0] == 0
    assert error(read_pixels(tmp_path / "out" / "disp0GT_right.tiff"), SCENE.truth[1]) < 2e-3
    assert tmp_path.name in command("evaluate", tmp_path, "--methods", "grid")[1]


def test_a_bad_file_is_named_and_the_rest_go_on(command, tmp_path):
    write_pixels(tmp_path / "in" / "good.png", samples.millimetres(0))
    write_pixels(tmp_path / "in" / "millimetres.npy", samples.millimetres(0).astype(float))
    (tmp_path / "in" / "empty.png").touch()
    code, printed = command("files", tmp_path / "in", *LENS, "-o", tmp_path / "out", "--no-picture", "--cloud", "none")
    assert (code, "empty.png" in printed, "float_scale" in printed) == (3, True, True)
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["good.tiff"]


@pytest.mark.parametrize("pixels", [[[1500]], [[1500] * 9], [[0] * 4] * 4])
def test_tiny_and_empty_images_work(pixels, command, tmp_path):
    write_pixels(tmp_path / "a.png", np.array(pixels, np.uint16))
    assert (
        command("files", tmp_path / "a.png", "--intrinsics", "9,9,0.5,0.5", "-o", tmp_path / "out", "--format", "png")[
            0
        ]
        == 0
    )
    assert read_pixels(tmp_path / "out" / "a.png").tolist() == pixels


def test_an_input_is_never_overwritten(command, tmp_path):
    write_pixels(tmp_path / "a.png", samples.millimetres(0))
    assert "one of the inputs" in command("files", tmp_path, *LENS, "-o", tmp_path, "--format", "png", "--overwrite")[1]


def test_a_data_sets_own_file_gives_each_image_its_lens_unit_and_pose(command, tmp_path):
    cameras, pose = {}, np.eye(4)
    for name, f, pose[0, 3] in (("007", 60, 1.0), ("side", 90, 1.5)):
        write_pixels(tmp_path / "depth" / f"{name}.png", np.full((48, 64), 20_000, np.uint16))
        cameras[name] = {"fx": f, "fy": f, "cx": 32, "cy": 24, "camera_to_world": pose.tolist()}

    def corners(name, *flags):
        (tmp_path / "meta.json").write_text(json.dumps({"depth_unit_m": 0.0001, "cameras": cameras}))
        words = "--intrinsics", tmp_path / "meta.json", "--no-picture", "--overwrite", "--strength", 0, *flags
        assert command("files", tmp_path / "depth", "-o", tmp_path / "out", *words)[0] == 0
        points = np.frombuffer((tmp_path / "out" / name).read_bytes().partition(b"end_header\n")[2], "<f4")
        return points.reshape(-1, 3).max(axis=0)[[0, 2]]

    assert corners("rig.ply") == pytest.approx([0.5 + 2 * 31 / 90, 2], abs=0.002)
    assert corners("rig.ply", "--cloud-frame", "world") == pytest.approx([1.5 + 2 * 31 / 90, 2], abs=0.002)
    del cameras["side"]["camera_to_world"]  # so they are two frames, not one of a rig
    assert corners("side.ply", "--depth-scale", 0.00005) == pytest.approx([31 / 90, 1], abs=0.002)
