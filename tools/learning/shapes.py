"""What lies on the scenes. Heights are in standard deviations of the noise, unless said."""

import cv2
import numpy as np

from depth_enhance_ros.common.arrays import Array

from .scenes import blur, crop, log_uniform, random_field


def relief(rng: np.random.Generator, shape: tuple[int, ...], zoom: float) -> Array:
    """Shape that is about 1 high: ridges, cables, folds of cloth, or patches."""
    kind, (v, u) = rng.random(), np.indices(shape, np.float32)
    if kind < 0.65:
        out = np.zeros(shape, np.float32)
        for _ in range(rng.integers(2, 7)):
            angle, (y, x) = rng.uniform(0, np.pi), rng.uniform(0, 1, 2) * shape
            across = (u - x) * np.cos(angle) + (v - y) * np.sin(angle)
            across += random_field(rng, shape, 30) * rng.choice([0, 0, 8])
            across /= zoom * log_uniform(rng, 1.5, 16)
            profile = np.abs(across) < 1 if kind < 0.4 else np.exp(-np.minimum(across**2, 30))
            out += profile * np.float32(rng.choice([1, 1, -1]))
        return out
    if kind < 0.82:
        folds = random_field(rng, shape, zoom * log_uniform(rng, 5, 20), log_uniform(rng, 0.15, 7))
        return crop(rng, 9 + np.sqrt(folds**2 + np.float32(rng.choice([0.02, 0.3]))), shape[0], 1, True) * 2 - 19
    return (random_field(rng, shape, zoom * log_uniform(rng, 6, 25)) > rng.uniform(0, 1.2)).astype(np.float32)


def cloth(rng: np.random.Generator, side: int) -> Array:
    """Folds that change their direction from place to place, about 1 high."""
    out, width = np.zeros((side, side), np.float32), log_uniform(rng, 3, 12)
    for _ in range(3):
        folds = random_field(rng, (side, side), width * rng.uniform(1, 2), log_uniform(rng, 2, 6))
        folds = np.sqrt(folds**2 + np.float32(0.1)) * 1.5 if rng.random() < 0.5 else folds
        mask = np.clip(random_field(rng, (side, side), 30) + 0.4, 0, 1)
        out += (crop(rng, 2000 + folds - folds.mean(), side, 1, True) - 2000) * mask
    return out


def _turned(rng: np.random.Generator, side: int) -> tuple[Array, Array]:
    """Each pixel's place from the middle, along and across a direction that is often the grid's."""
    v, u = np.indices((side, side), np.float32) - np.float32(side / 2 + rng.random())
    angle = rng.uniform(0, np.pi) if rng.random() < 0.8 else rng.integers(2) * np.pi / 2
    cos, sin = np.float32(np.cos(angle)), np.float32(np.sin(angle))
    return u * cos + v * sin, v * cos - u * sin


def _thing(rng: np.random.Generator, radius: float, softness: float) -> Array:
    """A square image with a peak of 1: a footprint between round and square, long or bent, under any profile."""
    length = radius * (log_uniform(rng, 1, 1.6) if rng.random() < 0.55 else log_uniform(rng, 1.5, max(60 / radius, 3)))
    along, across = _turned(rng, min(2 * int(1.45 * length + 3 * softness) + 5, 400))
    if rng.random() < 0.3:
        across = across - along**2 * np.float32(rng.normal(0, 0.4) / length)
    power = int(rng.choice([2, 2, 4, 8]))
    away = ((along / length) ** power + (across / radius) ** power) ** (1 / power)
    if radius > 8 and rng.random() < 0.2:  # a tool or a toy
        away = away + 0.3 * np.abs(random_field(rng, away.shape, radius / 3))
    if radius > 8 and rng.random() < 0.12:  # a handle
        away = np.abs(away - 0.75) * rng.uniform(4, 8)
    profile = np.clip(1 - away ** rng.choice([1, 2, 2, 2]), 0, 1) ** rng.choice([0.01, 0.01, 0.5, 0.5, 1, 1.5])
    if rng.random() < 0.15:  # a wedge
        profile *= np.clip(0.6 + 0.5 * along / length, 0, 1)
    seen = blur(profile.astype(np.float32), softness)
    return seen / max(float(seen.max()), 1e-3)


def obstacles(rng: np.random.Generator, side: int, correlation: float, signs: tuple[int, ...], strewn: bool) -> Array:
    """Of every width, and pits too. A camera blurs them as it does its noise. `strewn` ones are alike, and many."""
    out, sign = np.zeros((side, side), np.float32), rng.choice(signs)
    softness = rng.uniform(0.2, 1) * min(0.5 * correlation + 1.8, 3) if rng.random() < 0.8 else 0.0
    usual, free = log_uniform(rng, 2, 12), side**2 * rng.uniform(0.3, 1) * (2.5 if strewn else 0.7)
    while free > 0:
        radius = log_uniform(rng, 1.2, 12) if rng.random() < 0.7 else log_uniform(rng, 8, 70)
        radius = usual * rng.uniform(0.8, 1.2) if strewn else radius
        thing = _thing(rng, radius, softness) * np.float32(log_uniform(rng, 4 if strewn else 3.5, 11))
        thing *= sign if strewn else rng.choice(signs)
        top, left = rng.integers(side, size=2) - len(thing) // 2
        part = thing[max(-top, 0) : side - top, max(-left, 0) : side - left]
        there = out[max(top, 0) :, max(left, 0) :][: part.shape[0], : part.shape[1]]
        there[:] = np.where(np.abs(part) > np.abs(there), part, there)
        free -= 2500 + 2 * np.count_nonzero(np.abs(part) > 1)
    return out


def bars(rng: np.random.Generator, side: int) -> Array:
    """A railing, a mesh or a perforated sheet, well clear of what is behind it."""
    period, (along, across) = log_uniform(rng, 5, 40), _turned(rng, side)
    period, width = rng.choice([period, round(period)]), rng.uniform(1, max(period * 0.45, 2))
    out = across % period < width
    if rng.random() < 0.5:
        out |= along % (period * rng.choice([1, 1, rng.uniform(1, 4)])) < width
    out = out ^ (rng.random() < 0.15)
    if rng.random() < 0.4:
        out &= random_field(rng, out.shape, 60) > rng.uniform(-1, 0.3)
    return blur(out.astype(np.float32), rng.choice([0, 0, 0.7])) * np.float32(log_uniform(rng, 8, 80))


def rough_ground(rng: np.random.Generator, side: int) -> Array:
    """Gravel, foliage, terrain or corrugation, with a standard deviation of about 1."""
    shape, size, kind = (side, side), log_uniform(rng, 2, 12), rng.integers(5)
    field, (v, u) = random_field(rng, shape, size), np.indices(shape, np.float32)
    if kind == 1:
        field = 1.6 * np.abs(field)
    elif kind == 2:
        cells = rng.standard_normal((int(side / size / 2),) * 2, np.float32)
        field = cv2.resize(cells, shape, interpolation=cv2.INTER_NEAREST)
    elif kind == 3:
        field = 2 * np.sin(u / size / rng.uniform(0.6, 1.5)) * np.sin(v / size + rng.choice([0, 1]) * u / size)
    elif kind == 4:
        field = np.sum([random_field(rng, shape, size * 2.0**k) * 2.0 ** (k - 1) for k in range(-2, 3)], axis=0)
    return field.astype(np.float32)
