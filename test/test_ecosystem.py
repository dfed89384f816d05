"""Our messages and launch files under the real ROS libraries, wherever those are installed."""

import os
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import samples

from depth_enhance_ros.formats.messages.clouds import cloud_fields
from depth_enhance_ros.formats.messages.images import color_pixels, make_header

pytest.importorskip("rclpy")
ROOT = Path(__file__).parents[1]


def needs(module):
    try:
        return import_module(module)
    except (ImportError, AttributeError) as error:  # cv_bridge under NumPy 2 raises the latter
        pytest.skip(f"{module} is not installed: {error}")


def message(kind, fields):
    return import_module("depth_enhance_ros.ros.messages").to_message(kind, fields)


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_cv_bridge_reads_our_depth(dtype):
    pixels = samples.millimetres(0).astype(dtype)
    np.testing.assert_array_equal(
        needs("cv_bridge").CvBridge().imgmsg_to_cv2(message("Image", samples.image(pixels))), pixels
    )


def test_other_colour_encodings_go_through_cv_bridge():
    needs("cv_bridge")
    fields = samples.image(np.zeros((1, 1), "f4")) | {"encoding": "bgra8", "data": np.array([1, 2, 3, 255], "u1")}
    assert color_pixels(message("Image", fields)).tolist() == [[[3, 2, 1]]]


@pytest.mark.parametrize("shape", [(5, 3), (5, 4), (2, 7, 3), (0, 3)])
def test_sensor_msgs_py_reads_our_clouds(shape, rng):
    cloud = rng.random(shape, np.float32)
    points = needs("sensor_msgs_py.point_cloud2").read_points(
        message("PointCloud2", cloud_fields(make_header(0, ""), cloud))
    )
    np.testing.assert_array_equal(points["z"], cloud[..., 2].ravel())


def test_the_example_subscriber(graph):
    needs("cv_bridge"), needs("sensor_msgs_py")
    graph.start("enhance_node")
    example = graph.run(ROOT / "examples" / "subscriber.py", "--ros-args", "-r", f"__ns:={graph.namespace}")
    graph.stream(lambda: "median depth" in example.log and "38400 points in left" in example.log)


@pytest.fixture
def launch(graph, tmp_path):
    """Runs a launch file of this checkout, installed as colcon would."""
    needs("launch_ros.actions")
    name, prefix = "depth_enhance_ros", tmp_path / "install"
    for folder in ("share/ament_index/resource_index/packages", f"share/{name}", f"lib/{name}"):
        (prefix / folder).mkdir(parents=True)
    (prefix / "share/ament_index/resource_index/packages" / name).touch()
    (prefix / "share" / name / "config").symlink_to(ROOT / "config")
    for node in ("enhance_node", "calibration_node", "realsense_node"):
        (script := prefix / "lib" / name / node).write_text(
            f'#!/bin/sh\nexec "{sys.executable}" -m {name}.ros.{node} "$@"'
        )
        script.chmod(0o755)

    def start(file, **arguments):
        arguments = list({"namespace": graph.namespace, **arguments}.items())
        script = (
            "import launch\n"
            "service = launch.LaunchService(noninteractive=True)\n"
            f"path = {str(ROOT / 'launch' / file)!r}\n"
            f"include = launch.actions.IncludeLaunchDescription(path, launch_arguments={arguments})\n"
            "service.include_launch_description(launch.LaunchDescription([include]))\n"
            "raise SystemExit(service.run())"
        )
        paths = os.pathsep.join(filter(None, [str(prefix), os.environ.get("AMENT_PREFIX_PATH")]))
        return graph.run("-c", script, env={"AMENT_PREFIX_PATH": paths})

    return start


def test_the_enhance_launch_file(graph, launch):
    process = launch(
        "enhance.launch.py", left="right/image_rect", sensor="d415", params_file=str(ROOT / "config" / "enhance.yaml")
    )
    heard = graph.listen("enhanced/points", "PointCloud2")
    graph.stream(lambda: heard, sides=(1,))
    assert 1000 < heard[0].width <= 80 * 60
    assert "sensor 'd415'" in process.log
    assert process.stop() == 0


def test_the_calibrate_launch_file(graph, launch):
    process = launch("calibrate.launch.py")
    graph.stream(lambda: "captured 10 frames" in process.log, sides=(0,))


def test_the_realsense_launch_file(graph, launch):
    needs("pyrealsense2")
    process = launch("realsense.launch.py", rviz="false", left_serial="000")
    graph.until(lambda: "no RealSense camera" in process.log and "ready" in process.log)
