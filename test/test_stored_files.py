"""What a release wrote for its users opens, whole. The files in data/ are never written anew."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

from depth_enhance_ros import Camera, Enhancer, Rig, Sensor
from depth_enhance_ros.formats.files.corrections import read_corrections, write_corrections

DATA = Path(__file__).with_name("data")
FLAGS = "--sensor", "d435", "--storage", "mcap", "--cloud-stride", "4", "--output-encoding", "16UC1"


def test_corrections_keep_their_numbers_and_their_meaning():
    path = DATA / "corrections_format_1.yaml"
    stored = yaml.safe_load(path.read_text())["cameras"]
    corrections = read_corrections(path, ["front", "rear", "wrist"])
    assert {name: list(each.values[:36]) for name, each in corrections.items()} == stored
    assert not any(any(each.values[36:]) for each in corrections.values())
    front = corrections["front"]
    np.testing.assert_allclose([front.angle, front.shift, front.scale], [0.3957, 0.002638, 1.01229], rtol=1e-3)


@pytest.mark.parametrize("shape", [(7, 9), (120, 160), (480, 848)])
def test_a_warp_of_format_1_gives_the_same_depth_from_its_file_its_values_and_a_new_file(shape, tmp_path):
    """It multiplies the depth by 1 and a sum of 5 x 6 cosines."""
    path, camera = DATA / "corrections_format_1_warp.yaml", Camera(400, 400, 320, 240)
    values = [float(each) for each in yaml.safe_load(path.read_text())["cameras"]["left"]]
    down, across = (
        np.cos(np.pi * np.outer((np.arange(side) + 0.5) / side, range(count)))
        for side, count in zip(shape, (5, 6), strict=True)
    )
    depth = np.broadcast_to(np.geomspace(0.3, 12, shape[1]), shape)
    expected = depth * (1 + down @ np.reshape(values[6:], (5, 6)) @ across.T)
    write_corrections(tmp_path / "new.yaml", stored := read_corrections(path, ["left"]))
    for correction in (values, stored["left"], read_corrections(tmp_path / "new.yaml", ["left"])["left"]):
        enhancer = Enhancer(Sensor.load("d435"), Rig.single(camera), strength=0, corrections=[correction])
        np.testing.assert_allclose(enhancer.enhance(depth).left, expected, rtol=1e-5)


def test_a_warp_opens_from_corrections_of_format_2_and_a_sensor_file_of_format_3():
    sensor = Sensor.load(DATA / "sensor_format_3.yaml")
    saved = read_corrections(DATA / "corrections_format_2.yaml", ["left"])["left"]
    assert (sensor.auto, sensor.scale, sensor.warp.covered, saved.covered) == (True, 1.01, 0.75, 0.75)
    rows, columns = (np.indices((60, 80)) + 0.5) * np.pi
    expected = 1.01 / (1 / 2 + 0.004 * np.cos(rows / 60) * np.cos(2 * columns / 80))
    for given, correction in ((sensor, None), (Sensor.load("auto"), saved)):
        enhancer = Enhancer(given, Rig.single(Camera(60, 60, 39.5, 29.5)), strength=0, corrections=[correction])
        np.testing.assert_allclose(enhancer.enhance(np.full((60, 80), 2.0)).left, expected, rtol=1e-5)


@pytest.fixture
def batch(tmp_path, monkeypatch):
    """The folder of the run, with what git does not keep: its place, and the times of the inputs."""
    pytest.importorskip("rosbags")
    monkeypatch.chdir(folder := shutil.copytree(DATA / "batch_format_1", tmp_path / "fleet"))
    for record in folder.glob("enhanced/.depth-enhance/*.json"):
        record.write_text(record.read_text().replace("/tmp/fleet", str(folder)))
    for bag in folder.glob("*.mcap"):
        os.utime(bag, ns=(0, 10**18))
    return "bag", "monday.mcap", "broken.mcap", "-o", "enhanced", *FLAGS


def rows():
    return json.loads(Path("enhanced/report.json").read_text())["bags"]


def test_a_batch_is_resumed_with_its_finished_bag_kept_and_reported(batch, command):
    earlier, made = rows()[0], Path("enhanced/monday/monday.mcap").read_bytes()
    code, printed = command(*batch)
    assert (code, "skipped, made by 0.1.0" in printed, rows()[0]["version"]) == (3, True, "0.1.0")
    monday, broken = rows()
    assert (monday["state"], monday["cameras"], broken["state"]) == ("skipped", earlier["cameras"], "failed")
    assert "other settings" in command(*batch, "--sigma")[1]
    assert Path("enhanced/monday/monday.mcap").read_bytes() == made


def test_a_bag_of_that_batch_that_has_lost_a_file_is_not_taken_as_made(batch, command):
    Path("enhanced/monday/monday.mcap").unlink()
    assert (command(*batch)[0], rows()[0]["state"]) == (1, "failed")
