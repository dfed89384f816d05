"""Keeping OpenBLAS on the calling thread.

On small matrices its threads spin for far longer than they work, which made `refine` cost five times the CPU.
threadpoolctl does this in general, but the package must run with only what rosdep installs.
"""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

_LOCK = threading.RLock()  # the count belongs to the whole process


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Does nothing with another BLAS, or on a system without /proc."""
    with _LOCK:
        counts = [(set_count, get_count()) for get_count, set_count in _controls()]
        try:
            for set_count, _ in counts:
                set_count(1)
            yield
        finally:
            for set_count, count in counts:
                set_count(count)


@cache
def _controls() -> list[tuple[Any, Any]]:
    import scipy.linalg  # noqa: F401  # its wheel loads an OpenBLAS of its own

    controls = []
    with suppress(OSError):
        lines = Path("/proc/self/maps").read_text(errors="replace").splitlines()
        for path in {Path(line.split(maxsplit=5)[-1]) for line in lines}:
            if "openblas" in path.name:
                library = ctypes.CDLL(str(path))
                for prefix, suffix in product(("", "scipy_"), ("", "64_")):
                    get_name, set_name = (f"{prefix}openblas_{verb}_num_threads{suffix}" for verb in ("get", "set"))
                    if hasattr(library, set_name):
                        controls.append((getattr(library, get_name), getattr(library, set_name)))
    return controls
