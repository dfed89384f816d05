import itertools

import numpy as np
import pytest
import samples
import walks

from depth_enhance_ros import Sensor
from depth_enhance_ros.evaluate.scenes import STEREO
from depth_enhance_ros.formats.units import to_units
from depth_enhance_ros.sensor.simulate import corrupt

pytest.importorskip("rclpy")
SIZE = (320, 240)


def camera(graph, scales):
    """A function that sends the next frame: the room, at each of `scales` in turn."""
    rng, scales, frames = np.random.default_rng(0), itertools.cycle(scales), itertools.count()

    def send():
        pixels = to_units(corrupt(STEREO, samples.room(SIZE).truth[0] * next(scales), rng), 0.001)
        graph.send("camera_info", "CameraInfo", samples.info(0, SIZE))
        graph.send("image_rect", "Image", samples.image(pixels, next(frames)))

    return send


def test_from_a_camera_through_calibration_to_the_enhancer(graph, tmp_path):
    output = tmp_path / "mine.yaml"
    node = graph.start("calibration_node", {"output": output, "frames": 4, "captures": tmp_path / "captures"})
    assert "no captures" in graph.trigger("fit").message
    assert "waiting for" in graph.trigger("capture").message
    assert "moving" in graph.trigger("capture", camera(graph, np.linspace(0.3, 1.5, 7))).message
    assert graph.trigger("capture", camera(graph, [0.4])).success
    node.popen.kill()  # a crash loses no capture

    node = graph.start(
        "calibration_node", {"output": output, "frames": 4, "captures": tmp_path / "captures"}, ("-r", "__node:=second")
    )
    graph.calibrator = "second"
    assert "add 1 more" in graph.trigger("capture", camera(graph, [1.0])).message
    assert graph.trigger("fit").success
    assert "overwrite" in graph.trigger("fit").message
    assert Sensor.load(output).noise.sigma([0.7, 3]) == pytest.approx(STEREO.noise.sigma([0.7, 3]), rel=0.1)
    assert graph.trigger("reset").success
    assert len(list(tmp_path.rglob("capture.yaml"))) == 2
    assert node.stop() == 0

    graph.start("enhance_node", {"sensor": output})
    heard, truth = graph.listen("enhanced/left/image_rect"), samples.room(SIZE).truth[0]
    graph.stream(lambda: heard, size=SIZE)
    assert samples.error(samples.floats(heard[0]), truth) < 0.45 * samples.error(
        samples.millimetres(0, 0, SIZE) / 1000, truth
    )


def test_hands_free_captures_each_distance_once_and_they_fit_offline(graph, command, tmp_path):
    node = graph.start("calibration_node", {"hands_free": True, "frames": 3})
    for count, scale in enumerate((0.3, 0.6, 1.0), 1):
        send = camera(graph, [scale])
        graph.until(lambda count=count: node.log.count("captured 3 frames") == count, send)
        sent = iter(range(10))
        graph.until(lambda sent=sent: next(sent, None) is None, send, period=0)
    assert node.log.count("captured") == 3
    assert "enough to fit the noise" in node.log
    assert command("calibrate", *tmp_path.glob("sensor_captures_*"), "-o", tmp_path / "offline.yaml")[0] == 0
    assert Sensor.load(tmp_path / "offline.yaml").quantizer.kind == "disparity"


def test_a_carried_camera_gets_its_warp_which_one_argument_applies(graph, command, rng, tmp_path):
    output, warp, numbers = tmp_path / "mine.yaml", walks.ring(), itertools.count()

    def sender(frames, prefix=""):
        def send():
            number = next(numbers)
            graph.send(f"{prefix}camera_info", "CameraInfo", samples.info(0))
            graph.send(f"{prefix}image_rect", "Image", samples.image(frames[number % len(frames)], number))

        return send

    node = graph.start("calibration_node", {"output": output, "captures": tmp_path / "captures"})
    graph.until(lambda: "enough to fit the warp" in node.log, sender(walks.walk(rng, warp)))
    assert "a warp of up to" in graph.trigger("fit").message
    assert node.stop() == 0
    assert command("calibrate", tmp_path / "captures", "-o", tmp_path / "offline.yaml")[0] == 0
    assert Sensor.load(tmp_path / "offline.yaml").warp.largest == pytest.approx(Sensor.load(output).warp.largest, 0.1)

    graph.start("enhance_node", {"sensor": output, "rig": "single"})
    heard, reports = graph.listen("enhanced/left/image_rect"), graph.diagnostics()
    wall = walks.read(np.full(walks.SHAPE, 2.0), rng, warp)
    graph.until(lambda: heard and reports and "left.correction_warp" in reports[-1], sender([wall], "left/"))
    assert walks.bow(1 / samples.floats(heard[0])) < 0.4 * walks.bow(warp)
    assert reports[-1]["left.correction_covered"] > 0.9
    assert 0.005 < reports[-1]["left.correction_warp"] < 0.01
