"""SOAP (Vyas et al., 2024): Adam in the eigenvectors of each matrix's gradients. Small networks gain much by it."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

MOMENTUM, MEMORY = 0.93, 0.99
TURN_EVERY = 25  # steps between updates of the eigenvectors
WARM_UP, COOL_DOWN = 100, 0.7  # steps; and the share of them over which the rate falls


class _Matrix:
    def __init__(self, parameter: Tensor) -> None:
        self.parameter, self._values = parameter, parameter.data.view(len(parameter), -1)
        self._mean, self._square = torch.zeros_like(self._values), torch.zeros_like(self._values)
        self._products = [torch.zeros(side, side) for side in self._values.shape]
        self._left, self._right = (torch.eye(side) for side in self._values.shape)

    def step(self, gradient: Tensor, rate: float, count: int) -> None:
        gradient = gradient.view_as(self._values)
        self._products[0].addmm_(gradient, gradient.T, beta=MEMORY)
        self._products[1].addmm_(gradient.T, gradient, beta=MEMORY)
        if count % TURN_EVERY == 1:
            left, right = (torch.linalg.eigh(each.double())[1].float() for each in self._products)
            self._square = (left.T @ self._left).square() @ self._square @ (self._right.T @ right).square()
            self._left, self._right = left, right
        self._mean.lerp_(gradient, 1 - MOMENTUM)
        self._square.lerp_((self._left.T @ gradient @ self._right).square(), 1 - MEMORY)
        scaled = self._left.T @ self._mean @ self._right / (self._square.sqrt() + 1e-9)
        rate *= (1 - MEMORY**count) ** 0.5 / (1 - MOMENTUM**count)
        self._values.addmm_(self._left @ scaled, self._right.T, beta=1 - 0.01 * rate, alpha=-rate)


def optimise(parameters: list[Tensor], loss: Callable[[], Tensor], steps: int, rate: float) -> None:
    matrices, losses, usual = [_Matrix(each) for each in parameters], [], 1.0
    for step in range(1, steps + 1):
        gradients = torch.autograd.grad(value := loss(), parameters)
        length = float(torch.cat([each.flatten() for each in gradients]).norm())
        if np.isfinite(length):
            share = min(2 * usual / length, 1.0)  # a rare example must not throw the weights far
            usual += (share * length - usual) / 50
            now = rate * min(step / WARM_UP, 1, (1 - step / steps) / COOL_DOWN + 0.005)
            for matrix, gradient in zip(matrices, gradients, strict=True):
                matrix.step(gradient * share, now, step)
            losses.append(value.item())
        if step % max(steps // 20, 1) == 0:
            print(f"step {step}: loss {np.mean(losses):.4f}", flush=True)
            losses.clear()
