"""The sizes of the networks that give the graph's weights. tools/learning builds its models from them too."""

import math
from pathlib import Path
from typing import NamedTuple

# What the finest scale tells the next of each node: how it bends along four lines, its tilt, its share of missing
# neighbours, its amplitude's gain, and its noise and its width over a phantom's tolerance.
FINEST_FEATURES = 9
# What a hidden scale sees of its own nodes. On the way down: the size and the sign of four bends, and the tilt. On the
# way up: the size and the sign of the two offsets to the coarser scale.
DOWN_FEATURES, UP_FEATURES = 9, 4
LINES, TARGETS = 4, 2  # a node's edges: to its neighbours, and to the coarser scale
# The outputs of the finest scale, all logarithms to base 2: the weights of its two edges to the coarser scale and of
# its lines, the error in sigmas, the odds of a phantom, and the weight against a pixel's own detail.
OF_CHANGE, OF_ESTIMATE, OF_LINES, ERROR, PHANTOM, OF_DETAIL = range(6)
OF_SIDES = OF_DETAIL  # where each pixel is a node, that gives the weight of the one-sided edges instead
OUTPUTS = 6
PIXEL_OUTPUTS = 3  # the last of those, which go on to the pixels of a halved image
OWN_FEATURES = 3  # that adjust those outputs to each node of the finest scale, or to each pixel


class Scale(NamedTuple):
    """Channels of a scale that has hidden layers."""

    down: int
    up: int
    context: int  # that the way up takes from the next coarser scale
    down_around: int = 0  # that neighbouring nodes exchange on the way down
    up_around: int = 0


class Layer(NamedTuple):
    inputs: int
    outputs: int
    spatial: int = 0  # so many of the inputs are taken from the eight neighbours too
    hidden: bool = True


class Architecture(NamedTuple):
    """The finest scale can afford no hidden layer. It takes its outputs from the next, and adjusts them linearly."""

    name: str
    halved: bool  # whether the finest scale's nodes lie on every second pixel, rather than on each
    scales: tuple[Scale, ...]  # the others. Each has a quarter of the last one's nodes, and can afford more channels
    across: float  # sigmas from one of their readings, at which another value counts as across an edge
    one_sided: bool  # whether nodes have edges to single neighbours too, since few lines fit at a rim

    @property
    def weights_path(self) -> Path:
        return Path(__file__).with_name(f"{self.name}.npz")

    def finest_layers(self) -> dict[str, Layer]:
        layers = {"finest": Layer(OWN_FEATURES, OUTPUTS, hidden=False)}
        if self.halved:
            layers["pixels"] = Layer(OWN_FEATURES, PIXEL_OUTPUTS, hidden=False)
        return layers

    def hidden_layers(self, level: int) -> dict[str, Layer]:
        scale = self.scales[level]
        from_finer = self.scales[level - 1].down if level else FINEST_FEATURES
        is_coarsest = level == len(self.scales) - 1
        layers = {
            "down": Layer(DOWN_FEATURES + from_finer, scale.down),
            "down_around": Layer(scale.down, scale.down if scale.down_around else 0, scale.down_around),
            "pool": Layer(scale.down, 0 if is_coarsest else LINES, hidden=False),
            "up": Layer(scale.down + UP_FEATURES + scale.context, scale.up),
            "up_around": Layer(scale.up, scale.up if scale.up_around else 0, scale.up_around),
            "edges": Layer(scale.up, TARGETS + LINES + (0 if level else OUTPUTS) + self.one_sided, hidden=False),
        }
        return {name: layer for name, layer in layers.items() if layer.outputs}

    def layers(self) -> dict[str, Layer]:
        """All of them, by the names in the file of weights."""
        layers = self.finest_layers()
        for level in range(len(self.scales)):
            layers |= {f"{name}_{level}": layer for name, layer in self.hidden_layers(level).items()}
        return layers


# Both end with nodes that are 32 pixels apart.
NARROW = Architecture(
    "narrow",
    halved=False,
    scales=(
        Scale(6, 6, 6),
        Scale(12, 12, 6, 0, 3),
        Scale(18, 18, 12, 3, 4),
        Scale(18, 18, 12, 4, 6),
        Scale(18, 18, 0, 6, 6),
    ),
    across=2.0,
    one_sided=True,
)
WIDE = Architecture(
    "wide",
    halved=True,
    scales=(
        Scale(12, 12, 8),
        Scale(18, 18, 12, 3, 4),
        Scale(24, 24, 12, 6, 6),
        Scale(24, 24, 0, 6, 6),
    ),
    across=8.0,
    one_sided=False,
)


class Blend(NamedTuple):
    """Each layer has a matrix for each of these, and uses their weighted sum."""

    always: float
    whiteness: float
    width: float
    width_beyond: float
    rounding: float
    named: float
    lit: float


def blend_for(correlation: float, rounding: float, named: bool, contrast: float) -> Blend:
    """By the noise's correlation, its share of rounding, and how much it changes with the amplitude.

    A `named` sensor is believed. An estimate may be off, as the surfaces of one frame differ.
    """
    width = math.log2(min(correlation, 16) / 4 + 0.25) / 2
    whiteness = max(1 - correlation / 3, 0) ** 3
    return Blend(1.0, whiteness, width, max(width, 0), rounding, float(named), min(3 * contrast, 1) ** 2)
