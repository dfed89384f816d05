"""A camera's warp: the smooth error of its inverse depth that is the same in every frame."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.yaml_file import check_keys, number

WARP_SHAPE = (10, 16)  # cosines down and across the image
WARP_SIZE = WARP_SHAPE[0] * WARP_SHAPE[1]
# More than this, in 1/m and as a share, is a wrong unit or distance, not calibration error.
MAX_WARP, MAX_SCALE = 0.05, 0.04
FINE = (30, 48)  # places at which the size of a warp is taken

FieldOfView = tuple[float, ...]  # x/z at the image's left and right edge, and y/z at its top and bottom


@dataclass(frozen=True)
class Warp:
    """The sum of the cosines, weighted by `terms`, is added to inverse depth. So its unit is 1/m."""

    terms: tuple[float, ...]
    field_of_view: FieldOfView  # of the camera's mode that it belongs to
    covered: float = 0.0  # the share of the image in which it was measured

    def offsets(self, shape: tuple[int, ...]) -> Array:
        return cosine_sum(np.reshape(self.terms, WARP_SHAPE), shape)

    @property
    def largest(self) -> float:
        """In 1/m, which is also the share by which it moves a reading of 1 m."""
        return float(np.abs(self.offsets(FINE)).max())


@lru_cache(64)
def cosines(side: int, count: int) -> Array:
    """(side, count): the first `count` of them, at the middles of `side` pixels."""
    return cosines_at((np.arange(side) + 0.5) / side, count)


def cosines_at(places: Array, count: int) -> Array:
    """`places` run from 0 at one edge of the image to 1 at the other."""
    return np.cos(np.pi * np.outer(places, np.arange(count)))


def cosine_sum(terms: Array, shape: tuple[int, ...]) -> Array:
    """The image that a table of terms stands for."""
    return cosines(shape[0], terms.shape[0]) @ terms @ cosines(shape[1], terms.shape[1]).T


def warp_entries(warp: Warp) -> dict[str, Any]:
    """As files hold it."""
    return {
        "field_of_view": np.round(warp.field_of_view, 6).tolist(),
        "covered": round(warp.covered, 3),
        "terms": np.reshape(warp.terms, WARP_SHAPE).round(9).tolist(),
    }


def parse_warp(entries: Any) -> Warp:
    check_keys(entries, "warp", ("field_of_view", "terms"), ("covered",))
    rows, columns = WARP_SHAPE
    table = entries["terms"]
    if not isinstance(table, list) or len(table) != rows:
        raise ValueError(f"warp.terms must be {rows} lists of {columns} numbers")
    terms = [term for row in table for term in _numbers("each row of warp.terms", row, columns)]
    left, right, top, bottom = _numbers("warp.field_of_view", entries["field_of_view"], 4)
    if left >= right or top == bottom:
        raise ValueError("warp.field_of_view must be x/z at the left and right edge, then y/z at the top and bottom")
    covered = number("warp.covered", entries.get("covered", 0))
    if not 0 <= covered <= 1:
        raise ValueError(f"warp.covered must be between 0 and 1, not {covered:g}")
    warp = Warp(tuple(terms), (left, right, top, bottom), covered)
    if warp.largest > MAX_WARP:
        raise ValueError(f"the warp is {warp.largest:.1%} at 1 m, above the limit of {MAX_WARP:.0%}; calibrate again")
    return warp


def _numbers(name: str, values: Any, count: int) -> list[float]:
    if not isinstance(values, list) or len(values) != count:
        raise ValueError(f"{name} must be a list of {count} numbers")
    return [number(name, value) for value in values]
