"""The one place that says how kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from .kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Without nnan and ninf, so that tests for missing depth survive.
FASTMATH = {"nsz", "arcp", "contract", "afn", "reassoc"}
# NumPy's error model drops the zero test before each division, which would keep loops from vectorising.
OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": FASTMATH, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first call, release the GIL, and cache on disk.

    numba 0.55 leaks memory on a call from Python with a named tuple, and on some with a tuple of arrays or of
    over about 30 numbers.
    """
    dispatcher: Any = numba.njit(**OPTIONS, **options)(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def lean_kernel(function: Function) -> Function:
    """For inner loops: it is always inlined, and counts no references. So it can neither make nor return an array."""
    return kernel(function, forceinline=True, _nrt=False)
