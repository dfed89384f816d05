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
from depth_enhance_ros.estimation.variogram import LEVEL, NEARNESS, SIZE, TILE, USABLE
from depth_enhance_ros.sensor.noise import Noise
from depth_enhance_ros.sensor.quantizers import UniformQuantizer
from depth_enhance_ros.sensor.terms import terms_of
from depth_enhance_ros.simd.padded import layout_of, padded

from .cameras import Shot, shoot
from .scenes import Scenes, log_uniform, random_field, strewn
from .training import Data, columns, optimise

SIDE = 288
CLUTTERED = 0.2  # the share of the scenes that are strewn with obstacles
KINDS = {
    "white": 0.12,
    "time_of_flight": 0.13,
    "structured": 0.16,
    "staircase": 0.07,
    "ideal_stereo": 0.16,
    "stereo": 0.28,
    "exact": 0.08,
}


def all_detail(rng: np.random.Generator) -> Array:
    """Gravel, foliage, terrain or corrugation, in standard deviations of the noise."""
    shape, size, kind = (SIDE, SIDE), log_uniform(rng, 2, 12), rng.integers(5)
    field, (v, u) = random_field(rng, shape, size), np.indices(shape, np.float32)
    if kind == 1:
        field = 1.6 * np.abs(field)
    elif kind == 2:
        cells = rng.standard_normal((int(SIDE / size / 2),) * 2, np.float32)
        field = cv2.resize(cells, shape, interpolation=cv2.INTER_NEAREST)
    elif kind == 3:
        field = 2 * np.sin(u / size / rng.uniform(0.6, 1.5)) * np.sin(v / size + rng.choice([0, 1]) * u / size)
    elif kind == 4:
        field = np.sum([random_field(rng, shape, size * 2.0**k) * 2.0 ** (k - 1) for k in range(-2, 3)], axis=0)
    return (field * log_uniform(rng, 5, 60)).astype(np.float32)


def draw(rng: np.random.Generator, scenes: Scenes, real: list[Array]) -> Shot:
    kind = str(rng.choice(list(KINDS), p=list(KINDS.values())))
    correlation = {
        "white": rng.choice([0, 0, rng.uniform(0, 1.5)]),
        "time_of_flight": rng.uniform(0.2, 3),
        "staircase": rng.choice([0, rng.uniform(1, 5)]),
        "structured": log_uniform(rng, 0.9, 2.4),
        "ideal_stereo": rng.choice([rng.uniform(1.5, 5), log_uniform(rng, 1, 16)]),
        "stereo": rng.choice([rng.uniform(2.5, 8), log_uniform(rng, 2, 16)]),
    }.get(kind, 0.0)
    truth = scenes.draw(SIDE, 0.5, rng.choice([1, max(correlation / 4, 1)]))
    truth = truth * np.float32(rng.choice([1, log_uniform(rng, 0.6, 3), log_uniform(rng, 0.1, 20)]))
    detail = all_detail(rng) if rng.random() < (0.4 if kind == "exact" else 0.3 if kind == "white" else 0.12) else None
    if detail is None and rng.random() < CLUTTERED:
        detail = strewn(rng, SIDE, float(correlation))
    uneven = rng.choice([0, 0, 0.25, 0.5, rng.uniform(0.6, 1.4)]) * (0.5 if kind == "structured" else 1)
    shot = shoot(rng, truth, kind.replace("exact", "white"), float(correlation), real, uneven, detail)
    if np.isfinite(shot.reading).mean() < 0.15:
        return draw(rng, scenes, real)
    if kind == "exact":
        unit = rng.choice([0, 0, 0.001])
        reading = unit**-1 / np.rint(1 / (shot.truth * unit)) if unit else shot.truth
        sensor = replace(shot.sensor, noise=Noise(0, 0, 1e-5), quantizer=UniformQuantizer(unit or 1e-5))
        return Shot(sensor, 0.0, shot.truth, reading.astype(np.float32), shot.gain * 0 + 1)
    return shot


def example(rng: np.random.Generator, shot: Shot) -> tuple[Array, Array, Array]:
    """The tiles' variograms and log spread; and the log of the correlation."""
    layout, reading, sensor = layout_of((SIDE, SIDE), variogram.BORDER), shot.reading, shot.sensor
    spread, correlation = shot.spread, sensor.noise.correlation
    if np.nanmedian(sensor.noise.sigma(1 / shot.truth) * shot.truth**2 / spread) < 0.15:
        correlation = 0.0  # mostly rounding
    filtered = correlation > 0 and rng.random() < 0.07  # by the driver
    if filtered:
        smooth = cv2.bilateralFilter(np.nan_to_num(reading), 5, 5 * float(np.nanmedian(spread)), 2.0)
        reading = np.where(np.isnan(reading), np.nan, 1000 / np.rint(1000 / smooth) if shot.unit else smooth)
        spread = spread * np.float32(_rms(reading - shot.truth, spread) / _rms(shot.reading - shot.truth, spread))
        correlation = np.hypot(correlation, 1.0)
    hidden = filtered or shot.registered or (correlation > 0 and rng.random() < 0.1)
    terms = terms_of(replace(sensor, quantizer=UniformQuantizer(1e-5)) if hidden else sensor, shot.unit)
    if rng.random() < 0.1:
        spacing = int(rng.choice([2, 2, 3, 4]))
        lattice = (np.indices(reading.shape) % spacing == 0).all(axis=0)
        kept = lattice if rng.random() < 0.5 else rng.random(reading.shape) < 1 / spacing**2
        densify(image := padded(np.where(kept, reading, 0), layout), layout)
        correlation = np.hypot(correlation, 0.35 * spacing)
    else:
        image = padded(reading, layout)
    tiles = np.log2(np.maximum(spread, 1e-6 * shot.truth)).reshape(SIDE // TILE, TILE, -1, TILE)
    figures = np.log2([correlation + CORRELATION_SHIFT])
    return variogram.variograms(image, layout, terms), np.nan_to_num(np.nanmean(tiles, axis=(1, 3))), figures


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
        layers = {name: torch.cat([each.bias[None], each.weight.T]).detach() for name, each in self.named_children()}
        layers["own"][1:] *= self.scale[:, None]
        layers["own"][0] -= self.mean @ layers["own"][1:]
        return {name: np.ascontiguousarray(layer.numpy()) for name, layer in layers.items()}


def learn(data: Data, count: int, steps: int) -> dict[str, Array]:
    rng = data.rng
    tiles, spreads, figures = map(
        torch.from_numpy, columns(lambda: example(rng, draw(rng, data.scenes, data.fields)), count)
    )
    network = Network(tiles)

    def loss() -> Tensor:
        picks = rng.integers(len(tiles), size=32)
        # Tiles are hidden at random, as many frames show only a person or a table.
        shown = torch.rand(32, *tiles.shape[1:3]) < torch.rand(32, 1, 1) * 2 + 0.15
        batch = tiles[picks] * (shown | ((shown * tiles[picks, ..., USABLE]).sum((1, 2), keepdim=True) == 0))[..., None]
        log_spread, log_weight, found = network(batch)
        misfit = 2.5 * torch.log1p((log_spread - spreads[picks]) ** 2 * torch.exp2(log_weight) / 4) - 0.347 * log_weight
        return misfit[batch[..., USABLE] > 0].mean() + 3 * torch.sqrt((found - figures[picks]) ** 2 + 0.01).mean()

    optimise(list(network.parameters()), loss, steps, 0.004)
    return network.arrays()
