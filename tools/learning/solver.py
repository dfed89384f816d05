"""What the solver's network is asked for."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from depth_enhance_ros.common.arrays import Array
from depth_enhance_ros.enhance.grid.architecture import Architecture, Blend

from .examples import CREST, Example
from .model import Inputs, Outputs, Solver, at_phase
from .operations import LN2
from .optimiser import optimise
from .shots import SIDE

BATCH, RATE = 4, 0.004
CROPS = {"wide": 225, "narrow": 161}
# Costs beside that of the error's size: of its square, of its slope, of making a reading worse, and of a wrong sigma.
SQUARE, SLOPE, HARM, SIGMA = 0.2, 0.5, 0.5, 0.02
ERASING = {1: 10.0, 2: 7.0}  # the cost of erasing an obstacle, by the pixels between nodes
SLACK = {1: 0.2, 2: 0.25}  # the sigmas of its height that it may lose for free
WIDE = 1.4  # log2 of how much more erasing costs under the widest blotches, or steps, which look most like obstacles
WARNING = 0.5  # the cost of each doubling that sigma lacks, on an obstacle or a noisy surface
EXCESS = {1: 0.03, 2: 0.0}  # and of each by which it exceeds both the error and the noise
NOISIER = 2.5  # the unit of error, in sigmas, from which a surface counts as noisy
OBSTACLE = 2.0  # sigmas of height from which a pixel counts as one
PHANTOMS = {1: 4.0, 2: 2.5}  # the cost of wrong odds of a phantom, by the pixels between nodes
DROPPING_CREST, DROPPING_OBSTACLE = 4.0, 12.0  # how many times more those cost on what must be kept
MISJUDGED = 0.5  # the share of blotchy examples whose sigma is wrong, as one estimate serves all of a frame's surfaces
MISJUDGED_BY = 0.4, 1.3


class Truth(NamedTuple):
    """As in `Images`."""

    error: Tensor
    unit: Tensor
    heights: Tensor
    phantom: Tensor


def _cropped(rng: np.random.Generator, example: Example, side: int) -> tuple[Inputs, Truth]:
    """A random square, mirrored at random."""
    top, left = rng.integers(SIDE - side + 1, size=2)
    mirrored = [axis for axis in (1, 2) if rng.random() < 0.5]

    def cut(image: Array) -> Tensor:
        return torch.from_numpy(image[None, top : top + side, left : left + side]).float().flip(mirrored)

    images, blend = example.images, example.blend
    factor = 1.0
    if blend.whiteness < 0.12 and not blend.named and rng.random() < MISJUDGED:
        factor = float(np.exp(rng.uniform(*np.log(MISJUDGED_BY))))
    reading = cut(example.reading)
    sigma = torch.exp2(cut(images.log_sigma)) * factor
    mean = reading if example.mean is None else cut(example.mean)
    mean_sigma = sigma if example.mean_share is None else sigma * cut(example.mean_share)
    focal = torch.full((1, 1, 1), example.focal)
    inputs = Inputs(reading, sigma, mean, mean_sigma, cut(images.gain), focal, torch.tensor(blend, dtype=torch.float32))
    return inputs, Truth(
        cut(images.error) / factor, cut(images.unit) / factor, cut(images.heights), cut(images.phantom)
    )


def batch_of(rng: np.random.Generator, examples: Sequence[Example], side: int) -> tuple[Inputs, Truth]:
    chosen = rng.integers(len(examples), size=BATCH)
    inputs, truths = zip(*(_cropped(rng, examples[k], side) for k in chosen), strict=True)
    return Inputs(*map(torch.stack, zip(*inputs, strict=True))), Truth(*map(torch.stack, zip(*truths, strict=True)))


def _depth_cost(error: Tensor, raw_error: Tensor) -> Tensor:
    size = (error.square() + 0.003).sqrt()
    square = 2 * functional.huber_loss(error, torch.zeros_like(error), "none", delta=5.0)
    harm = (size - (raw_error.abs().clamp(min=1) + 0.3)).clamp(0, 6).square()
    return size + SQUARE * square + HARM * harm


def _erasing_cost(error: Tensor, heights: Tensor, marked: Tensor, blend: Tensor, spacing: int) -> Tensor:
    # A small obstacle counts for more than its few pixels.
    crowding = functional.avg_pool2d(functional.avg_pool2d(marked, 8 // spacing), 3, 1, 1)
    rarity = functional.interpolate((1 + 12 * crowding).rsqrt(), marked.shape[2:])
    noise = Blend(*blend.T[..., None, None, None])
    weight = ERASING[spacing] * 2 ** (WIDE * (noise.width + noise.rounding))
    lost = (error * -heights.sign() - SLACK[spacing]).clamp(0, 6)
    return lost.square() * (weight * marked * rarity)


def _sigma_cost(off: Tensor, unit: Tensor, log_error: Tensor, watched: Tensor, spacing: int) -> Tensor:
    """Student's likelihood; more for too small a sigma on the `watched` pixels; and more for far too large a one."""
    log_error = log_error.clamp(-10, 10)
    misfit = log_error * LN2 + 3 * torch.log1p((off.square() + 1e-4) / 5 * torch.exp2(-2 * log_error))
    lacking = (torch.log2(off.abs() / 2.2 + 1e-3) - log_error).relu()
    excess = (log_error - torch.log2(torch.maximum(off.abs(), unit))).relu()
    return SIGMA * misfit + lacking * (WARNING * watched) + EXCESS[spacing] * excess


def _phantom_cost(log_odds: Tensor, phantom: Tensor, marked: Tensor) -> Tensor:
    labelled = phantom.isfinite()
    weight = labelled * (1 + DROPPING_CREST * (phantom == CREST) + DROPPING_OBSTACLE * marked * (phantom < 0.5))
    share = phantom.nan_to_num().clamp(min=0)
    return functional.binary_cross_entropy_with_logits(log_odds * LN2, share, weight, reduction="sum")


def loss_of(inputs: Inputs, outputs: Outputs, truth: Truth, spacing: int) -> Tensor:
    """The images hold every `spacing`th pixel."""
    # The depth of a phantom does not matter, as it is left out.
    counted = (truth.error.isfinite() & (inputs.reading > 0)) * (1 - 0.9 * truth.phantom.nan_to_num().clamp(min=0))
    raw_off = truth.error.nan_to_num()
    off = (raw_off + outputs.change / inputs.sigma) * counted.sign()
    error = off / truth.unit
    marked = (truth.heights.abs() > OBSTACLE).float()

    cost = _depth_cost(error, raw_off / truth.unit)
    cost = cost + _erasing_cost(error, truth.heights, marked, inputs.blend, spacing)
    cost = cost + _sigma_cost(off.detach(), truth.unit, outputs.log_error, marked + (truth.unit > NOISIER), spacing)
    total = (cost * counted).sum() + PHANTOMS[spacing] * _phantom_cost(outputs.log_odds, truth.phantom, marked)
    lag = 2 // spacing
    for here, there in ((np.s_[..., lag:], np.s_[..., :-lag]), (np.s_[..., lag:, :], np.s_[..., :-lag, :])):
        total = total + SLOPE / 2 * ((error[here] - error[there]).abs() * (counted[here] * counted[there])).sum()
    return total / error.numel()


def learn(
    rng: np.random.Generator, examples: Sequence[Example], steps: int, architecture: Architecture
) -> dict[str, Array]:
    model = Solver(architecture)

    def loss() -> Tensor:
        inputs, truth = batch_of(rng, examples, CROPS[architecture.name])
        if not architecture.halved:
            return loss_of(inputs, model(inputs), truth, 1)
        phase = int(rng.integers(2)), int(rng.integers(2))
        outputs = model(inputs, phase)
        inputs = inputs._replace(reading=at_phase(inputs.reading, phase), sigma=at_phase(inputs.sigma, phase))
        return loss_of(inputs, outputs, Truth(*(at_phase(each, phase) for each in truth)), 2)

    optimise(list(model.parameters()), loss, steps, RATE)
    return model.layers.arrays()
