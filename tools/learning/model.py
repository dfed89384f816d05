"""The solver of enhance/grid in PyTorch. Images are (examples, channels, rows, columns), with 0 for missing."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from depth_enhance_ros.enhance.grid import features
from depth_enhance_ros.enhance.grid.architecture import (
    LINES,
    OUTPUTS,
    PHANTOM,
    PIXEL_OUTPUTS,
    TARGETS,
    Architecture,
    Blend,
)
from depth_enhance_ros.enhance.grid.finest import ACROSS, STEEPNESS
from depth_enhance_ros.enhance.grid.graph import BINOMIAL, NEAR, POOLED, REACH
from depth_enhance_ros.enhance.grid.tolerance import FAR_TOLERANCE, NEAR_TOLERANCE

from .layers import Layers, halved
from .operations import Bends, Doubled, Mean, Size, Soft, Weights, log2, neighbours

USUAL_ODDS = -6.0  # log2, of a phantom, before any learning
Phase = tuple[int, int]  # of every second pixel: its first row and column


class Inputs(NamedTuple):
    reading: Tensor  # this frame's
    sigma: Tensor
    mean: Tensor  # with other frames or cameras. Only an architecture that halves takes it apart from the reading
    mean_sigma: Tensor
    gain: Tensor
    focal: Tensor  # (examples, 1, 1, 1)
    blend: Tensor  # (examples, parts)


class Outputs(NamedTuple):
    change: Tensor  # to each reading
    log_error: Tensor  # log2, over the reading's sigma
    log_odds: Tensor  # log2, of a phantom


class Nodes(NamedTuple):
    reading: Tensor
    sigma: Tensor
    focal: Tensor  # in nodes

    @property
    def precision(self) -> Tensor:
        return self.reading.detach().sign() / self.sigma

    @property
    def reach(self) -> Tensor:
        return torch.minimum(self.reading.detach() * NEAR, self.sigma * REACH)

    def coarser(self, reading: Tensor) -> "Nodes":
        return Nodes(reading, _even(self.sigma), self.focal / 2)


def _even(image: Tensor) -> Tensor:
    return image[..., ::2, ::2].contiguous()


def at_phase(image: Tensor, phase: Phase) -> Tensor:
    return image[..., phase[0] :: 2, phase[1] :: 2].contiguous()


def _between(nodes: Tensor, phase: Phase, size: torch.Size, beyond: str = "constant") -> Tensor:
    """Interpolated at the pixels of that phase."""
    (down, across), (height, width) = phase, size
    if height + down > nodes.shape[2] or width + across > nodes.shape[3]:
        nodes = functional.pad(nodes, (0, 1, 0, 1), beyond)
    if down:
        nodes = (nodes[:, :, :-1] + nodes[:, :, 1:]) * 0.5
    if across:
        nodes = (nodes[..., :-1] + nodes[..., 1:]) * 0.5
    return nodes[..., :height, :width]


def _even_bends(image: Tensor) -> Tensor:
    """As `Bends`, at the even nodes alone."""
    sums = [before[:, ::2, ::2] + after[:, ::2, ::2] for before, after in neighbours(functional.pad(image, (1,) * 4))]
    return torch.stack(sums, 1).mul_(0.5).sub_(image[..., ::2, ::2])


def _smoothed(nodes: Nodes, bends: Tensor) -> Tensor:
    """At the even nodes, whose `bends` these are."""
    reading = _even(nodes.reading)
    limit = torch.minimum(reading * NEAR, _even(nodes.sigma) * POOLED).clamp(min=1e-30)
    shares = (2 - 2 * bends.abs() / limit).clamp(0, 1) * torch.tensor(BINOMIAL).view(1, LINES, 1, 1)
    return reading + (shares * bends).sum(1, True)


def _tilt(nodes: Nodes) -> Tensor:
    reading = nodes.reading.detach()
    squares = torch.zeros_like(reading)
    for axis, padding in ((2, (0, 0, 1, 1)), (3, (1, 1))):
        rises = functional.pad(reading, padding).diff(dim=axis)
        first, second = (rises.narrow(axis, start, reading.shape[axis]) for start in (0, 1))
        gentler = torch.maximum(torch.minimum(first, second), torch.maximum(first, second).clamp_(max=0))
        squares.addcmul_(gentler, gentler)
    squares.mul_((nodes.focal / features.STEEP) ** 2).div_(reading.square().add_(1e-12))
    return log2(squares.add_(1)).mul_(0.5)


def _over_tolerance(length: Tensor, reading: Tensor, shift: float) -> Tensor:
    tolerance = reading.square() * NEAR_TOLERANCE + FAR_TOLERANCE
    return ((log2(length) - log2(tolerance)) * 0.5 + shift).clamp(-features.LARGEST_RATIO, features.LARGEST_RATIO)


def _shift(coarse_reading: Tensor, change: Tensor, size: torch.Size) -> Tensor:
    """The coarser scale's change, as the mean over its known nodes."""
    known = Doubled.apply(coarse_reading.detach().sign(), *size).clamp_(min=0.25)
    return Doubled.apply(change, *size) / known


def _doubled_outputs(outputs: Tensor, size: torch.Size) -> Tensor:
    """Where the finer scale reaches beyond the last nodes, theirs are repeated."""
    if size[0] % 2 and size[1] % 2:
        return Doubled.apply(outputs, *size)
    padded = functional.pad(outputs, (0, 1, 0, 1), "replicate")
    return Doubled.apply(padded, *(2 * side for side in padded.shape[2:]))[..., : size[0], : size[1]]


def _extrapolated(image: Tensor) -> Tensor:
    for _ in range(2):
        before = max(image.shape[2] - 2, 0)
        image = torch.cat([image, 2 * image[:, :, -1:] - image[:, :, before : before + 1]], 2).mT
    return image


def _surface(nodes: Nodes, coarse_estimate: Tensor, across: float) -> Tensor:
    estimate = _extrapolated(coarse_estimate)
    rows, columns = nodes.reading.shape[2:]
    height, width = estimate.shape[2:]
    surface = Doubled.apply(estimate, 2 * height - 1, 2 * width - 1)[..., :rows, :columns] - nodes.reading
    with torch.no_grad():
        failed = (surface.abs() * nodes.precision > across).nonzero(as_tuple=True)
    example, _, row, column = failed
    places = [(example * height + (row + i) // 2) * width + (column + j) // 2 for i in (0, 1) for j in (0, 1)]
    offsets = torch.cat([surface[failed][None], estimate.take(torch.stack(places)) - nodes.reading[failed]])
    return surface.index_put(failed, offsets.gather(0, offsets.abs().min(0, keepdim=True).indices)[0])


def _one_sided(nodes: Nodes, start: Tensor, log: Tensor, same: float) -> tuple[Tensor, Tensor]:
    """The edges to the eight neighbours as one: its weight, and its offset."""
    starts = nodes.reading + start
    around = torch.stack([each for pair in neighbours(functional.pad(starts, (1,) * 4)) for each in pair], 1)
    offsets = around - starts
    closeness = (1 - (offsets.detach() * nodes.precision / same).square()).clamp_(min=0).square_()
    weight = closeness.sum(1, True)
    is_whole = torch.minimum(around.detach().amin(1, True), nodes.reading.detach())
    factor = Weights.apply(log, torch.zeros_like(log), is_whole)
    return weight * factor, (closeness * offsets).sum(1, True) / weight.clamp(min=1e-12)


class Solver(torch.nn.Module):
    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.architecture = architecture
        self.layers = Layers(architecture.layers(), len(Blend._fields))
        self.layers.set_bias("finest", PHANTOM, USUAL_ODDS)

    def forward(self, inputs: Inputs, phase: Phase = (0, 0)) -> Outputs:
        """An architecture that halves gives only the pixels of one `phase`, which are enough to learn from."""
        pixels = Nodes(inputs.reading, inputs.sigma, inputs.focal)
        if not self.architecture.halved:
            change, outputs = self._finest(pixels, inputs.gain, inputs.blend)
            log_error, log_odds, _ = outputs.split(1, 1)
            return Outputs(change, log_error, log_odds)

        own = _smoothed(pixels, _even_bends(inputs.reading))
        fused = Nodes(inputs.mean, inputs.mean_sigma, inputs.focal)
        nodes = fused.coarser(_smoothed(fused, _even_bends(inputs.mean)))
        change, outputs = self._finest(nodes, _even(inputs.gain), inputs.blend)
        gained = (log2(nodes.sigma) - log2(_even(inputs.sigma))) * own.sign()
        outputs = outputs + functional.pad(gained, (0, 0, 0, 0, 0, PIXEL_OUTPUTS - 1))

        tilt = at_phase(_tilt(pixels), phase)
        pixels = Nodes(at_phase(inputs.reading, phase), at_phase(inputs.sigma, phase), inputs.focal)
        size = pixels.reading.shape[2:]
        detail = _between(own, phase, size) - pixels.reading
        in_sigmas = detail * pixels.precision
        own_features = torch.cat([Size.apply(in_sigmas), Soft.apply(in_sigmas), tilt], 1)
        outputs = _between(outputs, phase, size, "replicate") + self.layers.run("pixels", own_features, inputs.blend)
        log_error, log_odds, of_detail = outputs.split(1, 1)
        weight = Weights.apply(of_detail, detail, pixels.reach)
        known = _between(own.sign(), phase, size).clamp(min=0.25)
        shift = _between(nodes.reading - own + change, phase, size) / known
        return Outputs(shift + detail * (weight / (weight + 1)), log_error, log_odds)

    def _finest(self, nodes: Nodes, gain: Tensor, blend: Tensor) -> tuple[Tensor, Tensor]:
        """The change to each reading, and the outputs from ERROR on."""
        reading, precision, reach, size = nodes.reading, nodes.precision, nodes.reach, nodes.reading.shape[2:]
        bends = Bends.apply(reading)
        tilt = _tilt(nodes)
        even_bends, even_reading = _even(bends), _even(reading)
        coarse = nodes.coarser(_smoothed(nodes, even_bends))
        known_around = functional.avg_pool2d(reading.sign(), 3, 2, 1, divisor_override=1) - even_reading.sign()
        told = [
            Size.apply(even_bends * _even(precision)),
            _even(tilt),
            2 - known_around / 4,
            log2(_even(gain)),
            _over_tolerance(coarse.sigma, even_reading, features.NOISE_SHIFT),
            _over_tolerance(even_reading / nodes.focal, even_reading, features.WIDTH_SHIFT),
        ]
        change, context = self._hidden(0, coarse, torch.cat(told, 1), blend)

        surface = _surface(nodes, coarse.reading + change, ACROSS)
        shift = _shift(coarse.reading, change, size)
        own_features = torch.cat([Soft.apply(torch.cat([surface - shift, surface], 1) * precision), tilt], 1)
        outputs = _doubled_outputs(context, size) + self.layers.run("finest", own_features, blend)
        of_targets, of_lines, outputs = outputs.split([TARGETS, 1, PIXEL_OUTPUTS], 1)
        targets = torch.cat([shift, surface], 1)
        start, held = Mean.apply(Weights.apply(of_targets, targets, reach), targets, torch.ones_like(reach))
        bends = bends + Bends.apply(start)
        weights = Weights.apply(torch.add(of_lines, Soft.apply(bends * precision), alpha=-STEEPNESS), bends, reach)
        if self.architecture.one_sided:
            weight, offset = _one_sided(nodes, start, outputs[:, -1:], ACROSS)
            weights, bends = torch.cat([weights, weight], 1), torch.cat([bends, offset], 1)
        return start + Mean.apply(weights, bends, held)[0], outputs

    def _hidden(self, level: int, nodes: Nodes, finer: Tensor, blend: Tensor) -> tuple[Tensor, Tensor]:
        """The change to each reading, and the channels for the next finer scale."""
        reading, precision, reach, size = nodes.reading, nodes.precision, nodes.reach, nodes.reading.shape[2:]
        known, scales = reading.detach().sign(), self.architecture.scales

        def through(names: tuple[str, ...], *parts: Tensor) -> Tensor:
            values = torch.cat(parts, 1) if len(parts) > 1 else parts[0]
            for name in names:
                if f"{name}_{level}" in self.layers.sizes:
                    values = self.layers.run(f"{name}_{level}", values, blend, known)
            return values

        def signed(offsets: Tensor) -> Tensor:
            return functional.hardtanh(offsets, -features.SIGNED, features.SIGNED)

        bends = Bends.apply(reading)
        offsets = bends * precision
        seen = through(("down", "down_around"), Size.apply(offsets), signed(offsets), _tilt(nodes), finer)
        if level + 1 < len(scales):
            even_bends, even_reach = _even(bends), _even(reach)
            weights = Weights.apply(through(("pool",), _even(seen)), even_bends, even_reach)
            pooled = _even(reading) + Mean.apply(weights, even_bends, torch.ones_like(even_reach))[0]
            change, context = self._hidden(level + 1, nodes.coarser(pooled), halved(seen), blend)
            context = Doubled.apply(context, *size)
            surface = _surface(nodes, pooled + change, self.architecture.across)
            targets = torch.cat([_shift(pooled, change, size), surface], 1)
        else:
            context = reading[:, :0]
            targets = torch.cat([reading * 0, -reading], 1)
        offsets = targets * precision
        shift, surface = offsets.split(1, 1)
        sizes = Size.apply(torch.cat([surface - shift, surface], 1))
        hidden = through(("up", "up_around"), seen, sizes, signed(offsets), context)
        logs = through(("edges",), hidden)
        of_targets, of_lines, for_finest = logs.tensor_split([TARGETS, TARGETS + LINES], 1)
        start, held = Mean.apply(Weights.apply(of_targets, targets, reach), targets, torch.ones_like(reach))
        bends = bends + Bends.apply(start)
        weights, offsets = Weights.apply(of_lines, bends, reach), bends
        if self.architecture.one_sided:
            weight, offset = _one_sided(nodes, start, logs[:, -1:], self.architecture.across)
            weights, offsets = torch.cat([weights, weight], 1), torch.cat([offsets, offset], 1)
        change = start + Mean.apply(weights, offsets, held)[0]
        return change, hidden[:, : scales[level - 1].context] if level else for_finest[:, :OUTPUTS]
