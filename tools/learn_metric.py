"""Learn the grid method's metrics, by Gauss-Newton steps on the error of the whole solver.

    python tools/learn_metric.py --scenes MIDDLEBURY_FOLDER... --pairs SENSOR FIRST.png SECOND.png ...

It starts from learned.json and rewrites it after each kind of noise. Run it after any change to the sweeps.
"""

import argparse
import json
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter

from depth_enhance_ros import Camera, Rig, Sensor
from depth_enhance_ros.common.arrays import Array, Depth
from depth_enhance_ros.common.atomic import atomic_file
from depth_enhance_ros.enhance.grid.solver import GridSolver
from depth_enhance_ros.enhance.grid.tuning import CORRELATIONS, LEARNED, NAMES, blend, learned, shares
from depth_enhance_ros.enhance.readings import rounding_unit
from depth_enhance_ros.enhance.view import Estimate, View
from depth_enhance_ros.enhance.workers import Workers
from depth_enhance_ros.evaluate.scenes import SOLIDS, STEREO, Scene, simulated
from depth_enhance_ros.formats.files.middlebury import read_scene
from depth_enhance_ros.sensor.noise import Noise
from depth_enhance_ros.sensor.quantizers import DisparityQuantizer, UniformQuantizer
from depth_enhance_ros.sensor.simulate import corrupt

FREE = len(NAMES) - 2  # the last two are for sigma, which has its own fit
# Each kind is held near a neighbour, so that blends of them make sense.
NEIGHBOUR = {
    "white": "fine",
    "fine": "blotchy",
    "blotchy": "fine",
    "coarse": "blotchy",
    "stepped": "fine",
    "staircase": "blotchy",
}
TETHER, PROBE, STRIDE, COVERAGE = 3e-5, 0.05, 5, 0.952
SIMULATED_WEIGHT, REAL_ERROR_WEIGHT, REAL_FLICKER_WEIGHT, SLOPE_WEIGHT = 0.4, 4.0, 1.5, 0.2
Table = dict[str, Array]


@dataclass
class Term:
    """Adds weight * log(mean square of the residuals - floor) / 2 to the loss."""

    residuals: Array
    weight: float
    floor: float = 0.0

    @property
    def square(self) -> float:
        return float(np.mean(self.residuals.astype(float) ** 2)) - self.floor


class Case:
    """Noisy views, and a score for what the solver makes of them."""

    def __init__(
        self, name: str, sensor: Sensor, rig: Rig, noisy: list[Depth], score: Callable[..., list[Term]]
    ) -> None:
        self.name, self.score, self.truth = name, score, tuple[Depth, ...]()
        cameras = rig.cameras * (3 - len(rig.cameras))
        views = [View(k % len(rig.cameras), z, cameras[k], sensor, rounding_unit(z)) for k, z in enumerate(noisy)]
        paired = [replace(view, pose=rig.poses[view.index], partners=(1 - view.index,)) for view in views]
        self._frames = [paired] if len(rig.cameras) == 2 else [[view] for view in views]
        self._solver, self.shares = GridSolver([], lambda _: self._tuning), shares(views[0])

    def estimates(self, table: Table) -> list[Estimate]:
        self._tuning = blend(table, self.shares)
        return [estimate for views in self._frames for estimate in self._solver.solve(views, 1.0, Workers(1))]

    def terms(self, table: Table) -> list[Term]:
        return self.score(*(estimate.depth for estimate in self.estimates(table)))


def picked(valid: Array) -> Array:
    """Flat indices of some valid pixels, and of their valid neighbours below and to the right."""
    here = np.flatnonzero(np.pad(valid[:-1, :-1] & valid[1:, 1:], (0, 1)))[::STRIDE]
    return np.array([here, here + valid.shape[1] + 1])


def known(scene: Scene, sensor: Sensor, noisy: list[Depth], weight: float, honest: bool) -> Case:
    """Only `honest` cases, true to their sensor and to real scenes, count for sigma."""
    rig = scene.rig if len(noisy) == 2 else Rig.single(scene.rig.cameras[0])
    truth = np.concatenate(scene.truth[: len(noisy)])
    picks = picked(np.isfinite(np.concatenate(noisy)))
    spread = sensor.spread(truth.ravel()[picks[0]])

    streaks = SLOPE_WEIGHT if sensor.noise.correlation else SLOPE_WEIGHT / 4  # white noise leaves few

    def score(*depths: Depth) -> list[Term]:
        here, diagonal = np.concatenate(depths).ravel()[picks] - truth.ravel()[picks]
        # Errors count half-way between metres and standard deviations. Those of slope are what shows as streaks.
        return [Term(here / spread**0.5, weight), Term(np.tanh(5 * (diagonal - here) / spread), weight * streaks)]

    case = Case(f"{scene.name}/{len(noisy)}", sensor, rig, noisy, score)
    case.truth = scene.truth if honest else ()
    return case


def still_pair(sensor: str, *paths: str) -> Case:
    """Two real captures in millimetres. Each is scored against the other's raw readings, whose noise is its own."""
    a, b = (np.where((z := np.asarray(Image.open(path))) > 0, z / 1000, np.nan).astype(np.float32) for path in paths)
    still, beside = picked((np.abs(a - b) < 0.05 * a) & (a < 6))
    raw_a, raw_b = a.ravel()[still], b.ravel()[still]
    noise = float(np.mean((raw_a - raw_b) ** 2)) / 2

    def score(out_a: Depth, out_b: Depth) -> list[Term]:
        crossed = np.concatenate([out_a.ravel()[still] - raw_b, out_b.ravel()[still] - raw_a]) / noise**0.5
        flicker = (out_a - out_b).ravel() / (2 * noise) ** 0.5
        return [
            Term(crossed, REAL_ERROR_WEIGHT, 1.0),
            Term(flicker[still], REAL_FLICKER_WEIGHT),
            Term(np.tanh(5 * (flicker[beside] - flicker[still])), SLOPE_WEIGHT),
        ]

    return Case(Path(paths[0]).stem, Sensor.load(sensor), Rig.single(Camera(600, 600, 320, 240)), [a, b], score)


def simulated_cases(kind: str, scenes: list[Scene]) -> Iterator[Case]:
    rng, stereo = np.random.default_rng(1000), STEREO
    for k, scene in enumerate([*scenes, *map(simulated, [*SOLIDS, *SOLIDS])]):
        ours = k >= len(scenes)
        if kind == "staircase":
            step = (0.003, 0.01, 0.02)[k % 3]
            sensor = Sensor("", 0.1, 20, Noise(step * (0.02, 0.12)[k % 2], 0, 1e-5), DisparityQuantizer(step))
            if k % 4 == 0:
                sensor = replace(sensor, noise=Noise(0, 0, 0.0005), quantizer=UniformQuantizer(2 * step))
        elif kind == "stepped":  # like a Kinect
            noise = Noise((0.0015, 0.002)[k % 2], 0, 0.0001, (2.0, 0.0, 2.0, 1.0)[k % 4])
            sensor = Sensor("", 0.1, 20, noise, DisparityQuantizer(0.0029))
        elif kind == "white" and not (ours and k % 2):
            sensor = Sensor.load("paper")
        else:
            level = 0.4 if ours and k % 4 == 1 else 1.0
            noise = Noise(stereo.noise.alpha * level, 0, stereo.noise.kappa * level, CORRELATIONS[kind])
            sensor = replace(stereo, noise=noise, quantizer=DisparityQuantizer(0.0015 * level))
        truths = scene.truth[: 1 if k % 3 == 2 or k >= len(scenes) + len(SOLIDS) else 2]
        if sensor.noise.correlation and k % 2:  # real blotches are rough, with a little finer noise on top
            grain = replace(sensor.noise, correlation=0.7)
            fine = replace(sensor, noise=grain, quantizer=UniformQuantizer(1e-6))
            truths = tuple(z + 0.15 * (corrupt(fine, z, rng) - z) for z in truths)
        actual = sensor
        if kind == "stepped" and ours:
            truths = tuple(jittered(z, rng) for z in truths)
        if sensor.noise.correlation and k >= len(scenes) + len(SOLIDS):  # a camera with holes, and worse than its file
            actual = replace(sensor, noise=replace(sensor.noise, alpha=1.5 * sensor.noise.alpha))
            blobs = gaussian_filter(rng.standard_normal(truths[0].shape), 6)
            truths = (np.where(blobs < np.quantile(blobs, 0.9), truths[0], np.nan),)
        noisy = [corrupt(actual, z, rng, laplace=kind == "white" and k % 4 == 1) for z in truths]
        yield known(scene, sensor, noisy, SIMULATED_WEIGHT if ours else 1.0, honest=actual is sensor)
    if kind == "staircase":
        yield from ramps(rng)
    if kind == "white":
        yield from farther(scenes, rng)


def farther(scenes: list[Scene], rng: np.random.Generator) -> Iterator[Case]:
    """The scenes at twice their size and distance, where many of their edges are no higher than the noise."""
    sensor = Sensor.load("paper")
    for scene in scenes:
        left, right = scene.rig.cameras
        far = Scene(
            f"{scene.name} x2", Rig.rectified(left, right, 2 * scene.rig.baseline), tuple(2 * z for z in scene.truth)
        )
        yield known(far, sensor, [corrupt(sensor, z, rng) for z in far.truth], 1.0, honest=True)


def jittered(truth: Depth, rng: np.random.Generator) -> Depth:
    """Structured light misplaces each reading sideways, which on a slope is an error of depth."""
    shift = gaussian_filter(rng.standard_normal(truth.shape), 1.5)
    slope = np.hypot(*np.gradient(truth))
    return truth + np.where(slope < 0.01 * truth, slope, 0) * 0.8 * shift / shift.std()


def ramps(rng: np.random.Generator) -> Iterator[Case]:
    """Slopes whose terraces run along the pixel grid, where only one direction of sweep can remove them."""
    for k, terrace in enumerate((2.6, 5, 9, 16, 28, 45)):
        quantizer = DisparityQuantizer(0.004) if k % 2 else UniformQuantizer(0.016)
        sensor = Sensor("", 0.1, 20, Noise(0, 0, 0.0002), quantizer)
        ramp = np.tile(2 + (np.arange(320, dtype=np.float32) - 160) * 0.016 / terrace, (64, 1))
        scene = Scene(f"ramp{terrace}", Rig.single(Camera(400, 400, 160, 160)), (ramp.T.copy() if k % 3 else ramp,))
        yield known(scene, sensor, [corrupt(sensor, scene.truth[0], rng)], SIMULATED_WEIGHT, honest=False)


def learn(kind: str, cases: list[Case], table: Table, rounds: int, pool: ThreadPoolExecutor) -> None:
    anchor, weight = table[NEIGHBOUR[kind]][:FREE], 1 / len(cases)

    def moved(step: Array) -> Table:
        return table | {kind: table[kind] + np.r_[step, np.zeros(len(NAMES) - FREE)]}

    def loss(trial: Table) -> float:
        terms = [term for terms in pool.map(lambda case: case.terms(trial), cases) for term in terms]
        fit = weight * sum(term.weight * np.log(term.square) for term in terms)
        return float(np.nan_to_num(fit + TETHER * np.sum((trial[kind][:FREE] - anchor) ** 2), nan=np.inf) / 2)

    def normal_equations(case: Case) -> Array:
        probes, system = [case.terms(moved(step)) for step in PROBE * np.eye(FREE)], np.zeros((FREE, FREE + 1))
        for term, *probed in zip(case.terms(table), *probes, strict=True):
            jacobian = np.array([(probe.residuals - term.residuals) / PROBE for probe in probed])
            products = np.c_[jacobian @ jacobian.T, jacobian @ term.residuals]
            system += weight * term.weight / term.square / term.residuals.size * products
        return system

    for _ in range(rounds):
        system = np.sum(list(pool.map(normal_equations, cases)), axis=0)
        gradient = system[:, -1] + TETHER * (table[kind][:FREE] - anchor)
        dampings = TETHER + np.logspace(-5, -1, 5)
        steps = [np.linalg.solve(system[:, :-1] + damping * np.eye(FREE), -gradient) for damping in dampings]
        best = min([table, *(moved(np.clip(size * step, -1.5, 1.5)) for step in steps for size in (1, 2))], key=loss)
        if best is table:
            break
        table[kind] = best[kind]
        print(kind, f"{loss(table):.4f}", flush=True)
    for case in cases:
        print(" ", case.name, *(f"{term.square**0.5:.4f}" for term in case.terms(table)))


def fit_sigma(kind: str, cases: list[Case], table: Table) -> None:
    """The gain and power that bring the cases nearest to having COVERAGE of their errors within two sigma."""
    trials = []
    for power in (0.2, 0.3, 0.4, 0.5, 0.6):
        trial, ratios = table | {kind: np.r_[table[kind][:FREE], np.log([0.1, power])]}, []
        for case in (case for case in cases if case.truth):
            estimate = case.estimates(trial)[0]
            ratios.append(
                (0.1 * np.abs(estimate.depth - case.truth[0]) / estimate.sigma())[estimate.depth > 0][::STRIDE]
            )
        for gain in np.geomspace(0.1, 30, 300):
            misses = np.array([np.mean(ratio < 2 * gain) for ratio in ratios]) - COVERAGE
            trials.append((np.mean(misses**4), gain, power))
    table[kind][FREE:] = np.log(min(trials)[1:])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scenes", nargs="*", type=Path, default=[], help="folders in the Middlebury layout")
    parser.add_argument("--pairs", nargs=3, action="append", default=[], help="a sensor and two real still captures")
    parser.add_argument("--kinds", nargs="*", default=list(NEIGHBOUR), choices=NEIGHBOUR)
    parser.add_argument("--rounds", type=int, default=8)
    args = parser.parse_args()
    scenes, real, table = (
        list(map(read_scene, args.scenes)),
        [still_pair(*pair) for pair in args.pairs],
        dict(learned()),
    )
    with ThreadPoolExecutor(2) as pool:
        for kind in args.kinds:
            cases = list(simulated_cases(kind, scenes))
            learn(kind, cases + [case for case in real if case.shares[kind] > 0.3], table, args.rounds, pool)
            fit_sigma(kind, cases, table)
            values = {k: {n: float(f"{v:.4g}") for n, v in zip(NAMES, np.exp(table[k]), strict=True)} for k in table}
            with atomic_file(LEARNED) as file:
                file.write(json.dumps(values, indent=1).encode() + b"\n")


if __name__ == "__main__":
    main()
