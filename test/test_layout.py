import ast
import re
from pathlib import Path

import pytest

from depth_enhance_ros import __version__
from depth_enhance_ros.stream.settings.parameter_set import parameter_name, settings_of
from depth_enhance_ros.stream.settings.parameters import Settings

ROOT = Path(__file__).parents[1]
ORDER = [
    "common",
    "simd",
    "sensor",
    "geometry",
    "estimation",
    "enhance",
    "calibrate",
    "evaluate",
    "formats",
    "stream",
    "ros",
    "cli",
]


@pytest.mark.parametrize("folder", ORDER)
def test_a_folder_imports_only_from_those_before_it(folder):
    forbidden = {*ORDER[ORDER.index(folder) + 1 :], *(() if folder == "ros" else ("ros", "rclpy", "sensor_msgs"))}
    for path in (ROOT / "depth_enhance_ros" / folder).rglob("*.py"):
        depth = len(path.relative_to(ROOT).parts) - 1
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import) or (isinstance(node, ast.ImportFrom) and node.level in (0, depth)):
                assert (getattr(node, "module", None) or node.names[0].name).split(".")[0] not in forbidden, path


def test_a_message_flows_one_way_through_the_stream():
    jobs = ["settings", "placement", "matching", "pipeline", "outputs", "compiling"]
    for path in (ROOT / "depth_enhance_ros" / "stream").glob("*/*.py"):
        assert set(re.findall(r"^from \.\.(\w+)", path.read_text(), re.M)) <= set(jobs[: jobs.index(path.parent.name)])


def test_the_manual_lists_every_parameter_and_its_links_lead_somewhere():
    manual = (ROOT / "docs" / "node.md").read_text()
    assert [name for name in map(parameter_name, settings_of(Settings)) if f"`{name}`" not in manual] == []
    for page in (ROOT / "README.md", ROOT / "CHANGELOG.md", *(ROOT / "docs").glob("*.md")):
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / link).exists(), (page, link)


def test_the_changelog_starts_with_this_version():
    assert re.findall(r"^## (\S+)", (ROOT / "CHANGELOG.md").read_text(), re.M)[0] == __version__
