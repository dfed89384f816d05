"""What the solver's network is asked for."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from depth_enhance_ros.common.arrays import Array

from .model import Solver
from .optimiser import optimise
from .shots import SIDE

BATCH, CROP, RATE = 4, 193, 0.004
# Costs beside that of the error's size: of its square, of its slope, of making a reading worse, of erasing an
# obstacle, and of a wrong sigma.
SQUARE, SLOPE, HARM, ERASING, SIGMA = 0.2, 0.5, 0.5, 4.2, 0.05
OBSTACLE = 2.0  # sigmas of height from which a pixel counts as one


def batch_of(rng: np.random.Generator, examples: Sequence[tuple[Array, ...]]) -> list[Tensor]:
    """Squares of random examples, mirrored at random."""
    rows = []
    for k in rng.integers(len(examples), size=BATCH):
        (reading, images, blend), (top, left) = examples[k], rng.integers(SIDE - CROP + 1, size=2)
        square = np.s_[..., top : top + CROP, left : left + CROP]
        both = torch.cat([torch.from_numpy(reading[square])[None], torch.from_numpy(images[square]).float()])
        rows.append((both.flip([axis for axis in (1, 2) if rng.random() < 0.5]), torch.from_numpy(blend)))
    squares, blends = (torch.stack(each) for each in zip(*rows, strict=True))
    return [*(each.contiguous() for each in squares.split(1, 1)), blends]


def loss_of(model: Solver, batch: list[Tensor]) -> Tensor:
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
    lost = (error * -heights.sign() - 0.3).clamp(0, 6)
    cost = cost + lost.square() * (ERASING * marked * (1 + 12 * crowding).rsqrt())
    cost = cost + SIGMA * (
        log_error * 0.693 + 3 * torch.log1p((off.detach().square() + 1e-4) * torch.exp2(-2 * log_error) / 5)
    )
    total = (cost * counted).sum()
    for here, there in ((np.s_[..., 2:], np.s_[..., :-2]), (np.s_[..., 2:, :], np.s_[..., :-2, :])):
        total = total + SLOPE / 2 * ((error[here] - error[there]).abs() * (counted[here] * counted[there])).sum()
    return total / reading.numel()


def learn(rng: np.random.Generator, examples: Sequence[tuple[Array, ...]], steps: int) -> dict[str, Array]:
    model = Solver()
    optimise(list(model.parameters()), lambda: loss_of(model, batch_of(rng, examples)), steps, RATE)
    return model.arrays()
