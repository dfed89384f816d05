"""The network of estimation/local_noise.py, which tells a frame's noise from its shape."""

from dataclasses import replace

import cv2
import numpy as np
import torch
from torch import Tensor

from depth_enhance_ros.common.arrays import Array
from depth_enhance_ros.estimation import variogram
from depth_enhance_ros.estimation.local_noise import CONTEXT, CORRELATION_SHIFT, HIDDEN, OUTPUTS
from depth_enhance_ros.estimation.sparse import densify
from depth_enhance_ros.estimation.variogram import FRESH, LEVEL, NEARNESS, SIZE, TILE, USABLE
from depth_enhance_ros.sensor.quantizers import UniformQuantizer
from depth_enhance_ros.sensor.terms import terms_of
from depth_enhance_ros.simd.padded import layout_of, padded

from .optimiser import optimise
from .shots import SIDE, Data, Shares, Shot, shoot

KINDS = {
    "recorded": 0.2,
    "paper": 0.04,
    "white": 0.07,
    "time_of_flight": 0.11,
    "structured": 0.11,
    "staircase": 0.06,
    "ideal_stereo": 0.12,
    "stereo": 0.1,
    "very_noisy": 0.11,
    "exact": 0.08,
}
SHARES = Shares(rough=0.11, spoiled=0.22, bars=0.11, strewn=0.1, noisy=0.12, extreme=0.3)


def example(rng: np.random.Generator, data: Data) -> tuple[Array, Array, Array]:
    """The tiles' variograms and log spread; and the log of the correlation."""
    shot: Shot = shoot(rng, data, kind := str(rng.choice(list(KINDS), p=list(KINDS.values()))), SHARES)
    layout, reading, sensor = layout_of((SIDE, SIDE), variogram.BORDER), shot.reading, shot.sensor
    spread, correlation = shot.spread, sensor.noise.correlation
    if np.nanmedian(sensor.noise.sigma(1 / reading) * reading**2 / spread) < 0.15:
        correlation = 0.0  # mostly rounding
    filtered = correlation > 0 and rng.random() < 0.05  # by the driver
    if filtered:
        smooth = cv2.bilateralFilter(np.nan_to_num(reading), 5, 5 * float(np.nanmedian(spread)), 2.0)
        reading = np.where(np.isnan(reading), np.nan, 1000 / np.rint(1000 / smooth) if shot.unit else smooth)
        spread = spread * np.float32(_rms(reading - shot.truth, spread) / _rms(shot.reading - shot.truth, spread))
        correlation = np.hypot(correlation, 1.0)
    hidden = filtered or shot.registered or (correlation > 0 and rng.random() < 0.15)
    terms = terms_of(replace(sensor, quantizer=UniformQuantizer(1e-5)) if hidden else sensor, shot.unit)
    if rng.random() < 0.07:
        spacing = int(rng.choice([2, 2, 3, 4]))
        lattice = (np.indices(reading.shape) % spacing == 0).all(axis=0)
        kept = lattice if rng.random() < 0.5 else rng.random(reading.shape) < 1 / spacing**2
        densify(image := padded(np.where(kept, reading, 0), layout), layout)
        correlation = np.hypot(correlation, 0.35 * spacing)
    else:
        image = padded(reading, layout)
    tiles = variogram.variograms(image, layout, terms)
    # In the first frame nothing is known to be fresh. Later, very noisy input is, and rough ground never.
    tiles[..., FRESH] = rng.random() < {"very_noisy": 0.9, "exact": 0}.get(kind, 0.25 * (not shot.rough))
    logs = np.log2(np.maximum(spread, 1e-6 * reading)).reshape(SIDE // TILE, TILE, -1, TILE)
    return tiles, np.nan_to_num(np.nanmean(logs, axis=(1, 3))), np.log2([correlation + CORRELATION_SHIFT])


def _rms(error: Array, spread: Array) -> float:
    return float(np.sqrt(np.nanmean(np.minimum((error / spread) ** 2, 16))))


class Network(torch.nn.Module):
    """As local_noise.local_noise, with inputs that are standardised first."""

    def __init__(self, tiles: Tensor) -> None:
        super().__init__()
        usable = tiles[tiles[..., USABLE] > 0]
        self.mean, self.scale = usable.mean(0), 1 / usable.std(0).clamp(min=0.1)
        self.own, self.trust = torch.nn.Linear(SIZE, HIDDEN), torch.nn.Linear(HIDDEN, OUTPUTS)
        self.joined, self.out = torch.nn.Linear(HIDDEN + 2 * (CONTEXT + 2), HIDDEN), torch.nn.Linear(HIDDEN, OUTPUTS)

    def forward(self, tiles: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        own, place = self.own((tiles - self.mean) * self.scale).relu(), tiles[..., LEVEL : NEARNESS + 1]
        trust = tiles[..., USABLE, None] * torch.exp2(self.trust(own)[..., :1].clamp(-12, 12))
        shared = torch.cat([own[..., :CONTEXT], place, torch.ones_like(trust)], -1) * trust
        around = torch.nn.functional.avg_pool2d(shared.permute(0, 3, 1, 2), 3, 1, 1, divisor_override=1)
        parts = [own]
        for sums in (around.permute(0, 2, 3, 1), shared.sum((1, 2), keepdim=True).expand_as(shared)):
            means = sums[..., :-1] / (sums[..., -1:] + 1e-12)
            parts += [means[..., :CONTEXT], means[..., CONTEXT:] - place]
        out = self.out(self.joined(torch.cat(parts, -1)).relu())
        vote = (tiles[..., USABLE, None] > 0) * torch.exp2(out[..., 2:3].clamp(-12, 12))
        return (
            out[..., 0] + tiles[..., LEVEL],
            out[..., 1].clamp(-12, 12),
            (vote * out[..., 3:4]).sum((1, 2)) / vote.sum((1, 2)),
        )

    def arrays(self) -> dict[str, Array]:
        linear = {name: each for name, each in self.named_children() if isinstance(each, torch.nn.Linear)}
        layers = {name: torch.cat([each.bias[None], each.weight.T]).detach() for name, each in linear.items()}
        layers["own"][1:] *= self.scale[:, None]
        layers["own"][0] -= self.mean @ layers["own"][1:]
        return {name: np.ascontiguousarray(layer.numpy()) for name, layer in layers.items()}


def learn(rng: np.random.Generator, examples: list[tuple[Array, ...]], steps: int) -> dict[str, Array]:
    tiles, spreads, figures = (torch.from_numpy(np.array(each, np.float32)) for each in zip(*examples, strict=True))
    network = Network(tiles)

    def loss() -> Tensor:
        picks = rng.integers(len(tiles), size=32)
        # Tiles are hidden at random, as many frames show only a person or a table.
        shown = torch.rand(32, *tiles.shape[1:3]) < torch.rand(32, 1, 1) * 2 + 0.15
        batch = tiles[picks] * (shown | ((shown * tiles[picks, ..., USABLE]).sum((1, 2), keepdim=True) == 0))[..., None]
        log_spread, log_weight, found = network(batch)
        misfit = 2.5 * torch.log1p((log_spread - spreads[picks]) ** 2 * torch.exp2(log_weight) / 4) - 0.347 * log_weight
        return misfit[batch[..., USABLE] > 0].mean() + 3 * torch.sqrt((found - figures[picks]) ** 2 + 0.01).mean()

    optimise(list(network.parameters()), loss, steps, 0.003)
    return network.arrays()
