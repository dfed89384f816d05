"""What each part of the grid method adds: its RMSE with that part taken out."""

import argparse
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from depth_enhance_ros import Sensor
from depth_enhance_ros.cli.evaluate import load_scene
from depth_enhance_ros.common.arrays import Depth
from depth_enhance_ros.evaluate.contenders import ours
from depth_enhance_ros.evaluate.measures import rmse
from depth_enhance_ros.evaluate.scenes import SOLIDS, STEREO, Scene
from depth_enhance_ros.sensor.noise import Noise
from depth_enhance_ros.sensor.quantizers import DisparityQuantizer, UniformQuantizer
from depth_enhance_ros.sensor.simulate import corrupt

COARSE = Sensor("coarse steps", 0.1, 20.0, Noise(0.0003, 0.0, 0.0001), DisparityQuantizer(0.003))


def grid(sensor: Sensor, scene: Scene, noisy: list[Depth], single: bool = False) -> list[Depth]:
    return list(ours("grid", sensor, scene.rig, noisy, single)(noisy))


VARIANTS: dict[str, Callable[[Sensor, Scene, list[Depth]], list[Depth]]] = {
    "noisy input": lambda sensor, scene, noisy: noisy,
    "grid": grid,
    "without the sensor file": lambda sensor, *rest: grid(Sensor.load("auto"), *rest),
    "without the second view": lambda sensor, scene, noisy: grid(sensor, scene, noisy, single=True),
    "without the bins": lambda sensor, *rest: grid(replace(sensor, quantizer=UniformQuantizer(1e-9)), *rest),
    "without the correlation": lambda sensor, *rest: grid(
        replace(sensor, noise=replace(sensor.noise, correlation=0)), *rest
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", default=list(SOLIDS), help="Middlebury folders or simulated scenes")
    scenes = [load_scene(name, (640, 480)) for name in parser.parse_args().scenes]
    sensors, rng = (Sensor.load("paper"), STEREO, COARSE), np.random.default_rng(0)
    noisy = [[[corrupt(sensor, z, rng) for z in scene.truth] for scene in scenes] for sensor in sensors]
    print(f"{'mean RMSE (mm)':28}" + "".join(f"{sensor.name:>14}" for sensor in sensors))
    for label, variant in VARIANTS.items():
        errors = [
            [rmse(variant(sensor, scene, views), scene.truth) for scene, views in zip(scenes, inputs, strict=True)]
            for sensor, inputs in zip(sensors, noisy, strict=True)
        ]
        print(f"{label:28}" + "".join(f"{1000 * np.mean(row):14.2f}" for row in errors), flush=True)


if __name__ == "__main__":
    main()
