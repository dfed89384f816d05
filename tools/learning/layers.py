"""The layers of enhance/grid/network.py in PyTorch. Images are (examples, channels, rows, columns)."""

import torch
from torch import Tensor
from torch.nn import functional

from depth_enhance_ros.common.arrays import Array
from depth_enhance_ros.enhance.grid.architecture import Layer

from .operations import Dense


def halved(image: Tensor) -> Tensor:
    """The means over blocks of four, with 0 beyond the image."""
    padded = functional.pad(image, (0, image.shape[3] % 2, 0, image.shape[2] % 2))
    return padded.unflatten(2, (-1, 2)).sum(3).unflatten(3, (-1, 2)).sum(4) * 0.25


class Layers(torch.nn.Module):
    """Each has a matrix for each part of a blend, with a column for the bias and then the inputs'."""

    def __init__(self, layers: dict[str, Layer], blended: int) -> None:
        super().__init__()
        self.sizes = layers
        self._blended = blended
        self.matrices = torch.nn.ParameterDict()
        for name, layer in layers.items():
            columns = layer.inputs + 8 * layer.spatial
            start = torch.zeros(layer.outputs, blended, 1 + columns)
            start[:, 0, 1:] = torch.randn(layer.outputs, columns) * (1.0 if layer.hidden else 0.2) / columns**0.5
            start[:, 0, 0] = 0.2 * layer.hidden
            self.matrices[name] = torch.nn.Parameter(start.flatten(0, 1))

    def set_bias(self, name: str, output: int, value: float) -> None:
        self.matrices[name].data[output * self._blended, 0] = value

    def run(self, name: str, inputs: Tensor, blend: Tensor, known: Tensor | None = None) -> Tensor:
        """A hidden layer's outputs are rectified, and 0 where `known` is."""
        layer = self.sizes[name]
        matrices = self.matrices[name].view(1, layer.outputs, self._blended, -1)
        matrix = (matrices * blend[:, None, :, None]).sum(2)
        columns = inputs.flatten(2)
        if layer.spatial:
            near, own = inputs.split([layer.spatial, layer.inputs - layer.spatial], 1)
            columns = torch.cat([functional.unfold(near, 3, padding=1), own.flatten(2)], 1)
        rectified = known.flatten(2) if known is not None and layer.hidden else None
        return Dense.apply(matrix, columns, rectified).unflatten(2, inputs.shape[2:])

    def arrays(self) -> dict[str, Array]:
        """For each layer, (parts of the blend, 1 + columns, outputs)."""
        by_output = {name: each.detach().unflatten(0, (-1, self._blended)) for name, each in self.matrices.items()}
        return {name: each.permute(1, 2, 0).numpy().copy() for name, each in by_output.items()}

    def load(self, arrays: dict[str, Array]) -> None:
        for name, each in arrays.items():
            self.matrices[name].data.copy_(torch.tensor(each).permute(2, 0, 1).flatten(0, 1))
