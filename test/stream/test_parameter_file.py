from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from depth_enhance_ros.formats.files.ros_parameters import overrides, read_sections
from depth_enhance_ros.stream.settings.parameter_file import read_parameters
from depth_enhance_ros.stream.settings.parameters import Settings

PATTERNS = "/** /* /*/* /**/enhance_node /*/enhance_node enhance_node /enhance_node /robot/** /robot/* /robot/amcl"
PATTERNS += " /robot/enhance_node robot/enhance_node /rear/enhance_node /**/arm/enhance_node /robot/**/enhance_node"
VALUES = (
    "2 -3 +4 010 08 0x1F 1.5 1. .5 1e-3 1_000 .inf -.INF y N off TRUE tRue '2' \"on\" d435 ~ null [1,2] [a,b] [0.5,1.0]"
)
ENTRIES = st.tuples(
    st.sampled_from(["strength: #", "cloud.stride: #", "cloud: {stride: #}", "a: {b: {c: #}, d: 1}"]),
    st.sampled_from(VALUES.split()),
)
SECTIONS = st.tuples(st.sampled_from(PATTERNS.split()), st.booleans(), st.lists(ENTRIES, min_size=1, max_size=3))


@pytest.fixture
def read(tmp_path):
    """Gives the parameters and the warnings."""

    def run(text, namespace=""):
        (tmp_path / "p.yaml").write_text(text)
        warnings = []
        return read_parameters(tmp_path / "p.yaml", namespace, warnings.append), " ".join(warnings)

    return run


@pytest.fixture
def live(graph):
    """What rcl gives a node that is started with a file."""
    import rclpy

    def run(path, namespace):
        node = rclpy.create_node(
            "enhance_node",
            namespace=namespace,
            context=graph.node.context,
            cli_args=["--ros-args", "--params-file", str(path)],
            start_parameter_services=False,
            enable_rosout=False,
        )
        node.destroy_node()
        values = {name: each.value for name, each in node._parameter_overrides.items()}
        return {name: value.tolist() if hasattr(value, "tolist") else value for name, value in values.items()}

    return run


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(SECTIONS, min_size=1, max_size=5), st.sampled_from(["", "/robot", "/robot/arm"]))
def test_a_file_gives_what_rcl_gives_a_running_node(live, tmp_path, sections, namespace):
    text = ""
    for pattern, nested, entries in sections:
        keys = [*(pattern.strip("/").split("/") if nested else [pattern]), "ros__parameters"]
        text += "".join(f"{'  ' * k}'{key}':\n" for k, key in enumerate(keys))
        text += "".join(f"{'  ' * len(keys)}{entry.replace('#', value)}\n" for entry, value in entries)
    (path := tmp_path / "p.yaml").write_text(text)
    ours = overrides(read_sections(path), f"{namespace}/enhance_node")
    assert repr(sorted(ours.items())) == repr(sorted(live(path, namespace).items()))


@pytest.mark.parametrize(
    "text",
    [
        "/**: {ros__parameters: {strength: 2, x: [0.5, 0]}}",
        "/**: {ros__parameters: {x: &a 2, strength: *a}}",
        "/**:\n  ros__parameters:\n    strength: 2\n    x:\n",
        "version: 1\n/**: {ros__parameters: {strength: 2}}",
    ],
)
def test_what_rcl_refuses_is_read_with_a_warning(text, read, live, tmp_path):
    parameters, warnings = read(text)
    assert (parameters, "would refuse" in warnings) == ({"strength": 2}, True)
    with pytest.raises(RuntimeError):
        live(tmp_path / "p.yaml", "")


def test_the_shipped_file():
    shipped = Settings().changed(
        read_parameters(Path(__file__).parents[2] / "config" / "enhance.yaml", "", pytest.fail)
    )
    assert (shipped.temporal, shipped.cloud_stride) == (True, 2)


def test_other_nodes_parameters_are_ignored_and_a_slip_is_named(read):
    assert read("/**: {ros__parameters: {strength: 2, robot_radius: 0.3}}") == ({"strength": 2}, "")
    parameters, warnings = read("/**: {ros__parameters: {strenght: 2}}")
    assert (parameters, "did you mean 'strength'" in warnings) == ({}, True)
    for text, cause in (("/**: {ros__parameters: {strength: lots}}", "strength is 'lots'"), ("strength: 2", "sets no")):
        with pytest.raises(ValueError, match=rf"p\.yaml: .*{cause}"):
            read(text)


def test_without_a_namespace_the_only_section_counts_and_other_ones_are_pointed_out(read):
    front = "front:\n  enhance_node:\n    ros__parameters: {strength: 2}\nother:\n  ros__parameters: {x: 1}\n"
    assert read(front)[0] == read(front, "front")[0] == {"strength": 2}
    parameters, warnings = read(front, "rear")
    assert (parameters, "nothing for /rear/enhance_node" in warnings) == ({}, True)
    parameters, warnings = read(front + "/**: {ros__parameters: {threads: 1}}")
    assert (parameters, "--namespace among /front/enhance_node" in warnings) == ({"threads": 1}, True)
