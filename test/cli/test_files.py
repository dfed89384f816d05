import json

import numpy as np
import pytest
import samples
from samples import error, room

from depth_enhance_ros.formats.bags.writer import new_bag
from depth_enhance_ros.formats.files.depth_files import read_pixels, write_pixels
from depth_enhance_ros.formats.files.intrinsics import read_intrinsics

SCENE = room((160, 120))
LENS = "--intrinsics", "120,120,79.5,59.5"


@pytest.mark.parametrize(("suffix", "cloud"), [("tiff", "ply"), ("png", "pcd"), ("npy", "ply"), ("pfm", "pcd")])
def test_folders_of_pairs_give_depth_clouds_and_pictures(suffix, cloud, command, tmp_path):
    for side, k in np.ndindex(2, 2):
        write_pixels(tmp_path / "lr"[side] / f"{k}.png", samples.millimetres(side, k))
    words = "files", tmp_path / "l", "--right", tmp_path / "r", *LENS, "--baseline", 0.12, "-o", tmp_path / "out"
    assert command(*words, "--format", suffix, "--cloud", cloud, "--no-cloud-remove-flying")[0] == 0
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


def walls(folder, depths):
    for name, depth in depths.items():
        write_pixels(folder / f"{name}.png", np.full((48, 64), depth, np.uint16))
    return folder


def test_each_image_takes_its_own_lens_and_unit_and_the_summary_says_which(command, tmp_path):
    scene = {
        k: {"cam_K": [60 + k, 0, 32, 0, 60, 24, 0, 0, 1], "depth_scale": unit} for k, unit in enumerate((1.0, 0.1))
    }
    (lens := tmp_path / "scene_camera.json").write_text(json.dumps(scene | {"depth_gain_factor": 3}))
    source = walls(tmp_path / "in", {"000000": 2000, "000001": 20_000})
    code, printed = command(
        "files", source, "--intrinsics", lens, "-o", tmp_path / "out", "--no-picture", "--decimate", 2
    )
    assert (code, "depth_gain_factor" in printed) == (0, True)
    assert f"unit 0.0001 m, from {lens}; lens fx 61, fy 60, cx 32, cy 24, no distortion, from {lens}" in printed
    for k in (0, 1):
        assert read_pixels(tmp_path / "out" / f"00000{k}.tiff") == pytest.approx(2, abs=0.001)
        assert read_intrinsics(str(tmp_path / "out" / f"00000{k}_intrinsics.yaml"))["k"][0] == (60 + k) / 2


def test_decimated_output_can_be_read_again_with_the_intrinsics_beside_it(command, tmp_path):
    words = "files", walls(tmp_path / "in", {1: 2000, 2: 2000}), "--intrinsics", "60,60,31.5,23.5", "--no-picture"
    assert command(*words, "-o", tmp_path / "out", "--decimate", 2)[0] == 0
    words = "files", tmp_path / "out", "--intrinsics", tmp_path / "out" / "intrinsics.yaml", "--no-picture"
    assert "fx 30, fy 30, cx 15.5, cy 11.5" in command(*words, "-o", tmp_path / "again")[1]


@pytest.mark.parametrize("rig", ["pair", "cameras"])
def test_two_folders_are_paired_by_name(rig, command, tmp_path):
    left, right = (walls(tmp_path / f"{lost}", {k: 1000 + 100 * k for k in range(5) if k != lost}) for lost in (0, 3))
    words = [left, "--right", right, "--baseline", 0.01]
    if rig == "cameras":
        words = [f"--camera=left={left}", f"--camera=right={right}", "--camera-pose", "right=0.01 0 0 0 0 0 1"]
    printed = command("files", *words, "--intrinsics", "60,60,32,24", "-o", tmp_path / "out", "--no-picture")[1]
    assert "2 of the 5 frames lack a camera" in printed
    depths = {path.stem: read_pixels(path).mean() for path in (tmp_path / "out").glob("*.tiff")}
    assert (len(depths), depths) == (8, pytest.approx({name: 1 + 0.1 * int(name[0]) for name in depths}, abs=0.002))


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--cloud-organized"], "not organized; give --cloud pcd"),
        (["--format", "png", "--depth-scale", 0.0002], "units of 0.0002 m"),
        (["--cloud-frame", "base", "--cloud-obstacle-height", 0.02], "obstacles need the camera's pose"),
    ],
)
def test_output_that_is_not_what_it_seems_is_named(flags, said, command, tmp_path):
    assert (
        said
        in command(
            "files", walls(tmp_path / "in", {0: 9000}), "--intrinsics", "60,60,32,24", "-o", tmp_path / "out", *flags
        )[1]
    )


def test_obstacles_are_written_for_a_posed_camera(command, tmp_path):
    (depth := np.full((48, 64), 1000, np.uint16))[10:20, 10:20] = 950
    write_pixels(tmp_path / "a.png", depth)
    words = f"--camera=top={tmp_path / 'a.png'}", "--camera-pose", "top=0 0 0.95 1 0 0 0", "--cloud-frame", "base"
    assert (
        command(
            "files", *words, "--intrinsics", "60,60,32,24", "--cloud-obstacle-height", 0.02, "-o", tmp_path / "out"
        )[0]
        == 0
    )
    assert b"element vertex 100\n" in (tmp_path / "out" / "a_obstacles.ply").read_bytes()


def test_running_out_of_memory_ends_in_one_line(command, tmp_path, monkeypatch):
    monkeypatch.setattr("depth_enhance_ros.cli.files.inputs.read_pixels", lambda _: np.empty(2**60, np.uint8))
    code, printed = command("files", walls(tmp_path / "in", {0: 900}), *LENS, "-o", tmp_path / "out")
    assert (code, printed.count("\n"), "out of memory" in printed) == (1, 1, True)


@pytest.mark.parametrize(
    ("flags", "metres", "said"), [((), 0.75, "from the image's file"), (("--depth-scale", 0.002), 3, "as given")]
)
def test_a_files_own_unit_counts_unless_a_flag_gives_one(flags, metres, said, command, tmp_path):
    np.savez(tmp_path / "a.npz", depth=np.full((120, 160), 1500, "u2"), depth_scale=0.0005)
    code, printed = command("files", tmp_path / "a.npz", *LENS, "-o", tmp_path / "out", "--no-picture", *flags)
    assert (code, said in printed) == (0, True)
    assert read_pixels(tmp_path / "out" / "a.tiff") == pytest.approx(metres, abs=0.002)


def test_files_and_bags_take_the_lens_of_their_images_size(command, tmp_path):
    lenses = {f"mode_{w}": {"fx": w, "fy": w, "cx": w / 2, "cy": w / 3, "w": w, "h": w * 3 // 4} for w in (320, 160)}
    (tmp_path / "lenses.json").write_text(json.dumps(lenses))
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "0.png").touch()
    write_pixels(tmp_path / "in" / "1.png", samples.millimetres(0))
    flags = "--intrinsics", tmp_path / "lenses.json"
    assert "fx 160," in command("files", tmp_path / "in", *flags, "-o", tmp_path / "out", "--no-picture")[1]
    with new_bag(tmp_path / "bag", "mcap", False) as bag:
        bag.write("/depth", "Image", 1, samples.image(samples.millimetres(0)))
    assert command("bag", tmp_path / "bag", *flags, "-o", tmp_path / "enhanced")[0] == 0
