"""How well `fill` mends round holes cut where the truth is known, beside taking the nearest pixel."""

import argparse
from pathlib import Path

import numpy as np
from scipy.ndimage import binary_dilation, distance_transform_edt

from depth_enhance_ros import Enhancer, Rig
from depth_enhance_ros.evaluate.scenes import SOLIDS, STEREO, Scene, simulated
from depth_enhance_ros.formats.files.middlebury import read_scene
from depth_enhance_ros.sensor.simulate import corrupt

from .timing import enhancing, take_turns

DISC = np.hypot(*np.mgrid[-6:7, -6:7]) < 6.5
DENSITY = 0.001  # holes for each pixel
WRONG = 0.05  # share of the depth
COLUMNS = ("filled %", "wrong %", "error %", "in 2 sigma %", "nearest wrong %", "time / unfilled")


def measure(scene: Scene, width: int, seed: int) -> list[float]:
    rng, truth = np.random.default_rng(seed), scene.truth[0]
    cut = binary_dilation(rng.random(truth.shape) < DENSITY, DISC) & np.isfinite(truth)
    raw = np.where(cut, np.nan, corrupt(STEREO, truth, rng, unit=0.001))
    plain, filling = (Enhancer(STEREO, Rig.single(scene.rig.cameras[0]), threads=1, fill=each) for each in (0, width))
    times = take_turns([enhancing(each, [[raw]]) for each in (plain, filling)], 5, cpu=True).min(axis=1)
    result = filling.enhance(raw)
    filled = cut & np.isfinite(result.left)
    error = np.abs(result.left - truth)[filled]
    nearest = raw[tuple(distance_transform_edt(np.isnan(raw), return_distances=False, return_indices=True))]
    shares = (
        filled[cut],
        error > WRONG * truth[filled],
        error / truth[filled],
        error < 2 * result.left_sigma[filled],
        np.abs(nearest / truth - 1)[cut] > WRONG,
    )
    return [*(100 * float(np.mean(share)) for share in shares), times[1] / times[0]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, help="Middlebury scenes; simulated ones by default")
    parser.add_argument("--fill", default=32, type=int)
    parser.add_argument("--seed", default=0, type=int)
    args = parser.parse_args()
    scenes = [read_scene(folder) for folder in args.folders] or [simulated(name) for name in SOLIDS]
    rows = {scene.name: measure(scene, args.fill, args.seed) for scene in scenes}
    rows["mean"] = np.mean(list(rows.values()), axis=0).tolist()
    print(" " * 12 + "".join(f"{column:>17}" for column in COLUMNS))
    for name, row in rows.items():
        print(f"{name:12}" + "".join(f"{value:17.2f}" for value in row))


if __name__ == "__main__":
    main()
