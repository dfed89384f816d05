"""Poses from TF for one set of images, with what is missing or doubtful about them."""

import numpy as np

from ...common.arrays import Array
from ...formats.messages.images import SECOND
from ...geometry.poses import interpolate, matrix_of
from .optical import OPTICAL, optical_in_tf
from .transforms import NEW_LINK, Link, Sample, TransformBuffer

HOLD = SECOND // 10  # for which the first or last sample of a link that moves stands in for the missing one
NO_STATIC = "nothing has come on /tf_static, which ros2 bag play skips with --start-offset"


class Lookup:
    """`arrival` is the images'. A stamp of None takes what TF had said by then."""

    def __init__(self, buffer: TransformBuffer, arrival: int = 0) -> None:
        self._buffer, self._arrival = buffer, arrival
        self.awaited: set[str] = set()  # the links, by child frame, whose next sample could change a pose
        self.gaps: set[str] = set()  # those that lack a sample which may have been recorded late
        self.moving = False  # /tf_static is not enough
        self._used: set[str] = set()
        self._warnings: list[str] = []

    def pose(self, target: str, source: str, stamp: int | None) -> Array:
        """The 4x4 that takes points in `source` to `target`."""
        up, down = self._ancestors(target, stamp), self._ancestors(source, stamp)
        if (common := next((frame for frame in up if frame in down), None)) is None:
            self.moving = True
            self.awaited.add(NEW_LINK)
            causes = [*map(self._buffer.faults.get, up + down), self._buffer.closed]
            causes += (
                [] if any(each.static for each in self._buffer.links.values()) or self._buffer.closed else [NO_STATIC]
            )
            raise ValueError("; ".join([f"TF does not link '{target}' and '{source}'", *filter(None, causes)]))
        up, down = up[: up.index(common)], down[: down.index(common)]
        self._used.update(up + down)
        from_source = self._product(down, stamp)
        return np.linalg.inv(self._product(up, stamp)) @ from_source if up else from_source

    def motion(self, frame: str, start: int, end: int) -> Array:
        """The 4x4 that takes still points from `frame` at `start` to `frame` at `end`, as far as TF knows.

        It goes by the odometry frame, which never leaps as the map does, or else by the root of the tree.
        """
        frames = self._ancestors(frame, end)
        fixed = _odometry_frame(frames)
        if fixed is None:
            fixed, self.moving = frames[-1], True
            self.gaps.add(NEW_LINK)
        try:
            before, after = self.pose(fixed, frame, start), self.pose(fixed, frame, end)
        except ValueError as error:
            self._warnings.append(f"the views are taken as simultaneous, for want of odometry: {error}")
            return np.eye(4)
        return np.eye(4) if (before == after).all() else np.linalg.inv(after) @ before

    def odometry(self, frame: str, stamp: int | None) -> Array | None:
        """The pose of `frame` in the odometry frame, if TF has it already. Nothing waits for it or misses it."""
        if stamp is None or (fixed := _odometry_frame(self._ancestors(frame, stamp))) is None:
            return None
        apart = Lookup(self._buffer, self._arrival)
        try:
            pose = apart.pose(fixed, frame, stamp)
        except ValueError:
            return None
        return None if apart._warnings else pose

    def optical(self, frame: str) -> Array | None:
        """The pose of its optical frame, if `frame` is known to be a camera's x-forward one."""
        return optical_in_tf(self._buffer, frame)

    def take_as_x_forward(self, frame: str) -> None:
        self._buffer.x_forward.add(frame.lstrip("/"))

    def is_taken_as_x_forward(self, frame: str) -> bool:
        """With no optical frame in TF to show it."""
        return self.optical(frame) is OPTICAL

    def warnings(self) -> list[str]:
        """Of the links that were used. The buffer forgets each fault, until it comes again."""
        faults = self._buffer.faults
        return [*dict.fromkeys(self._warnings), *(faults.pop(frame) for frame in sorted(self._used & faults.keys()))]

    def _ancestors(self, frame: str, stamp: int | None) -> list[str]:
        frames = [frame.lstrip("/")]
        while frames[-1] in self._buffer.links:
            if (parent := self._around(frames[-1], stamp)[0].parent) in frames:  # a faulty tree may have a loop
                break
            frames.append(parent)
        return frames

    def _around(self, child: str, stamp: int | None) -> tuple[Sample, Sample]:
        """The samples to each side of `stamp`, or twice the one that must serve alone."""
        link = self._buffer.links[child]
        if stamp is not None:
            link.reach(stamp, HOLD)
        samples = link.samples
        if stamp is None or _is_timeless(link, stamp):
            return (next((each for each in reversed(samples) if each.arrival <= self._arrival), samples[0]),) * 2
        k = link.index(stamp)
        return samples[max(k - 1, 0)], samples[min(k, len(samples) - 1)]

    def _product(self, frames: list[str], stamp: int | None) -> Array:
        pose = np.eye(4)
        for frame in frames:
            pose = matrix_of(self._link_at(frame, stamp)) @ pose
        return pose

    def _link_at(self, child: str, stamp: int | None) -> tuple[float, ...]:
        link, (before, after) = self._buffer.links[child], self._around(child, stamp)
        self.moving |= not link.static
        if stamp is None or _is_timeless(link, stamp):
            return before.pose
        # Before its first sample, a second one tells whether the link moves.
        early, late = stamp < before.stamp, stamp > after.stamp
        if link.outdated or (late and not link.jumped) or (early and not link.samples[1:2]):
            self.awaited.add(child)
        if early or (before.stamp < stamp < after.stamp and link.has_gap(stamp)):
            self.gaps.add(child)
        if stamp == before.stamp or before.parent != after.parent:
            return before.pose
        if before is not after:
            return interpolate(before.pose, after.pose, (stamp - before.stamp) / (after.stamp - before.stamp))
        gap = abs(stamp - before.stamp)
        fault = (
            f"TF from '{before.parent}' to '{child}' {'ends' if late else 'begins'} {gap / SECOND:.2f} s "
            f"{'before' if late else 'after'} the image's stamp"
        )
        if link.moved and gap > HOLD:
            raise ValueError(fault)
        if link.moved or gap > HOLD:
            self._warnings.append(f"{fault}, so its {'last' if late else 'first'} pose stands in")
        return before.pose


def _odometry_frame(ancestors: list[str]) -> str | None:
    return next((each for each in ancestors if "odom" in each.rpartition("/")[2]), None)


def _is_timeless(link: Link, stamp: int) -> bool:
    """A zero is no stamp, unless simulated time has only just begun."""
    return link.static or (not stamp and link.samples[0].stamp > SECOND)
