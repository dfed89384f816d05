"""The sizes of the network that gives the graph's weights. tools/learning builds its model from them too."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array


class Scale(NamedTuple):
    down: int  # channels on the way down
    up: int
    context: int  # channels that the way up takes from the next coarser scale
    spatial: tuple[int, int] = (0, 0)  # channels that neighbouring nodes exchange, on the way down and up


class Layer(NamedTuple):
    inputs: int
    outputs: int
    spatial: int = 0  # so many of the inputs are taken from the eight neighbours too
    hidden: bool = True


# From the pixels down. Each has a quarter of the last one's nodes, and so can afford more channels. The pixels can
# afford no hidden layer: they take their weights from the next scale, and adjust them to their own offsets.
SCALES = (
    Scale(5, 0, 4),
    Scale(6, 6, 6),
    Scale(12, 12, 6, (0, 3)),
    Scale(18, 18, 12, (3, 4)),
    Scale(18, 18, 12, (4, 6)),
    Scale(18, 18, 0, (6, 6)),
)


def layers_of(level: int) -> dict[str, Layer]:
    down, up, context, (down_around, up_around) = SCALES[level]
    if not level:
        return {"edges": Layer(2, context, hidden=False)}
    layers = {
        "down": Layer(8 + SCALES[level - 1].down, down),
        "down_around": Layer(down, down * bool(down_around), down_around),
        "pool": Layer(down, 4 * (level < len(SCALES) - 1), hidden=False),
        "up": Layer(down + 4 + context, up),
        "up_around": Layer(up, up * bool(up_around), up_around),
        "edges": Layer(up, 6 + SCALES[0].context * (level == 1), hidden=False),
    }
    return {name: layer for name, layer in layers.items() if layer.outputs}


def blend_for(correlation: float, rounding: float, named: bool, contrast: float) -> Array:
    """The shares of each layer's matrices, by the noise's correlation, share of rounding and change with amplitude.

    A `named` sensor is believed. An estimate may be off, as the surfaces of one frame differ.
    """
    width = np.log2(min(correlation, 16) / 4 + 0.25) / 2
    lit = min(3 * contrast, 1) ** 2
    return np.array([1, max(1 - correlation / 1.5, 0), width, max(width, 0), rounding, named, lit], np.float32)
