import contextlib
import os
import re
from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import settings

# Before rclpy loads: keep DDS on this machine, and out of the domains that robots and other test runs use.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(40 + os.getpid() % 50)
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"

# Load ROS's middleware before any test loads pyrealsense2; see `common.optional.pyrealsense2`.
with contextlib.suppress(ImportError):
    from rclpy.utilities import get_rmw_implementation_identifier

    get_rmw_implementation_identifier()

settings.register_profile("quick", max_examples=60, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests in a file that starts processes are slow, and so are those that use DDS."""
    files = {
        path: re.search(r"^(import|from) (subprocess|dds)\b", path.read_text(), re.M)
        for path in {each.path for each in items}
    }
    for item in items:
        if "graph" in item.fixturenames or files[item.path]:
            item.add_marker("slow")


def pytest_terminal_summary(terminalreporter):
    if not find_spec("rclpy"):
        terminalreporter.write_line(
            "This Python has no rclpy, so the nodes and launch files were not tested.", bold=True
        )


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def graph(tmp_path):
    pytest.importorskip("rclpy")
    from dds import Graph

    with Graph(tmp_path) as graph:
        yield graph


@pytest.fixture
def command(capsys):
    """Runs depth-enhance; gives its exit code and all that it printed."""
    from depth_enhance_ros.cli.main import main

    def run(*words):
        code = main([str(word) for word in words])
        return code, "".join(capsys.readouterr())

    return run
