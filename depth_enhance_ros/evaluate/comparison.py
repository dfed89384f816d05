"""Runs the contenders on one noisy scene, and scores them."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from ..common.arrays import Depth
from ..enhance.enhancer import SOLVERS
from ..geometry.rig import cloud_of
from ..sensor.model import Sensor
from ..sensor.simulate import corrupt
from .contenders import CONTENDERS, ours
from .measures import CloudError, rmse
from .phantoms import phantom_figures
from .scenes import Scene


@dataclass(frozen=True)
class Score:
    scene: str
    method: str
    c2c: float  # in 1e-3
    c2p: float  # in 1e-5
    rmse_mm: float | None  # None for methods that give a cloud but no images
    phantom_cells: float | None  # likewise; of the left view
    time_ms: float


def compare(
    scene: Scene,
    sensor: Sensor,
    methods: Sequence[str],
    laplace: bool,
    seed: int,
    unavailable: Callable[[str, str], None],
    auto: bool = False,
    single: bool = False,
) -> Iterator[tuple[Score, Depth | None]]:
    """Each method's score and left view. `unavailable` hears of those whose library is absent, and why.

    `auto` and `single` leave our methods without the sensor's figures, and without the other view.
    """
    rng = np.random.default_rng(seed)
    noisy = [corrupt(sensor, view, rng, laplace) for view in scene.truth]
    known = {side: np.where(np.isnan(noisy[side]), np.nan, view) for side, view in enumerate(scene.truth)}
    error = CloudError(cloud_of(scene.rig, known))
    for method in methods:
        try:
            if method in SOLVERS:
                contender = ours(method, Sensor.load("auto") if auto else sensor, scene.rig, noisy, single)
            else:
                contender = CONTENDERS[method](sensor, scene.rig, noisy)
        except ValueError as cause:
            unavailable(method, str(cause))
            continue
        start = time.perf_counter()
        output = contender(noisy)
        elapsed = 1000 * (time.perf_counter() - start)
        views = output if isinstance(output, list) else []
        c2c, c2p = error(cloud_of(scene.rig, dict(enumerate(views))) if views else np.asarray(output))
        depth, millimetres = (views[0], 1000 * rmse(views, scene.truth)) if views else (None, None)
        phantoms = None
        if depth is not None:
            phantoms = phantom_figures(scene.rig.cameras[0], noisy[0], depth, scene.truth[0])["phantom_cells"]
        yield Score(scene.name, method, 1e3 * c2c, 1e5 * c2p, millimetres, phantoms, elapsed), depth


def means(scores: Sequence[Score]) -> list[Score]:
    rows = []
    for method in dict.fromkeys(score.method for score in scores):
        values = [astuple(each)[2:] for each in scores if each.method == method]
        mean = np.mean(np.array(values, float), axis=0).tolist()
        rows.append(Score("mean", method, *(None if np.isnan(each) else each for each in mean)))  # type: ignore[arg-type]
    return rows


def table(scores: Sequence[Score]) -> str:
    titles = "C2C (1e-3)", "C2P (1e-5)", "RMSE (mm)", "phantoms", "time (ms)"
    lines = [f"{'scene':14}{'method':14}" + "".join(f"{title:>12}" for title in titles)]
    for each in scores:
        millimetres = "-" if each.rmse_mm is None else f"{each.rmse_mm:.2f}"
        phantoms = "-" if each.phantom_cells is None else f"{each.phantom_cells:.0f}"
        figures = f"{each.c2c:12.2f}{each.c2p:12.2f}{millimetres:>12}{phantoms:>12}{each.time_ms:12.0f}"
        lines.append(f"{each.scene:13} {each.method:14}{figures}")
    return "\n".join(lines)
