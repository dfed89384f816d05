"""Our time for a pair over librealsense's, the two taking turns on the same frames. librealsense uses one thread."""

import argparse
import os
import platform
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from depth_enhance_ros import Enhancer, Rig, Sensor
from depth_enhance_ros.cli.evaluate import parse_size
from depth_enhance_ros.evaluate.render import pose, render
from depth_enhance_ros.evaluate.scenes import SOLIDS, STEREO, VIEWPOINT, simulated
from depth_enhance_ros.sensor.simulate import corrupt

from .timing import enhancing, librealsense, take_turns

AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+avx,+sse4.2,+bmi2"}
SETTLING, FRAMES = 10, 6
CASES: dict[str, dict[str, Any]] = {
    "one thread": {},
    "sensor auto": {"assumed": "auto"},
    "temporal, against both of its filters": {"temporal": True},
    "temporal, moving": {"temporal": True, "moving": True},
    "decimate 2": {"decimate": 2},
    "white noise": {"sensor": Sensor.load("paper")},
    "two threads": {"threads": 2},
    "one camera, one thread": {"cameras": 1},
    "one camera, temporal": {"cameras": 1, "temporal": True},
    "one camera, temporal, moving": {"cameras": 1, "temporal": True, "moving": True},
    "ten times the pixels": {"scale": 10**0.5},
    "rows": {"method": "rows"},
}


def measure(
    size: tuple[int, int],
    runs: int,
    sensor: Sensor = STEREO,
    assumed: str = "",
    moving: bool = False,
    cameras: int = 2,
    scale: float = 1.0,
    **options: Any,
) -> str:
    scene, rng = simulated("room", (round(size[0] * scale), round(size[1] * scale))), np.random.default_rng(0)
    truths, camera, shape = [scene.truth[:cameras]] * FRAMES, scene.rig.cameras[0], scene.truth[0].shape
    if moving:  # to and fro, by 1 cm and half a degree a frame
        places = [VIEWPOINT @ pose((0.01 * k, 0, 0), yaw=k / 2) for k in range(FRAMES)]
        poses = scene.rig.poses[:cameras]
        truths = [tuple(render(SOLIDS["room"], camera, shape, p @ each) for each in poses) for p in places]
    frames = [[corrupt(sensor, view, rng, unit=0.001) for view in views] for views in truths]
    frames += frames[-2:0:-1]
    rig = scene.rig if cameras == 2 else Rig.single(camera)
    options.setdefault("threads", 1)
    enhancer = Enhancer(Sensor.load(assumed) if assumed else sensor, rig, **options)
    contenders = [enhancing(enhancer, frames), librealsense(frames, options.get("temporal", False))]
    ours, theirs = 1000 * take_turns(contenders, runs, SETTLING)
    ratios = f"{np.median(ours / theirs):8.2f}{ours.sum() / theirs.sum():12.2f}"
    return f"{np.median(ours):10.1f}{np.median(theirs):16.1f}{ratios}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=parse_size, default=(848, 480))
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--only", metavar="LABEL", help="print the first case alone, under this label")
    args = parser.parse_args()
    if args.only:
        print(f"{args.only:40}{measure(args.size, args.runs)}")
        return
    print(f"{'':40}{'ours ms':>10}{'librealsense ms':>16}{'ratio':>8}{'of the sums':>12}")
    for label, case in CASES.items():
        print(f"{label:40}{measure(args.size, args.runs, **case)}", flush=True)
    if platform.machine() == "x86_64" and "avx2" in Path("/proc/cpuinfo").read_text():
        again = [sys.executable, *sys.orig_argv[1:], "--only", "one thread, AVX2 only"]
        subprocess.run(again, env=os.environ | AVX2, check=True)


if __name__ == "__main__":
    main()
