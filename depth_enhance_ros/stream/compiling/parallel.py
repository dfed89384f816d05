"""Shortens a first start: other processes compile the solver's kernels into the cache while this one does the rest.

numba compiles on one thread at a time. Whatever they have not finished when it is needed is compiled here too.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np
from numba.core import event

from ...common.kernel_cache import PACKAGE, cache_folders
from ...enhance.grid.solver import GridSolver
from ...enhance.overlap import with_partners
from ...enhance.view import View
from ...enhance.workers import Workers, core_count
from ...geometry.camera import Camera
from ...sensor.model import Sensor
from .warm_up import FOCAL, SIZE


class _Starter(event.Listener):
    """Hears only of kernels that were not in the cache."""

    def __init__(self, cameras: int, closer: ExitStack) -> None:
        self._closer, self.processes = closer, list[subprocess.Popen[bytes]]()
        self._waiting = list(range(1, min(cameras, 2, core_count() - 1) + 1)) if cache_folders()[1] else []

    def on_start(self, _: Any) -> None:
        while self._waiting:
            words = [sys.executable, "-m", __name__, str(self._waiting.pop())]
            with suppress(OSError):
                process = subprocess.Popen(words, cwd=PACKAGE.parent, stderr=subprocess.DEVNULL)
                self.processes.append(self._closer.enter_context(process))

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def compiling_in_parallel(cameras: int) -> Iterator[list[subprocess.Popen[bytes]]]:
    """Gives the processes that were started. They have ended when the block has."""
    with ExitStack() as closer, event.install_listener("numba:compile", starter := _Starter(cameras, closer)):
        yield starter.processes


def solve_a_wall(cameras: int) -> None:
    """Without the noise estimate, which a frame meets first. With two cameras, fusion comes before the solver."""
    wall, camera = np.ones((SIZE, SIZE), np.float32), Camera(FOCAL, FOCAL, SIZE / 2, SIZE / 2)
    for sensor in map(Sensor.load, ("d435", "paper")):
        solver = GridSolver(cameras, temporal=False)
        views = [View(k, wall, camera, sensor, 0.0) for k in range(cameras)]
        for view in views:
            view.inverse.load(wall)
        solver.solve(with_partners(views, rectified=True), 1.0, True, Workers(1))


if __name__ == "__main__":
    solve_a_wall(int(sys.argv[1]))
