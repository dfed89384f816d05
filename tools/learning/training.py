"""Training data and the optimiser."""

from collections.abc import Callable, Sequence
from pathlib import Path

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


class Data:
    """True scenes, and real noise: the paths of still pairs, and the fields that their differences give."""

    def __init__(self, rng: np.random.Generator, folders: Sequence[Path], pairs: Sequence[list[Path]]) -> None:
        self.rng, self.pairs = rng, pairs
        self.scenes = Scenes(rng, [1 / view for folder in folders for view in read_scene(folder).truth], RENDERED)
        self.fields = [recorded_noise(*(1 / read_depth(path) for path in pair)) for pair in pairs]


def columns(draw: Callable[[], tuple[Array, ...]], count: int) -> list[Array]:
    return [np.array(column, np.float32) for column in zip(*(draw() for _ in range(count)), strict=True)]


def optimise(parameters: list[Tensor], loss: Callable[[], Tensor], steps: int, rate: float) -> None:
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


def save(path: Path, arrays: dict[str, Array]) -> None:
    with atomic_file(path) as file:
        np.savez(file, **arrays)  # type: ignore[arg-type]
