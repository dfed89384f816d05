"""What the metric is learned to make small."""

import torch
from torch import Tensor

from .differentiable import PITCH, Sweeps

SLOPE_WEIGHT, WEAVE_WEIGHT, SIGMA_WEIGHT, FLICKER_WEIGHT = 0.15, 3.0, 0.03, 0.6
# Mean squared errors, in variances, below which more smoothing earns little: for white noise, and for blotches.
FLOORS = 0.015, 0.25
# A Gaussian and its derivatives at every second node, as matrices. In the Hessian's terms, x^2 stands for x^2 - 1.
_X = torch.arange(PITCH) - torch.arange(3, PITCH - 3, 2)[:, None]
DERIVATIVES = [_X**power * torch.exp(-(_X**2) / 1.6) * (_X.abs() <= 3) for power in range(3)]
SURROUNDINGS = torch.exp(-((torch.arange(PITCH) - torch.arange(PITCH)[:, None]) ** 2) / 50)


def solve(images: Tensor, directions: tuple[int, ...], weights: Tensor, mix: Tensor) -> tuple[Tensor, Tensor]:
    """The estimate, and log2 of its expected error in sigmas."""
    last, second_last, third_last, log_error = Sweeps.apply(weights, images, directions).unbind(1)
    return last + mix[:, :1, None] * (second_last - last) + mix[:, 1:, None] * (third_last - last), log_error


def still_loss(images: Tensor, estimate: Tensor) -> Tensor:
    """Of a real pair: each estimate against the other frame, whose noise is its own, and against the other estimate."""
    reading, _, other = images.unbind(1)
    known = (other > 0).float()
    noise = (((reading - other) * known) ** 2).sum() / 2 + 1e-12
    return ((((estimate - other) ** 2 + FLICKER_WEIGHT * (estimate - estimate.flip(0)) ** 2 / 2) * known).sum()) / noise


def weave(error: Tensor, known: Tensor) -> Tensor:
    """How strongly each example's errors bend along rows and columns rather than diagonals, from -1 to 1."""
    blur, slope, bend = DERIVATIVES
    along, oblique = (blur @ error @ bend.T - bend @ error @ blur.T) ** 2, (2 * slope @ error @ slope.T) ** 2
    inside = blur @ (1 - known) @ blur.T == 0
    size = torch.sqrt(along + oblique + 1e-10)
    weight = inside * torch.minimum(size, 2 * size.mean((1, 2), keepdim=True)).detach()
    return (weight * (along - oblique) / (size**2 + 0.01 * weight**2)).sum((1, 2)) / (weight.sum((1, 2)) + 1e-9)


def faint_detail(truth: Tensor, sigma: Tensor, known: Tensor) -> Tensor:
    """What stands out from its surroundings by no more than a few sigmas."""
    around = (SURROUNDINGS @ truth @ SURROUNDINGS) / (SURROUNDINGS @ known @ SURROUNDINGS + 1e-9)
    detail = (truth - around) / sigma.abs().clamp(min=1e-9) * known
    return detail * (1 - (detail / 4) ** 2).clamp(min=0) ** 2


class SimulatedLoss:
    """Logarithms, so that a tenth off any example's error counts about alike."""

    def __init__(self, detail_weight: float) -> None:
        self._detail_weight = detail_weight
        self.weave = 0.0  # its running mean; single examples may have a direction, as their scenes do

    def __call__(self, images: Tensor, blotchy: Tensor, estimate: Tensor, log_error: Tensor) -> Tensor:
        _, sigma, truth = images.unbind(1)
        known = (truth > 0).float()
        error = (estimate - truth) / sigma.abs().clamp(min=1e-9) * known

        def mean(values: Tensor) -> Tensor:
            return values.sum((1, 2)) / known.sum((1, 2))

        squares = mean(8 * (torch.sqrt(1 + error**2 / 4) - 1))
        floor = FLOORS[0] + (FLOORS[1] - FLOORS[0]) * blotchy
        slopes = sum(mean((error.diff(dim=k) * (known.diff(dim=k) == 0)).abs()) for k in (1, 2)) / 2
        woven = (weave(error, known) * blotchy).mean() if blotchy.max() > 0.7 else torch.zeros(())
        self.weave += (woven.item() - self.weave) / 100
        log_error = log_error.clamp(-8, 4)
        misfit = 3 * torch.log1p((error.detach() * torch.exp2(-log_error)) ** 2 / 4) + 0.693 * log_error
        each = (1 + blotchy) * torch.log(squares + floor) / 2 + SLOPE_WEIGHT * torch.log(slopes + 0.03)
        if self._detail_weight:  # the least squared error would shrink faint shape, and a cable would vanish
            each = each - self._detail_weight * mean(error * faint_detail(truth, sigma, known)) / (
                squares.detach() + floor
            )
        return (each + SIGMA_WEIGHT * mean(misfit * known)).mean() + WEAVE_WEIGHT * self.weave * woven
