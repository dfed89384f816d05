"""Where every executable starts. It is ready for Ctrl-C before the slow imports, and says what those lack."""

import sys
from functools import partial
from importlib import import_module

from .common.interrupts import exit_on_interrupt, ignore_interrupts

ROS_PACKAGES = ("rclpy", "rosidl", "rpyutils", "_msgs", "_srvs", "_interfaces")


def start(module: str, name: str, interrupted: int = 0) -> int:
    """Run a module's `main`. `interrupted` is the exit code for Ctrl-C, which for a node is the usual way to end."""
    exit_on_interrupt(interrupted, f"{name}: interrupted\n" if interrupted else "")
    try:
        return import_module(f"{__package__}.{module}").main()
    except ImportError as error:
        print(f"{name} {_lack(error)}", file=sys.stderr)
        return 1
    except AttributeError as error:
        if "coverage" not in str(error):
            raise
        mend = "PIP_BREAK_SYSTEM_PACKAGES=1 python3 -m pip install --user 'coverage>=7.6.1'"
        print(f"{name} cannot load numba beside this old coverage ({error}): {mend}", file=sys.stderr)
        return 1
    finally:
        ignore_interrupts()


def _lack(error: ImportError) -> str:
    cause = " ".join(str(error).split())
    if any(word in (error.name or cause) for word in ROS_PACKAGES):
        return f"needs ROS 2 ({cause}): source /opt/ros/DISTRO/setup.bash, or install this package with [jazzy]"
    return f"lacks a library ({cause}): install it with rosdep or pip, as docs/robot.md shows"


depth_enhance = partial(start, "cli.main", "depth-enhance", 130)
enhance_node = partial(start, "ros.enhance_node", "enhance_node")
calibration_node = partial(start, "ros.calibration_node", "calibration_node")
realsense_node = partial(start, "ros.realsense_node", "realsense_node")

if __name__ == "__main__":  # how the launch files start rviz2
    sys.exit(start("ros.rviz", "rviz2"))
