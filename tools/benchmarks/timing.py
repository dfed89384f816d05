"""The one timing loop. Contenders take turns on the same frames, so that a busy machine slows them all alike."""

import time
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from depth_enhance_ros import Enhancer
from depth_enhance_ros.common.arrays import Array, Depth
from depth_enhance_ros.evaluate.librealsense import Filters
from depth_enhance_ros.formats.units import to_units

Work = Callable[[], object]
Contender = Callable[[int], Work]  # prepares the turn of this number, which is not timed, and gives the work that is
Frames = Sequence[Sequence[Depth]]  # for each instant, each camera's depth. They repeat when they run out


def take_turns(contenders: Sequence[Contender], runs: int, settling: int = 0, cpu: bool = False) -> Array:
    """Seconds of wall time, or of CPU time: a row for each contender, with its `runs` after the `settling` ones."""
    clock, seconds = time.process_time if cpu else time.perf_counter, np.empty((len(contenders), settling + runs))
    for turn in range(settling + runs):
        for row, prepare in enumerate(contenders):
            work, start = prepare(turn), clock()
            work()
            seconds[row, turn] = clock() - start
    return seconds[:, settling:]


def enhancing(enhancer: Enhancer, frames: Frames) -> Contender:
    return lambda turn: partial(enhancer.enhance_all, frames[turn % len(frames)])


def librealsense(frames: Frames, temporal: bool = False) -> Contender:
    """Its filters alone: handing it a frame is not timed."""
    peers = [Filters(view.shape, temporal) for view in frames[0]]

    def prepare(turn: int) -> Work:
        views = zip(peers, frames[turn % len(frames)], strict=True)
        captured = [(peer, peer.capture(to_units(view, 0.001))) for peer, view in views]
        return lambda: [peer.process(frame) for peer, frame in captured]

    return prepare
