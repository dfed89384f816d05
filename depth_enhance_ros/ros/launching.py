"""What the launch files share."""

import os
import shlex
import shutil
import sys
import tempfile
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from ament_index_python.packages import PackageNotFoundError, get_package_prefix, get_package_share_directory
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node

from ..stream.settings.parameter_file import declared, overrides, read_sections
from ..stream.settings.parameters import Settings
from .dds_profile import dds_profile
from .listener import info_beside
from .rviz import rviz_config

PACKAGE = "depth_enhance_ros"
# rcl applies sections in the order in which their names first came. The arguments must come last, so they cannot go
# under /**, as launch_ros would put them, nor under any name that a user's file may have.
LAST_SECTION = "/**/**"
Arguments = Mapping[str, str]


def config(name: str) -> Path:
    return Path(get_package_share_directory(PACKAGE), "config", name)


def describe(arguments: Mapping[str, tuple[str, str]], actions: Callable[[Arguments], list[Any]]) -> Any:
    """`arguments` holds each one's default and description. If `actions` raises, nothing has been started."""
    entities: list[Any] = [
        DeclareLaunchArgument(name, default_value=value, description=text) for name, (value, text) in arguments.items()
    ]
    return LaunchDescription(
        [*entities, OpaqueFunction(function=lambda context: actions(context.launch_configurations))]
    )


def is_on(value: str) -> bool:
    return value.lower() in ("true", "1", "yes", "on")


def camera_topics(prefix: str, image: str, info: str) -> list[tuple[str, str]]:
    """Remappings for one camera. Its CameraInfo is beside its images unless named."""
    info = info or (image and info_beside(image))
    return [(prefix + name, topic) for name, topic in (("image_rect", image), ("camera_info", info)) if topic]


def file_parameters(arguments: Arguments, node: str = "enhance_node") -> dict[str, Any]:
    """What `params_file` gives a node, in the namespace that an including launch file may have pushed."""
    if not arguments["params_file"]:
        return {}
    name = os.path.join("/", arguments.get("ros_namespace") or "", arguments["namespace"], node)
    return overrides(read_sections(_existing("params_file", arguments)), name)


def our_node(
    executable: str, arguments: Arguments, parameters: Arguments, remappings: Any = (), sim_time: str = ""
) -> Any:
    """Empty parameters are left to the parameter file. The rest go as text, which the node converts and checks."""
    files = [_existing("params_file", arguments)] if arguments["params_file"] else []
    values: dict[str, Any] = {name: os.path.expanduser(value) for name, value in parameters.items() if value}
    if values := values | ({"use_sim_time": is_on(sim_time)} if sim_time else {}):
        files.append(_written({LAST_SECTION: {"ros__parameters": values}}, ".yaml"))
    return Node(
        package=PACKAGE,
        executable=executable,
        namespace=arguments["namespace"] or None,
        parameters=[str(file) for file in files],
        remappings=list(remappings),
        output="screen",
        additional_env=_environment(),
    )


def player(arguments: Arguments) -> list[Any]:
    if not arguments["bag"]:
        return []
    if (bag := _existing("bag", arguments)).suffix == ".bag" and bag.is_file():
        raise ValueError(f"ros2 bag cannot play the ROS 1 bag {bag}; convert it, or use depth-enhance bag")
    if not shutil.which("ros2"):
        raise ValueError("bag:= needs the command ros2, which is not on the PATH; source ROS")
    command = ["ros2", "bag", "play", str(bag), "--loop", "--clock"]
    return [
        ExecuteProcess(cmd=command, output="screen", additional_env=_environment(), on_exit=_ends_all("ros2 bag play"))
    ]


def rviz(
    arguments: Arguments, parameters: Arguments, topics: Any = (), frame: str = "", sim_time: str = ""
) -> list[Any]:
    """For the enhance_node with these parameters and remappings. Without `frame`, it takes the cloud's."""
    if not is_on(arguments["rviz"]):
        return []
    try:
        get_package_prefix("rviz2")
    except PackageNotFoundError:
        raise ValueError(
            "rviz2 is not installed: sudo apt install ros-$ROS_DISTRO-rviz2, or give rviz:=false"
        ) from None
    chosen = file_parameters(arguments) | {name: value for name, value in parameters.items() if value}
    settings = Settings().changed(declared(chosen))
    topic = dict(topics).get(name := f"{settings.names[0]}/image_rect", name)
    frame, finder = frame or settings.cloud_frame, [sys.executable, "-m", f"{PACKAGE}.ros.rviz"]
    layout = _written(rviz_config(config("enhance.rviz"), settings, topic), ".rviz")
    return [
        Node(
            package="rviz2",
            executable="rviz2",
            namespace=arguments["namespace"] or None,
            prefix=None if frame else shlex.join([*finder, topic, settings.image_transport]),
            arguments=["-d", str(layout), *(["-f", frame] if frame else [])],
            parameters=[{"use_sim_time": is_on(sim_time)}],
            output="screen",
            additional_env=_environment(),
            on_exit=_ends_all("rviz2"),
        )
    ]


def _existing(name: str, arguments: Arguments) -> Path:
    """A shell does not expand the ~ in name:=~/x."""
    if not (path := Path(os.path.expanduser(arguments[name]))).exists():
        raise ValueError(f"{name} {path} does not exist")
    return path


def _environment() -> dict[str, str]:
    """For our own processes alone: those of an including launch file stay as they are."""
    profile = dds_profile(os.environ)
    return {"FASTRTPS_DEFAULT_PROFILES_FILE": str(config(profile))} if profile else {}


def _ends_all(name: str) -> Callable[[Any, Any], None]:
    """launch answers an exception by stopping every process, and exits with 1."""

    def on_exit(event: Any, context: Any) -> None:
        if event.returncode and not context.is_shutdown:
            raise RuntimeError(f"{name} failed with exit code {event.returncode}; its own message is above")

    return on_exit


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    """Removed when launch exits."""
    return tempfile.TemporaryDirectory(prefix=f"{PACKAGE}_")


def _written(document: dict[str, Any], suffix: str) -> Path:
    """Text is quoted, as rcl would read a serial number such as 0123 as an octal one."""

    class Dumper(yaml.SafeDumper):
        pass

    Dumper.add_representer(str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, '"'))
    with tempfile.NamedTemporaryFile("w", suffix=suffix, dir=_scratch().name, delete=False) as file:
        yaml.dump(document, file, Dumper)
    return Path(file.name)
