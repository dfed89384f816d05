"""How each executable ends when it is interrupted, or lacks a library."""

import signal
import subprocess
import sys
import time

import pytest

from depth_enhance_ros.common.interrupts import interruptible, interrupts_held

NODES = ["enhance_node", "calibration_node", "realsense_node"]
SCRIPT = """
import signal, sys
class Hook:
    def find_spec(self, name, *_):
        if name == {module!r}:
            {action}
sys.meta_path.insert(0, Hook())
from depth_enhance_ros import executables
sys.exit(executables.{executable}())
"""


def run(executable, module, action):
    """With `action` at the moment that `module` is imported."""
    script = SCRIPT.format(executable=executable, module=module, action=action)
    done = subprocess.run([sys.executable, "-c", script, "compile"], capture_output=True, text=True, timeout=60)
    return done.returncode, done.stdout + done.stderr


@pytest.mark.parametrize("executable", [*NODES, "depth_enhance"])
@pytest.mark.parametrize("number", ["SIGINT", "SIGTERM"])
def test_an_interrupt_during_the_imports_is_quiet(number, executable):
    pytest.importorskip("rclpy")
    expected = (0, "") if executable in NODES else (130, "depth-enhance: interrupted\n")
    assert run(executable, "numpy", f"signal.raise_signal(signal.{number})") == expected


@pytest.mark.parametrize("executable", NODES)
@pytest.mark.parametrize(("module", "said"), [("rclpy", "needs ROS 2"), ("numba", "lacks a library")])
def test_a_missing_library_is_named_in_one_line(module, said, executable):
    pytest.importorskip("rclpy")
    code, printed = run(executable, module, "raise ModuleNotFoundError(f'No module named {name}', name=name)")
    assert (code, printed.count("\n"), said in printed, module in printed) == (1, 1, True, True)


def test_ros_starts_before_pyrealsense2_loads():
    """The other order corrupts memory on Kilted."""
    pytest.importorskip("rclpy")
    report = "import os, rclpy; print('started:', rclpy.ok(), flush=True); os._exit(0)"
    assert "started: True" in run("realsense_node", "pyrealsense2", report)[1]


def garbled():
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        raise ImportError("as compiled modules do") from None


def swallowed():
    type("Finalized", (), {"__del__": lambda _: signal.raise_signal(signal.SIGINT)})()
    time.sleep(1)


@pytest.mark.parametrize("guard", [interruptible, interrupts_held])
@pytest.mark.parametrize("library", [garbled, swallowed])
def test_an_interrupt_gets_through_a_library(library, guard):
    usual = signal.getsignal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt), guard():
        library()
    assert signal.getsignal(signal.SIGINT) is usual


def test_the_public_names_are_there_though_they_load_late():
    import depth_enhance_ros

    assert [
        getattr(depth_enhance_ros, name).__name__ for name in depth_enhance_ros.__all__
    ] == depth_enhance_ros.__all__
    assert set(depth_enhance_ros.__all__) <= set(dir(depth_enhance_ros)) and not hasattr(depth_enhance_ros, "Other")


def test_an_old_coverage_beside_numba_is_named_in_one_line():
    fault = """raise AttributeError("module 'coverage.types' has no attribute 'Tracer'")"""
    code, printed = run("depth_enhance", "numba", fault)
    assert (code, printed.count("\n"), "coverage>=7.6.1" in printed) == (1, 1, True)
