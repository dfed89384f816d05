"""Bags of robots that move: whose TF counts, clouds that cannot be placed, clouds for costmaps, and amplitude."""

import json

import numpy as np
import pytest
from samples import read_bag, write_rows
from streams import LENS, START, WALL, spy_on_amplitudes, time_of, transform

from depth_enhance_ros.formats.files.depth_files import write_pixels
from depth_enhance_ros.formats.messages.camera_info import pinhole_info
from depth_enhance_ros.formats.messages.images import image_fields, make_header

pytest.importorskip("rosbags")


def camera(name, pixels=WALL, topic="image_rect", late=0):
    rows = [
        (f"{name}/{topic}", time_of(k) + late, image_fields(make_header(time_of(k), "eye"), pixels + k))
        for k in range(3)
    ]
    return [*rows, (f"{name}/camera_info", START, pinhole_info(LENS) | {"header": make_header(START, "eye")})]


def mount(space, x):
    return [(f"{space}/tf_static", START, [transform("base", "eye", [x, 0, 0, 0, 0, 0, 1])])]


def odometry(space, y, parent="odom", child="base"):
    return [
        (f"{space}/tf", time_of(k), [transform(parent, child, [0, y, 0, 0, 0, 0, 1], time_of(k))]) for k in range(3)
    ]


def robot(space, number):
    return mount(space, number) + odometry(space, number)


TWO = robot("/robot1", 1) + robot("/robot2", 2)


@pytest.mark.parametrize(
    ("space", "rows", "flags", "place", "warns"),
    [
        ("/robot2", TWO, (), (2, 2), False),
        ("/robot1", TWO + robot("", 3) + robot("/robot10", 4), (), (1, 1), False),
        ("/fleet/a", robot("/fleet/a", 1) + robot("/fleet", 2), (), (1, 1), False),
        ("", TWO + robot("", 3), (), (3, 3), False),
        ("/robot1", mount("", 3) + odometry("/robot1", 1), (), (3, 1), False),
        (
            "/robot1",
            mount("/robot1", 1) + odometry("/robot1", 1, "start") + odometry("", 2, child="start"),
            (),
            (1, 3),
            False,
        ),
        ("", TWO, ("--tf-namespace", "robot2"), (2, 2), False),
        ("/robot1", TWO + robot("", 3), ("--tf-namespace", "/"), (3, 3), False),
        ("", TWO, ("--namespace", "robot1"), (1, 1), False),
        ("", robot("/robot1", 1), (), (1, 1), True),
        ("", TWO, (), None, True),
        ("/robot3", TWO, (), None, True),
        ("/robot1", robot("/robot2", 2), (), None, True),
        ("/robot1", mount("/robot1", 1) + odometry("/robot2", 2), (), None, False),
        ("/robot1", mount("/robot1", 1) + robot("", 3), (), None, False),
    ],
)
def test_a_robots_own_tf_is_used_and_never_mixed_with_anothers(space, rows, flags, place, warns, command, tmp_path):
    source = write_rows(tmp_path / "in", camera(f"{space}/camera") + rows)
    code, printed = command("bag", source, "-o", tmp_path / "out", "--cloud-frame", "odom", *flags)
    assert (code, "--tf-namespace" in printed) == (0 if place else 1, warns), printed
    if place:
        clouds = next(each for topic, each in read_bag(tmp_path / "out").items() if topic.endswith("/points"))
        np.testing.assert_allclose(clouds[0].data.view("<f4").reshape(-1, 3)[:, :2].mean(axis=0), place, atol=1e-3)


@pytest.mark.parametrize("rig", [(), ("--cameras", "camera")])
def test_a_run_that_can_place_no_cloud_fails_and_replaces_nothing(rig, command, tmp_path):
    words = "bag", write_rows(tmp_path / "in", camera("/camera") + odometry("", 1)), "--cloud-frame", "odom", *rig, "-o"
    assert command(*words, tmp_path / "out", "--no-cloud", "--camera-clouds")[0] == 0
    code, printed = command(*words, tmp_path / "out", "--overwrite")
    assert (code, "no cloud could be placed" in printed, "does not link 'odom' and 'eye'" in printed) == (1, True, True)
    assert sum(topic.endswith(("/points", "/clearing")) for topic in read_bag(tmp_path / "out")) == 2
    assert command(*words, tmp_path / "many", "--jobs", 1)[0] == 1
    assert json.loads((tmp_path / "many" / "report.json").read_text())["bags"][0]["state"] == "failed"
    assert "it has it in: /" in command(*words, tmp_path / "other", "--tf-namespace", "typo")[1]


@pytest.mark.parametrize("kind", ["bag", "files"])
def test_a_rig_fails_only_if_none_of_its_cameras_is_placed_and_a_cloud_is_wanted(kind, command, tmp_path):
    write_pixels(tmp_path / "0.npy", WALL)
    words, no_cloud = [tmp_path / "0.npy"] * 2 + ["--intrinsics", "60,60,32,24", "--no-picture"], ["--cloud", "none"]
    if kind == "bag":
        words, no_cloud = [write_rows(tmp_path / "in", camera("/a") + camera("/b"))], ["--no-cloud"]
    words += ["--cameras", "a,b", "--cloud-frame", "base", "--overwrite", "-o", tmp_path / "out"]
    a, b = (["--camera-pose", f"{name}=0 0 0 0 0 0 1"] for name in "ab")
    assert (command(kind, *words)[0], (tmp_path / "out").exists()) == (1, False)
    assert [command(kind, *words, *flags)[0] for flags in (a, b, a + b, no_cloud)] == [0] * 4


def test_images_are_placed_though_tf_goes_on_for_long_after_them(command, tmp_path):
    later = [("/tf", time_of(k), [transform("odom", "base", [0] * 6 + [1], time_of(k))]) for k in range(9, 3000, 9)]
    source = write_rows(tmp_path / "in", camera("/camera") + robot("", 1) + later)
    assert command("bag", source, "-o", tmp_path / "out", "--cloud-frame", "odom")[0] == 0
    assert len(read_bag(tmp_path / "out")["/enhanced/points"]) == 3


@pytest.mark.parametrize("flags", [("--amplitude", "/grey/image"), ("--camera-amplitude", "left=/grey/image")])
def test_amplitude_that_was_recorded_late_reaches_its_own_frame(flags, command, tmp_path, monkeypatch):
    given = spy_on_amplitudes(monkeypatch)
    source = write_rows(
        tmp_path / "in", camera("/camera") + camera("/grey", np.ones((48, 64), "u2"), "image", 5 * START)
    )
    assert command("bag", source, "-o", tmp_path / "out", *flags)[0] == 0
    assert [each[0][0, 0] for each in given] == [1, 2, 3]


def test_a_bag_that_lacks_the_named_amplitude_loses_no_frame_and_counts_as_incomplete(command, tmp_path):
    source = write_rows(tmp_path / "in", camera("/camera"))
    code, printed = command("bag", source, "-o", tmp_path / "out", "--amplitude", "/typo")
    assert (code, printed.count("amplitude"), "no Image messages on /typo" in printed) == (3, 1, True)
    assert len(read_bag(tmp_path / "out")["/enhanced/points"]) == 3


@pytest.mark.parametrize("cause", ["its size is", "the first is"])
def test_a_folder_of_unusable_amplitude_costs_no_frame_and_draws_one_warning(cause, command, tmp_path):
    for k in range(3):
        write_pixels(tmp_path / "depth" / f"frame_{k}.npy", WALL)
        write_pixels(
            tmp_path / "ir" / f"frame_{k}.npy", WALL[k + 1 :] if "size" in cause else np.dstack([WALL, WALL, 2 * WALL])
        )
    flags = "--amplitude", tmp_path / "ir", "--intrinsics", "60,60,32,24", "--no-picture"
    code, printed = command("files", tmp_path / "depth", "-o", tmp_path / "out", *flags)
    assert (code, printed.count("without its amplitude"), cause in printed) == (0, 1, True)
    assert len(list((tmp_path / "out").glob("*.ply"))) == 3


@pytest.mark.parametrize(
    ("names", "used"), [("012", [0, 1, 2]), ("abc", [0, 1, 2]), ("1", [None, 0, None]), ("ab", [None] * 3)]
)
def test_files_of_amplitude_go_by_name_or_order_and_each_camera_can_have_its_clouds(
    names, used, command, tmp_path, monkeypatch
):
    given, depth = spy_on_amplitudes(monkeypatch), WALL.copy()
    depth[:8] = 0
    for k in range(3):
        write_pixels(tmp_path / "depth" / f"{k}.npy", depth)
    for k, name in enumerate(names):
        write_pixels(tmp_path / "ir" / f"{name}.png", np.full(WALL.shape, k, np.uint8))
    flags = "--amplitude", tmp_path / "ir", "--camera-clouds", "--cloud-clear-missing", "--cloud-clearing-range", 4
    code, printed = command(
        "files", tmp_path / "depth", "-o", tmp_path / "out", "--intrinsics", "60,60,32,24", "--no-picture", *flags
    )
    assert (code, printed.count("amplitude where no file has")) == ((3, 1) if None in used else (0, 0))
    assert [None if each[0] is None else each[0][0, 0] for each in given] == used
    for kind, rows in (("points", 40), ("clearing", 48)):
        assert f"vertex {64 * rows}\n".encode() in (tmp_path / "out" / f"0_{kind}.ply").read_bytes()
