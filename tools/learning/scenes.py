"""Endless true scenes to learn on, as inverse depth with NaN for unknown."""

from collections.abc import Sequence

import cv2
import numpy as np

from depth_enhance_ros import Camera
from depth_enhance_ros.common.arrays import Array
from depth_enhance_ros.evaluate.render import Ball, Box, Plane, Rod, Solid, pose, render

SIDE = 480


def blur(image: Array, across: float, down: float | None = None) -> Array:
    return cv2.GaussianBlur(image, (0, 0), max(across, 0.01), sigmaY=max(down or across, 0.01))


def random_field(rng: np.random.Generator, shape: tuple[int, ...], correlation: float, aspect: float = 1.0) -> Array:
    """Gaussian blotches of unit variance, `aspect` times as wide as high."""
    step = max(int(correlation / 3), 1)  # wide blotches are made small and enlarged
    border = int(3 * correlation * max(aspect, 1 / aspect) / step) + 1
    white = rng.standard_normal([side // step + 2 * border + 1 for side in shape], np.float32)
    widths = correlation * aspect**0.5 / step, correlation / aspect**0.5 / step
    gain = np.prod([np.linalg.norm(cv2.getGaussianKernel(2 * border + 1, max(each, 0.01))) for each in widths])
    field = blur(white, *widths)[border:-border, border:-border] / np.float32(gain)
    if step > 1:
        field = blur(cv2.resize(field, None, fx=step, fy=step, interpolation=cv2.INTER_CUBIC), step / 3)
    return field[: shape[0], : shape[1]]


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def clutter(rng: np.random.Generator) -> Array:
    """Boxes, balls and rods in the corner of a room."""
    far = log_uniform(rng, 1.0, 5.0)
    solids: list[Solid] = [
        Plane((0, far * rng.uniform(0.12, 0.4), 0), (0, 1, 0)),
        *(Plane((0, 0, far * rng.uniform(1, 1.2)), (side * rng.uniform(0, 1), 0, 1)) for side in (-1, 1)),
    ]
    for _ in range(rng.integers(3, 22)):
        z = far * rng.uniform(0.45, 1.05)
        x, y = z * rng.uniform(-0.45, 0.45, 2)
        size, kind = z * log_uniform(rng, 0.04, 0.4), rng.random()
        if kind < 0.55:
            a, b, c = size * rng.uniform(0.1, 1.5, 3)
            solids.append(Box((x, y, z), (a, b, c), rng.uniform(0, 90)))
        elif kind < 0.7:
            solids.append(Ball((x, y, z), size / 2.5))
        else:
            dx, dy, dz = z * rng.normal(0, 0.25, 3)
            solids.append(Rod((x, y, z), (x + dx, y + dy, z + dz / 2), z * log_uniform(rng, 0.002, 0.05)))
    focal = SIDE * rng.uniform(0.8, 1.4)
    viewpoint = pose(pitch=rng.uniform(-35, 5), roll=rng.uniform(-180, 180) if rng.random() < 0.7 else rng.normal(0, 3))
    return 1 / render(solids, Camera(focal, focal, SIDE / 2, SIDE / 2), (SIDE, SIDE), viewpoint)


def crop(rng: np.random.Generator, scene: Array, side: int, zoom: float, turn: bool) -> Array:
    """A square at any place and mirroring, interpolated except across edges."""
    if not turn and zoom == 1 and side <= min(scene.shape):
        top, left = (rng.integers(0, extent - side + 1) for extent in scene.shape)
        out = scene[top : top + side, left : left + side]
    else:
        angle = rng.uniform(0, 360) * turn
        extent = side / zoom / 2
        centre = [rng.uniform(min(extent, n / 2), max(n - extent, n / 2)) for n in scene.shape[::-1]]
        matrix = cv2.getRotationMatrix2D(centre, angle, zoom)
        matrix[:, 2] += side / 2 - np.array(centre)
        near, smooth = (
            cv2.warpAffine(scene, matrix, (side, side), flags=flags, borderMode=cv2.BORDER_REFLECT)
            for flags in (cv2.INTER_NEAREST, cv2.INTER_LINEAR)
        )
        bends = cv2.warpAffine(np.abs(cv2.Laplacian(scene, -1)), matrix, (side, side), borderMode=cv2.BORDER_REFLECT)
        out = np.where(bends < 0.004 * near, smooth, near)
    return np.ascontiguousarray(np.rot90(out, int(rng.integers(4)))[:: rng.choice([-1, 1])])


def body(rng: np.random.Generator) -> Array:
    """Rounded limbs in front of a wall, or of nothing."""
    far, solids = log_uniform(rng, 0.7, 2.5), list[Solid]()
    if rng.random() < 0.5:
        solids.append(Plane((0, 0, 1.6 * far), (rng.normal(0, 0.3), 0, 1)))
    for _ in range(rng.integers(5, 12)):
        ends = far * (rng.normal(0, (0.14, 0.22, 0.04), (2, 3)) + np.array([0, 0, 1]))
        radius, (start, end) = far * log_uniform(rng, 0.03, 0.16), map(tuple, ends)
        solids += [Rod(start, end, radius), Ball(start, radius), Ball(end, radius)]
    return 1 / render(solids, Camera(SIDE * 1.2, SIDE * 1.2, SIDE / 2, SIDE / 2), (SIDE, SIDE), pose())


def floor(rng: np.random.Generator, side: int) -> Array:
    """A plane, as fills most of a robot's view. A lens may bend it a little, and a wall may end it."""
    v, u = np.indices((side, side), np.float32) / SIDE - np.float32(side / SIDE / 2)
    out = 1 + v * rng.uniform(-1.5, 1.5) * rng.random() + u * rng.normal(0, 0.2)
    if rng.random() < 0.3:
        out += (v * v * rng.normal() + u * u * rng.normal() + u * v * rng.normal()) * 0.04
    if rng.random() < 0.2:
        out = np.maximum(out, rng.uniform(0.7, 1) + v * rng.normal(0, 0.3) + u * rng.normal(0, 0.5))
    return (np.maximum(out, 0.3) / log_uniform(rng, 0.5, 3)).astype(np.float32)


def corridor(rng: np.random.Generator, side: int, focal: float) -> Array:
    """A floor and walls that run away from the camera, seen at a slant of up to 89 degrees; NaN beyond them."""
    rows, columns = np.indices((side, side), np.float32)
    down = (rows - side * rng.uniform(-0.3, 0.7)) / focal
    right = (columns - side * rng.uniform(-0.2, 1.2)) / focal
    roll = rng.normal(0, 0.05) + np.pi / 2 * rng.choice([0, 0, 0, 1, 2, rng.uniform(0, 4)])
    down, right = down * np.cos(roll) + right * np.sin(roll), right * np.cos(roll) - down * np.sin(roll)
    out = down / log_uniform(rng, 0.08, 1.2)
    for sign in (-1, 1):
        if rng.random() < 0.5:
            out = np.maximum(out, sign * right / log_uniform(rng, 0.2, 1.5))
    return np.where(out > 1 / log_uniform(rng, 3, 15), np.minimum(out, 5), np.nan).astype(np.float32)


def furniture(rng: np.random.Generator, side: int) -> Array:
    """Slanted and rounded boards, one before another, so that the view is full of edges of every height."""
    rows, columns = np.indices((side, side), np.float32) / side - np.float32(0.5)
    wall, depth_range = 1 / log_uniform(rng, 1.0, 4.5), log_uniform(rng, 0.08, 0.7)
    out = wall * (1 + rows * rng.uniform(-0.4, 0.4) + columns * rng.uniform(-0.4, 0.4))
    for _ in range(rng.integers(3, 16)):
        angle = rng.normal(0, 0.05) if rng.random() < 0.6 else rng.uniform(0, np.pi)
        down, right = rows - rng.uniform(-0.55, 0.55), columns - rng.uniform(-0.55, 0.55)
        along = (down * np.cos(angle) + right * np.sin(angle)) / log_uniform(rng, 0.04, 0.7)
        across = (right * np.cos(angle) - down * np.sin(angle)) / log_uniform(rng, 0.03, 0.5)
        away = np.maximum(along**2, across**2) if rng.random() < 0.7 else along**2 + across**2
        slant = down * rng.normal(0, 0.3) * rng.choice([0.3, 1, 3]) + right * rng.normal(0, 0.2)
        bulge = np.sqrt(np.maximum(1 - across**2, 0)) * rng.choice([0, rng.uniform(0, 0.05)])
        board = (wall + depth_range * rng.random()) * (1 + slant + bulge)
        out = np.where(away < 1, np.maximum(out, board), out)
    return out.astype(np.float32)


def with_thin_parts(rng: np.random.Generator, scene: Array) -> Array:
    """Wires, poles and small things in the air before it."""
    side, typical = len(scene), np.nanmedian(scene)
    rows, columns = np.indices(scene.shape, np.float32) / side - np.float32(0.5)
    for _ in range(rng.integers(1, 7)):
        start = rng.uniform(0, side, 2)
        heading = rng.choice([0, np.pi / 2, *rng.uniform(0, np.pi, 3)])
        reach = rng.choice([side, side, log_uniform(rng, 3, 60)]) * np.array([np.cos(heading), np.sin(heading)])
        ends = [tuple((start + sign * reach).astype(int).tolist()) for sign in (-1, 1)]
        drawn = cv2.line(np.zeros(scene.shape, np.uint8), ends[0], ends[1], (1,), int(log_uniform(rng, 1, 14)))
        slant = 1 + 0.3 * (rows * rng.uniform(-1, 1) + columns * rng.uniform(-1, 1))
        scene = np.fmax(scene, np.where(drawn, typical * log_uniform(rng, 1.03, 3) * slant, np.nan))
    return scene.astype(np.float32)


class Scenes:
    """Floors, and crops of the `measured` scenes and of rendered ones."""

    def __init__(self, rng: np.random.Generator, measured: Sequence[Array], rendered: int) -> None:
        self._measured, self._rendered = (
            measured,
            [(body, clutter, clutter, clutter)[k % 4](rng) for k in range(rendered)],
        )

    def draw(self, rng: np.random.Generator, side: int, measured_share: float, zoom: float = 1.0) -> Array:
        measured = bool(self._measured) and rng.random() < measured_share
        pool = self._measured if measured else self._rendered
        turn = measured and rng.random() < 0.35
        out = crop(
            rng, pool[int(rng.integers(len(pool)))], side, zoom * (log_uniform(rng, 0.6, 1.5) if turn else 1), turn
        )
        return out if np.isfinite(out).mean() > 0.2 else self.draw(rng, side, measured_share, zoom)
