"""What the launch files make of their arguments. This part needs no launch_ros."""

import pytest

pytest.importorskip("rclpy")
from depth_enhance_ros.ros.calibration_node import CalibrationSettings
from depth_enhance_ros.ros.launch_arguments import Arguments, declarations, plan_enhancer
from depth_enhance_ros.ros.realsense_node import CameraSettings
from depth_enhance_ros.stream.settings.parameter_file import declared
from depth_enhance_ros.stream.settings.parameters import Settings


def arguments(line):
    return Arguments(dict(word.split(":=") for word in line.split()), declarations(Settings()))


def plan(line):
    return plan_enhancer(arguments(line))


@pytest.mark.parametrize("table", [Settings(), Settings(cameras="a b"), CalibrationSettings(), CameraSettings()])
@pytest.mark.parametrize("dot", "._")
def test_every_parameter_is_an_argument_and_keeps_its_type(table, dot):
    values = {name: "0123" if each.default == "" else each.default for name, each in table.parameters().items()}
    given = Arguments({name.replace(".", dot): str(value) for name, value in values.items()})
    assert repr(given.parameters(table)) == repr(values)
    assert (list(given.unknown()), declarations(table).keys()) == ([], values.keys())


def test_the_parameters_that_ros_adds_are_arguments_too():
    qos = "qos_overrides./a.subscription"
    given = arguments(f"use_sim_time:=1 {qos}.depth:=7 {qos}.reliability:=best_effort")
    assert given.ros_parameters() == {f"{qos}.depth": 7, f"{qos}.reliability": "best_effort", "use_sim_time": True}
    assert list(given.unknown()) == []


@pytest.mark.parametrize(
    ("line", "meant", "near"),
    [
        ("tempral:=true", "temporal", True),
        ("cloud.maxrange:=1", "cloud.max_range", True),
        ("max_range:=1", "cloud.max_range", False),
        ("cameras:=front,rear frnt:=/a", "front", True),
        ("cameras:=front,rear rear_colour:=/a", "rear_color", True),
    ],
)
def test_an_unknown_argument_is_named_with_the_nearest(line, meant, near):
    plan_enhancer(given := arguments(f"{line} launch-prefix:=nice"))
    (warning,) = given.unknown()
    assert f"did you mean '{meant}'?" in warning
    assert list(given.unknown(near_misses_only=True)) == [warning] * near


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("temporal:=maybe", "temporal must be true or false"),
        ("cloud.min_range:=2 cloud.max_range:=1", "above cloud.min_range"),
        ("cameras:=front left:=/a", "no camera 'left'"),
        ("driver:=kinect", "one of realsense, oak"),
        ("driver:=oak left:=depth", "leave out driver"),
    ],
)
def test_a_bad_argument_is_refused_before_anything_starts(line, cause):
    with pytest.raises(ValueError, match=cause):
        plan(line)


@pytest.mark.parametrize(
    ("line", "depth", "color", "amplitude"),
    [
        ("driver:=realsense", "camera/camera/depth/image_rect_raw", "camera/camera/color/image_raw", None),
        ("driver:=oak", "oak/stereo/image_raw", "oak/rgb/image_raw", None),
        ("driver:=zed", "zed/zed_node/depth/depth_registered", "zed/zed_node/rgb/color/rect/image", None),
        ("driver:=orbbec", "camera/depth/image_raw", "camera/color/image_raw", "camera/ir/image_raw"),
        ("driver:=azure_kinect", "depth/image_raw", "rgb/image_raw", "ir/image_raw"),
        ("driver:=azure_kinect left:=/depth_to_rgb/image_raw", "/depth_to_rgb/image_raw", "/rgb/image_raw", None),
        ("driver:=orbbec left:=/a/depth/image_raw/zstd color:=/c", "/a/depth/image_raw/zstd", "/c", "/a/ir/image_raw"),
        ("driver:=orbbec color:=false amplitude:=false", "camera/depth/image_raw", None, None),
        ("left:=/a/d amplitude:=/a/ir", "/a/d", None, "/a/ir"),
    ],
)
def test_a_driver_gives_its_topics_and_arguments_replace_them(line, depth, color, amplitude):
    topics, settings = dict(plan(line).topics), Settings().changed(declared(plan(line).chosen))
    assert [topics.get(f"left/image_{kind}") for kind in ("rect", "color", "amplitude")] == [depth, color, amplitude]
    assert topics["left/camera_info"] == depth.removesuffix("/zstd").rpartition("/")[0] + "/camera_info"
    assert (settings.names, settings.cloud_color, settings.amplitude) == (("left",), bool(color), bool(amplitude))
    assert settings.distorted == ("false" if "zed" in line else "auto")


def test_named_cameras_have_the_drivers_topics_under_their_names():
    made = plan("driver:=orbbec cameras:=front,rear rear:=/b/depth/image_raw front_amplitude:=false")
    assert {name: topic for name, topic in made.topics if "image" in name} == {
        "front/image_rect": "front/depth/image_raw",
        "front/image_color": "front/color/image_raw",
        "rear/image_rect": "/b/depth/image_raw",
        "rear/image_color": "/b/color/image_raw",
        "rear/image_amplitude": "/b/ir/image_raw",
    }
    assert (made.parameters["amplitude"], made.parameters["cloud.color"]) == (True, True)


def test_the_file_beats_the_driver_and_an_argument_beats_both(tmp_path):
    (path := tmp_path / "p.yaml").write_text("/**: {ros__parameters: {cloud.color: false, amplitude: false}}")
    chosen = plan(f"driver:=orbbec params_file:={path} amplitude:=true").chosen
    assert (chosen["cloud.color"], chosen["amplitude"]) == (False, True)


def test_a_camera_keeps_its_arguments_where_another_has_the_same_name():
    made = plan("cameras:=driver,right driver:=/a/depth right_sensor:=d415")
    assert (dict(made.topics)["driver/image_rect"], made.parameters["right.sensor"]) == ("/a/depth", "d415")


@pytest.mark.parametrize(
    ("line", "optional"),
    [
        ("driver:=orbbec", "color amplitude"),
        ("driver:=orbbec amplitude:=true", "color"),
        ("driver:=realsense color:=/c", ""),
        ("left:=/a/d amplitude:=/a/ir", ""),
    ],
)
def test_only_what_a_driver_guessed_is_optional(line, optional):
    assert plan(line).chosen.get("optional_images", "") == optional
