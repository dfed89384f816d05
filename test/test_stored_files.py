"""What release 223ed1d wrote for its users opens, whole. The files in data/ are never written anew."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

from depth_enhance_ros.formats.files.corrections import read_corrections

DATA = Path(__file__).with_name("data")
FLAGS = "--sensor", "d435", "--storage", "mcap", "--cloud-stride", "4", "--output-encoding", "16UC1"


def test_corrections_keep_their_numbers_and_their_meaning():
    path = DATA / "corrections_format_1.yaml"
    stored = yaml.safe_load(path.read_text())["cameras"]
    corrections = read_corrections(path, ["front", "rear", "wrist"])
    assert {name: list(each.values) for name, each in corrections.items()} == stored
    front = corrections["front"]
    np.testing.assert_allclose([front.angle, front.shift, front.scale], [0.3957, 0.002638, 1.01229], rtol=1e-3)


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
