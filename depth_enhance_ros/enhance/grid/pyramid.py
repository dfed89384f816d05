"""The nodes at each scale, reused from frame to frame, and the way down and up through them."""

from typing import Any, NamedTuple

from ...common.arrays import Array
from ...simd.padded import Layout
from .architecture import DOWN_FEATURES, FINEST_FEATURES, OUTPUTS, UP_FEATURES, Architecture, Blend
from .down import descend
from .finest import LOG_DETAIL, WORKING_CHANNELS, ascend_finest, descend_finest
from .network import Network, Step
from .nodes import CHANNELS, Nodes, new_nodes, new_ring
from .pixels import PIXEL_CHANNELS
from .up import HIDDEN, ascend

DOWN, UP = ("down", "down_around", "pool"), ("up", "up_around", "edges")


class _Level(NamedTuple):
    """The arguments of one scale's two kernels that stay from frame to frame."""

    down: tuple[Any, ...]
    up: tuple[Any, ...]


class Pyramid:
    """For images of one layout, which are the finest scale's."""

    def __init__(self, architecture: Architecture, layout: Layout) -> None:
        self._layout = layout
        self.network = Network(architecture.weights_path, architecture.layers())
        height, width = layout[:2]
        self._ring: Nodes = new_ring(width, WORKING_CHANNELS)
        self.nodes: Nodes = new_nodes(height if architecture.halved else 0, width, LOG_DETAIL + 1)
        self.pixel_ring: Nodes = new_ring(2 * width, PIXEL_CHANNELS)

        scales, by_level = architecture.scales, list[Nodes]()
        finer = FINEST_FEATURES
        for scale in (*scales, scales[-1]):  # the last nodes stay empty
            height, width = (height + 1) // 2, (width + 1) // 2
            by_level.append(new_nodes(height, width, CHANNELS + max(finer, scale.down, scale.up)))
            finer = scale.down
        self._first: Nodes = by_level[0]
        self._levels = [self._level(architecture, k, by_level[k], by_level[k + 1]) for k in range(len(scales))]

    def _level(self, architecture: Architecture, level: int, nodes: Nodes, coarse: Nodes) -> _Level:
        scale = architecture.scales[level]
        steps, weights = self.network.steps, self.network.weights
        down, up = (tuple(steps.get(f"{name}_{level}", tuple(Step())) for name in names) for names in (DOWN, UP))
        ring = new_ring(nodes.width, HIDDEN + max(scale.down, scale.up))
        most_inputs = max(DOWN_FEATURES + FINEST_FEATURES + scale.down, UP_FEATURES + scale.down + scale.context)
        inputs = new_ring(nodes.width, most_inputs)._replace(wrap=0)
        buffers = *nodes.arguments, *coarse.arguments, *ring.arguments, *inputs.arguments
        passed = architecture.scales[level - 1].context if level else OUTPUTS
        rims = architecture.across, architecture.one_sided
        return _Level((*buffers, down, weights), (*buffers, up, weights, scale.down, passed, *rims))

    def solve(
        self,
        reading: Array,
        variance: Array,
        gain: Array,
        blend: Blend,
        strength: float,
        focal: float,
        output: tuple[Array, Array, tuple[float, ...]],
    ) -> int:
        """From padded images of inverse depth, to `nodes` if they were halved and else to `output`.

        `strength` multiplies the noise. Gives the number of phantoms that were left out of `output`.
        """
        weights = self.network.blended(blend)
        first = self._first.arguments
        descend_finest(reading, variance, gain, self._layout, *first, strength, focal)
        for k, level in enumerate(self._levels):
            descend(focal / 2 ** (k + 1), *level.down)
        for level in reversed(self._levels):
            ascend(*level.up)
        buffers = reading, variance, self._layout, *first, *self._ring.arguments
        layer = self.network.steps["finest"]
        targets = *self.nodes.arguments, *output
        return ascend_finest(*buffers, layer, weights, strength, focal, *targets)
