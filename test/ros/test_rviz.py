"""rviz2 is not run. Its orbit view and its grey scale are modelled here, by the rules of its Jazzy release."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import samples
import yaml
from stand_ins import program

from depth_enhance_ros.stream.settings.parameters import Settings

pytest.importorskip("rclpy")
from depth_enhance_ros.ros.messages import to_message
from depth_enhance_ros.ros.rviz_config import Sight, fit

TEMPLATE = Path(__file__).parents[2] / "config" / "enhance.rviz"
FORWARD = np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0.0]])  # an optical frame in a level base_link


def fitted(parameters, sight, topic="/a", frame=""):
    config = yaml.safe_load(TEMPLATE.read_text())
    fit(config, Settings().changed(parameters), topic, sight, frame)
    return config["Visualization Manager"]


def room(size):
    """What a camera with a D435's view sees of a floor 0.3 * `size` below it and a wall `size` ahead."""
    y, x = np.mgrid[-0.55:0.55:48j, -0.95:0.95:64j]
    depth = size * np.minimum(1, 0.3 / np.maximum(y, 1e-9))
    return depth.astype(np.float32), (np.dstack([x, y, np.ones_like(x)]) * depth[..., None]).reshape(-1, 3)


def sight_of(pixels, parameters=()):
    image = to_message("Image", samples.image(pixels))
    return Sight.of(image, Settings().changed(dict(parameters)))


def on_screen(view, points, camera_at):
    """The share of the points in a square view, the direction that is up there, and the place of the eye."""
    yaw, pitch = view["Yaw"], view["Pitch"]
    back = np.array([np.cos(yaw) * np.cos(pitch), np.sin(yaw) * np.cos(pitch), np.sin(pitch)])
    focus = np.array([view["Focal Point"][axis] for axis in "XYZ"]) + camera_at * (view.get("Target Frame") == "left")
    right = np.cross([0, 0, 1], back) / np.cos(pitch)
    up, eye = np.cross(back, right), focus + view["Distance"] * back
    across, upwards, behind = np.array([right, up, back]) @ (points - eye).T
    return np.mean(np.maximum(abs(across), abs(upwards)) < -behind * np.tan(np.pi / 8)), up, eye


@pytest.mark.parametrize("size", [0.4, 2, 8])
@pytest.mark.parametrize(
    "parameters",
    [{}, {"cloud.frame": "rgb_optical_frame"}, {"cameras": "left", "cloud.frame": "rig", "left.pose": "0 0 0 0 0 0 1"}],
)
def test_the_first_view_is_upright_in_an_optical_frame(parameters, size):
    depth, points = room(size)
    shown, up, eye = on_screen(fitted(parameters, sight_of(depth))["Views"]["Current"], points, np.zeros(3))
    assert (shown > 0.9, up[1] < -0.9, eye[2] < 0) == (True, True, True)


@pytest.mark.parametrize("size", [0.4, 2, 8])
@pytest.mark.parametrize("heading", [0, 90, 180])
@pytest.mark.parametrize(("parameters", "frame"), [({"cloud.frame": "base_link"}, ""), ({}, "/map")])
def test_the_first_view_is_from_above_the_floor_in_a_robots_frame(parameters, frame, heading, size):
    (depth, points), (c, s) = room(size), (np.cos(np.radians(heading)), np.sin(np.radians(heading)))
    camera_at = np.array([40 if frame else 0.2, 0, 0.3 * size])
    points = points @ (np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]]) @ FORWARD).T + camera_at
    manager = fitted(parameters, sight_of(depth), frame=frame)
    shown, up, eye = on_screen(manager["Views"]["Current"], points, camera_at)
    assert (shown > 0.8, up[2] > 0.7, eye[2] > camera_at[2]) == (True, True, True), shown
    assert manager["Global Options"]["Fixed Frame"] == ("map" if frame else "base_link")


@pytest.mark.parametrize("size", [0.4, 2.5])
@pytest.mark.parametrize("encoding", ["32FC1", "16UC1"])
@pytest.mark.parametrize(
    ("kind", "name", "unit"),
    [("u2", "depth_scale", 1e-3), ("u2", "depth_scale", 1e-4), ("f4", "float_scale", 1), ("f4", "float_scale", 1e-3)],
)
def test_a_depth_is_the_same_grey_before_and_after_whatever_the_farthest_reading(kind, name, unit, encoding, size):
    def grey(display, value):
        assert not display["Normalize Range"]
        return value / (int(display["Max Value"]) % 2**16)

    pixels, parameters = (room(size)[0] / unit).astype(kind), {name: unit, "output_encoding": encoding}
    pixels[0, 0] = 65535
    before, after, *_ = fitted(parameters, sight_of(pixels, parameters))["Displays"]
    out_unit = parameters.get("depth_scale", 1e-3) if encoding == "16UC1" else 1
    assert 0.35 < grey(before, size / unit) == pytest.approx(grey(after, size / out_unit))


@pytest.mark.parametrize(
    ("transport", "topic", "shown"),
    [
        ("raw", "/a", "/a"),
        ("zstd", "/a", "/a"),
        ("raw", "/a/zstd", "/a"),
        ("compressedDepth", "/a", "/a/compressedDepth"),
        ("compressed", "/a/compressed", "/a/compressed"),
    ],
)
def test_rviz_gets_only_transports_that_it_has(transport, topic, shown):
    assert fitted({"image_transport": transport}, Sight(), topic)["Displays"][0]["Topic"]["Value"] == shown


def test_the_displays_follow_the_nodes_outputs():
    _, *displays = fitted({"cameras": "top side", "cloud.color": True}, Sight())["Displays"]
    topics = [each["Topic"]["Value"] for each in displays]
    assert topics == ["enhanced/top/image_rect", "enhanced/points", "enhanced/raw_points"]
    assert displays[1]["Color Transformer"] == "RGB8"


def test_the_first_view_is_bright_whatever_lies_far_away():
    depth = room(1.5)[0]
    depth[:6] = 13
    sight = replace(sight_of(depth), reliable=True, colored=False)
    parameters = {"cloud.frame": "odom", "cloud.color": True, "cloud.obstacle_height": 0.02, "rig": "single"}
    before, after, cloud, _, obstacles = fitted(parameters, sight)["Displays"]
    assert (after["Max Value"], before["Topic"]["Reliability Policy"]) == (3, "Reliable")
    assert (cloud["Color Transformer"], cloud["Size (Pixels)"]) == ("AxisColor", 3)
    assert cloud["Autocompute Value Bounds"] == {"Value": False, "Min Value": -0.1, "Max Value": 1}
    assert (obstacles["Enabled"], obstacles["Topic"]["Value"]) == (True, "enhanced/left/obstacles")


def test_rviz_is_started_for_the_first_image(graph, tmp_path):
    rviz, layout = program(tmp_path / "rviz2", "print('given', *sys.argv[1:])"), shutil.copy(TEMPLATE, tmp_path)
    request = json.dumps({"parameters": {}, "topics": {"left/image_rect": "depth"}, "frame": ""})
    words = request, rviz, "-d", layout, "--ros-args", "-r", f"__ns:={graph.namespace}"
    process, publisher = graph.run("-m", "depth_enhance_ros.executables", *words), graph.publisher("depth", "Image")
    graph.publisher("tf_static", "Image")
    image = to_message("Image", samples.image(room(2.5)[0], side=1))
    graph.until(lambda: "given" in process.log, lambda: publisher.publish(image))
    before = yaml.safe_load(Path(layout).read_text())["Visualization Manager"]["Displays"][0]
    assert ("given -f right" in process.log, before["Topic"]["Value"], before["Max Value"]) == (True, "depth", 3)
    assert before["Topic"]["Reliability Policy"] == "Reliable"
    assert f"-r /tf:={graph.namespace}/tf " in process.log
