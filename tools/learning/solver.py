"""What the solver's network is asked for."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from depth_enhance_ros.common.arrays import Array

from .examples import UNSURE
from .model import BLENDED, Solver
from .optimiser import optimise
from .shots import SIDE

BATCH, CROP = 4, 193
# Costs beside that of the error's size: of its square, of its slope, of making a reading worse, and of a wrong sigma.
SQUARE, SLOPE, HARM, SIGMA = 0.2, 0.5, 0.5, 0.05
ERASING = 13.0  # the cost of erasing an obstacle
WIDE = 1.4  # log2 of how much more erasing costs under the widest blotches, or steps, which look most like obstacles
WARNING = 0.5  # the cost of each doubling that sigma lacks, on an obstacle or a noisy surface
MISJUDGED = 0.4  # the share of blotchy examples whose sigma is wrong, as one estimate serves all of a frame's surfaces
OBSTACLE = 2.0  # sigmas of height from which a pixel counts as one
Examples = Sequence[tuple[Array, ...]]


class Stage(NamedTuple):
    share: float  # of the steps
    rate: float
    slack: float  # the sigmas of its height that an obstacle may lose for free
    factors: tuple[float, float]  # by which a misjudged sigma is wrong


# The second stage adds the rare examples, and the matrices for an amplitude image.
FIRST, SECOND = Stage(1.0, 0.004, 0.3, (0.52, 1.5)), Stage(0.25, 0.0016, 0.1, (0.42, 1.4))


def batch_of(rng: np.random.Generator, examples: Examples, stage: Stage) -> list[Tensor]:
    """Squares of random examples, mirrored at random."""
    rows = []
    for k in rng.integers(len(examples), size=BATCH):
        (reading, images, blend), (top, left) = examples[k], rng.integers(SIDE - CROP + 1, size=2)
        square = np.s_[..., top : top + CROP, left : left + CROP]
        both = torch.cat([torch.from_numpy(reading[square])[None], torch.from_numpy(images[square]).float()])
        if blend[1] == blend[5] == 0 and rng.random() < MISJUDGED:
            off = rng.uniform(*np.log2(stage.factors))
            both[1] += off
            both[3:5] /= 2**off
        rows.append((both.flip([axis for axis in (1, 2) if rng.random() < 0.5]), torch.from_numpy(blend)))
    squares, blends = (torch.stack(each) for each in zip(*rows, strict=True))
    return [*(each.contiguous() for each in squares.split(1, 1)), blends]


def loss_of(model: Solver, batch: list[Tensor], stage: Stage) -> Tensor:
    reading, log_sigma, gain, raw, unit, heights, blend = batch
    precision, counted = torch.exp2(-log_sigma), (raw.isfinite() & (reading > 0)).float()
    change, log_error = model(reading, precision, gain, blend)
    log_error = log_error.clamp(-10, 10)
    off = ((raw := raw.nan_to_num()) + change * precision) * counted
    error = off / unit
    size = (error.square() + 0.003).sqrt()
    cost = size + SQUARE * functional.huber_loss(error, torch.zeros_like(error), "none", delta=5.0) * 2
    cost = cost + HARM * (size - (raw / unit).abs().clamp(min=1) - 0.3).clamp(0, 6).square()
    # A small obstacle counts for more than its few pixels.
    marked = (heights.abs() > OBSTACLE).float()
    crowding = functional.interpolate(functional.avg_pool2d(functional.avg_pool2d(marked, 8), 3, 1, 1), CROP)
    erasing = ERASING * torch.exp2(WIDE * (blend[:, 2] + blend[:, 4]))
    lost = (error * -heights.sign() - stage.slack).clamp(0, 6)
    cost = cost + lost.square() * (erasing[:, None, None, None] * marked * (1 + 12 * crowding).rsqrt())
    misfit = log_error * 0.693 + 3 * torch.log1p((off.detach().square() + 1e-4) * torch.exp2(-2 * log_error) / 5)
    lacking = (torch.log2(off.detach().abs() / 2.2 + 1e-3) - log_error).clamp(min=0)
    cost = cost + SIGMA * misfit + WARNING * lacking * (marked + (unit > UNSURE / 2))
    total = (cost * counted).sum()
    for here, there in ((np.s_[..., 2:], np.s_[..., :-2]), (np.s_[..., 2:, :], np.s_[..., :-2, :])):
        total = total + SLOPE / 2 * ((error[here] - error[there]).abs() * (counted[here] * counted[there])).sum()
    return total / reading.numel()


def learn(rng: np.random.Generator, common: Examples, rare: Examples, steps: int) -> dict[str, Array]:
    arrays = train(Solver(BLENDED - 1), rng, common, steps, FIRST)
    (model := Solver()).load(arrays)
    return train(model, rng.spawn(1)[0], [*common, *rare], steps, SECOND)


def train(model: Solver, rng: np.random.Generator, examples: Examples, steps: int, stage: Stage) -> dict[str, Array]:
    def loss() -> Tensor:
        return loss_of(model, batch_of(rng, examples, stage), stage)

    optimise(list(model.parameters()), loss, int(steps * stage.share), stage.rate)
    return model.arrays()
