"""Learn a metric of enhance/grid, by gradient descent on the error of all its sweeps together. It needs PyTorch.

    python tools/learn_metric.py FAMILY --scenes MIDDLEBURY_FOLDER... --noise FIRST.png SECOND.png

Run it after any change to the sweeps, which learning/differentiable.py must follow.
"""

import numpy as np
import torch
from learning.differentiable import FEATURES
from learning.examples import SIDE, draw, example, still_pair
from learning.losses import SimulatedLoss, solve, still_loss
from learning.training import arguments, cached, optimise, save, sources
from torch import Tensor

from depth_enhance_ros.common.arrays import Array
from depth_enhance_ros.enhance.grid import metric
from depth_enhance_ros.enhance.grid.sweep import HIDDEN, INPUTS, OUTPUTS

BATCH = 8
# Real pairs take error that is the same in both frames for shape. That is mostly right for structured light, whose
# noise is fine, and mostly wrong for stereo, so there they get the least weight that keeps their own error down.
STILL_WEIGHTS = {"narrow": 0.45, "wide": 0.07}
DETAIL_WEIGHTS = {"narrow": 0.35}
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


def main() -> None:
    args = arguments(__doc__, examples=8000, steps=20_000, families=list(metric.DIRECTIONS))
    rng, directions = np.random.default_rng(0), metric.DIRECTIONS[args.family]

    def make() -> list[Array]:
        (scenes, real), rows = sources(args, rng), list[tuple[Array, Array]]()
        while len(rows) < args.examples:
            if np.isfinite((drawn := draw(rng, args.family, scenes, real))[0].reading).mean() > 0.45:
                rows.append(example(rng, *drawn))
        return [np.array(column, np.float32) for column in zip(*rows, strict=True)]

    (examples, kinds), simulated_loss = cached(args.cache, make), SimulatedLoss(DETAIL_WEIGHTS.get(args.family, 0.0))
    pairs = [still_pair(paths, 2) for paths in args.noise if args.family == "wide"]
    if args.family == "narrow":
        ways = (0, 0), (1, 0), *((1, seed) for seed in range(1, 6))
        pairs = [still_pair(paths, *way) for paths in args.structured for way in ways]
    weights, mix = initial(len(directions))
    if args.resume:
        weights, mix = (torch.tensor(metric.learned(args.family)[key]) for key in ("weights", "mix"))
        weights /= SCALES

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
        return value + STILL_WEIGHTS[args.family] * still_loss(batch[BATCH:], estimate[BATCH:]) if pairs else value

    def write() -> None:
        save(
            args.output or metric.LEARNED / f"{args.family}.npz",
            {"weights": (weights * SCALES).detach().numpy(), "mix": mix.detach().numpy()},
        )

    optimise([weights.requires_grad_(), mix.requires_grad_()], loss, args.steps, args.rate or 0.008, write)


if __name__ == "__main__":
    main()
