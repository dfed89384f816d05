"""Names for the kinds of array that the package passes around."""

from typing import TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray
# Two-dimensional, float32, metres, NaN where missing.
Depth: TypeAlias = np.ndarray
