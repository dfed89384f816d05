"""Which of our Fast DDS profiles a process can be given without reaching farther than its user allows."""

import os
import shutil
import sys
from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import distributions
from pathlib import Path

from ..common.middleware import FAST_DDS, middleware

# With any of these the user has chosen a profile or the transports, and ours would replace that choice.
OWN_CHOICES = (
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTDDS_BUILTIN_TRANSPORTS",
    "FASTDDS_ENVIRONMENT_FILE",
    "ROS_DISCOVERY_SERVER",
    "ROS2_EASY_MODE",
)
DEFAULT_FILES = ("DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml")  # read from the working folder
SHARED_MEMORY, NEEDED = "/dev/shm", 2**27  # a segment that does not fit can kill the process, as in a plain container


def profile_environment() -> dict[str, str]:
    """What to add to the environment of one of our processes."""
    package, profile = Path(__file__).parents[1], dds_profile(os.environ)
    prefixes = map(Path, filter(None, [*os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep), sys.prefix]))
    folders = [package.parent, *(each / "share" / package.name for each in (*prefixes, *package.parents))]
    with suppress(OSError, StopIteration):
        if profile and shutil.disk_usage(SHARED_MEMORY).free >= NEEDED:
            path = next(path for each in folders if (path := each / "config" / profile).is_file())
            return {profile_variable(os.environ): str(path)}
    return {}


def dds_profile(environment: Mapping[str, str]) -> str | None:
    """The name of a file in config/, or None to leave the middleware as it is."""
    if middleware(environment) != FAST_DDS:
        return None
    if any(name in environment for name in OWN_CHOICES) or any(map(os.path.exists, DEFAULT_FILES)):
        return None
    distro, reach = environment.get("ROS_DISTRO"), environment.get("ROS_AUTOMATIC_DISCOVERY_RANGE") or "SUBNET"
    localhost_only = environment.get("ROS_LOCALHOST_ONLY", "") not in ("", "0")
    if not localhost_only and reach in ("SUBNET", "SYSTEM_DEFAULT"):
        return "fastdds.xml"
    # This profile leaves UDP to ROS, so the release must know the variable. Humble knows only the older one.
    by_older = environment.get("ROS_LOCALHOST_ONLY") == "1" and distro in ("humble", "iron", "jazzy")
    return "fastdds_localhost.xml" if by_older or (reach == "LOCALHOST" and distro != "humble") else None


def profile_variable(environment: Mapping[str, str]) -> str:
    """Fast DDS 3, which came with Kilted, renamed it and warns of the old name. PyPI's builds set no ROS_DISTRO."""
    distro = environment.get("ROS_DISTRO")
    renamed = distro not in ("humble", "iron", "jazzy") if distro else any(distributions(name="ros-kilted-rclpy"))
    return f"{'FASTDDS' if renamed else 'FASTRTPS'}_DEFAULT_PROFILES_FILE"
