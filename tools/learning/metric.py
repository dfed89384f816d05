"""A metric of enhance/grid, by gradient descent on the error of all its sweeps together."""

import numpy as np
import torch
from torch import Tensor

from depth_enhance_ros.common.arrays import Array
from depth_enhance_ros.enhance.grid import metric
from depth_enhance_ros.enhance.grid.sweep import HIDDEN, INPUTS, OUTPUTS

from .differentiable import FEATURES
from .examples import SIDE, example, still_pair
from .losses import SimulatedLoss, solve, still_loss
from .training import Data, columns, optimise

BATCH = 6
# Real pairs take error that is the same in both frames for shape. That is mostly wrong for stereo, so they get the
# least weight that keeps their own error down.
STILL_WEIGHT = 0.1
DETAIL_WEIGHTS = {"coarse": 0.2}
# The optimiser's steps are the same size in all its parameters; these bring them to the weights' own sizes.
_FIRST = torch.tensor([1] + [0.3] * len(FEATURES) + [1] * 3).repeat_interleave(HIDDEN)
SCALES = torch.cat([_FIRST, torch.tensor([2, 3, 3, 1, 0.7]).repeat(1 + HIDDEN)])


def initial(count: int) -> list[Tensor]:
    """Steps freed by jumps and bends by curvature; every second sweep smooths the one before."""
    sets = len(metric.shares(0, 0, 0))
    first, second = torch.randn(count, 1 + INPUTS, HIDDEN) * 0.25, torch.randn(count, 1 + HIDDEN, OUTPUTS) * 0.03
    first[..., :2] *= 0.1
    first[:, 0, :2], first[:, 2, 0], first[:, 6, 1] = 0.2, 1, 1
    second[:, 0, 1:3], second[:, 1, 1], second[:, 2, 2], second[1::2, 0, 4] = -2, 4, 2, 1
    weights, mix = torch.zeros(sets, count, len(SCALES)), torch.zeros(sets, 2)
    weights[0], mix[0] = torch.cat([first.flatten(1), second.flatten(1)], 1), torch.tensor([0.1, 0.3])
    return [weights, mix]


def learn(family: str, data: Data, count: int, steps: int) -> dict[str, Array]:
    rng, directions = data.rng, metric.DIRECTIONS[family]
    examples, kinds = columns(lambda: example(data, family), count)
    pairs = [still_pair(paths) for paths in data.pairs if family == "coarse"]
    (weights, mix), simulated_loss = initial(len(directions)), SimulatedLoss(DETAIL_WEIGHTS.get(family, 0.0))

    def loss() -> Tensor:
        picks = rng.integers(len(examples), size=BATCH)
        images, kind = examples[picks], kinds[picks]
        if pairs:
            pair, pair_kinds = pairs[rng.integers(len(pairs))]
            top, left = (rng.integers(extent - SIDE + 1) for extent in pair.shape[2:])
            images, kind = np.r_[images, pair[..., top : top + SIDE, left : left + SIDE]], np.r_[kind, pair_kinds]
        images = np.flip(images, tuple(axis for axis in (2, 3) if rng.random() < 0.5))
        batch = torch.from_numpy(np.pad(images, ((0, 0), (0, 0), (0, 1), (0, 1))))
        shares = torch.from_numpy(np.array([metric.shares(*each) for each in kind]))
        estimate, log_error = solve(batch, directions, torch.tensordot(shares, weights, 1) * SCALES, shares @ mix)
        blotchy = torch.from_numpy(np.minimum(kinds[picks, 0] / 1.2, 1) * (1 - kinds[picks, 1]))
        value = simulated_loss(batch[:BATCH], blotchy, estimate[:BATCH], log_error[:BATCH])
        return value + STILL_WEIGHT * still_loss(batch[BATCH:], estimate[BATCH:]) if pairs else value

    optimise([weights.requires_grad_(), mix.requires_grad_()], loss, steps, 0.008)
    return {"weights": (weights * SCALES).detach().numpy(), "mix": mix.detach().numpy()}
