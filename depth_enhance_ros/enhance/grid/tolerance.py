"""What counts as a phantom: a point that is farther from every real surface than this tolerance."""

from ...common.arrays import Array

NEAR_TOLERANCE = 0.02  # metres, about a map's cell
FAR_TOLERANCE = 0.008  # times the depth squared, about twice a stereo camera's noise


def tolerance(depth: Array) -> Array:
    return NEAR_TOLERANCE + FAR_TOLERANCE * depth * depth
