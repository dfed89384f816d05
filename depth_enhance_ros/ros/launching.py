"""The launch files' actions: our nodes, a bag's player and rviz2."""

import json
import os
import shlex
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from ament_index_python.packages import PackageNotFoundError, get_package_prefix, get_package_share_directory
from launch.actions import DeclareLaunchArgument, ExecuteProcess, GroupAction, OpaqueFunction
from launch.launch_description import LaunchDescription
from launch.logging import get_logger
from launch_ros.actions import Node

from .dds_profile import profile_environment
from .launch_arguments import Arguments, Declarations, EnhancerPlan, Remappings

PACKAGE = "depth_enhance_ros"
# rcl applies sections in the order in which their names first came. The arguments must come last, so they cannot go
# under /**, as launch_ros would put them, nor under any name that a user's file may have.
LAST_SECTION = "/**/**"
COMMON = {
    "namespace": ("", "Namespace of the nodes and their relative topics"),
    "params_file": ("", "A parameter file; the other arguments override it"),
    "use_sim_time": ("", "Follow /clock"),
}


def config(name: str) -> Path:
    return Path(get_package_share_directory(PACKAGE), "config", name)


def describe(arguments: Declarations, actions: Callable[[Arguments], list[Any]]) -> Any:
    """If `actions` raises, nothing has been started."""

    def start(context: Any) -> list[Any]:
        started = actions(given := Arguments(context.launch_configurations, arguments))
        file = os.path.basename(getattr(context.locals, "current_launch_file_path", ""))
        for warning in given.unknown(near_misses_only=file not in map(os.path.basename, sys.argv)):
            get_logger(PACKAGE).warning(warning)
        return started

    entities: list[Any] = [
        DeclareLaunchArgument(name, default_value=value, description=text) for name, (value, text) in arguments.items()
    ]
    # In a group, or our empty defaults would become those of a launch file that includes this one.
    return LaunchDescription([GroupAction([*entities, OpaqueFunction(function=start)])])


def our_node(executable: str, given: Arguments, parameters: dict[str, Any], topics: Remappings | None = None) -> Any:
    files = [given.existing_path("params_file")] if given["params_file"] else []
    if values := parameters | given.ros_parameters():
        files.append(_written({LAST_SECTION: {"ros__parameters": values}}))
    return Node(
        package=PACKAGE,
        executable=executable,
        namespace=given["namespace"] or None,
        parameters=[str(file) for file in files],
        remappings=topics,
        output="screen",
        additional_env=profile_environment(),
        on_exit=_ends_all(executable, may_end=False),
    )


def player(given: Arguments) -> list[Any]:
    if not given["bag"]:
        return []
    if (bag := given.existing_path("bag")).suffix == ".bag" and bag.is_file():
        raise ValueError(f"ros2 bag cannot play the ROS 1 bag {bag}; convert it, or use depth-enhance bag")
    if not shutil.which("ros2"):
        raise ValueError("bag:= needs the command ros2, which is not on the PATH; source ROS")
    command = ["ros2", "bag", "play", str(bag), "--loop", "--clock"]
    return [
        ExecuteProcess(
            cmd=command, output="screen", additional_env=profile_environment(), on_exit=_ends_all("ros2 bag play")
        )
    ]


def rviz(given: Arguments, plan: EnhancerPlan, frame: str = "") -> list[Any]:
    """For that enhance_node. Without `frame`, the fixed frame is the cloud's."""
    if not given.is_on("rviz"):
        return []
    try:
        get_package_prefix("rviz2")
    except PackageNotFoundError:
        raise ValueError(
            "rviz2 is not installed: sudo apt install ros-$ROS_DISTRO-rviz2, or give rviz:=false"
        ) from None
    layout = shutil.copyfile(config("enhance.rviz"), Path(_scratch().name, f"{id(plan)}.rviz"))
    request = json.dumps({"parameters": plan.chosen, "topics": dict(plan.topics), "frame": frame})
    return [
        Node(
            package="rviz2",
            executable="rviz2",
            namespace=given["namespace"] or None,
            prefix=shlex.join([sys.executable, "-m", f"{PACKAGE}.executables", request]),
            arguments=["-d", str(layout)],
            parameters=[{"use_sim_time": (plan.chosen | given.ros_parameters()).get("use_sim_time", False)}],
            output="screen",
            additional_env=profile_environment(),
            on_exit=_ends_all("rviz2"),
        )
    ]


def _ends_all(name: str, may_end: bool = True) -> Callable[[Any, Any], None]:
    """launch answers an exception by stopping every process, and exits with 1."""

    def on_exit(event: Any, context: Any) -> None:
        if context.is_shutdown or (may_end and not event.returncode):
            return
        if event.returncode > 0:
            raise RuntimeError(f"{name} failed with exit code {event.returncode}; its own message is above")
        raise RuntimeError(
            f"{name} was " + (f"killed by signal {-event.returncode}" if event.returncode else "stopped")
        )

    return on_exit


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    """Removed when launch exits."""
    return tempfile.TemporaryDirectory(prefix=f"{PACKAGE}_")


def _written(document: dict[str, Any]) -> Path:
    """Text is quoted, as rcl would read a serial number such as 0123 as an octal one."""

    class Dumper(yaml.SafeDumper):
        pass

    Dumper.add_representer(str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, '"'))
    with tempfile.NamedTemporaryFile("w", suffix=".yaml", dir=_scratch().name, delete=False) as file:
        yaml.dump(document, file, Dumper)
    return Path(file.name)
