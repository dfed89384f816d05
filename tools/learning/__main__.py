"""Learn the package's two networks from nothing. It needs PyTorch, and the data that docs/development.md names.

    python -m tools.learning --scenes MIDDLEBURY_FOLDER... --flats FLATS.json --cameras NAME...

Each network has a seed of its own, so it comes out the same alone as after the other. The solver learns from what the
noise estimate gives it, so that one comes first.
"""

import argparse
import hashlib
import json
import multiprocessing
import platform
import warnings
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import torch

from depth_enhance_ros.common.atomic import atomic_file
from depth_enhance_ros.common.kernel_cache import target_processor
from depth_enhance_ros.enhance.grid import network
from depth_enhance_ros.estimation import local_noise
from depth_enhance_ros.formats.files.middlebury import read_scene
from depth_enhance_ros.ros.allocator import keep_large_blocks

from . import examples, noise, solver
from .recorded import flats_of, read_noise
from .scenes import Scenes
from .shots import Data

RENDERED = 100  # scenes
# Where each network goes, what makes each set of examples and how many, what learns from them, and in how many steps.
NETWORKS: dict[str, tuple[Path, dict[Any, int], Any, int]] = {
    "noise": (local_noise.LEARNED, {noise.example: 9000}, noise.learn, 20_000),
    "solver": (
        network.LEARNED,
        {examples.example: 7000, partial(examples.example, rare=True): 3500},
        solver.learn,
        46_000,
    ),
}


_made_from: list[Data] = []  # in each process that makes examples


def _example(make: Any, seed: list[int]) -> Any:
    return make(np.random.default_rng(seed), _made_from[0])


def load(args: argparse.Namespace) -> Data:
    torch.set_num_threads(1)  # the tensors are too small to gain from more
    torch.set_flush_denormal(True)
    cv2.setNumThreads(1)
    keep_large_blocks()
    warnings.simplefilter("ignore", RuntimeWarning)  # of NaN, which marks missing pixels
    measured = [1 / view for folder in args.scenes for view in read_scene(folder).truth]
    recorded = [read_noise(args.flats.parent, frames) for frames in flats_of(args.flats, args.cameras).values()]
    return Data(Scenes(np.random.default_rng(args.seed), measured, RENDERED), recorded)


def record(args: argparse.Namespace, count: int, steps: int, weights: Path) -> dict[str, Any]:
    def digest(path: Path) -> str:
        return hashlib.sha256(path.read_bytes()).hexdigest()[:16]

    return {
        "sha256": digest(weights),
        "seed": args.seed,
        "examples": count,
        "steps": steps,
        "versions": {"python": platform.python_version(), "processor": target_processor(), "opencv": cv2.__version__}
        | {name: version(name) for name in ("torch", "numpy", "scipy", "numba")},
        "scenes": {folder.name: [digest(each) for each in sorted(folder.glob("*.pfm"))] for folder in args.scenes},
        "flats": {
            name: [frame | {"sha256": digest(args.flats.parent / frame["file"])} for frame in frames]
            for name, frames in flats_of(args.flats, args.cameras).items()
        },
    }


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scenes", nargs="+", type=Path, required=True, help="folders in the Middlebury layout")
    parser.add_argument("--flats", type=Path, required=True, help="real frames and their flat boxes, by camera")
    parser.add_argument("--cameras", nargs="+", required=True, help="those of them to learn from")
    parser.add_argument("--only", nargs="+", choices=list(NETWORKS), default=list(NETWORKS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--effort", type=float, default=1.0, help="multiplies the examples and steps, for a trial")
    return parser


def main() -> None:
    data = load(args := parser().parse_args())
    for index, (name, (path, sets, learn, steps)) in enumerate(NETWORKS.items()):
        if name in args.only:
            made: list[list[Any]] = []
            with multiprocessing.get_context("fork").Pool(initializer=_made_from.append, initargs=(data,)) as pool:
                for make, count in sets.items():
                    seeds = 1 + sum(map(len, made)) + np.arange(int(count * args.effort))
                    made.append(pool.starmap(_example, [(make, [args.seed, index, k]) for k in seeds], 50))
            count, steps = sum(map(len, made)), int(steps * args.effort)
            print(f"{name}: {count} examples, {steps} steps", flush=True)
            torch.manual_seed(args.seed)
            arrays = learn(np.random.default_rng([args.seed, index]), *made, steps)
            with atomic_file(path) as file:
                np.savez(file, **arrays)
            lines = (
                f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in record(args, count, steps, path).items()
            )
            with atomic_file(path.with_suffix(".json")) as file:
                file.write(("{\n" + ",\n".join(lines) + "\n}\n").encode())


if __name__ == "__main__":
    main()
