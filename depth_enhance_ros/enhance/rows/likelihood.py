"""The probability that depth x, after Gaussian noise, fell into a reading's bin."""

import math

from ...common.jit import kernel

NARROW = 1.0  # bins up to this many sigmas wide are as good as a Gaussian
TAIL = 6.0


@kernel
def bin_gradient(x: float, centre: float, width: float, sigma: float) -> float:
    """The derivative of -ln P(bin | x), expanded afresh at `x`. Its own derivative is at most 1 / sigma^2."""
    offset = x - centre
    if width <= NARROW * sigma:
        return offset / (sigma * sigma + width * width / 12)
    near, far = (abs(offset) - width / 2) / sigma, (abs(offset) + width / 2) / sigma
    if near > TAIL:  # the exact ratio would be 0 / 0
        pull = near + 1 / (near + 2 / near)
    else:
        density = (math.exp(-near * near / 2) - math.exp(-far * far / 2)) * math.sqrt(2 / math.pi)
        pull = density / (math.erfc(near / math.sqrt(2)) - math.erfc(far / math.sqrt(2)))
    return math.copysign(pull, offset) / sigma
