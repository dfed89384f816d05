"""The tree of frames that /tf and /tf_static describe. It needs no ROS, so a bag gives the poses that the node gets."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...formats.messages.images import stamp_of
from ..matching.pairing import SECOND

KEPT, MIN_KEPT = 10 * SECOND, 500  # of each link's samples
HOLD = SECOND // 10  # for which a moving link's first or last sample stands
MAX_LAG = SECOND // 2  # by which TF may come after an image
SLOW = SECOND // 4  # a link that never moved and is sent less often than this is not waited for

Sample = tuple[int, tuple[float, ...]]  # a stamp, and x y z qx qy qz qw


@dataclass
class _Link:
    """A frame's pose in its parent. `samples` is only appended to or replaced, so another thread may read it."""

    parent: str
    static: bool
    samples: list[Sample] = field(default_factory=list)
    moved: bool = False
    outdated: bool = False  # time has jumped back since its last sample

    def add(self, sample: Sample) -> None:
        samples, self.outdated = self.samples, False
        self.moved |= bool(samples) and sample[1] != samples[-1][1]
        if samples and sample[0] <= samples[-1][0]:
            self.samples = sorted((dict(samples) | dict([sample])).items())
        else:
            samples.append(sample)
            if len(samples) > 2 * MIN_KEPT and sample[0] - samples[MIN_KEPT][0] > KEPT:
                self.samples = samples[MIN_KEPT:]

    def is_due(self, stamp: int) -> bool:
        """Whether the sample that settles the pose at `stamp` is still to come."""
        samples = self.samples
        if self.static or not (self.moved or len(samples) < 2 or samples[-1][0] - samples[-2][0] < SLOW):
            return False
        return 0 < stamp - samples[-1][0] < MAX_LAG or (self.moved and self.outdated)

    def at(self, stamp: int | None, child: str) -> Array:
        samples = self.samples
        if stamp is None or not self.moved:
            return _matrix(samples[-1][1])
        k = bisect_left(samples, (stamp,))
        if 0 < k < len(samples):
            (start, before), (end, after) = samples[k - 1 : k + 1]
            return _matrix(after if end == stamp else _interpolate(before, after, (stamp - start) / (end - start)))
        nearest, values = samples[-1 if k else 0]
        if abs(stamp - nearest) > HOLD:
            raise ValueError(
                f"TF from '{self.parent}' to '{child}' {'ends' if k else 'begins'} "
                f"{abs(stamp - nearest) / SECOND:.2f} s {'before' if k else 'after'} the image's stamp"
            )
        return _matrix(values)


class TransformBuffer:
    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}  # by child frame

    def add(self, transforms: Iterable[Any], static: bool = False) -> None:
        """TransformStamped messages. As in tf2, those that are no rigid motion are passed over."""
        for each in transforms:
            parent, child = each.header.frame_id.lstrip("/"), each.child_frame_id.lstrip("/")
            t, q, stamp = each.transform.translation, each.transform.rotation, stamp_of(each)
            values = (t.x, t.y, t.z, q.x, q.y, q.z, q.w)
            if parent == child or not (math.isfinite(sum(values)) and abs(math.hypot(*values[3:]) - 1) < 0.02):
                continue
            link = self._links.get(child)
            if link is None or static or link.static or link.parent != parent or stamp < link.samples[-1][0] - HOLD:
                link = _Link(parent, static, [(stamp, values)], bool(link and link.moved and not static))
                self._links = self._links | {child: link}  # a new dict, as snapshots hold the old one
            else:
                link.add((stamp, values))

    def snapshot(self) -> "TransformBuffer":
        """A copy for another thread, from which a later jump in time takes nothing."""
        copy = TransformBuffer()
        copy._links = self._links
        return copy

    def jump_back(self, transforms: Iterable[Any]) -> int | None:
        """The stamp to which these transforms would turn time back, if they do."""
        for each in transforms:
            link = self._links.get(each.child_frame_id.lstrip("/"))
            if link and not link.static and stamp_of(each) < link.samples[-1][0] - HOLD:
                return stamp_of(each)
        return None

    def expect_jump(self, stamp: int) -> None:
        """The images have jumped back to `stamp`, so links that are still ahead of it are due to follow."""
        for link in self._links.values():
            link.outdated = link.samples[-1][0] > stamp + HOLD

    def lookup(self, target: str, source: str, stamp: int | None = None) -> Array:
        """The 4x4 that takes points in `source` to `target`, at `stamp` or else the latest."""
        if (path := self._path(target, source)) is None:
            raise ValueError(f"TF does not link '{target}' and '{source}'")
        from_target, from_source = np.eye(4), np.eye(4)
        for frame in path[0]:
            from_target = self._links[frame].at(stamp, frame) @ from_target
        for frame in path[1]:
            from_source = self._links[frame].at(stamp, frame) @ from_source
        return np.linalg.inv(from_target) @ from_source if path[0] else from_source

    def links(self, target: str, source: str, static: bool = False) -> bool:
        """Whether the two frames are linked, or linked by /tf_static alone."""
        path = self._path(target, source)
        return path is not None and all(self._links[frame].static or not static for frame in path[0] + path[1])

    def is_due(self, target: str, source: str, stamp: int) -> bool:
        """Whether `lookup` would gain by waiting for transforms that are on their way."""
        up, down = self._path(target, source) or ([], [])
        return any(self._links[frame].is_due(stamp) for frame in up + down)

    def _path(self, target: str, source: str) -> tuple[list[str], list[str]] | None:
        """The frames from each of the two up to, and without, their nearest common ancestor."""
        up, down = self._ancestors(target), self._ancestors(source)
        common = next((frame for frame in up if frame in down), None)
        return None if common is None else (up[: up.index(common)], down[: down.index(common)])

    def _ancestors(self, frame: str) -> list[str]:
        frames = [frame.lstrip("/")]
        while (link := self._links.get(frames[-1])) and link.parent not in frames:  # a faulty tree may have a loop
            frames.append(link.parent)
        return frames


def _interpolate(before: tuple[float, ...], after: tuple[float, ...], share: float) -> tuple[float, ...]:
    """Linear in position, and spherical in rotation."""
    start, end = np.array(before), np.array(after)
    cosine = start[3:] @ end[3:] / (np.linalg.norm(start[3:]) * np.linalg.norm(end[3:]))
    angle = max(np.arccos(min(abs(cosine), 1.0)), 1e-9)
    rotation = np.sin((1 - share) * angle) * start[3:] + np.copysign(np.sin(share * angle), cosine) * end[3:]
    return (*(start[:3] + share * (end[:3] - start[:3])), *rotation / np.sin(angle))


def _matrix(values: tuple[float, ...]) -> Array:
    """Written out, as SciPy's Rotation takes ten times as long for each link of each frame."""
    tx, ty, tz, x, y, z, w = values
    s = 2 / (x * x + y * y + z * z + w * w)
    return np.array(
        [
            [1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w), tx],
            [s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w), ty],
            [s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y), tz],
            [0, 0, 0, 1],
        ]
    )
