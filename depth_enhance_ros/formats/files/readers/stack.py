"""What every reader gives, and which of a file's arrays is the depth."""

import math
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from ....common.arrays import Array
from ....common.limits import MAX_IMAGE_BYTES

# The whole names of a depth image, the surest first. A part of a name says nothing: depth_confidence is no depth.
DEPTH_NAMES = ("depths?", "depth[_ ]?(image|img|map|frame|m|mm)s?", "z")
CHANNEL_COUNTS = (1, 3, 4)


@dataclass(frozen=True)
class Stack:
    """The frames of one file. They are decoded only when they are read."""

    count: int
    read: Callable[[int], Array]  # rows, columns and perhaps channels
    scalars: dict[str, Any] = field(default_factory=dict)  # stored beside the frames, such as their unit
    close: Callable[[], None] = lambda: None


def stack_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """An array's shape as frames, rows, columns and perhaps channels."""
    has_channels = len(shape) > 2 and shape[-1] in CHANNEL_COUNTS
    frame_axes = 3 if has_channels else 2
    leading = [length for length in shape[:-frame_axes] if length != 1]
    if len(shape) < 2 or len(leading) > 1 or 0 in shape:
        raise ValueError(f"it holds an array of shape {shape}, but depth is one number for each pixel")
    return math.prod(leading), *shape[-frame_axes:]


def check_array_size(shape: tuple[int, ...], item_size: int) -> None:
    if math.prod(shape) * item_size > MAX_IMAGE_BYTES:
        raise ValueError(f"its array of shape {shape} is past the limit of {MAX_IMAGE_BYTES // 2**20} MiB")


def choose_depth(names: Collection[str], candidates: Collection[str], kind: str) -> str:
    """The one of `names` that is called depth, or else the only one of the `candidates`, which could hold it."""
    for pattern in DEPTH_NAMES:
        named = [name for name in names if re.fullmatch(rf"(.*[./])?({pattern})", name, re.IGNORECASE)]
        if named:
            candidates = named
            break
    if len(candidates) != 1:
        listed = ", ".join(list(names)[:20]) or "none"
        raise ValueError(f"it holds the {kind} {listed}; call the one with the depth 'depth'")
    return next(iter(candidates))


@contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Around a library's calls, as each has errors of many kinds for a damaged file."""
    try:
        yield
    except Exception as error:
        raise ValueError(f"this {kind} file is cut short, corrupt or unusable: {error}") from error
