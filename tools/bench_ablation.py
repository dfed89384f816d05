"""What each part of the grid method adds: its RMSE with that part taken out."""

import argparse
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout
from dataclasses import replace

import numpy as np
from learn_metric import known, learn

from depth_enhance_ros import Enhancer, Rig, Sensor
from depth_enhance_ros.cli.evaluate import load_scene
from depth_enhance_ros.common.arrays import Depth
from depth_enhance_ros.enhance.grid.solver import GridSolver
from depth_enhance_ros.enhance.grid.sweep import Metric
from depth_enhance_ros.enhance.grid.tuning import Tuning, learned, tuning_for
from depth_enhance_ros.enhance.view import View
from depth_enhance_ros.enhance.workers import Workers
from depth_enhance_ros.evaluate.measures import rmse
from depth_enhance_ros.evaluate.scenes import SOLIDS, STEREO, Scene
from depth_enhance_ros.sensor.noise import Noise
from depth_enhance_ros.sensor.quantizers import DisparityQuantizer, UniformQuantizer
from depth_enhance_ros.sensor.simulate import corrupt

COARSE = Sensor("coarse steps", 0.1, 20.0, Noise(0.0003, 0.0, 0.0001), DisparityQuantizer(0.003))
FEATURES = Metric._fields[:6]


def whole(sensor: Sensor, scene: Scene, noisy: list[Depth]) -> list[Depth]:
    result = Enhancer(sensor, scene.rig).enhance(*noisy)
    return [result.left, result.right]


def one_view(sensor: Sensor, scene: Scene, noisy: list[Depth]) -> list[Depth]:
    return [
        Enhancer(sensor, Rig.single(camera)).enhance(z).left for camera, z in zip(scene.rig.cameras, noisy, strict=True)
    ]


def unlearned(sensor: Sensor, scene: Scene, noisy: list[Depth]) -> list[Depth]:
    """Every feature weighs the same: the geometric mean of the learned weights."""

    def level(metric: Metric) -> Metric:
        return metric._replace(**dict.fromkeys(FEATURES, float(np.exp(np.log(metric[: len(FEATURES)]).mean()))))

    def tuning(view: View) -> Tuning:
        known = tuning_for(view)
        rough, fine = ((level(first), level(second)) for first, second in (known.rough, known.fine))
        return replace(known, rough=rough, fine=fine)

    rig = scene.rig
    views = [View(k, z, rig.cameras[k], sensor, 0.0, rig.poses[k], (1 - k,)) for k, z in enumerate(noisy)]
    return [estimate.depth for estimate in GridSolver([], tuning).solve(views, 1.0, Workers(0))]


def relearned(sensor: Sensor, scene: Scene, noisy: list[Depth]) -> list[Depth]:
    """With the metric fitted to this very frame's truth: the most that learning it for each frame could add."""
    case, table = known(scene, sensor, noisy, 1.0, honest=True), dict(learned())
    with ThreadPoolExecutor(1) as pool, redirect_stdout(None):
        learn(max(case.shares, key=case.shares.__getitem__), [case], table, 4, pool)
    return [estimate.depth for estimate in case.estimates(table)]


VARIANTS: dict[str, Callable[[Sensor, Scene, list[Depth]], list[Depth]]] = {
    "noisy input": lambda sensor, scene, noisy: noisy,
    "grid": whole,
    "without the second view": one_view,
    "without the learned metric": unlearned,
    "without the bins": lambda sensor, *rest: whole(replace(sensor, quantizer=UniformQuantizer(1e-9)), *rest),
    "without the correlation": lambda sensor, *rest: whole(
        replace(sensor, noise=replace(sensor.noise, correlation=0)), *rest
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", default=list(SOLIDS), help="Middlebury folders or simulated scenes")
    parser.add_argument("--relearn", action="store_true", help="also fit the metric to each frame, which is slow")
    args = parser.parse_args()
    scenes = [load_scene(name, (640, 480)) for name in args.scenes]
    sensors, rng = (Sensor.load("paper"), STEREO, COARSE), np.random.default_rng(0)
    noisy = [[[corrupt(sensor, z, rng) for z in scene.truth] for scene in scenes] for sensor in sensors]
    print(f"{'mean RMSE (mm)':28}" + "".join(f"{sensor.name:>14}" for sensor in sensors))
    for label, variant in (VARIANTS | ({"metric fitted to the frame": relearned} if args.relearn else {})).items():
        errors = [
            [rmse(variant(sensor, scene, views), scene.truth) for scene, views in zip(scenes, inputs, strict=True)]
            for sensor, inputs in zip(sensors, noisy, strict=True)
        ]
        print(f"{label:28}" + "".join(f"{1000 * np.mean(row):14.2f}" for row in errors), flush=True)


if __name__ == "__main__":
    main()
