"""Command line, training data and the optimiser."""

import argparse
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import cv2
import numpy as np
import torch
from torch import Tensor

from depth_enhance_ros.common.arrays import Array
from depth_enhance_ros.common.atomic import atomic_file
from depth_enhance_ros.formats.files.middlebury import read_scene
from depth_enhance_ros.formats.files.truth import read_depth

from .cameras import recorded_noise
from .scenes import Scenes

RENDERED = 60


def arguments(description: str | None, examples: int, steps: int, families: Sequence[str] = ()) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    if families:
        parser.add_argument("family", choices=families)
        parser.add_argument("--resume", action="store_true", help="start from the weights in use")
    parser.add_argument("--scenes", nargs="*", type=Path, default=[], help="folders in the Middlebury layout")
    parser.add_argument(
        "--noise", nargs=2, type=Path, action="append", default=[], help="two RealSense frames of a still scene"
    )
    parser.add_argument(
        "--structured", nargs=2, type=Path, action="append", default=[], help="the same by structured light"
    )
    parser.add_argument("--examples", type=int, default=examples)
    parser.add_argument("--steps", type=int, default=steps)
    parser.add_argument("--cache", type=Path, help="an .npz file that keeps the examples for the next run")
    parser.add_argument("--rate", type=float, help="the optimiser's first step size")
    parser.add_argument("--output", type=Path, help="instead of the package's own file")
    torch.manual_seed(0)
    torch.set_num_threads(1)  # the tensors are too small to gain from more
    torch.set_flush_denormal(True)
    cv2.setNumThreads(1)
    warnings.simplefilter("ignore", RuntimeWarning)  # of NaN, which marks missing pixels
    return parser.parse_args()


def sources(args: argparse.Namespace, rng: np.random.Generator) -> tuple[Scenes, list[Array]]:
    """True scenes, and fields of real noise."""
    measured = [1 / view for folder in args.scenes for view in read_scene(folder).truth]
    return Scenes(rng, measured, RENDERED), [
        recorded_noise(*(1 / read_depth(path) for path in pair)) for pair in args.noise
    ]


def cached(path: Path | None, make: Callable[[], list[Array]]) -> list[Array]:
    if path and path.exists():
        return list(np.load(path).values())
    arrays = make()
    if path:
        save(path, {str(k): array for k, array in enumerate(arrays)})
    return arrays


def optimise(
    parameters: list[Tensor],
    loss: Callable[[], Tensor],
    steps: int,
    rate: float,
    each_tenth: Callable[[], None] | None = None,
) -> None:
    optimiser, losses = torch.optim.Adam(parameters, rate, betas=(0.9, 0.98)), []
    schedule = torch.optim.lr_scheduler.LambdaLR(optimiser, lambda k: min((k + 1) / 50, 1.01 - k / steps))
    for step in range(1, steps + 1):
        optimiser.zero_grad()
        (value := loss()).backward()
        if torch.isfinite(torch.nn.utils.clip_grad_norm_(parameters, 1.0)):
            optimiser.step()
            losses.append(value.item())
        schedule.step()
        if step % max(steps // 10, 1) == 0:
            print(f"step {step}: loss {np.mean(losses):.4f}", flush=True)
            losses.clear()
            if each_tenth:
                each_tenth()


def save(path: Path, arrays: dict[str, Array]) -> None:
    with atomic_file(path) as file:
        np.savez(file, **arrays)  # type: ignore[arg-type]
