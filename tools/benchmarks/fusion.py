"""What a posed second camera and earlier frames add, and how honest sigma is."""

import argparse
from collections.abc import Iterator, Sequence

import numpy as np

from depth_enhance_ros import Enhancer, Rig, Sensor
from depth_enhance_ros.common.arrays import Depth
from depth_enhance_ros.evaluate.librealsense import Filters
from depth_enhance_ros.evaluate.measures import rmse
from depth_enhance_ros.evaluate.render import Ball, pose, render
from depth_enhance_ros.evaluate.scenes import SOLIDS, STEREO, VIEWPOINT, simulated
from depth_enhance_ros.sensor.simulate import corrupt

APART = pose((0.45, 0, 0), yaw=-12)
# Each is off by 1 degree and 1 cm.
MISTAKES = (
    pose((0.01, 0, 0), yaw=1),
    pose((0, 0.01, 0), pitch=1),
    pose((0, 0, 0.01), roll=1),
    pose((0, 0, -0.01), yaw=-1),
)
FRAMES = 10


def figures(name: str, sensor: Sensor, method: str) -> Iterator[tuple[str, float]]:
    """RMSE of the left view, as ratios to one camera and one frame."""
    scene, rng = simulated(name, left_from_right=APART), np.random.default_rng(0)
    camera, truth = scene.rig.cameras[0], scene.truth[0]
    single = Rig.single(camera)
    left, right = (corrupt(sensor, view, rng, unit=0.001) for view in scene.truth)

    def enhanced(rig: Rig, *views: Depth) -> Depth:
        return Enhancer(sensor, rig, method).enhance(*views).left

    def ratio(depth: Depth, noisy: Depth, true: Depth) -> float:
        return rmse([depth], [true]) / rmse([enhanced(single, noisy)], [true])

    def temporal(label: str, truths: Sequence[Depth]) -> Iterator[tuple[str, float]]:
        enhancer, filters = Enhancer(sensor, single, method, temporal=True), Filters(truth.shape, temporal=True)
        for true in truths:
            noisy = corrupt(sensor, true, rng, unit=0.001)
            result, theirs = enhancer.enhance(noisy), filters(noisy)
        yield label, ratio(result.left, noisy, true)
        yield "    librealsense, spatial and temporal", ratio(theirs, noisy, true)
        yield "    share within two sigma", float(np.nanmean(np.abs(result.left - true) < 2 * result.left_sigma))

    yield "second camera, 0.45 m and 12 degrees away", ratio(enhanced(scene.rig, left, right), left, truth)
    wrong = [enhanced(Rig.posed(camera, camera, APART @ mistake), left, right) for mistake in MISTAKES]
    yield "    pose off by 1 degree and 1 cm, worst of four", max(ratio(depth, left, truth) for depth in wrong)
    yield "    its depth 2% too far", ratio(enhanced(scene.rig, left, right * 1.02), left, truth)
    yield (
        "    images swapped",
        ratio(enhanced(Rig.posed(camera, camera, np.linalg.inv(APART)), left, right), left, truth),
    )
    for label, rig, views in (("one camera", single, [left]), ("two cameras", scene.rig, [left, right])):
        result = Enhancer(sensor, rig, method).enhance(*views)
        yield f"share within two sigma, {label}", float(np.nanmean(np.abs(result.left - truth) < 2 * result.left_sigma))

    distance = float(np.nanpercentile(truth, 30))
    balls = [Ball((x * distance, 0.1 * distance, 0.9 * distance), 0.12 * distance) for x in (-0.1, 0.05)]
    before, after = (render([*SOLIDS[name], ball], camera, truth.shape, VIEWPOINT) for ball in balls)
    yield from temporal("ten still frames", [truth] * FRAMES)
    yield from temporal("first frame after an object jumps", [before] * FRAMES + [after])
    for label, speed in (
        ("camera creeping, 2 cm/s and 2 degrees/s", 1 / 30),
        ("camera moving, 0.4 m/s and 40 degrees/s", 2 / 3),
    ):
        path = [VIEWPOINT @ pose((0, 0, 0.02 * speed * k), yaw=2 * speed * k) for k in range(FRAMES)]
        yield from temporal(label, [render(SOLIDS[name], camera, truth.shape, place) for place in path])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="grid")
    parser.add_argument("--sensor", help="default: the simulated stereo camera")
    args = parser.parse_args()
    sensor = Sensor.load(args.sensor) if args.sensor else STEREO
    print(" " * 52 + "".join(f"{name:>8}" for name in SOLIDS))
    for row in zip(*(figures(name, sensor, args.method) for name in SOLIDS), strict=True):
        print(f"{row[0][0]:52}" + "".join(f"{value:8.2f}" for _, value in row), flush=True)


if __name__ == "__main__":
    main()
