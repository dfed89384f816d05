"""The solver of enhance/grid in PyTorch. Images are (examples, channels, rows, columns), with 0 for missing."""

import torch
from torch import Tensor
from torch.nn import functional

from depth_enhance_ros.common.arrays import Array
from depth_enhance_ros.enhance.grid.architecture import SCALES, Layer, blend_for, layers_of
from depth_enhance_ros.enhance.grid.graph import NEAR, REACH, SIGNED
from depth_enhance_ros.enhance.grid.pixels import ACROSS, POOLED, STEEPNESS

from .operations import Bends, Dense, Doubled, Mean, Size, Soft, Weights, log2

BLENDED = len(blend_for(0, 0, False, False))
EVEN = (..., slice(None, None, 2), slice(None, None, 2))
BINOMIAL = torch.tensor([0.25, 0.25, 0.125, 0.125]).view(1, 4, 1, 1)


def _halved(image: Tensor) -> Tensor:
    padded = functional.pad(image, (0, image.shape[3] % 2, 0, image.shape[2] % 2))
    return padded.unflatten(2, (-1, 2)).sum(3).unflatten(3, (-1, 2)).sum(4) * 0.25


def _targets(reading: Tensor, pooled: Tensor, change: Tensor, estimate: Tensor) -> tuple[Tensor, Tensor]:
    """The offsets by which the coarser scale's change and its estimate pull."""
    size = reading.shape[2:]
    known = Doubled.apply(pooled.detach().sign(), *size).clamp(min=0.25)
    surface = Doubled.apply(estimate, *(2 * side for side in estimate.shape[2:]))[..., : size[0], : size[1]]
    return Doubled.apply(change, *size) / known, surface - reading


def _extrapolated(image: Tensor) -> Tensor:
    for _ in range(2):
        before = max(image.shape[2] - 2, 0)
        image = torch.cat([image, 2 * image[:, :, -1:] - image[:, :, before : before + 1]], 2).mT
    return image


def _nearest(reading: Tensor, precision: Tensor, padded: Tensor, surface: Tensor) -> Tensor:
    with torch.no_grad():
        failed = k, _, v, u = (surface.abs() * precision * reading.sign() > ACROSS).nonzero(as_tuple=True)
    places = [(k * padded.shape[2] + (v + i) // 2) * padded.shape[3] + (u + j) // 2 for i in (0, 1) for j in (0, 1)]
    offsets = torch.cat([surface[failed][None], padded.take(torch.stack(places)) - reading[failed]])
    return surface.index_put(failed, offsets.gather(0, offsets.abs().min(0, keepdim=True).indices)[0])


class Convolution(torch.nn.Module):
    """Its matrix is a blend of several, by the kind of noise. Each has a column for the bias, and then the inputs'."""

    def __init__(self, layer: Layer, blended: int) -> None:
        super().__init__()
        self.layer, self.blended, columns = layer, blended, layer.inputs + 8 * layer.spatial
        start = torch.zeros(layer.outputs, blended, 1 + columns)
        start[:, 0, 1:] = torch.randn(layer.outputs, columns) * (1.0 if layer.hidden else 0.2) / columns**0.5
        start[:, 0, 0] = 0.2 * layer.hidden
        self.matrices = torch.nn.Parameter(start.flatten(1))

    def forward(self, inputs: Tensor, blend: Tensor, known: Tensor) -> Tensor:
        matrix = (
            self.matrices.view(1, self.layer.outputs, self.blended, -1) * blend[:, None, : self.blended, None]
        ).sum(2)
        columns = inputs.flatten(2)
        if spatial := self.layer.spatial:
            near, own = inputs.split([spatial, self.layer.inputs - spatial], 1)
            columns = torch.cat([functional.unfold(near, 3, padding=1), own.flatten(2)], 1)
        return Dense.apply(matrix, columns, known.flatten(2) if self.layer.hidden else None).unflatten(
            2, inputs.shape[2:]
        )


class Solver(torch.nn.Module):
    def __init__(self, blended: int = BLENDED) -> None:
        """Only the first `blended` parts of the blend have matrices."""
        super().__init__()
        self._blended = blended
        self.scales = torch.nn.ModuleList(
            torch.nn.ModuleDict({name: Convolution(layer, blended) for name, layer in layers_of(level).items()})
            for level in range(len(SCALES))
        )

    def forward(self, reading: Tensor, precision: Tensor, gain: Tensor, blend: Tensor) -> tuple[Tensor, Tensor]:
        """The change to each reading, and log2 of its expected error in sigmas. `precision` is 1 / sigma."""
        known, reach, bends = reading.sign(), torch.minimum(reading * NEAR, REACH / precision), Bends.apply(reading)
        some, few = bends[EVEN].contiguous(), precision[EVEN].contiguous()
        limit = torch.minimum(reach[EVEN], POOLED / few).clamp(min=1e-30)
        pooled = reading[EVEN] + ((2 - 2 * some.abs() / limit).clamp(0, 1) * BINOMIAL * some).sum(1, True)
        change, context = self._scale(1, pooled, few, torch.cat([Size.apply(some * few), log2(gain[EVEN])], 1), blend)
        shift, surface = _targets(reading, pooled, change, estimate := _extrapolated(pooled + change))
        targets = torch.cat([shift, _nearest(reading, precision, estimate, surface)], 1)
        shift, surface = (targets * precision).split(1, 1)
        own = self.scales[0].get_submodule("edges")(Soft.apply(torch.cat([surface - shift, surface], 1)), blend, known)
        of_targets, of_lines, log_error = (own + Doubled.apply(context, *reading.shape[2:])).split([2, 1, 1], 1)
        start, total = Mean.apply(Weights.apply(of_targets, targets, reach), targets, torch.ones_like(reach))
        bends = bends + Bends.apply(start)
        weights = Weights.apply(torch.add(of_lines, Soft.apply(bends * precision), alpha=-STEEPNESS), bends, reach)
        return start + Mean.apply(weights, bends, total)[0], log_error

    def _scale(
        self, level: int, reading: Tensor, precision: Tensor, finer: Tensor, blend: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The change to each reading, and the channels for the next finer scale."""
        layers, known = dict(self.scales[level].named_children()), reading.detach().sign()
        reach = torch.minimum(reading.detach() * NEAR, REACH / precision)

        def through(names: tuple[str, ...], *parts: Tensor) -> Tensor:
            values = torch.cat(parts, 1) if len(parts) > 1 else parts[0]
            for name in names:
                values = layers[name](values, blend, known) if name in layers else values
            return values

        offsets = (bends := Bends.apply(reading)) * precision
        seen = through(
            ("down", "down_around"), Size.apply(offsets), functional.hardtanh(offsets, -SIGNED, SIGNED), finer
        )
        if level + 1 < len(SCALES):
            some = bends[EVEN].contiguous()
            weights = Weights.apply(through(("pool",), seen[EVEN].contiguous()), some, reach[EVEN])
            pooled = reading[EVEN] + Mean.apply(weights, some, torch.ones_like(reach[EVEN]))[0]
            change, context = self._scale(level + 1, pooled, precision[EVEN].contiguous(), _halved(seen), blend)
            coarser, targets = (
                [Doubled.apply(context, *reading.shape[2:])],
                torch.cat(_targets(reading, pooled, change, pooled + change), 1),
            )
        else:
            coarser, targets = [], torch.cat([reading * 0, -reading], 1)
        shift, surface = (offsets := targets * precision).split(1, 1)
        sizes = Size.apply(torch.cat([surface - shift, surface], 1))
        hidden = through(("up", "up_around"), seen, sizes, functional.hardtanh(offsets, -SIGNED, SIGNED), *coarser)
        of_targets, of_lines, of_pixels = through(("edges",), hidden).tensor_split([2, 6], 1)
        start, total = Mean.apply(Weights.apply(of_targets, targets, reach), targets, torch.ones_like(reach))
        bends = bends + Bends.apply(start)
        change = start + Mean.apply(Weights.apply(of_lines, bends, reach), bends, total)[0]
        return change, of_pixels if level == 1 else hidden[:, : SCALES[level - 1].context]

    def arrays(self) -> dict[str, Array]:
        """For each layer, (blended matrices, 1 + columns, outputs)."""
        return {
            name.replace("scales.", "").replace(".matrices", ""): each.detach()
            .unflatten(1, (self._blended, -1))
            .permute(1, 2, 0)
            .numpy()
            .copy()
            for name, each in self.named_parameters()
        }

    def load(self, arrays: dict[str, Array]) -> None:
        """Matrices that they lack start at 0."""
        for name, each in arrays.items():
            padded = functional.pad(torch.tensor(each), (0, 0, 0, 0, 0, self._blended - len(each)))
            self.get_parameter(f"scales.{name}.matrices").data.copy_(padded.permute(2, 0, 1).flatten(1))
