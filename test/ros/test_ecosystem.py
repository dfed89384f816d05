"""Our messages under the real ROS libraries, wherever those are installed."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import samples

from depth_enhance_ros.formats.messages.clouds import cloud_fields
from depth_enhance_ros.formats.messages.images import color_pixels, make_header

pytest.importorskip("rclpy")
ROOT = Path(__file__).parents[2]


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
    fields = samples.image(np.zeros((4, 4), "u2")) | {"encoding": "bayer_rggb8", "step": 4}
    fields["data"] = np.tile(np.array([[30, 20], [20, 10]], "u1"), (2, 2)).ravel()
    assert color_pixels(message("Image", fields))[1, 1].tolist() == [30, 20, 10]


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
