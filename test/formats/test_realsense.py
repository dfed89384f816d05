"""No camera is at hand, so these use the SDK's software device and its playback."""

import time

import numpy as np
import pytest
import samples

from depth_enhance_ros import Camera
from depth_enhance_ros.evaluate.librealsense import SoftwareCamera
from depth_enhance_ros.formats import realsense
from depth_enhance_ros.formats.messages.camera_info import camera_of

try:
    import pyrealsense2 as rs
except ImportError as error:
    pytest.skip(f"pyrealsense2 does not load: {error}", allow_module_level=True)

LENS, PIXELS = Camera(60, 61, 32, 24), np.full((48, 64), 12345, np.uint16)


@pytest.fixture
def recording(tmp_path):
    """Ten frames in units of 0.1 mm."""
    camera = SoftwareCamera(LENS, PIXELS.shape, 0.0001)
    try:
        recorder = rs.recorder(str(path := tmp_path / "recording.db3"), camera.device)
    except RuntimeError:  # releases before 2.57 write ROS 1 bags
        recorder = rs.recorder(str(path := tmp_path / "recording.bag"), camera.device)
    camera.sensor.open(camera.profile)
    camera.sensor.start(lambda frame: None)
    for _ in range(10):
        camera.send(PIXELS)
        time.sleep(0.03)
    camera.sensor.stop()
    camera.sensor.close()
    del recorder
    return path


def next_reading(stream, camera):
    for _ in range(50):
        if reading := stream.read():
            return reading
        camera.send(PIXELS)


def test_cameras_are_chosen_by_serial_number():
    cameras = [SoftwareCamera(LENS, PIXELS.shape, serial=serial) for serial in ("0123", "456")]
    devices = [camera.device for camera in cameras]
    assert realsense.choose_device(devices, "123") is realsense.choose_device(devices[:1], "") is devices[0]
    for connected, serial, message in (
        (devices, "", "left_serial"),
        (devices, "7", "0123, 456"),
        ([], "", "no RealSense camera"),
    ):
        with pytest.raises(ValueError, match=message):
            realsense.choose_device(connected, serial)


@pytest.mark.parametrize(("unit", "value"), [(0.001, np.uint16(12345)), (0.0001, np.float32(1.2345))])
def test_the_unit_is_respected_and_a_lost_camera_is_opened_again(unit, value, monkeypatch):
    monkeypatch.setattr(realsense, "LOST", 0.5)
    plugged = [SoftwareCamera(LENS, PIXELS.shape, unit)]
    stream = realsense.DepthStream(lambda: realsense.choose_device([each.device for each in plugged], ""), (0, 0, 0))
    reading = next_reading(stream, plugged[0])
    assert (reading.pixels.dtype, reading.pixels[0, 0], camera_of(reading.info)) == (value.dtype, value, LENS)
    unplugged = plugged.pop()
    with pytest.raises(ValueError, match="lost the RealSense camera"):
        for _ in range(50):
            stream.read()
    with pytest.raises(ValueError, match="no RealSense camera"):
        stream.read()
    plugged.append(SoftwareCamera(LENS, PIXELS.shape, unit))
    assert plugged[0] is not unplugged
    assert next_reading(stream, plugged[0]).pixels[0, 0] == value
    stream.close()


def test_a_mode_that_the_camera_lacks_lists_those_it_has():
    camera = SoftwareCamera(LENS, PIXELS.shape)
    with pytest.raises(ValueError, match="64x48 at 30"):
        realsense.DepthStream(lambda: camera.device, (848, 480, 0)).read()


def test_a_recording_needs_no_flag_offline(recording, command, tmp_path):
    assert command("bag", recording, "-o", tmp_path / "out")[0] == 0
    assert samples.floats(samples.read_bag(tmp_path / "out")["/enhanced/left/image_rect"][0]) == pytest.approx(
        1.2345, abs=1e-4
    )


def test_the_node_plays_a_recording_in_a_loop_into_the_enhancer(recording, graph):
    node = graph.start("realsense_node", {"recording": recording})
    graph.start("enhance_node", {"rig": "single"})
    heard = graph.listen("enhanced/left/image_rect")
    graph.until(lambda: len(heard) > 15)
    assert samples.floats(heard[-1]) == pytest.approx(1.2345, abs=1e-4)
    assert node.stop() == 0


def test_the_node_streams_two_cameras(graph):
    script = (
        "import threading, time, numpy, rclpy.utilities\n"
        "rclpy.utilities.get_rmw_implementation_identifier()\n"  # as in conftest.py
        "from depth_enhance_ros import Camera\n"
        "from depth_enhance_ros.evaluate.librealsense import SoftwareCamera\n"
        "from depth_enhance_ros.ros.realsense_node import RealSenseNode, run\n"
        "cameras = [SoftwareCamera(Camera(60, 60, 32, 24), (48, 64), serial=serial) for serial in '12']\n"
        "images = [numpy.full((48, 64), value, 'u2') for value in (1000, 2000)]\n"
        "def feed():\n"
        "    while not time.sleep(0.03):\n"
        "        for camera, image in zip(cameras, images): camera.send(image)\n"
        "threading.Thread(target=feed, daemon=True).start()\n"
        "run(lambda: RealSenseNode(lambda: [camera.device for camera in cameras]))"
    )
    graph.start("", {"left_serial": 2, "right_serial": 1}, script=script)
    left, right = graph.listen("left/image_rect"), graph.listen("right/image_rect")
    graph.until(lambda: left and right)
    assert [np.frombuffer(heard[0].data, "<u2")[0] for heard in (left, right)] == [2000, 1000]


def test_with_no_such_camera_the_node_says_so_and_waits(graph):
    node = graph.start("realsense_node", {"left_serial": "none"})
    graph.until(lambda: "no RealSense camera" in node.log)
    assert node.stop() == 0


def test_with_no_libusb_the_node_says_just_that(graph, tmp_path):
    (tmp_path / "pyrealsense2.py").write_text("raise ImportError('libusb-1.0.so.0: cannot open shared object file')")
    node = graph.start("realsense_node")  # its working folder comes first on the path
    assert node.popen.wait(120) == 1
    assert node.log.strip().endswith("realsense_node needs libusb: sudo apt install libusb-1.0-0")
