import json
import shutil

import numpy as np
import pytest
from samples import millimetres, png, room
from scipy.ndimage import uniform_filter1d

from depth_enhance_ros.evaluate.isotropy import weave
from depth_enhance_ros.evaluate.measures import CloudError
from depth_enhance_ros.evaluate.scenes import STEREO
from depth_enhance_ros.formats.units import to_units
from depth_enhance_ros.sensor.simulate import corrupt


def test_cloud_error_on_a_shifted_plane():
    plane = np.dstack([*np.mgrid[-3:3:31j, -4:4:41j], np.zeros((31, 41))]).reshape(-1, 3)
    c2c, c2p = CloudError(plane)(plane + np.array([0.03, 0, 0.04]))
    assert (c2c, c2p) == pytest.approx((0.05 / 5, (0.04 / 5) ** 2))


def test_the_command_ranks_the_methods(command, tmp_path):
    code, printed = command(
        "evaluate", "room", "--size", "160x120", "--methods", "grid", "rows", "sinuq", "--json", "--maps", tmp_path
    )
    scores = {row["method"]: row for row in json.loads(printed)["results"]}
    assert code == 0
    assert (
        scores["grid"]["rmse_mm"] < scores["rows"]["rmse_mm"] < scores["sinuq"]["rmse_mm"] < scores["input"]["rmse_mm"]
    )
    assert (tmp_path / "room.png").exists()


@pytest.mark.parametrize(
    ("rival", "module"),
    [
        ("librealsense", "pyrealsense2"),
        ("bilateral", "cv2"),
        ("bm3d", "bm3d"),
        ("apss", "pymeshlab"),
        ("rimls", "pymeshlab"),
    ],
)
def test_each_rival_gives_a_sane_cloud_or_says_what_to_install(rival, module, command):
    code, printed = command("evaluate", "desk", "--size", "96x72", "--methods", rival, "--json")
    if code:
        assert f"needs {module}" in printed or "libusb" in printed
    else:
        raw, theirs = json.loads(printed)["results"]
        assert theirs["c2c"] < 1.5 * raw["c2c"]


def results(command, *words):
    code, printed = command("evaluate", *words, "--methods", "grid", "--json")
    assert code == 0, printed
    return {row["method"]: row for row in json.loads(printed)["results"]}


def test_real_depth_is_scored_against_its_truth_without_its_bias(command, tmp_path, rng):
    truth, meta = room().truth[0], {"fx": 240, "fy": 240, "cx": 159.5, "cy": 119.5, "truth_unit_m": 0.0001}
    (tmp_path / "meta.json").write_text(json.dumps(meta))
    for k in range(4):
        for folder, pixels in (
            ("depth", to_units(corrupt(STEREO, truth, rng) + 0.02, 0.001)),
            ("truth", to_units(truth, 1e-4)),
        ):
            (tmp_path / folder).mkdir(exist_ok=True)
            (tmp_path / folder / f"{k}.png").write_bytes(png(pixels))
    plain, temporal = results(command, tmp_path), results(command, tmp_path, "--temporal", "--maps", tmp_path)
    assert plain["input"]["shape_mm"] == pytest.approx(800 * STEREO.spread(truth).mean(), rel=0.1)
    assert temporal["grid"]["shape_mm"] < 0.85 * plain["grid"]["shape_mm"] < 0.4 * plain["input"]["shape_mm"]
    assert plain["grid"]["normal_deg"] < plain["input"]["normal_deg"] / 2
    assert (tmp_path / f"{tmp_path.name}.png").exists()
    shutil.copytree(tmp_path / "truth", tmp_path / "amplitude")  # which tells nothing of the noise
    assert results(command, tmp_path)["amplitude"]["shape_mm"] == pytest.approx(plain["grid"]["shape_mm"], rel=0.1)
    (tmp_path / "truth" / "3.png").unlink()
    code, printed = command("evaluate", tmp_path)
    assert code == 1
    assert "3.png" in printed


def test_still_pairs_and_streaks(command, tmp_path):
    paths = [tmp_path / f"{k}.png" for k in range(2)]
    for k, path in enumerate(paths):
        path.write_bytes(png(millimetres(0, k, (320, 240))))
    still = results(command, "--measure", "still", *paths)
    assert (still["input"]["error"], still["input"]["flicker"]) == pytest.approx((1, 1))
    assert max(still["grid"]["error"], still["grid"]["flicker"]) < 0.6
    assert abs(results(command, "--measure", "weave", *paths)["grid"]["weave"]) < 0.1


def test_obstacles_are_laid_on_the_flat_parts_of_a_frame(command, tmp_path, rng):
    wall = corrupt(STEREO, np.full((216, 288), 1.5), rng)
    (path := tmp_path / "wall.png").write_bytes(png(to_units(wall, 0.001)))
    found = results(command, "--measure", "obstacles", tmp_path)
    assert found["input"]["noise_mm"] == pytest.approx(1000 * STEREO.spread(1.5), rel=0.15)
    assert (found["input"]["noise_left"], found["input"]["kept_3_sigma"]) == pytest.approx((1, 1))
    assert found["grid"]["noise_left"] < 0.2
    assert found["grid"]["kept_3_sigma"] < 0.85 < found["grid"]["kept_6_sigma"]
    for width in (10, 20, 40, 80, 128):
        assert found["input"][f"kept_{width}_px"] == pytest.approx(1)
        assert found["grid"][f"kept_{width}_px"] > 0.72
    path.write_bytes(png(to_units(wall[:60], 0.001)))
    code, printed = command("evaluate", "--measure", "obstacles", path)
    assert code == 1
    assert "wall.png" in printed
    assert "no flat" in printed


def test_weave_sees_streaks_along_the_grid(rng):
    frame = 2 + rng.normal(0, 0.01, (100, 100))
    assert abs(weave(frame, lambda: lambda depth: depth)) < 0.1
    assert weave(frame, lambda: lambda depth: uniform_filter1d(np.nan_to_num(depth, nan=2), 25)) > 0.3


def test_one_frame_keeps_a_part_of_faint_ridges_at_every_angle(command):
    faint = results(command, "--measure", "faint")
    assert faint["input"]["least_kept"] == pytest.approx(1, abs=0.06)
    assert faint["grid"]["least_kept"] > 0.17
    assert faint["grid"]["least_over_most"] > 0.55


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--sensor", "auto"], "pass --auto"),
        (["--measure", "still", "a.png"], "odd"),
        (["--measure", "weave"], "needs real depth"),
        (["--measure", "faint", "--methods", "bm3d"], "not bm3d"),
        (["--temporal"], "sequences"),
    ],
)
def test_what_cannot_be_measured_is_named(words, message, command):
    code, printed = command("evaluate", *words)
    assert code == 1
    assert message in printed
