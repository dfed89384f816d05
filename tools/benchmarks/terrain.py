"""What `obstacles` holds on simulated ground with kerbs, ramps and low things on it, and how long that takes.

A robot drives up to each scene, with a random mount that TF has wrong by up to 1.5 degrees and 1 cm. Its camera has
a D435's noise. A drive fails if any frame marks bare ground, or misses the thing or the rim, within Nav2's 2 m.
In the last two frames those are within a metre. The robot's frame has x ahead, y to the left and z up.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter, maximum_filter, minimum_filter
from scipy.spatial.transform import Rotation

from depth_enhance_ros import Camera, Enhancer, Rig, Sensor
from depth_enhance_ros.common.arrays import Array, Depth
from depth_enhance_ros.geometry.cloud import back_project
from depth_enhance_ros.geometry.ground import GroundTracker
from depth_enhance_ros.geometry.obstacles import bounded_sigma, obstacle_depth
from depth_enhance_ros.geometry.voxels import voxel_means
from depth_enhance_ros.sensor.simulate import corrupt

from .timing import Contender, librealsense, take_turns

Span = tuple[float, float]
ALL = (-50.0, 50.0)
OPTICAL = np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]])
RANGE = 6.0  # metres
BLURRED = 0.1  # the step of inverse depth below which a D435 blurs: two pixels of disparity
HEIGHT, DROP, MARKED = 0.02, 0.06, 2.0  # metres, as in the file for Nav2
SMALL, LARGE = (240, 424), (480, 848)


@dataclass(frozen=True)
class Block:
    """A box whose top is at `top` over its corner of least x and y, and rises from there by `slope` along x and y."""

    x: Span = ALL
    y: Span = ALL
    top: float = 0.0
    slope: Span = (0.0, 0.0)
    bottom: float = -50.0

    def height_at(self, points: Array) -> Array:
        return self.top + (points[..., :2] - (self.x[0], self.y[0])) @ self.slope

    def hit(self, origin: Array, rays: Array) -> Array:
        """How many lengths of each ray lie before it; Inf for a miss."""
        faces = [
            ((-1, 0, 0), -self.x[0]),
            ((1, 0, 0), self.x[1]),
            ((0, -1, 0), -self.y[0]),
            ((0, 1, 0), self.y[1]),
            ((0, 0, -1), -self.bottom),
            ((-self.slope[0], -self.slope[1], 1), self.height_at(np.zeros(2))),
        ]
        enters, leaves = np.zeros(rays.shape[:2]), np.full(rays.shape[:2], np.inf)
        for normal, offset in faces:
            approach = rays @ normal + 1e-12
            length = (offset - origin @ normal) / approach
            np.maximum(enters, length, out=enters, where=approach < 0)
            np.minimum(leaves, length, out=leaves, where=approach > 0)
        return np.where((enters > 0) & (enters < leaves), enters, np.inf)


def mount(height: float, pitch: float, roll: float = 0.0, yaw: float = 0.0, x: float = 0.0) -> Array:
    """A camera's optical frame. The angles are degrees, and a positive pitch looks down."""
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_euler("xyz", (roll, pitch, yaw), degrees=True).as_matrix() @ OPTICAL
    pose[:3, 3] = x, 0, height
    return pose


def lens(shape: tuple[int, int]) -> Camera:
    """90 degrees wide."""
    return Camera(shape[1] / 2, shape[1] / 2, (shape[1] - 1) / 2, (shape[0] - 1) / 2)


def cast(camera: Camera, shape: tuple[int, int], pose: Array, blocks: Sequence[Block]) -> tuple[Depth, Array]:
    """The depth, with Inf where nothing is in range, and which block each pixel shows, with -1 for none."""
    rays = back_project(camera, np.ones(shape, np.float32)) @ pose[:3, :3].T
    depths = np.array([block.hit(pose[:3, 3], rays) for block in blocks])
    depth = depths.min(axis=0)
    seen = depth < RANGE
    return np.where(seen, depth, np.inf).astype(np.float32), np.where(seen, depths.argmin(axis=0), -1)


def as_read(truth: Depth, rng: np.random.Generator, noise: float = 1.0) -> Depth:
    """By a D435, which blurs small steps. `noise` scales its errors."""
    size = max(truth.shape[1] / 424, 1)
    seen = np.isfinite(truth)
    inverse = 1 / np.minimum(truth, RANGE)
    window = 2 * round(2 * size) + 1
    small = maximum_filter(inverse, window) - minimum_filter(inverse, window) < BLURRED
    blurred = 1 / np.where(small, gaussian_filter(inverse, size), inverse)
    read = blurred + noise * (corrupt(Sensor.load("d435"), blurred, rng) - blurred)
    return np.where(seen, read, np.inf).astype(np.float32)


class Scene(NamedTuple):
    ground: list[Block]  # what the robot can drive on
    things: Sequence[Block] = ()  # that stand on the last of those
    below: Sequence[Block] = ()  # what it would fall to
    nod: float = 0.0  # degrees, from the second frame on


def flat(rng: np.random.Generator) -> Scene:
    return Scene([Block()], [Block((1.3, 1.4), (-0.2, 0.2), 0.04)])


def nod(rng: np.random.Generator) -> Scene:
    return flat(rng)._replace(nod=rng.choice([-1, 1]) * rng.uniform(2, 6))


def mat(rng: np.random.Generator) -> Scene:
    return Scene([Block()], [Block((1.2, 50), (rng.uniform(-2, 0), 50), rng.uniform(0.035, 0.15))])


def kerb(rng: np.random.Generator) -> Scene:
    return Scene([Block(y=(-rng.uniform(0.3, 0.7), 50))], below=[Block(top=-rng.uniform(0.09, 0.2))])


def stairs(rng: np.random.Generator) -> Scene:
    steps = [Block((-50, 1.3 + 0.28 * k), top=-0.17 * k) for k in range(1, 9)]
    return Scene([Block((-50, 1.3))], below=[*steps, Block(top=-1.53)])


def ramp(rng: np.random.Generator, way: int) -> Scene:
    slope = way * rng.uniform(0.03, 0.1)
    box = Block((1.7, 1.8), (-0.2, 0.2), 0.5 * slope + 0.05, (slope, 0))
    return Scene([Block((-50, 1.2)), Block((1.2, 50), slope=(slope, 0))], [box])


SCENES: dict[str, Callable[[np.random.Generator], Scene]] = {
    "a box on a flat floor": flat,
    "a nod of up to 6 degrees": nod,
    "a mat or a platform": mat,
    "a kerb": kerb,
    "stairs going down": stairs,
    "a box on a ramp up": partial(ramp, way=1),
    "a box on a ramp down": partial(ramp, way=-1),
}


class Score(NamedTuple):
    false: float  # the share of the bare ground that is marked
    found: float  # of the things' tops, and of the rays that pass the rim; NaN if too little of them is in view
    left_out: float  # the share of that which was taken for phantoms, and does not count above


def drive(scene: Scene, rng: np.random.Generator, noise: float = 1.0) -> Iterator[Score]:
    """A score for each frame, over a metre."""
    camera = lens(SMALL)
    enhancer, tracker = Enhancer(Sensor.load("auto"), Rig.single(camera), threads=1), GroundTracker()
    height = rng.uniform(0.25, 1.0)
    pitch = rng.uniform(5, 20) + 25 * (height - 0.25)
    yaw = rng.uniform(-30, 30)
    told = mount(height + rng.uniform(-0.01, 0.01), pitch + rng.uniform(-1.5, 1.5), rng.uniform(-1.5, 1.5))
    for frame, x in enumerate(np.linspace(0, 1, 6)):
        pose = mount(height, pitch + scene.nod * (frame > 0), 0, yaw, x)
        truth, which = cast(camera, SMALL, pose, [*scene.ground, *scene.things, *scene.below])
        raw = as_read(truth, rng, noise)
        result = enhancer.enhance(raw)
        seen = camera, result.left, bounded_sigma(result.left, result.left_sigma, enhancer.sensors[0])
        ground = tracker.follow(*seen, told, frame / 5, HEIGHT)
        marked = obstacle_depth(*seen, raw, ground, HEIGHT, DROP) > 0
        yield _score(scene, pose, truth, which, marked, np.isfinite(raw) & np.isnan(result.left))


def _score(scene: Scene, pose: Array, truth: Depth, which: Array, marked: Array, phantoms: Array) -> Score:
    """The camera blurs every edge, so pixels beside one do not count."""
    camera = lens(SMALL)
    points = back_project(camera, truth, pose)
    level = back_project(camera, cast(camera, SMALL, pose, [Block()])[0], pose)
    near, passes_near = (np.linalg.norm(each[..., :2] - pose[:2, 3], axis=2) < MARKED for each in (points, level))
    bare = minimum_filter((which >= 0) & (which < len(scene.ground)), 9) & near
    if scene.below:
        wanted = minimum_filter(which >= len(scene.ground), 5) & passes_near & (points[..., 2] < -1.3 * DROP)
    else:
        high = points[..., 2] - scene.ground[-1].height_at(points) > 1.5 * HEIGHT
        wanted = minimum_filter(which >= len(scene.ground), 3) & near & high
    false = marked[bare].sum() / max(bare.sum(), 1)
    if np.sum(wanted & ~phantoms) <= 50:
        return Score(false, np.nan, np.nan)
    return Score(false, marked[wanted & ~phantoms].mean(), phantoms[wanted].mean())


def found_at(view: Array, distance: float, height: float, least: float, rng: np.random.Generator) -> float:
    """The share of the length of a bar across the way that is marked. It is as deep as it is high."""
    camera, bar = lens(LARGE), Block((distance, distance + height), (-0.3, 0.3), height)
    truth, which = cast(camera, LARGE, view, [Block(), bar])
    enhancer, shares = Enhancer(Sensor.load("auto"), Rig.single(camera), threads=1), []
    for _ in range(4):
        result = enhancer.enhance(as_read(truth, rng))
        seen = camera, result.left, bounded_sigma(result.left, result.left_sigma, enhancer.sensors[0])
        ground = GroundTracker().follow(*seen, view, 0.0, least)
        marked = obstacle_depth(*seen, result.left, ground, least) > 0
        shares.append((marked & (which == 1)).any(axis=0).sum() / max((which == 1).any(axis=0).sum(), 1))
    return float(np.mean(shares))


def print_times(rng: np.random.Generator) -> None:
    camera, view, tracker = lens(LARGE), mount(0.5, 20), GroundTracker()
    room = [*kerb(rng).ground, Block(top=-0.12), Block((1.3, 1.6), (0, 0.5), 0.4), Block((3.5, 50), top=3)]
    raw = as_read(cast(camera, LARGE, view, room)[0], rng)
    result = Enhancer(Sensor.load("auto"), Rig.single(camera), threads=1).enhance(raw)
    seen = camera, result.left, result.left_sigma
    ground = tracker.follow(*seen, view, 0.0, HEIGHT)
    contenders: dict[str, Contender] = {
        "following the ground": lambda _: partial(tracker.follow, *seen, view, 0.0, HEIGHT),
        "what stands on it": lambda _: partial(obstacle_depth, *seen, raw, ground, HEIGHT),
        "that, and drops": lambda _: partial(obstacle_depth, *seen, raw, ground, HEIGHT, DROP),
        "voxels of 2 cm": lambda _: partial(voxel_means, result.points(), 0.02),
        "librealsense's filters": librealsense([[raw]]),
    }
    seconds = np.median(take_turns(list(contenders.values()), 40, settling=3, cpu=True), axis=1)
    for name, each in zip(contenders, seconds, strict=True):
        print(f"{name:28}{1000 * each:6.2f} ms{each / seconds[-1]:7.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("scenes", "bars", "time"))
    parser.add_argument("--drives", type=int, default=20, help="for each scene")
    parser.add_argument("--noise", type=float, default=1.0, help="a factor on the camera's")
    parser.add_argument("--obstacle-height", type=float, default=HEIGHT, help="for the bars")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    rng = np.random.default_rng(args.seed)
    if args.part == "time":
        print_times(rng)
    elif args.part == "bars":
        distances = (0.75, 1.0, 1.5, 2.0, 2.5, 3.0)
        print(f"{'camera, bar':28}" + "".join(f"{each:6.2f}" for each in distances))
        for (height, pitch), bar in product([(0.3, 10), (1.0, 35)], (0.02, 0.03, 0.05)):
            shares = (
                found_at(mount(height, pitch), distance, bar, args.obstacle_height, rng) for distance in distances
            )
            print(f"{f'{height:g} m up, {100 * bar:g} cm':28}" + "".join(f"{each:6.2f}" for each in shares))
    else:
        heads = f"{'mark over 0.5% of the ground':>30}{'find under 80%':>16}{'also near':>12}{'left out':>12}"
        print(f"{'drives that':28}{heads}")
        for name, make in SCENES.items():
            scores = np.array([list(drive(make(rng), rng, args.noise)) for _ in range(args.drives)])
            false, missed = (scores[..., 0] > 0.005).any(axis=1), scores[..., 1] < 0.8
            ever, near = missed.any(axis=1), missed[:, -2:].any(axis=1)
            left_out = np.nanmean(scores[..., 2])
            print(f"{name:28}{false.sum():30}{ever.sum():16}{near.sum():12}{left_out:12.1%}", flush=True)


if __name__ == "__main__":
    main()
