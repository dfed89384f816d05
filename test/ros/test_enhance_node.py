"""enhance_node as a process, over real DDS. Starting one is most of the cost, so two serve several tests each."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest
import samples
from samples import error, floats, room

rclpy = pytest.importorskip("rclpy")

from dds import Graph  # noqa: E402
from rcl_interfaces.srv import DescribeParameters  # noqa: E402
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy, qos_profile_sensor_data  # noqa: E402
from std_srvs.srv import Trigger  # noqa: E402

from depth_enhance_ros import Sensor  # noqa: E402
from depth_enhance_ros.evaluate.scenes import STEREO  # noqa: E402
from depth_enhance_ros.formats.messages.images import depth_pixels, stamp_of  # noqa: E402
from depth_enhance_ros.ros.messages import to_message  # noqa: E402

TRUTH = room((160, 120)).truth
LEFT, RIGHT, POINTS = "enhanced/left/image_rect", "enhanced/right/image_rect", "enhanced/points"
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
DEFAULTS = {"method": "grid", "strength": 1.0, "temporal": False, "sensor": "d435", "output_encoding": "32FC1"}
FIRST_FRAMES = itertools.count(10**5, 10**5)  # so that a test can tell its own frames from an earlier test's


def frame_of(message):
    return (stamp_of(message) - 10**9) // samples.PERIOD


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    """A graph for each rig, with a node in it. They must end cleanly."""
    graphs = {}

    def graph_of(rig):
        if rig not in graphs:
            graphs[rig] = Graph(tmp_path_factory.mktemp(rig))
            graphs[rig].start("enhance_node", {"rig": rig})
        graphs[rig].hang_up()
        for name, value in DEFAULTS.items():
            assert graphs[rig].set(name, value).successful
        return graphs[rig]

    yield graph_of
    ends = [(graph.processes[0].stop(), "Traceback" in graph.processes[0].log) for graph in graphs.values()]
    for graph in graphs.values():
        graph.__exit__()
    assert ends == [(0, False)] * len(graphs)


@pytest.fixture
def pair(running):
    return running("rectified")


@pytest.fixture
def single(running):
    return running("single")


def set_and_await(graph, name, value):
    """On an empty cache, the old value holds while kernels compile."""
    graph.set(name, value)
    reports = graph.diagnostics()
    graph.until(lambda: reports[1:] and "compiling kernels" not in reports[-1]["message"])


@pytest.mark.parametrize("method", ["grid", "rows"])
def test_the_main_job(method, pair):
    set_and_await(pair, "method", method)
    left, right, sigma = pair.listen(LEFT), pair.listen(RIGHT), pair.listen("enhanced/left/sigma")
    infos, clouds = pair.listen("enhanced/right/camera_info", "CameraInfo"), pair.listen(POINTS, "PointCloud2")
    reports, first = pair.diagnostics(), next(FIRST_FRAMES)

    def done():
        fresh = all(each and frame_of(each[-1]) > first + 2 for each in (left, right, sigma, infos, clouds))
        return fresh and reports and reports[-1]["rate_hz"] > 0

    pair.stream(done, first)
    for side, message in enumerate((left[-1], right[-1])):
        raw = samples.millimetres(side, frame_of(message) % 7) / 1000
        assert (message.encoding, message.header.frame_id) == ("32FC1", ("left", "right")[side])
        assert error(floats(message), TRUTH[side]) < 0.8 * error(raw, TRUTH[side])
    assert list(infos[-1].p) == samples.info(1)["p"]
    assert clouds[-1].header.frame_id == "left"
    kept = 2 - reports[-1]["left.phantom_share"] - reports[-1]["right.phantom_share"]
    assert clouds[-1].width == pytest.approx(kept * 160 * 120, rel=0.02)
    assert kept > 1.88
    assert 0.001 < np.nanmedian(floats(sigma[-1])) < 0.03
    assert reports[-1]["overlap"] > 0.8
    assert {"delay_ms", "dropped"} <= set(reports[-1])
    assert pair.processes[0].log.count("frame:=left") == 1


def test_the_noise_is_estimated_reported_and_saved(pair, tmp_path):
    pair.set("sensor", "auto")
    reports = pair.diagnostics()
    seen = pair.until(lambda: reports)[-1]["processed"] + 2  # by then the sensor is auto
    pair.stream(lambda: reports[-1]["processed"] > seen and "right.noise_mm" in reports[-1], next(FIRST_FRAMES))
    expected = 1000 * STEREO.noise.sigma(reports[-1]["left.noise_at_m"])
    assert reports[-1]["left.noise_mm"] == pytest.approx(expected, rel=0.5)
    pair.set("save_sensor", str(tmp_path / "camera.yaml"))
    assert pair.call(Trigger, "enhance_node/save_sensor").success
    assert Sensor.load(tmp_path / "camera_right.yaml").quantizer.step == pytest.approx(STEREO.quantizer.step, rel=0.02)


def test_a_jump_back_a_silent_camera_and_its_return(pair):
    pair.set("temporal", True)
    left, right, reports, first = pair.listen(LEFT), pair.listen(RIGHT), pair.diagnostics(), next(FIRST_FRAMES)
    pair.stream(lambda: right and frame_of(right[-1]) > first, first + 5000)
    frame = pair.stream(lambda: frame_of(right[-1]) < first + 5000, first)
    later = pair.stream(
        lambda: reports and "right camera is silent" in reports[-1]["message"] and frame_of(left[-1]) > frame + 10,
        frame,
        sides=(0,),
    )
    pair.stream(lambda: frame_of(right[-1]) > later and reports[-1]["message"] == "enhancing", later)


def test_cameras_on_different_clocks_do_not_crowd_each_other_out(pair):
    pair.set("method", "rows")
    left, right, frames = pair.listen(LEFT), pair.listen(RIGHT), itertools.count(next(FIRST_FRAMES))
    reports = pair.diagnostics()
    dropped = pair.until(lambda: reports)[0]["dropped"]

    def send():
        frame = next(frames)
        pair.send_frame(frame, (0,))
        pair.send_frame(frame + 3000, (1,))

    pair.until(lambda: len(left) + len(right) > 40 and reports[-1]["dropped"] > dropped, send, period=0.003)
    assert min(len(left), len(right)) > 0.35 * (len(left) + len(right))


def test_zero_stamps_stop_no_output(pair):
    clouds, reports = pair.listen(POINTS, "PointCloud2"), pair.diagnostics()

    def send():
        pair.send_frame(next(frames), (0,))
        pair.send("right/camera_info", "CameraInfo", samples.info(1))
        pair.send("right/image_rect", "Image", samples.image(TRUTH[1]) | {"header": samples.make_header(0, "right")})

    frames = itertools.count(next(FIRST_FRAMES))
    pair.until(lambda: clouds[5:] and reports and "time of arrival" in reports[-1]["message"], send)
    assert max(cloud.width for cloud in clouds[-3:]) > 1.88 * 160 * 120
    assert pair.processes[0].log.count("right images are zero") == 1
    pair.stream(lambda: "time of arrival" not in reports[-1]["message"], next(frames))


def test_memory_stays_flat(pair):
    set_and_await(pair, "temporal", True)
    heard, size, resident, first = pair.listen(POINTS, "PointCloud2"), (48, 32), [], next(FIRST_FRAMES)
    first = pair.stream(lambda: heard and frame_of(heard[-1]) > first, first, size=size)
    pixels, status = (
        [samples.millimetres(side, 0, size) for side in (0, 1)],
        f"/proc/{pair.processes[0].popen.pid}/status",
    )
    for frame in range(first, first + 2501):
        for side, name in enumerate(("left", "right")):
            pair.send(f"{name}/image_rect", "Image", samples.image(pixels[side], frame, side))
        pair.until(lambda frame=frame: frame_of(heard[-1]) == frame)
        del heard[:-1]
        if (frame - first) % 500 == 0:
            resident.append(int(re.findall(r"RssAnon:\s*(\d+)", Path(status).read_text())[0]))
    assert resident[-1] - resident[1] < 2000 / 3, resident  # kB: a third of one for each frame


def test_it_says_what_it_waits_for_hears_a_late_best_effort_camera_and_counts_its_losses(single):
    single.set("output_encoding", "16UC1")
    heard, reports, frames = single.listen(LEFT), single.diagnostics(), itertools.count(next(FIRST_FRAMES))
    single.until(lambda: re.search(r"waiting for \S+/left/image_rect \(nobody publishes it\)", single.processes[0].log))

    def send():
        if (frame := next(frames)) % 3:
            single.send_frame(frame, (0,), qos=qos_profile_sensor_data)

    single.until(lambda: heard and reports and "are lost in transport" in reports[-1]["message"], send, period=0.02)
    assert (heard[-1].encoding, reports[-1]["lost"] > 3) == ("16UC1", True)


def test_bad_frames_get_one_message_each_and_the_node_goes_on(single):
    node, heard = single.processes[0], single.listen(LEFT)
    frames = itertools.count(single.stream(lambda: heard, next(FIRST_FRAMES), sides=(0,)))
    pixels = samples.millimetres(0)
    faults = {
        "encoding 'rgb8'": {"encoding": "rgb8"},
        "too short": {"data": samples.image(pixels)["data"][:99]},
        "CameraInfo is for": {"height": 60},
    }
    for cause, change in faults.items():

        def send(change=change):
            single.send("left/image_rect", "Image", samples.image(pixels, next(frames)) | change)

        single.until(lambda cause=cause: cause in node.log, send)
        send()
    # The camera restarts at another resolution.
    single.stream(lambda: heard[-1].width == 80, next(frames), sides=(0,), size=(80, 60))
    assert all(node.log.count(cause) <= 2 for cause in faults)
    assert node.log.count("too short") == 1


def test_parameters_change_while_it_runs_and_bad_ones_change_nothing(single, tmp_path):
    sensor = tmp_path / "sensor.yaml"
    sensor.write_text((Path(__file__).parents[1] / "data" / "sensor_format_1.yaml").read_text())
    assert single.set("sensor", str(sensor)).successful
    heard = single.listen(LEFT)

    def change():
        first = next(FIRST_FRAMES)
        single.stream(lambda: heard and frame_of(heard[-1]) >= first, first, sides=(0,))
        return error(floats(heard[-1]), samples.millimetres(0, frame_of(heard[-1]) % 7) / 1000)

    assert change() > 0.005
    sensor.write_text("noise: [")
    assert "sensor.yaml" in single.set("sensor", str(sensor)).reason
    assert "sensor.yaml" in single.set("left.sensor", str(sensor)).reason
    assert "from 0 to 10" in single.set("strength", -1.0).reason
    assert not single.set("rig", "posed").successful
    assert single.set("threads", 1).successful
    assert change() > 0.005
    assert single.set("strength", 0).successful
    assert change() < 0.002
    answer = single.call(
        DescribeParameters, "enhance_node/describe_parameters", DescribeParameters.Request(names=["strength"])
    )
    assert "smooths" in answer.descriptors[0].description


def test_under_overload_it_drops_old_frames_and_reaches_the_newest(single):
    single.set("method", "rows")
    heard, reports, first = single.listen(LEFT), single.diagnostics(), next(FIRST_FRAMES)
    single.until(lambda: heard and reports, lambda: single.send_frame(first, (0,), (640, 480)), period=2)
    pixels, before, dropped = samples.millimetres(0, 0, (640, 480)), len(heard), reports[-1]["dropped"]
    for frame in range(first + 1, first + 51):
        single.send("left/image_rect", "Image", samples.image(pixels, frame))
    single.until(lambda: frame_of(heard[-1]) == first + 50 and reports[-1]["dropped"] > dropped)
    assert len(heard) - before < 15


def test_swapped_latched_and_mixed_topics_with_qos_overrides_and_a_fault_in_the_worker(graph):
    for side, name in enumerate(("right", "left")):
        info = to_message("CameraInfo", samples.info(side, baseline=0.0))
        graph.publisher(f"{name}/camera_info", "CameraInfo", LATCHED).publish(info)
    script = (
        "from depth_enhance_ros.ros import enhance_node\n"
        "work, faults = enhance_node.EnhanceNode._work, [0]\n"
        "enhance_node.EnhanceNode._work = lambda *given: 1 / faults.pop() if faults else work(*given)\n"
        "enhance_node.main()"
    )
    ends = {f"{graph.namespace}/left/image_rect": "subscription", f"{graph.namespace}/{RIGHT}": "publisher"}
    parameters = {f"qos_overrides.{topic}.{role}.reliability": "best_effort" for topic, role in ends.items()}
    parameters |= {"rig": "posed", "pose": "[0.12, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]"}
    swaps = [
        f"{a}/{topic}:={b}/{topic}"
        for a, b in itertools.permutations(("left", "right"))
        for topic in ("image_rect", "camera_info")
    ]
    node = graph.start("", parameters, [word for swap in swaps for word in ("-r", swap)], script)
    heard, frames = graph.listen(RIGHT, qos=qos_profile_sensor_data), itertools.count()
    compressed = samples.compressed_depth(samples.millimetres(0), "rvl")
    big_endian = {"is_bigendian": 1, "data": TRUTH[1].astype(">f4").view(np.uint8).ravel()}

    def send():
        frame = next(frames)
        graph.send("right/image_rect", "CompressedImage", samples.compressed_image(*compressed, frame))
        graph.send("left/image_rect", "Image", samples.image(TRUTH[1], frame, 1) | big_endian)

    graph.until(lambda: heard, send)
    assert error(floats(heard[0]), TRUTH[1]) < 0.02
    assert "ZeroDivisionError" in node.log
    for topic, role in ends.items():
        end = getattr(graph.node, f"get_{role}s_info_by_topic")(topic)[0]
        assert end.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT


def test_a_bad_start_is_one_clear_line(graph):
    starts = {
        "baseline is -0.1": ["baseline:=-0.1"],
        "presets": ["sensor:=d345"],
        "pose": ["pose:=[0.1,0]"],
        "did you mean 'sensor'": ["sensr:=d415", "rig:=x"],
        "camera rear: pose": ["cameras:=[front,rear]", "rear.pose:=[0.1,0.0]"],
        "nowhere.yaml": ["corrections:=nowhere.yaml"],
    }
    script = (
        "import sys\n"
        "from depth_enhance_ros.ros import enhance_node\n"
        f"for settings in {list(starts.values())}:\n"
        "    sys.argv[1:] = ['--ros-args', *(word for each in settings for word in ('-p', each))]\n"
        "    print('exit', enhance_node.main(), file=sys.stderr, flush=True)"
    )
    node = graph.run("-c", script)
    assert node.popen.wait(120) == 0
    logs = node.log.split("exit 1\n")[:-1]
    assert [cause in log for cause, log in zip(starts, logs, strict=True)] == [True] * len(starts)
    assert "Traceback" not in node.log


@pytest.mark.parametrize("encoding", ["32FC1", "16UC1"])
def test_compressed_depth_is_the_depth_also_beyond_ten_metres(encoding, single):
    single.set("sensor", "d415")
    single.set("output_encoding", encoding)
    images, compressed = single.listen(LEFT), single.listen(f"{LEFT}/compressedDepth", "CompressedImage")
    pixels = np.linspace(500, 19_000, 160 * 120).astype(np.uint16).reshape(120, 160)
    pixels[50:60, 50:60] = 0
    frames = itertools.count(first := next(FIRST_FRAMES))

    def send():
        single.send("left/camera_info", "CameraInfo", samples.info(0))
        single.send("left/image_rect", "Image", samples.image(pixels, next(frames), 0))

    def both():
        fresh = [each for each in images if frame_of(each) >= first and each.encoding == encoding]
        return [(one, other) for one in fresh for other in compressed if one.header == other.header]

    image, small = single.until(both, send)[-1]
    assert small.format == f"{encoding}; compressedDepth png"
    np.testing.assert_allclose(depth_pixels(small), depth_pixels(image), rtol=0.002 * (encoding == "32FC1"))
    assert np.nanmax(depth_pixels(small)) > (18 if encoding == "32FC1" else 18_000)


# The node, but one of its functions does not return until the file `go` exists.
HELD_UP = """
import os, sys, time, numba
from depth_enhance_ros.ros import enhance_node, {module} as module

def held_up(*arguments, function=module.{function}):
    numba.njit(lambda: 1)()
    while not os.path.exists("go"):
        time.sleep(0.02)
    return function(*arguments)

module.{function} = held_up
sys.exit(enhance_node.main())
"""


def test_a_slow_encoder_holds_up_no_other_output_and_its_topic_follows_a_remapping(graph):
    script = HELD_UP.format(module="compressor", function="compressed_depth_fields")
    graph.start("enhance_node", {"rig": "single"}, ["-r", f"{LEFT}:=clean"], script)
    images, compressed = graph.listen("clean"), graph.listen("clean/compressedDepth", "CompressedImage")
    frame = graph.stream(lambda: len(images) > 30, sides=(0,))
    assert compressed == []
    (graph.folder / "go").touch()
    graph.stream(lambda: compressed and frame_of(compressed[-1]) >= frame, frame, sides=(0,))
    assert sum(frame_of(each) < frame for each in compressed) < 8  # it has passed over the old ones


def test_the_old_setting_is_published_while_kernels_compile_for_a_new_one(graph):
    graph.start("enhance_node", {"rig": "single"}, script=HELD_UP.format(module="changes", function="warm_up"))
    images, reports = graph.listen(LEFT), graph.diagnostics()
    frame = graph.stream(lambda: images and reports, sides=(0,))
    assert [graph.set("decimate", 2).successful, graph.set("output_encoding", "16UC1").successful] == [True, True]
    images.clear()
    frame = graph.stream(lambda: images[10:] and "the old ones hold" in reports[-1]["message"], frame, sides=(0,))
    assert {(each.width, each.encoding) for each in images} == {(160, "32FC1")}
    (graph.folder / "go").touch()
    graph.stream(lambda: (images[-1].width, images[-1].encoding) == (80, "16UC1"), frame, sides=(0,))
