"""Any number of cameras in `bag` and `files`."""

import numpy as np
import pytest
from samples import PERIOD, read_bag, write_bag, write_rows
from streams import LENS, START, WALL, transform

from depth_enhance_ros.formats.files.depth_files import write_pixels
from depth_enhance_ros.formats.messages.camera_info import pinhole_info
from depth_enhance_ros.formats.messages.images import image_fields, make_header

NAMES = ("front", "rear", "wrist")


def rig_bag(path, without=""):
    """The wrist rises a centimetre a frame, by a /tf that is recorded late. The rear camera is slow."""
    pytest.importorskip("rosbags")
    fixed = [transform("base", "front", [0, 0, 0, 0, 0, 0, 1]), transform("base", "rear", [0, 0, 0, 0, 1, 0, 0])]
    rows = [("/tf_static", 9 * START, fixed)]
    for frame in range(-1, 7):
        stamp = START + frame * PERIOD
        moving = transform("base", "wrist", [0, 0.01 * (frame + 0.5), 0, 0, 0, 0, 1], stamp + PERIOD // 2)
        rows.append(("/tf", stamp + 3 * PERIOD, [moving]))
        for name in NAMES if 0 <= frame < 6 else ():
            if name != "rear" or frame % 3 == 0:
                header = make_header(stamp, name)
                rows.append((f"/{name}/depth/image_rect_raw", stamp + 1, image_fields(header, WALL)))
                rows.append((f"/{name}/depth/camera_info", stamp + 2, pinhole_info(LENS) | {"header": header}))
    return write_rows(path, [row for row in rows if not (without and row[0].startswith(without))])


@pytest.mark.parametrize("by_file", [False, True])
def test_a_bag_takes_each_camera_at_its_rate_and_its_pose_from_tf(by_file, command, tmp_path):
    (file := tmp_path / "p.yaml").write_text(
        "/**: {ros__parameters: {cameras: [front, rear, wrist], cloud.frame: base}}"
    )
    flags = [word for name in NAMES for word in ("--camera", f"{name}=/{name}/depth/image_rect_raw")]
    flags = ("--params", file) if by_file else (*flags, "--cloud-frame", "base")
    code, printed = command("bag", rig_bag(tmp_path / "in"), "-o", tmp_path / "out", *flags)
    assert (code, "warning" in printed) == (0, False), printed
    topics = read_bag(tmp_path / "out")
    assert [len(topics[f"/enhanced/{name}/image_rect"]) for name in NAMES] == [6, 2, 6]
    for frame, cloud in enumerate(topics["/enhanced/points"]):
        centres = cloud.data.view("<f4").reshape(-1, WALL.size, 3).mean(axis=1, dtype=float)
        expected = [(0, 0, 2), *[(0, 0, -2)] * (frame % 3 == 0), (0, 0.01 * frame, 2)]
        np.testing.assert_allclose(centres, expected, atol=1e-3)
        assert cloud.header.frame_id == "base"


@pytest.mark.parametrize("without", ["/front", "/front/depth/camera_info", "/rear/depth/camera_info"])
def test_a_camera_that_a_bag_lacks_costs_no_other(without, command, tmp_path):
    code, printed = command(
        "bag", rig_bag(tmp_path / "in", without), "-o", tmp_path / "out", "--cameras", ",".join(NAMES)
    )
    assert (code, "a camera is left out" in printed) == (3, True)
    assert len(read_bag(tmp_path / "out")["/enhanced/points"]) == 6


@pytest.mark.parametrize("lacking", [0, 1])
def test_a_pair_with_one_camera_info_gives_that_camera(lacking, command, tmp_path):
    source = rig_bag(tmp_path / "in", f"/{NAMES[2 * lacking]}/depth/camera_info")
    topics = "--left", "/front/depth/image_rect_raw", "--right", "/wrist/depth/image_rect_raw"
    assert command("bag", source, "-o", tmp_path / "out", *topics)[0] == 3
    assert len(read_bag(tmp_path / "out")[f"/enhanced/{('right', 'left')[lacking]}/image_rect"]) == 6


def test_files_of_cameras_at_different_rates_are_matched_by_name(command, tmp_path):
    words = ["files", "-o", tmp_path / "out", "--intrinsics", "60,60,31.5,23.5", "--no-picture"]
    for name in NAMES:
        words += ["--camera", f"{name}={tmp_path / name}"]
        for frame in range(0, 3, 2 if name == "rear" else 1):
            write_pixels(tmp_path / name / f"{frame}.npy", WALL)
    assert "names 'side' but the cameras are" in command(*words, "--camera-intrinsics", "side=1,1,1,1")[1]
    code, printed = command(*words, "--camera-pose", "rear=0 0 0 0 1 0 0")
    assert (code, "Set the parameter wrist.pose" in printed) == (0, True)
    assert len(list((tmp_path / "out").glob("*.tiff"))) == 8
    clouds = [
        np.frombuffer((tmp_path / "out" / f"{k}.ply").read_bytes().split(b"end_header\n")[1], "<f4") for k in range(3)
    ]
    assert [np.unique(cloud[2::3].round(1)).tolist() for cloud in clouds] == [[-2, 2], [2], [-2, 2]]


def test_saved_corrections_are_read_back_and_never_replace_a_file_unasked(command, tmp_path):
    pytest.importorskip("rosbags")
    source, file = write_bag(tmp_path / "in", frames=6), tmp_path / "corrections.yaml"

    def run(name, *flags):
        code, printed = command("bag", source, "-o", tmp_path / name, "--pose", "0.125 0 0 0 0.002 0 1", *flags)
        return printed if code else read_bag(tmp_path / name)["/enhanced/points"][0].data.tobytes()

    assert run("saving", "--save-corrections", file) == run("plain")  # the first frame comes before any correction
    assert run("corrected", "--corrections", file) != run("plain", "--overwrite")
    assert (tmp_path / "corrected").exists()
    assert "--overwrite" in run("again", "--save-corrections", file)
    assert "no corrections to save" in run("alone", "--rig", "single", "--save-corrections", tmp_path / "none.yaml")
