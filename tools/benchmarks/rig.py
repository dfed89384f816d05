"""What `refine` gains on a simulated rig and on real ones, and how time grows with the cameras.

A real rig is a folder with depth/NAME.png for each camera, and a meta.json of the form
{"depth_unit_m": 0.001, "cameras": {"NAME": {"fx": ..., "fy": ..., "cx": ..., "cy": ..., "camera_to_world": 4x4}}}.
"""

import argparse
import json
from itertools import permutations
from pathlib import Path

import numpy as np
from PIL import Image

from depth_enhance_ros import Camera, Enhancer, Result, Rig, Sensor
from depth_enhance_ros.common.arrays import Array, Depth
from depth_enhance_ros.evaluate.scenes import STEREO
from depth_enhance_ros.geometry.camera import project
from depth_enhance_ros.geometry.cloud import back_project
from depth_enhance_ros.sensor.simulate import corrupt

from .timing import enhancing, take_turns
from .workcell import cloud_error, miscalibrated, ring

FRAMES = 30
SAME_SURFACE = 0.05  # metres
MIN_POINTS = 20_000  # that a pair must share to count


def settled(enhancer: Enhancer, frames: list[list[Depth]]) -> Result:
    for k in range(FRAMES):
        result = enhancer.enhance_all(frames[k % len(frames)], k / 30)
    return result


def simulated(seeds: int) -> None:
    scene = ring(4)
    print("Four simulated cameras, off by 0.5 degrees, 1 cm and 1%: the cloud's RMS error after one rigid fit, in mm")
    print("seed  true calibration  as given  refined  refined / true")
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        rig, scales = miscalibrated(scene.rig, rng)
        frames = [[corrupt(STEREO, truth, rng) for truth in scene.truth] for _ in range(6)]
        scaled = [[depth * scale for depth, scale in zip(frame, scales, strict=True)] for frame in frames]
        results = (
            Enhancer(STEREO, scene.rig).enhance_all(frames[-1]),
            Enhancer(STEREO, rig).enhance_all(scaled[-1]),
            settled(Enhancer(STEREO, rig, refine=True), scaled),
        )
        true, given, refined = (1e3 * cloud_error(scene, result) for result in results)
        print(f"{seed:4}  {true:16.2f}  {given:8.2f}  {refined:7.2f}  {refined / true:14.2f}")


def gaps(cameras: list[Camera], depths: list[Depth], poses: list[Array]) -> dict[tuple[int, int], Array]:
    """For each pair: how far the second one's points lie from the first one's depth, where both show one surface."""
    found = {}
    for a, b in permutations(range(len(cameras)), 2):
        points = back_project(cameras[b], depths[b], np.linalg.inv(poses[a]) @ poses[b])
        (u, v), (height, width) = np.rint(project(cameras[a], points)), depths[a].shape
        inside = (u >= 0) & (u < width) & (v >= 0) & (v < height)
        gap = np.abs(depths[a][v[inside].astype(int), u[inside].astype(int)] - points[inside, 2])
        found[a, b] = gap[gap < SAME_SURFACE]
    return found


def real(folder: Path, sensor: Sensor) -> None:
    meta = json.loads((folder / "meta.json").read_text())
    cameras = [Camera(each["fx"], each["fy"], each["cx"], each["cy"]) for each in meta["cameras"].values()]
    rig = Rig.of(cameras, [each["camera_to_world"] for each in meta["cameras"].values()])
    pixels = [np.asarray(Image.open(folder / "depth" / f"{name}.png")) for name in meta["cameras"]]
    raw = [np.where(each > 0, each * meta["depth_unit_m"], np.nan).astype(np.float32) for each in pixels]
    before = {pair: gap for pair, gap in gaps(cameras, raw, list(rig.poses)).items() if gap.size > MIN_POINTS}
    raw_gap = np.mean([np.median(gap) for gap in before.values()])
    print(f"{folder.name}: the median gap over {len(before)} pairs is {1e3 * raw_gap:.2f} mm in the raw depth")
    refining = Enhancer(sensor, rig, refine=True)
    for name, result in (("enhanced", Enhancer(sensor, rig).enhance_all(raw)), ("refined", settled(refining, [raw]))):
        after = gaps(cameras, result.depths, result.poses)
        gap = np.mean([np.median(after[pair]) for pair in before])
        kept = sum(after[pair].size for pair in before) / sum(gap.size for gap in before.values())
        print(f"  {name}: {1e3 * gap:.2f} mm, {gap / raw_gap:.3f} of raw, with {kept:.1%} of the points")
    for name, correction in zip(meta["cameras"], refining.corrections, strict=True):
        print(f"  {name}: {'refused' if correction.refused else correction}")


def timing() -> None:
    print("CPU time for each camera at 640x480 on one thread, in ms\ncameras  plain  refine, settled")
    for count in (1, 2, 4, 8):
        scene, rng = ring(count, (640, 480)), np.random.default_rng(0)
        frame = [corrupt(STEREO, truth, rng) for truth in scene.truth]
        both = [enhancing(Enhancer(STEREO, scene.rig, threads=1, refine=refine), [frame]) for refine in (False, True)]
        times = 1e3 * take_turns(both, FRAMES, settling=FRAMES, cpu=True).mean(axis=1) / count
        print(f"{count:7}  {times[0]:5.1f}  {times[1]:15.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="*", type=Path, help="real rigs")
    parser.add_argument("--sensor", default="auto", help="of the real rigs")
    parser.add_argument("--seeds", default=5, type=int, help="how many simulated miscalibrations to try")
    args = parser.parse_args()
    simulated(args.seeds)
    for folder in args.folders:
        real(folder, Sensor.load(args.sensor))
    timing()


if __name__ == "__main__":
    main()
