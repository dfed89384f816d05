"""The kernels' arithmetic in PyTorch. Images are (examples, channels, rows, columns).

The gradients are written out, as that halves the time to learn.
"""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from depth_enhance_ros.enhance.grid.features import LARGEST_SQUARE, LEAST_SQUARE, LOG_UNIT
from depth_enhance_ros.enhance.grid.graph import LARGEST
from depth_enhance_ros.simd.vector import LOG2_BIAS

LN2 = 0.693147
DIRECTIONS = (0, 1), (1, 0), (1, 1), (1, -1)


def log2(values: Tensor) -> Tensor:
    """As rough as the kernels' own."""
    return values.contiguous().view(torch.int32).float().mul_(2.0**-23).sub_(LOG2_BIAS)


class Size(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, offsets: Tensor) -> Tensor:
        squares = offsets.square().clamp_(max=LARGEST_SQUARE).add_(LEAST_SQUARE)
        context.save_for_backward(offsets, squares)
        return squares.view(torch.int32).float().mul_(2.0**-23 * LOG_UNIT).sub_(LOG2_BIAS * LOG_UNIT)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Tensor:  # type: ignore[override]
        offsets, squares = context.saved_tensors
        return _within(offsets, LARGEST_SQUARE**0.5).mul_(offsets).mul_(gradient).div_(squares).mul_(2 * LOG_UNIT / LN2)


class Soft(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, offsets: Tensor) -> Tensor:
        squares = offsets.square().mul_(0.5).add_(1)
        context.save_for_backward(offsets, squares)
        return log2(squares)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Tensor:  # type: ignore[override]
        offsets, squares = context.saved_tensors
        return offsets.mul(gradient).div_(squares).div_(LN2)


def _within(offsets: Tensor, reach: Tensor | float) -> Tensor:
    return offsets.abs().lt_(reach)


class Weights(torch.autograd.Function):
    """2 ** logs where the offset is within reach, else 0."""

    @staticmethod
    def forward(context: Any, logs: Tensor, offsets: Tensor, reach: Tensor) -> Tensor:
        weights = logs.clamp(-LARGEST, LARGEST).add_(LOG2_BIAS).mul_(2.0**23).int().view(torch.float32)
        context.save_for_backward(weights.mul_(_within(offsets, reach)), logs)
        return weights

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None, None]:  # type: ignore[override]
        weights, logs = context.saved_tensors
        return _within(logs, LARGEST).mul_(weights).mul_(gradient).mul_(LN2), None, None


class Mean(torch.autograd.Function):
    """The weighted mean of `offsets` and of 0, which has the weight `rest`; and the sum of those weights."""

    @staticmethod
    def forward(context: Any, weights: Tensor, offsets: Tensor, rest: Tensor) -> tuple[Tensor, Tensor]:
        total = weights.sum(1, True).add_(rest)
        mean = (weights * offsets).sum(1, True).div_(total)
        context.save_for_backward(weights, offsets, total, mean)
        return mean, total

    @staticmethod
    def backward(context: Any, of_mean: Tensor, of_total: Tensor) -> tuple[Tensor, Tensor, Tensor]:  # type: ignore[override]
        weights, offsets, total, mean = context.saved_tensors
        of_sum = of_mean / total
        of_rest = of_total - of_sum * mean
        return torch.addcmul(of_rest, offsets, of_sum), weights * of_sum, of_rest


def neighbours(padded: Tensor) -> list[list[Tensor]]:
    height, width = (side - 2 for side in padded.shape[2:])
    return [
        [padded[:, 0, 1 + k * v : 1 + k * v + height, 1 + k * u : 1 + k * u + width] for k in (-1, 1)]
        for v, u in DIRECTIONS
    ]


class Bends(torch.autograd.Function):
    """The mean of two opposite neighbours less the node, in each direction."""

    @staticmethod
    def forward(context: Any, image: Tensor) -> Tensor:
        out = image.new_empty(len(image), len(DIRECTIONS), *image.shape[2:])
        for k, (before, after) in enumerate(neighbours(functional.pad(image * 0.5, (1, 1, 1, 1)))):
            torch.add(before, after, out=out[:, k])
        return out.sub_(image)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Tensor:  # type: ignore[override]
        padded = gradient.new_zeros(len(gradient), 1, *(side + 2 for side in gradient.shape[2:]))
        for k, pair in enumerate(neighbours(padded)):
            for neighbour in pair:
                neighbour.add_(gradient[:, k], alpha=0.5)
        return padded[..., 1:-1, 1:-1] - gradient.sum(1, True)


class Doubled(torch.autograd.Function):
    """Bilinear, with the nodes on the even rows and columns, and 0 beyond the last."""

    @staticmethod
    def forward(context: Any, image: Tensor, height: int, width: int) -> Tensor:
        rows, columns = image.shape[2:]
        across = image.new_empty(*image.shape[:3], width)
        out = image.new_empty(*image.shape[:2], height, width)
        for source, target, count in ((image.mT, across.mT, columns), (across, out, rows)):
            target[:, :, ::2] = source
            torch.lerp(source[:, :, :-1], source[:, :, 1:], 0.5, out=target[:, :, 1 : 2 * count - 1 : 2])
            target[:, :, 2 * count - 1 :] = source[:, :, -1:] * 0.5
        return out

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None, None]:  # type: ignore[override]
        for _ in range(2):
            even, odd = gradient[:, :, ::2].clone(), gradient[:, :, 1::2]
            even[:, :, : odd.shape[2]].add_(odd, alpha=0.5)
            even[:, :, 1:].add_(odd[:, :, : even.shape[2] - 1], alpha=0.5)
            gradient = even.mT
        return gradient, None, None


class Dense(torch.autograd.Function):
    """Each example's own matrix on each node. With `known`, that is rectified, and 0 at the other nodes."""

    @staticmethod
    def forward(context: Any, matrix: Tensor, inputs: Tensor, known: Tensor | None) -> Tensor:
        out = torch.baddbmm(matrix[..., :1], matrix[..., 1:], inputs)
        context.save_for_backward(matrix, inputs, None if known is None else out.relu_().mul_(known))
        return out

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor, None]:  # type: ignore[override]
        matrix, inputs, out = context.saved_tensors
        gradient = gradient if out is None else out.sign().mul_(gradient)
        of_matrix = torch.cat([gradient.sum(2, True), torch.bmm(gradient, inputs.mT)], 2)
        return of_matrix, torch.bmm(matrix[..., 1:].mT, gradient), None
