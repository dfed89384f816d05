"""Which missing pixels are holes that may be filled."""

import numpy as np

from ..common.arrays import Array, Depth
from ..common.jit import kernel
from ..simd.padded import Image, Layout

HOLE, BLOCKED = 0.0, -1.0  # in place of an inverse depth
MARGIN = 3  # pixels around a wide hole that are left with it, as its rim is ragged
WORD = 64  # bits


@kernel
def was_told(reading: np.float32, saturated: np.float32) -> bool:
    """Whether the camera said anything of a pixel: a depth in or out of range, or an infinity."""
    return ((reading > 0) & (reading != saturated)) | (reading == -np.inf)


@kernel
def mark_holes(
    depth: Depth, given: Depth, saturated: np.float32, layout: Layout, inverse: Array, is_hole: Array
) -> None:
    """Into padded images. A pixel that is missing though the camera told of it, as a phantom is, is BLOCKED."""
    image = Image(inverse, *layout)
    for row in range(image.height):
        start = image.origin + row * image.pitch
        depths, readings, values, flags = depth[row], given[row], inverse[start:], is_hole[start:]
        for column in range(image.width):
            missing = np.float32(BLOCKED) if was_told(readings[column], saturated) else np.float32(HOLE)
            value = np.float32(1) / depths[column]
            value = value if value > 0 else missing
            values[column] = value
            flags[column] = value == HOLE


def unmark_wide_holes(is_hole: Array, layout: Layout, width: int) -> None:
    """Those are the parts of a hole in which an octagon fits that is wider than `width`."""
    pitch = layout[2]
    # An octagon is the sum of four lines, of these many steps.
    diagonal = round(width / (2 + 2**0.5) - 0.3)
    straight = width - 2 * diagonal
    lines = (1, straight), (pitch, straight), (pitch + 1, diagonal), (pitch - 1, diagonal)
    holes = np.packbits(is_hole, bitorder="little")
    bits = np.zeros(len(holes) // 8 + 1, np.uint64)
    bits.view(np.uint8)[: len(holes)] = holes
    for offset, steps in lines:
        _combine(bits, offset, steps, True)
    if not bits.any():
        return
    # That has kept each octagon's first corner, from which it is now drawn again, with the margin.
    for offset, steps in lines:
        _combine(bits, -offset, steps + 2 * MARGIN * (offset in (1, pitch)), False)
    wide = np.unpackbits(bits.view(np.uint8), bitorder="little").view(bool)[MARGIN * (pitch + 1) : len(is_hole)]
    np.greater(is_hole[: len(wide)], wide, out=is_hole[: len(wide)])


@kernel
def _combine(bits: Array, offset: int, steps: int, needs_all: bool) -> None:
    """Each bit with those of the next `steps` pixels along a line, by doubling: whether all are set, or any."""
    count = len(bits)
    before = np.zeros(3 * count + 2, np.uint64)  # with zeros as far as any shift reaches
    covered = 1
    while covered <= steps:
        reach = min(covered, steps + 1 - covered)
        covered += reach
        words, rest = divmod(min(max(reach * offset, -WORD * count), WORD * count), WORD)
        for k in range(count):
            before[np.uint64(count + k)] = bits[k]
        lower, upper = before[count + words :], before[count + words + 1 :]
        for k in range(count):
            # In two steps, as a shift by a whole word is undefined.
            shifted = lower[k] >> np.uint64(rest) | upper[k] << np.uint64(WORD - 1 - rest) << np.uint64(1)
            bits[k] = bits[k] & shifted if needs_all else bits[k] | shifted
