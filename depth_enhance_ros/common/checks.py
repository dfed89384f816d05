"""Argument checks that name the culprit."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real


def finite(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def positive(name: str, value: object) -> float:
    if (number := finite(name, value)) <= 0:
        raise ValueError(f"{name} must be above 0, not {number:g}")
    return number


def not_negative(name: str, value: object) -> float:
    if (number := finite(name, value)) < 0:
        raise ValueError(f"{name} must be 0 or more, not {number:g}")
    return number


@contextmanager
def error_context(source: object) -> Iterator[None]:
    """Put the file or topic in front of any ValueError from the block."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from error
