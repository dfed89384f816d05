"""enhance_node as a process, over real DDS."""

import re
from pathlib import Path

import numpy as np
import pytest
import samples
from samples import error, floats, room

rclpy = pytest.importorskip("rclpy")

from rcl_interfaces.srv import DescribeParameters  # noqa: E402
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy, qos_profile_sensor_data  # noqa: E402

from depth_enhance_ros.formats.messages.images import stamp_of  # noqa: E402

TRUTH = room((160, 120)).truth
LEFT, RIGHT = "enhanced/left/image_rect", "enhanced/right/image_rect"
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def frame_of(message):
    return (stamp_of(message) - 10**9) // samples.PERIOD


@pytest.mark.parametrize("method", ["grid", "rows"])
def test_the_main_job(method, graph):
    node, reports = graph.start("enhance_node", {"method": method}), graph.diagnostics()
    left, right, sigma = graph.listen(LEFT), graph.listen(RIGHT), graph.listen("enhanced/left/sigma")
    infos, clouds = (
        graph.listen("enhanced/right/camera_info", "CameraInfo"),
        graph.listen("enhanced/points", "PointCloud2"),
    )
    graph.stream(lambda: left and right and sigma and infos and clouds and reports and reports[-1]["rate_hz"] > 0)
    for side, message in enumerate((left[0], right[0])):
        raw = samples.millimetres(side, frame_of(message) % 7) / 1000
        assert (message.encoding, message.header.frame_id) == ("32FC1", ("left", "right")[side])
        assert error(floats(message), TRUTH[side]) < 0.8 * error(raw, TRUTH[side])
    assert list(infos[0].p) == samples.info(1)["p"]
    assert (clouds[0].width, clouds[0].header.frame_id) == (2 * 160 * 120, "left")
    assert 0.001 < np.median(floats(sigma[0])) < 0.03
    assert reports[-1]["overlap"] > 0.8
    assert {"delay_ms", "dropped"} <= set(reports[-1])
    assert node.stop() == 0
    assert "Traceback" not in node.log


def test_it_says_what_it_waits_for_and_hears_a_late_best_effort_camera(graph):
    node = graph.start("enhance_node", {"rig": "single", "output_encoding": "16UC1"})
    heard = graph.listen(LEFT)
    graph.until(lambda: re.search(r"waiting for \S+/left/image_rect \(nobody publishes it\)", node.log))
    graph.stream(lambda: heard, sides=(0,), qos=qos_profile_sensor_data)
    assert heard[0].encoding == "16UC1"


def test_a_camera_info_latched_before_the_start_and_mixed_encodings(graph):
    from depth_enhance_ros.ros.messages import to_message

    for side, name in enumerate(("left", "right")):
        graph.publisher(f"{name}/camera_info", "CameraInfo", LATCHED).publish(
            to_message("CameraInfo", samples.info(side))
        )
    graph.start("enhance_node")
    heard = graph.listen(RIGHT)
    compressed = samples.compressed_image(*samples.compressed_depth(samples.millimetres(0), "rvl"))
    swapped = samples.image(TRUTH[1], 0, 1) | {"is_bigendian": 1, "data": TRUTH[1].astype(">f4").view(np.uint8).ravel()}

    def send():
        graph.send("left/image_rect", "CompressedImage", compressed)
        graph.send("right/image_rect", "Image", swapped)

    graph.until(lambda: heard, send)
    assert error(floats(heard[0]), TRUTH[1]) < 0.02


def test_bad_frames_get_one_message_each_and_the_node_goes_on(graph):
    node, heard = graph.start("enhance_node", {"rig": "single"}), graph.listen(LEFT)
    frame = graph.stream(lambda: heard, sides=(0,))
    good = samples.image(samples.millimetres(0), frame)
    faults = {
        "encoding 'rgb8'": {"encoding": "rgb8"},
        "too short": {"data": good["data"][:99]},
        "CameraInfo is for": {"height": 60},
    }
    for cause, change in faults.items():
        graph.until(
            lambda cause=cause: cause in node.log,
            lambda change=change: graph.send("left/image_rect", "Image", good | change),
        )
        graph.send("left/image_rect", "Image", good | change)
    graph.stream(lambda: heard[-1].width == 80, frame + 1, sides=(0,), size=(80, 60))  # restarted at another resolution
    assert all(node.log.count(f"{cause}") <= 2 for cause in faults)
    assert node.log.count("too short") == 1


def test_a_jump_back_a_silent_camera_and_its_return(graph):
    graph.start("enhance_node", {"rig": "posed", "pose": "[0.12, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]", "temporal": True})
    left, right, reports = graph.listen(LEFT), graph.listen(RIGHT), graph.diagnostics()
    graph.stream(lambda: right, first=5000)
    frame = graph.stream(lambda: frame_of(right[-1]) < 5000)
    later = graph.stream(lambda: reports and "right camera is silent" in reports[-1]["message"], frame, sides=(0,))
    assert frame_of(left[-1]) > frame + 10
    graph.stream(lambda: frame_of(right[-1]) > later and reports[-1]["message"] == "enhancing", later)


def test_parameters_change_while_it_runs_and_bad_ones_change_nothing(graph, tmp_path):
    sensor = tmp_path / "sensor.yaml"
    sensor.write_text((Path(__file__).parent / "data" / "sensor_format_1.yaml").read_text())
    graph.start("enhance_node", {"rig": "single", "sensor": sensor})
    heard = graph.listen(LEFT)

    def change(first):
        heard.clear()
        graph.stream(lambda: heard and frame_of(heard[-1]) >= first, first, sides=(0,))
        return error(floats(heard[-1]), samples.millimetres(0, frame_of(heard[-1]) % 7) / 1000)

    assert change(0) > 0.005
    sensor.write_text("noise: [")
    assert "sensor.yaml" in graph.set("sensor", str(sensor)).reason
    assert "from 0 to 10" in graph.set("strength", -1.0).reason
    assert not graph.set("rig", "posed").successful
    assert graph.set("threads", 1).successful
    assert change(1000) > 0.005
    assert graph.set("strength", 0).successful
    assert change(2000) < 0.002
    request = DescribeParameters.Request(names=["strength"])
    assert (
        "noise"
        in graph.call(DescribeParameters, "enhance_node/describe_parameters", request).descriptors[0].description
    )


def test_qos_overrides(graph):
    topics = {f"{graph.namespace}/left/image_rect": "subscription", f"{graph.namespace}/{LEFT}": "publisher"}
    overrides = {f"qos_overrides.{topic}.{role}.reliability": "best_effort" for topic, role in topics.items()}
    graph.start("enhance_node", {"rig": "single"} | overrides)
    heard = graph.listen(LEFT, qos=qos_profile_sensor_data)
    graph.stream(lambda: heard, sides=(0,))
    ends = [getattr(graph.node, f"get_{role}s_info_by_topic")(topic)[0] for topic, role in topics.items()]
    assert {end.qos_profile.reliability for end in ends} == {ReliabilityPolicy.BEST_EFFORT}


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"baseline": -0.1}, "baseline is -0.1"),
        ({"sensor": "d345"}, "presets"),
        ({"pose": "[0.1,0]"}, "pose"),
        ({"sensr": "d415", "rig": "x"}, "did you mean 'sensor'"),
    ],
)
def test_a_bad_start_is_one_clear_line(parameters, message, graph):
    node = graph.start("enhance_node", parameters)
    assert node.popen.wait(120) == 1
    assert message in node.log
    assert "Traceback" not in node.log


def test_cameras_on_different_clocks_do_not_crowd_each_other_out(graph):
    graph.start("enhance_node", {"method": "rows"})
    left, right, frames = graph.listen(LEFT), graph.listen(RIGHT), iter(range(10**6))

    def send():
        frame = next(frames)
        graph.send_frame(frame, (0,), (320, 240))
        graph.send_frame(frame + 3000, (1,), (320, 240))

    graph.until(lambda: len(left) + len(right) > 40, send, period=0.01)
    assert min(len(left), len(right)) > 14


def test_an_exception_in_the_worker_costs_one_frame(graph):
    script = (
        "from depth_enhance_ros.ros import enhance_node\n"
        "process, faults = enhance_node.Pipeline.process, [0]\n"
        "enhance_node.Pipeline.process = lambda *given: 1 / faults.pop() if faults else process(*given)\n"
        "enhance_node.main()"
    )
    node, heard = graph.start("", script=script), graph.listen(LEFT)
    graph.stream(lambda: heard)
    assert "ZeroDivisionError" in node.log


def test_under_overload_it_drops_old_frames_and_reaches_the_newest(graph):
    graph.start("enhance_node", {"rig": "single", "method": "rows"})
    heard, reports = graph.listen(LEFT), graph.diagnostics()
    first = graph.stream(lambda: heard, sides=(0,), size=(640, 480))
    pixels, before = samples.millimetres(0, 0, (640, 480)), len(heard)
    for frame in range(first, first + 100):
        graph.send("left/image_rect", "Image", samples.image(pixels, frame))
    graph.until(lambda: frame_of(heard[-1]) == first + 99 and reports and reports[-1]["dropped"])
    assert len(heard) - before < 30


def test_memory_stays_flat_over_ten_thousand_frames(graph):
    node = graph.start("enhance_node", {"temporal": True})
    heard, size, resident = graph.listen("enhanced/points", "PointCloud2"), (48, 32), []
    first = graph.stream(lambda: heard, size=size)
    pixels = [samples.millimetres(side, 0, size) for side in (0, 1)]
    for frame in range(first, first + 10_000):
        for side, name in enumerate(("left", "right")):
            graph.send(f"{name}/image_rect", "Image", samples.image(pixels[side], frame, side))
        graph.until(lambda frame=frame: frame_of(heard[-1]) == frame)
        del heard[:-1]
        if frame % 1000 == 0:
            resident.append(int(re.findall(r"RssAnon:\s*(\d+)", Path(f"/proc/{node.popen.pid}/status").read_text())[0]))
    assert resident[-1] - resident[1] < 3000, resident  # kB


def test_a_bag_played_into_the_node_gives_the_pixels_of_the_offline_command(graph, command, tmp_path):
    from rclpy.serialization import deserialize_message
    from sensor_msgs import msg

    pytest.importorskip("rosbags")
    from depth_enhance_ros.formats.bags.reader import Recording

    (parameters := tmp_path / "p.yaml").write_text(
        "/**:\n  ros__parameters: {temporal: true, strength: 1.5, cloud: {stride: 2}}"
    )
    source = samples.write_bag(tmp_path / "in", frames=6)
    assert command("bag", source, "-o", tmp_path / "out", "--params", parameters)[0] == 0
    graph.start("enhance_node", extra=("--params-file", parameters))
    live = {RIGHT: graph.listen(RIGHT), "enhanced/points": graph.listen("enhanced/points", "PointCloud2")}
    last = graph.stream(lambda: all(live.values()), first=5000) - 1  # until all is connected; the bag then jumps back
    graph.until(lambda: all(frame_of(heard[-1]) == last for heard in live.values()))
    with Recording(source) as recording:
        for topic, logged, data in recording.records(recording.topics):
            kind = topic.kind.split("/")[-1]
            graph.publisher(topic.name[1:], kind).publish(deserialize_message(bytes(data), getattr(msg, kind)))
            if topic.name == "/right/image_rect":
                frame = logged // samples.PERIOD
                graph.until(lambda frame=frame: all(frame_of(heard[-1]) == frame for heard in live.values()))
    offline = samples.read_bag(tmp_path / "out")
    for topic, heard in live.items():
        assert [bytes(each.data) for each in heard[-6:]] == [bytes(each.data) for each in offline[f"/{topic}"]]
