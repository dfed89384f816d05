"""Names for the kinds of array that the package passes around, and how kernels take them."""

from typing import TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray
# Two-dimensional, float32, metres, NaN where missing.
Depth: TypeAlias = np.ndarray


def read_only(values: Array) -> Array:
    """Always contiguous and read-only, so that a kernel vectorises and is compiled once."""
    view = np.ascontiguousarray(values, np.float32).view()
    view.flags.writeable = False
    return view
