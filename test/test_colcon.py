"""The package as colcon builds it. `make test-colcon` runs this with Humble's libraries, and none from pip alone."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

pytestmark = pytest.mark.skipif(not find_spec("colcon_ros"), reason="colcon is not installed")
ROOT, NAME = Path(__file__).parents[1], "depth_enhance_ros"
# What each says once it has started, or of the optional library that it lacks.
NODES = {"enhance_node": "loading kernels", "calibration_node": "waiting for", "realsense_node": "realsense"}


@pytest.fixture(scope="module", params=[[], ["--symlink-install"]], ids=["copied", "linked"])
def installed(request, tmp_path_factory):
    """The folder of the executables, and the environment that sourcing the workspace gives."""
    workspace = tmp_path_factory.mktemp("workspace")
    unversioned = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "install", "log", "out")
    shutil.copytree(ROOT, workspace / "src" / NAME, ignore=unversioned)
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH" or "ROS_DISTRO" in os.environ}
    subprocess.run([sys.executable, "-m", "colcon", "build", *request.param], cwd=workspace, env=env, check=True)
    listed = subprocess.check_output(["bash", "-c", "source install/setup.bash && env -0"], cwd=workspace, env=env)
    return workspace / "install" / NAME / "lib" / NAME, dict(
        line.split("=", 1) for line in os.fsdecode(listed).split("\0") if line
    )


def test_every_executable_is_tried_and_the_launch_files_are_installed(installed):
    assert {path.name for path in installed[0].iterdir()} == {"depth-enhance", *NODES}
    for path in (*ROOT.glob("launch/*.py"), *ROOT.glob("config/*")):
        assert (installed[0].parents[1] / "share" / NAME / path.relative_to(ROOT)).is_file()


def test_the_command_works_and_names_what_pip_must_add(installed, tmp_path):
    def run(*words):
        words = [installed[0] / "depth-enhance", *words]
        return subprocess.run(words, env=installed[1], cwd=tmp_path, capture_output=True, text=True)

    np.save(tmp_path / "wall.npy", np.full((48, 64), 2.0))
    done = run("files", "wall.npy", "--intrinsics", "60,60,32,24", "--sensor", "d435", "--format", "npy", "-o", "out")
    assert done.returncode == 0, done.stderr
    tiff = "--intrinsics", "60,60,32,24", "--sensor", "d435", "--no-picture"
    assert run("files", "wall.npy", *tiff, "-o", "once").returncode == 0
    assert run("files", "once/wall.tiff", *tiff, "-o", "twice").returncode == 0
    np.testing.assert_allclose(np.load(tmp_path / "out" / "wall.npy"), 2.0, atol=0.002)
    assert run("--version").stdout.split()[-1] == ElementTree.parse(ROOT / "package.xml").findtext("version")
    (tmp_path / "empty.mcap").touch()
    assert ("not a bag" if find_spec("rosbags") else "pip install rosbags") in run(
        "bag", "empty.mcap", "-o", "b"
    ).stderr


@pytest.mark.parametrize("node", NODES)
def test_a_node_starts(node, installed, graph):
    process = graph.run(installed[0] / node, "--ros-args", "-r", f"__ns:={graph.namespace}", env=installed[1])
    graph.until(lambda: NODES[node] in process.log.lower().replace(node, "") or process.popen.poll() is not None)
    assert "Traceback" not in process.log
    assert NODES[node] in process.log.lower().replace(node, "")
