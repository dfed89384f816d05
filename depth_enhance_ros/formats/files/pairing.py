"""Which files of several cameras show one moment, by their names."""

import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from statistics import median_low

from .depth_files import TIME, natural_order

Group = dict[int, Path]  # the images of one moment, by camera


def pair_by_name(paths: dict[int, list[Path]]) -> list[Group] | None:
    """By the counters or times in them, or else as they stand. None if most of a camera's files would be left alone."""
    numbers = {camera: _numbers(each) for camera, each in paths.items()}
    by_stem = {camera: {path.stem: path for path in each} for camera, each in paths.items()}
    stems = dict.fromkeys(path.stem for path in natural_order(path for each in paths.values() for path in each))
    attempts = [[{camera: each[stem] for camera, each in by_stem.items() if stem in each} for stem in stems]]
    if all(numbers.values()) and (steps := [b - a for each in numbers.values() for a, b in pairwise(each)]):
        groups, start, reach = list[Group](), Decimal(0), median_low(steps) / 2
        for number, camera, path in sorted((n, k, p) for k in paths for n, p in zip(numbers[k], paths[k], strict=True)):
            if not groups or camera in groups[-1] or number - start > reach:
                groups, start = [*groups, {}], number
            groups[-1][camera] = path
        attempts.append([dict(sorted(group.items())) for group in groups])
    best = min((each for each in attempts if sum(map(len, each)) == sum(map(len, paths.values()))), key=len, default=[])
    shared = [sum(camera in group and len(group) > 1 for group in best) for camera in paths]
    return best if 2 * min(shared) >= min(map(len, paths.values())) and min(shared) else None


def _numbers(paths: Sequence[Path]) -> list[Decimal]:
    """Of the numbers in the names, the last that rises from each file to the next."""
    found = [re.findall(rf"{TIME.pattern}|\d+", path.stem)[::-1] for path in paths]
    columns = ([Decimal(each) for each in column] for column in zip(*found, strict=False))
    return next((column for column in columns if all(a < b for a, b in pairwise(column))), [])
