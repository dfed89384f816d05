"""The rate of `depth-enhance bag` on several one-camera bags with two jobs, over that of one job with one thread."""

import argparse
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from depth_enhance_ros.evaluate.scenes import STEREO, simulated
from depth_enhance_ros.formats.bags.writer import new_bag
from depth_enhance_ros.formats.messages.camera_info import pinhole_info
from depth_enhance_ros.formats.messages.images import image_fields, make_header
from depth_enhance_ros.formats.units import to_units
from depth_enhance_ros.sensor.simulate import corrupt

from .timing import Contender, Work, take_turns

SIZE, PERIOD = (848, 480), 10**9 // 30
SMALL_OUTPUT = ["--output-encoding", "16UC1", "--cloud-stride", "4"]  # or the disk would be measured


def record(path: Path, frames: int) -> Path:
    scene, rng = simulated("room", SIZE), np.random.default_rng(0)
    images = [to_units(corrupt(STEREO, scene.truth[0], rng), 0.001) for _ in range(5)]
    with new_bag(path, "sqlite3", False) as bag:
        info = pinhole_info(scene.rig.cameras[0], SIZE) | {"header": make_header(PERIOD, "camera")}
        bag.write("/depth/camera_info", "CameraInfo", PERIOD, info)
        for k in range(1, frames + 1):
            bag.write(
                "/depth/image_rect", "Image", k * PERIOD, image_fields(make_header(k * PERIOD, "camera"), images[k % 5])
            )
    return path


def command(bags: list[Path], output: Path, jobs: int) -> Contender:
    """The whole of it, with the start of its workers."""
    words = [sys.executable, "-m", "depth_enhance_ros", "bag", *map(str, bags), "-o", str(output), *SMALL_OUTPUT]
    words += ["--jobs", str(jobs), "--threads", "1"]

    def prepare(_: int) -> Work:
        shutil.rmtree(output, ignore_errors=True)
        return partial(subprocess.run, words, check=True, stdout=subprocess.DEVNULL)

    return prepare


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bags", type=int, default=4)
    parser.add_argument("--frames", type=int, default=900, help="in each bag; each takes about 1.3 MB of TMPDIR")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        take_turns([command([record(folder / "short", 10)], folder / "out", 1)], 1)  # compiles the kernels
        source, bags = record(folder / "source", args.frames), [folder / f"robot{k}" for k in range(args.bags)]
        for bag in bags:
            bag.symlink_to(source)
        one, two = take_turns([command(bags, folder / "out", jobs) for jobs in (1, 2)], 1)[:, 0]
    total = args.bags * args.frames
    print(f"{args.bags} bags of {args.frames} frames at {SIZE[0]}x{SIZE[1]}")
    print(f"one job {total / one:.1f} frames/s, two jobs {total / two:.1f} frames/s: {one / two:.2f} times the rate")


if __name__ == "__main__":
    main()
