"""The tree of frames that /tf and /tf_static describe, kept as tf2 keeps it. It needs no ROS, so bags can use it."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from operator import itemgetter
from statistics import median_high, median_low
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from ...formats.messages.images import SECOND, stamp_of

KEPT = 30 * SECOND  # of each link: tf2's ten seconds, and the longest that an image may come late and then wait
MAX_SAMPLES = 2**15  # of each link, whatever their stamps
STEP = 0.01  # metres, or about a degree: two poses that are this far apart contradict each other
JITTER = SECOND // 20  # a shorter gap between samples is not worth holding images for
REGULAR = 8  # samples that show a link's rate
NEW_LINK = ""  # stands for a link that the tree does not have yet


class Sample(NamedTuple):
    stamp: int  # for a static link, its arrival
    arrival: int
    parent: str
    pose: tuple[float, ...]  # x y z qx qy qz qw


@dataclass
class Link:
    """A frame's poses in its parent, in the order of their stamps."""

    static: bool
    samples: list[Sample]
    moved: bool = False
    behind: list[Sample] = field(default_factory=list)  # those that came since the newest: late, or after a jump
    apart: list[Sample] = field(
        default_factory=list
    )  # of those, the ones that stay out of `samples` until that is known
    outdated: int = 0  # while it is due to follow a jump of the images: how much farther it may run on

    @property
    def jumped(self) -> bool:
        """Whether it has gone on from an earlier time, so that nothing later is to be expected."""
        return len(self.apart) > 2 or (
            len(self.behind) > 2 and self.samples[-1].stamp - self.behind[0].stamp > SECOND // 2
        )

    def index(self, stamp: int) -> int:
        """How many samples there are up to this stamp."""
        return bisect_right(self.samples, stamp, key=itemgetter(0))

    def has_gap(self, stamp: int) -> bool:
        """Whether the samples to each side of this stamp lie farther apart than their neighbours do."""
        k = self.index(stamp)
        gap, near = self.samples[k].stamp - self.samples[k - 1].stamp, self.samples[max(k - 8, 0) : k + 8]
        return gap > JITTER and gap > 1.5 * median_low(b.stamp - a.stamp for a, b in pairwise(near))

    def add(self, sample: Sample) -> bool:
        """True if it contradicts the samples around it."""
        newest = self.samples[-1]
        if sum(a * b for a, b in zip(sample.pose[3:], newest.pose[3:], strict=True)) < 0:  # the same rotation
            sample = sample._replace(pose=(*sample.pose[:3], *(-each for each in sample.pose[3:])))
        self.moved |= sample[2:] != newest[2:]
        if sample.stamp < newest.stamp and self.outdated:
            self.samples, self.behind, self.apart, self.outdated = [sample], [], [], 0
            return False
        if self._goes_on_behind(sample.stamp):
            self.behind.append(sample)
            del self.behind[:-MAX_SAMPLES], self.apart[:-MAX_SAMPLES]
            if self.apart or self._is_crowded(sample.stamp):
                self.apart.append(sample)
                return False
            return self._insert(sample) and len(self.behind) < 2  # more of those are a jump
        self.outdated = max(self.outdated - max(sample.stamp - newest.stamp, 0), 0)
        late, self.behind, self.apart = self.apart, [], []
        return any([self._insert(each) for each in (*late, sample)])

    def rewind(self, stamp: int) -> None:
        """The images have jumped back to `stamp`, as in a looped bag. This link has done so already, or is due to."""
        if self.behind:
            self.samples, self.behind = sorted({each.stamp: each for each in self.behind}.values()), []
            self.apart = []
        elif not self.static and self.samples[-1].stamp > stamp:
            self.outdated = SECOND

    def reach(self, stamp: int, margin: int) -> None:
        """If only the samples since a jump come near this stamp, the link has jumped without the images."""
        covered = self.samples[0].stamp - margin <= stamp <= self.samples[-1].stamp + margin
        if self.apart and not covered and self.apart[0].stamp - margin <= stamp <= self.apart[-1].stamp + margin:
            self.rewind(stamp)

    def _goes_on_behind(self, stamp: int) -> bool:
        newest = self.samples[-1].stamp
        if self.apart and abs(stamp - self.apart[-1].stamp) < (newest - self.apart[0].stamp) / 2:
            return True
        return stamp < newest or (stamp == newest and bool(self.behind))

    def _is_crowded(self, stamp: int) -> bool:
        """Whether no sample is lacking here, so that one more may be of a clock that has stepped back."""
        inside = self.samples[0].stamp <= stamp < self.samples[-1].stamp
        return inside and len(self.samples) > REGULAR and not self.has_gap(stamp)

    def _insert(self, sample: Sample) -> bool:
        samples, k = self.samples, self.index(sample.stamp)
        if strays := k < len(samples) < 2 * k and samples[k].stamp - sample.stamp > KEPT:
            del samples[k:], self.behind[:]  # those few were on another clock, and would push out all the others
        if k and samples[k - 1].stamp == sample.stamp:
            contradicts, samples[k - 1] = k > 1 and math.dist(samples[k - 1].pose, sample.pose) > STEP, sample
        else:
            samples.insert(k, sample)
            contradicts = _is_spike(samples, k - 1) or _is_spike(samples, k)
        if len(samples) > 2 and (samples[-1].stamp - samples[1].stamp > KEPT or len(samples) > MAX_SAMPLES):
            del samples[0]
        return strays or contradicts


class TransformBuffer:
    """`closed` says why, if no more transforms can come."""

    def __init__(self) -> None:
        self.links: dict[str, Link] = {}  # by child frame
        self.faults: dict[str, str] = {}  # by child frame, until they are reported
        self.closed = ""
        self.optical: dict[str, Array | None] = {}  # what `optical_in_tf` has found, until the fixed links change
        self.x_forward: set[str] = set()  # frames that have shown themselves to be so without an optical one

    def add(self, transforms: Iterable[Any], static: bool = False, arrival: int = 0) -> dict[str, tuple[int, int]]:
        """TransformStamped messages. Gives the links that have changed, each with its newest stamp before and now."""
        changed = {}
        for each in transforms:
            parent, child = each.header.frame_id.lstrip("/"), each.child_frame_id.lstrip("/")
            t, q = each.transform.translation, each.transform.rotation
            sample = Sample(arrival if static else stamp_of(each), arrival, parent, (t.x, t.y, t.z, q.x, q.y, q.z, q.w))
            if cause := _flaw(sample, child):
                self.faults[child] = f"TF from '{parent}' to '{child}' is ignored, as {cause}"
                continue
            link = self.links.get(child)
            last = link.samples[-1] if link else sample
            if link and link.static and last[2:] == sample[2:]:
                continue
            if link and link.static == static:
                contradicts = link.add(sample) or (static and math.dist(last.pose, sample.pose) > STEP)
                changed[child] = last.stamp, sample.stamp
            else:
                self.links[child], contradicts = Link(static, [sample]), link is not None and last[2:] != sample[2:]
                changed[NEW_LINK] = changed[child] = sample.stamp, sample.stamp
            if last.parent != parent:
                parents = " and ".join(map(repr, sorted((last.parent, parent))))
                self.faults[child] = f"TF gives '{child}' two parents, {parents}; a frame can have only one"
            elif contradicts:
                self.faults[child] = (
                    f"TF from '{parent}' to '{child}' contradicts itself, as if it had two sources; only one node "
                    "may publish it"
                )
        if NEW_LINK in changed or (static and changed):
            self.optical = {}
        return changed


def _flaw(sample: Sample, child: str) -> str:
    if not sample.parent or sample.parent == child:
        return "it needs two different frames"
    if not math.isfinite(sum(sample.pose)):
        return "its translation or rotation is not finite"
    if abs((length := math.hypot(*sample.pose[3:])) - 1) >= 0.02:
        return f"the quaternion of its rotation has length {length:.3g}, not 1; no rotation is 0 0 0 1"
    return ""


def _is_spike(samples: list[Sample], k: int) -> bool:
    """Whether the link leaps to this sample and straight back, as when a second source puts it in between."""
    if not 2 <= k < len(samples) - 1 or math.dist(samples[k - 1].pose, samples[k].pose) < STEP:
        return False
    stamps, _, _, poses = zip(*samples[max(k - 7, 0) : k + 2], strict=True)
    steps, gaps = np.diff(poses, axis=0), np.diff(stamps).tolist()
    before, there, back = steps[-3:]
    # A noisy source leaps too. But it keeps its rate, and does not take the same two steps in turn.
    in_turn = len(steps) == 8 and np.abs(steps[2:] - steps[:-2]).max() < 0.2 * np.abs(there).max()
    crowded = min(gaps[-2:]) < 0.7 * median_high(gaps)
    return bool(back @ there < -0.3 * there @ there and before @ there < 0.3 * there @ there and (in_turn or crowded))
