"""Learn the package's networks from nothing. It needs PyTorch, and the data that docs/development.md names.

    python -m tools.learning --scenes MIDDLEBURY_FOLDER... --clones FOLDER

Each network has a seed of its own, so it comes out the same alone as after the others. The solver's two learn from
what the noise estimate gives them, so that one comes first.
"""

import argparse
import hashlib
import json
import multiprocessing
import platform
import warnings
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np
import torch

from depth_enhance_ros.common.arrays import Array
from depth_enhance_ros.common.atomic import atomic_file
from depth_enhance_ros.common.kernel_cache import target_processor
from depth_enhance_ros.enhance.grid.architecture import NARROW, WIDE, Architecture
from depth_enhance_ros.estimation import local_noise
from depth_enhance_ros.formats.files.middlebury import read_scene
from depth_enhance_ros.ros.allocator import keep_large_blocks

from . import examples, noise, solver
from .recorded import MANIFEST, read_noise
from .scenes import Scenes
from .shots import Data

RENDERED = 160  # scenes


class Recipe(NamedTuple):
    path: Path  # of the weights
    example: Callable[[np.random.Generator, Data], Any]
    examples: int
    learn: Callable[[np.random.Generator, Any, int], dict[str, Array]]
    steps: int


def _solver_recipe(architecture: Architecture, count: int, steps: int) -> Recipe:
    example = partial(examples.example, architecture=architecture)
    return Recipe(architecture.weights_path, example, count, partial(solver.learn, architecture=architecture), steps)


RECIPES = {
    "noise": Recipe(local_noise.LEARNED, noise.example, 14_000, noise.learn, 50_000),
    "wide": _solver_recipe(WIDE, 6000, 30_000),
    "narrow": _solver_recipe(NARROW, 6000, 40_000),
}

_made_from: list[Data] = []  # in each process that makes examples


def load(scenes: list[Path], clones: Path, seed: int) -> Data:
    torch.set_num_threads(1)  # the tensors are too small to gain from more
    torch.set_flush_denormal(True)
    cv2.setNumThreads(1)
    keep_large_blocks()
    warnings.simplefilter("ignore", RuntimeWarning)  # of NaN, which marks missing pixels
    measured = [1 / read_scene(folder).truth[0] for folder in scenes]
    return Data(Scenes(np.random.default_rng(seed), measured, RENDERED), read_noise(clones))


def _example(make: Callable[[np.random.Generator, Data], Any], seed: list[int]) -> Any:
    return make(np.random.default_rng(seed), _made_from[0])


def material(recipe: Recipe, data: Data, seed: list[int]) -> Any:
    """What the network learns from."""
    seeds = [[*seed, k + 1] for k in range(recipe.examples)]
    with multiprocessing.get_context("fork").Pool(initializer=_made_from.append, initargs=(data,)) as pool:
        return pool.map(partial(_example, recipe.example), seeds, chunksize=50)


def save(recipe: Recipe, arrays: dict[str, Array], scenes: list[Path], seed: int) -> None:
    """The weights, and beside them a record of how they were made."""
    with atomic_file(recipe.path) as file:
        np.savez(file, allow_pickle=False, **arrays)
    versions = {"python": platform.python_version(), "processor": target_processor(), "opencv": cv2.__version__}
    record = {
        "sha256": _digest(recipe.path),
        "seed": seed,
        "examples": recipe.examples,
        "steps": recipe.steps,
        "versions": versions | {name: version(name) for name in ("torch", "numpy", "scipy", "numba")},
        "scenes": {folder.name: _digest(folder / "disp0GT.pfm") for folder in scenes},
        "frames": _digest(MANIFEST),
    }
    with atomic_file(recipe.path.with_suffix(".json")) as file:
        file.write((json.dumps(record, indent=2) + "\n").encode())


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scenes", nargs="+", type=Path, required=True, help="folders in the Middlebury layout")
    parser.add_argument("--clones", type=Path, required=True, help=f"holds the repositories that {MANIFEST.name} names")
    parser.add_argument("--only", nargs="+", choices=list(RECIPES), default=list(RECIPES))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--effort", type=float, default=1.0, help="multiplies the examples and steps, for a trial")
    return parser


def main() -> None:
    args = parser().parse_args()
    data = load(args.scenes, args.clones, args.seed)
    for index, (name, full) in enumerate(RECIPES.items()):
        if name not in args.only:
            continue
        recipe = full._replace(examples=int(full.examples * args.effort), steps=int(full.steps * args.effort))
        print(f"{name}: {recipe.examples} examples, {recipe.steps} steps", flush=True)
        made = material(recipe, data, [args.seed, index])
        torch.manual_seed(args.seed)
        arrays = recipe.learn(np.random.default_rng([args.seed, index]), made, recipe.steps)
        save(recipe, arrays, args.scenes, args.seed)


if __name__ == "__main__":
    main()
