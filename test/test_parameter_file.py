from pathlib import Path

import pytest

from depth_enhance_ros.stream.parameter_file import read_parameters
from depth_enhance_ros.stream.settings import Settings


def test_parameter_files(tmp_path):
    shipped = Settings().changed(read_parameters(Path(__file__).parents[1] / "config" / "enhance.yaml"))
    assert (shipped.temporal, shipped.cloud_stride) == (True, 2)
    (path := tmp_path / "p.yaml").write_text(
        "robot:\n  enhance_node:\n    ros__parameters: {strength: 2, use_sim_time: true}\n"
        "other:\n  ros__parameters: {x: 1}"
    )
    assert read_parameters(path) == {"strength": "2"}
    path.write_text("/**:\n  ros__parameters: {strenght: 2}")
    with pytest.raises(ValueError, match=r"p\.yaml.*strenght"):
        read_parameters(path)


def test_a_parameter_file_for_several_nodes_is_not_mixed_up(tmp_path):
    sections = {
        "/**": "threads: 1, theirs: 2",
        "/front/enhance_node": "strength: 2",
        "/rear/enhance_node": "sensor: d455",
    }
    (path := tmp_path / "p.yaml").write_text(
        "".join(f"{k}:\n  ros__parameters: {{{v}}}\n" for k, v in sections.items())
    )
    assert read_parameters(path, "front") == {"threads": "1", "strength": "2"}
    with pytest.raises(ValueError, match="--namespace among /front/enhance_node, /rear"):
        read_parameters(path)
    path.write_text(path.read_text() + "/**/enhance_node:\n  ros__parameters: {sensr: d415}")
    with pytest.raises(ValueError, match="did you mean 'sensor'"):
        read_parameters(path, "rear")
