"""What is kept of the nodes at one scale: for each row, one line of floats for each channel."""

from ...common.arrays import Array
from ...common.jit import lean_kernel
from ...simd.memory import load, store
from ...simd.padded import LINE, Layout, aligned
from ...simd.vector import WIDTH, Vector, evens, maximum, zip_high, zip_low
from .architecture import SCALES
from .network import BLOCK

# The reading and its variance; how far the estimate is from that, and the estimate; then the channels that go to the
# next finer scale. On the way down, those from CHANGE on hold what came from there. The scale's own channels are last.
READING, VARIANCE, CHANGE, ESTIMATE, CONTEXT = range(5)
RING = 4  # rows that a kernel works on at a time
# For kernels: a channel's layout, the floats from one channel to the next, and the first of the scale's own channels.
Shape = tuple[int, int, int, int, int, int]


def pitch_of(width: int) -> int:
    """Room for whole blocks, for the doubled vectors of the next scale, and for zeros between the channels."""
    return ((-(-width // BLOCK) * BLOCK + BLOCK) // LINE + 1 | 1) * LINE


class Nodes:
    def __init__(self, height: int, width: int, level: int) -> None:
        finer, pitch = SCALES[level - 1], pitch_of(width)
        own = max(CHANGE + finer.down, CONTEXT + finer.context)
        row = (own + (SCALES[level].down if level < len(SCALES) else 0)) * pitch
        self.layout: Layout = height, width, row, row + LINE
        self.shape: Shape = *self.layout, pitch, own
        self.values: Array = aligned((height + 3) * row + LINE)
        channels = self.values[row + LINE :].reshape(-1, row // pitch, pitch)
        self._estimates = channels[: height + 1, ESTIMATE, : width + 1]

    def extrapolate(self) -> None:
        """The estimate, for the last row and column of an image of even size, which lie beyond the nodes."""
        for lines in (self._estimates, self._estimates.T):
            lines[-1] = 2 * lines[-2] - lines[max(len(lines) - 3, 0)]


@lean_kernel
def four(rows: Array, at: int, pitch: int) -> tuple[Vector, Vector, Vector, Vector]:
    return load(rows, at), load(rows, at + pitch), load(rows, at + 2 * pitch), load(rows, at + 3 * pitch)


@lean_kernel
def even_columns(image: Array, at: int) -> Vector:
    return evens(load(image, at), load(image, at + WIDTH))


@lean_kernel
def _double(rows: Array, at: int, left: Vector, right: Vector) -> None:
    """From the sums of two rows."""
    left, middle = left * 0.5, (left + right) * 0.25
    store(rows, at, zip_low(left, middle))
    store(rows, at + WIDTH, zip_high(left, middle))


@lean_kernel
def interpolate(coarse: Array, shape: Shape, row: int, count: int, rows: Array, out: int, pitch: int) -> None:
    """For a row of the next finer scale: the share of known nodes, the change, the estimate and `count` channels."""
    _, width, down, origin, across, _ = shape
    upper, lower = origin + row // 2 * down, origin + (row + 1) // 2 * down
    for column in range(0, width, WIDTH):
        left = (load(coarse, upper + column) > 0.0) + (load(coarse, lower + column) > 0.0)
        right = (load(coarse, upper + column + 1) > 0.0) + (load(coarse, lower + column + 1) > 0.0)
        _double(rows, out + 2 * column, left, right)
    for k in range(count + 2):
        top, bottom, target = upper + (CHANGE + k) * across, lower + (CHANGE + k) * across, out + (k + 1) * pitch
        for column in range(0, width, WIDTH):
            left = load(coarse, top + column) + load(coarse, bottom + column)
            _double(rows, target + 2 * column, left, load(coarse, top + column + 1) + load(coarse, bottom + column + 1))


@lean_kernel
def targets(rows: Array, at: int, pitch: int, node: Vector) -> tuple[Vector, Vector]:
    """From what `interpolate` gave: the offsets by which the coarser scale's change and its estimate pull."""
    return load(rows, at + pitch) / maximum(load(rows, at), 0.25), load(rows, at + 2 * pitch) - node
