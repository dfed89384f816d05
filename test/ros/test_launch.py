"""The launch files under the real launch_ros, wherever that is installed, and the parts of them that need none."""

import json
import os
import signal
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from stand_ins import program

from depth_enhance_ros.ros.dds_profile import OWN_CHOICES, dds_profile, profile_variable

pytest.importorskip("rclpy")
ROOT, NAME = Path(__file__).parents[2], "depth_enhance_ros"
RANGE, ONLY = "ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_LOCALHOST_ONLY"


def transports(profile):
    tree = ElementTree.parse(ROOT / "config" / profile)
    return {each.find("{*}type").text for each in tree.iterfind(".//{*}transport_descriptor")}


@pytest.mark.parametrize(
    ("distro", "chosen", "expected"),
    [
        ("humble", {}, {"SHM", "UDPv4"}),
        ("jazzy", {RANGE: "SUBNET", ONLY: "0"}, {"SHM", "UDPv4"}),
        ("humble", {ONLY: "1"}, {"SHM"}),
        ("jazzy", {ONLY: "1", RANGE: "SUBNET"}, {"SHM"}),
        ("kilted", {RANGE: "LOCALHOST"}, {"SHM"}),
        ("humble", {RANGE: "LOCALHOST"}, None),
        ("kilted", {ONLY: "1"}, None),
        ("jazzy", {RANGE: "OFF"}, None),
        ("lyrical", {"RMW_IMPLEMENTATION": "rmw_fastrtps_dynamic_cpp"}, {"SHM", "UDPv4"}),
        ("lyrical", {"RMW_IMPLEMENTATION": "rmw_cyclonedds_cpp"}, None),
        ("lyrical", {"RMW_IMPLEMENTATION": "rmw_zenoh_cpp"}, None),
        *(("jazzy", {name: "mine"}, None) for name in OWN_CHOICES),
    ],
)
def test_our_profile_adds_no_network_to_a_restricted_process(distro, chosen, expected):
    profile = dds_profile({"ROS_DISTRO": distro} | chosen)
    assert (profile and transports(profile)) == expected


def test_a_profile_in_the_working_folder_is_left_in_force(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("DEFAULT_FASTRTPS_PROFILES.xml").touch()
    assert dds_profile({}) is None


def test_this_release_of_ros_reads_our_profile_and_does_not_warn(graph, tmp_path):
    (broken := tmp_path / "broken.xml").write_text("<profiles")
    script = "import rclpy; rclpy.init(); rclpy.create_node('reader')"
    process = graph.run("-c", script, env={profile_variable(os.environ): str(broken)})
    process.popen.wait(60)
    assert ("broken.xml" in process.log, "deprecated" in process.log) == (True, False)
    names = {each: profile_variable({"ROS_DISTRO": each}).split("_")[0] for each in ("humble", "jazzy", "kilted")}
    assert names == {"humble": "FASTRTPS", "jazzy": "FASTRTPS", "kilted": "FASTDDS"}


def test_a_node_that_is_started_by_itself_applies_the_profile_unless_the_user_has_one(graph):
    script = (
        "import os, sys; from depth_enhance_ros.ros import running\n"
        "def node(): raise ValueError(str({k: v for k, v in os.environ.items() if 'PROFILES' in k}))\n"
        "running.run(node)"
    )
    plain, own = (graph.run("-c", script, env=env) for env in ({}, {"FASTDDS_BUILTIN_TRANSPORTS": "SHM"}))
    graph.until(lambda: "}" in plain.log and "}" in own.log)
    assert ("fastdds_localhost.xml" in plain.log or "128 MiB free" in plain.log, "{}" in own.log) == (True, True)


def test_a_topic_that_nobody_publishes_is_answered_with_those_that_exist(graph):
    graph.publisher("camera/depth/image_rect_raw", "Image")
    process = graph.start("enhance_node", {"rig": "single"})
    graph.until(lambda: f"left:={graph.namespace}/camera/depth/image_rect_raw" in process.log)


@pytest.fixture
def launch(graph, tmp_path):
    """Runs a launch file of this checkout, installed as colcon would. Stand-ins play rviz2 and ros2."""
    pytest.importorskip("launch_ros.actions")
    prefix = tmp_path / "install"
    (index := prefix / "share/ament_index/resource_index/packages").mkdir(parents=True)
    (index / NAME).touch()
    (prefix / "share" / NAME).mkdir()
    (prefix / "share" / NAME / "config").symlink_to(ROOT / "config")
    for node in ("enhance_node", "calibration_node", "realsense_node"):
        code = f"open({str(tmp_path / node)!r}, 'w').write(str(os.getpid()))\nfrom {NAME} import executables"
        program(prefix / "lib" / NAME / node, f"{code}\nsys.exit(executables.{node}())")

    def start(file, stand_ins=(), **arguments):
        for name, code in dict(stand_ins).items():
            (index / name).touch()
            program(prefix / "lib" / name / name, code)
        arguments = list({"namespace": graph.namespace, **arguments}.items())
        script = (
            "import launch\n"
            "service = launch.LaunchService(noninteractive=True)\n"
            f"path = {str(ROOT / 'launch' / file)!r}\n"
            f"include = launch.actions.IncludeLaunchDescription(path, launch_arguments={arguments})\n"
            "service.include_launch_description(launch.LaunchDescription([include]))\n"
            "raise SystemExit(service.run())"
        )
        env = {"AMENT_PREFIX_PATH": str(prefix), "PATH": str(prefix / "lib" / "ros2"), "HOME": str(tmp_path)}
        return graph.run("-c", script, env=env)

    return start


def test_arguments_beat_every_section_of_the_file_and_rviz_follows_both(graph, launch, tmp_path):
    (tmp_path / "p.yaml").write_text(
        f"{graph.namespace}/enhance_node: {{ros__parameters: {{sensor: d455}}}}\n"
        "/**: {ros__parameters: {sensor: d455, use_sim_time: true}}\n"
        "/**/enhance_node: {ros__parameters: {sensor: d455, cloud.stride: 2, output_encoding: 16UC1}}\n"
    )
    rviz = "import shutil; shutil.copy(sys.argv[sys.argv.index('-d') + 1], 'shown')\nprint('given', *sys.argv[1:3])"
    arguments = {"left": "right/image_rect", "sensor": "d415", "params_file": "~/p.yaml", "use_sim_time": "false"}
    process = launch("enhance.launch.py", {"rviz2": rviz}, rviz="true", **arguments)
    heard = graph.listen("enhanced/points", "PointCloud2")
    graph.stream(lambda: heard and "given" in process.log, sides=(1,))
    assert 1000 < heard[0].width <= 80 * 60
    assert ("sensor 'd415'" in process.log, "given -f right" in process.log) == (True, True)
    before, after, *_ = yaml.safe_load((tmp_path / "shown").read_text())["Visualization Manager"]["Displays"]
    assert (before["Topic"]["Value"], after["Max Value"]) == ("right/image_rect", before["Max Value"])
    environment = Path(f"/proc/{(tmp_path / 'enhance_node').read_text()}/environ").read_text()
    assert "fastdds_localhost.xml" in environment
    assert process.stop() == 0


def test_left_and_right_can_be_swapped(graph, launch):
    launch("enhance.launch.py", left="right/image_rect", right="left/image_rect", pose="-0.1 0 0 0 0 0 1")
    heard = graph.listen("enhanced/left/image_rect")
    graph.stream(lambda: heard)
    assert heard[0].header.frame_id == "right"


def test_named_cameras_take_their_own_arguments(graph, launch):
    arguments = {"top": "left/image_rect", "side": "right/image_rect", "side_pose": "0.1 0 0 0 0 0 1"}
    process = launch(
        "enhance.launch.py", cameras="top,side", top_sensor="d415", fill="4", distorted="false", **arguments
    )
    side, clouds = graph.listen("enhanced/side/image_rect"), graph.listen("enhanced/points", "PointCloud2")
    graph.stream(lambda: side and any(cloud.width > 160 * 120 for cloud in clouds))
    assert (side[0].header.frame_id, clouds[-1].header.frame_id, "'d415'" in process.log) == ("right", "left", True)


@pytest.mark.parametrize(
    ("stand_ins", "arguments", "cause"),
    [
        ({}, {"rviz": "true"}, "rviz2 is not installed"),
        ({}, {"bag": "~/install"}, "needs the command ros2"),
        ({}, {"bag": "~/absent"}, "does not exist"),
        ({}, {"cloud.stride": "0"}, "cloud.stride must be"),
        ({}, {"sensor": "absent.yaml"}, "enhance_node failed"),
        ({"rviz2": "sys.exit('no display')"}, {"rviz": "true", "frame": "a"}, "rviz2 failed"),
        ({"ros2": "time.sleep(3); sys.exit(json.dumps(sys.argv[1:4]))"}, {"bag": "~/install"}, "ros2 bag play failed"),
    ],
)
def test_what_cannot_start_says_why_and_leaves_no_node(stand_ins, arguments, cause, launch, tmp_path):
    process = launch("enhance.launch.py", stand_ins, **arguments)
    assert (process.popen.wait(60), cause in process.log) == (1, True)
    assert "ros2" not in stand_ins or json.dumps(["bag", "play", str(tmp_path / "install")]) in process.log
    if (started := tmp_path / "enhance_node").exists():
        assert (stand_ins or "failed" in cause) and not Path("/proc", started.read_text() or "none").exists()


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
@pytest.mark.parametrize("file", ["enhance", "calibrate"])
def test_the_launch_fails_when_its_node_is_ended(file, how, graph, launch, tmp_path):
    process = launch(f"{file}.launch.py")
    graph.until(lambda: "ready" in process.log)
    os.kill(int(next(tmp_path.glob("*_node")).read_text()), how)
    assert (process.popen.wait(60), "_node was" in process.log) == (1, True)


def test_arguments_reach_the_node_in_their_own_types_and_a_misspelt_one_is_named(graph, launch):
    from rcl_interfaces.srv import GetParameters
    from rclpy.parameter import parameter_value_to_python

    given = {"cloud.max_range": "1", "temporal": "false", "depth_scale": "1e-4", "threads": "1", "distorted": "false"}
    process = launch("enhance.launch.py", tempral="true", **given)
    reply = graph.call(GetParameters, "enhance_node/get_parameters", GetParameters.Request(names=list(given)))
    assert repr([parameter_value_to_python(each) for each in reply.values]) == "[1.0, False, 0.0001, 1, 'false']"
    assert "no argument 'tempral', so it is ignored; did you mean 'temporal'?" in process.log


def test_the_calibrate_launch_file(graph, launch):
    process = launch("calibrate.launch.py")
    graph.stream(lambda: "captured 10 frames" in process.log, sides=(0,))


def test_the_realsense_launch_file(graph, launch):
    pytest.importorskip("pyrealsense2")
    process = launch("realsense.launch.py", rviz="false", left_serial="000")
    graph.until(lambda: "no RealSense camera" in process.log and "ready" in process.log)
