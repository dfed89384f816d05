import numpy as np
import pytest

from depth_enhance_ros.calibrate.coverage import Coverage


def advice(*distances, depth=1.0):
    """Of scenes that reach from `depth` times nearer than their middle to as many times farther."""
    coverage = Coverage()
    for distance in distances:
        coverage.add(distance * np.geomspace(1 / depth, depth, 101))
    return coverage.advice()


@pytest.mark.parametrize(
    ("distances", "depth", "expected"),
    [
        ((1, 2, 3), 1, "enough to fit"),
        ((3, 1, 1, 2), 1, "at 1.00, 2.00, 3.00 m cover 1.00 to 3.00 m; 1 more repeated a distance; that is enough"),
        ((1, 3, 3), 1, "add 1 more"),
        ((1, 3, 2.8, 1.1), 1, "add 1 more"),
        ((2, 2, 2), 3, "add 2 more"),
        ((2, 2.1, 1.9, 2), 3, "add 2 more"),
        ((1, 1.3, 1.7), 1, "add one at about 2.5 m"),
    ],
)
def test_only_captures_at_different_distances_count(distances, depth, expected):
    assert expected in advice(*distances, depth=depth)
