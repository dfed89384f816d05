"""The node's rate, delay, CPU time, memory and start-up time, on cores that it shares with the cameras and a listener.

CPU is the whole process's time for each pair that came out, DDS included. The ratio is to the CPU time that
librealsense's filters take for a pair in the same run.
"""

import argparse
import ctypes
import re
import struct
import time
from functools import partial
from pathlib import Path

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import Image, PointCloud2

from depth_enhance_ros import Sensor
from depth_enhance_ros.cli.evaluate import load_scene, parse_size
from depth_enhance_ros.sensor.simulate import corrupt

from ..demo.processes import CAMERAS, ENHANCER, observer, spin_until, started
from .timing import librealsense, take_turns

SETTLE = 30  # frames
RUNS = (("640x480", False), ("640x480", True), ("848x480", False), ("848x480", True), ("1280x720", True))


def cpu_seconds(pid: int) -> float:
    ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock := ctypes.c_int()))
    return time.clock_gettime(clock.value)


def librealsense_seconds(size: str) -> list[float]:
    """Its CPU time for each of a few pairs, or nothing if it is not installed."""
    rng, sensor = np.random.default_rng(0), Sensor.load("d435")
    pair = [corrupt(sensor, truth, rng) for truth in load_scene("room", parse_size(size)).truth]
    try:
        return take_turns([librealsense([pair])], 17, settling=3, cpu=True)[0].tolist()
    except ValueError:
        return []


def measure(node: Node, size: str, cloud: bool, rate: float, seconds: float, parameters: dict[str, str]) -> str:
    """Both depth images are subscribed to, and the cloud if `cloud`."""
    heard: list[tuple[float, float]] = []

    def hear(data: bytes) -> None:
        whole, nanoseconds = struct.unpack_from("<iI", data, 4)  # raw, so that listening costs the node's cores little
        heard.append((whole + nanoseconds / 1e9, time.time()))

    topics = [(Image, f"enhanced/{side}/image_rect") for side in ("left", "right")]
    *others, last = topics + [(PointCloud2, "enhanced/points")] * cloud
    subscriptions = [node.create_subscription(*each, lambda _: None, 10, raw=True) for each in others]
    subscriptions.append(node.create_subscription(*last, hear, 10, raw=True))
    peer = librealsense_seconds(size)
    with started(CAMERAS, quiet=True, size=size, rate=rate) as cameras:
        spin_until(node, partial(node.count_publishers, "right/image_rect"), cameras)
        launched = time.time()
        with started(ENHANCER, True, **parameters) as enhancer:
            spin_until(node, lambda: heard[SETTLE:], cameras, enhancer)
            first, cpu = len(heard), cpu_seconds(enhancer.pid)
            spin_until(node, lambda: heard[-1][1] > heard[SETTLE][1] + seconds, cameras, enhancer)
            cpu = (cpu_seconds(enhancer.pid) - cpu) / (len(heard) - first)
            peak = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{enhancer.pid}/status").read_text())[0]
    for subscription in subscriptions:
        node.destroy_subscription(subscription)
    ratio = cpu / np.median(peer + librealsense_seconds(size)) if peer else np.nan
    stamps, arrivals = np.array(heard[SETTLE:]).T
    dropped = 1 - (len(stamps) - 1) / round(np.ptp(stamps) * rate)
    middle, high = 1000 * np.percentile(arrivals - stamps, (50, 95))
    return (
        f"{size:10}{'yes' if cloud else 'no':>6}{(len(stamps) - 1) / np.ptp(arrivals):8.1f}{dropped:9.1%}{middle:10.1f}"
        f"{high:10.1f}{1000 * cpu:9.1f}{ratio:8.2f}{int(peak) / 1024:9.0f}{heard[0][1] - launched:15.1f}"
    )


def idle_share(node: Node, seconds: float) -> float:
    """Of one core, while the node waits for its cameras."""
    spin_until(node, lambda: not node.count_subscribers("left/image_rect"))
    with started(ENHANCER, quiet=True) as enhancer:
        spin_until(node, partial(node.count_subscribers, "left/image_rect"), enhancer)  # it is ready
        time.sleep(1)
        cpu = cpu_seconds(enhancer.pid)
        time.sleep(seconds)
        return (cpu_seconds(enhancer.pid) - cpu) / seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=15.0, help="for each run")
    parser.add_argument("--size", help="one run with the cloud, such as 848x480")
    parser.add_argument("--rate", type=float, default=30.0, help="of the cameras; lower it if frames are dropped")
    parser.add_argument("parameters", nargs="*", metavar="NAME:=X", help="for the node, such as cloud.voxel_size:=0.02")
    args = parser.parse_args()
    parameters = dict(each.split(":=", 1) for each in args.parameters)
    print("size       cloud      Hz  dropped  delay ms   95th ms   CPU ms   ratio  peak MB  first output s")
    with observer() as node:
        for size, cloud in [(args.size, True)] if args.size else RUNS:
            print(measure(node, size, cloud, args.rate, args.seconds, parameters), flush=True)
        print(f"idle: {idle_share(node, min(args.seconds, 5)):.2%} of a core")


if __name__ == "__main__":
    main()
