"""CSV with a line for each row of the image."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....common.arrays import Array
from ....common.limits import check_image_size
from ....common.text import read_text
from .stack import Stack

MAX_TABLE_BYTES = 2**27
SEPARATORS = "\t;,"  # a comma is the last choice, as it is a decimal mark beside the others
NO_ROW = re.compile(r" *$|# |sep=")  # a spreadsheet's #N/A is no comment
MISSING = ("", "NA")  # the second is R's
LABEL = re.compile(r"[A-Za-z_ ]*(\d{1,9}(\.\d*)?([eE]\+?0?\d)?)")  # pandas' 0, R's V1, MATLAB's Var1
FEWEST_LABELS = 3
# A spreadsheet may show 1250 mm as 1,250 or 1.250, which would be metres. The readings below 1000 give it away.
GROUPED = re.compile(r"\d{1,3}([.,]\d{3})?|")
HUNDREDS = re.compile(r"\d{3}")


class _Count(NamedTuple):
    start: float
    step: float

    @property
    def is_from_the_start(self) -> bool:
        """From 0 or 1, perhaps after a number in the table's corner."""
        return self.start in (0, 1, -self.step, 1 - self.step)


def open_table(path: Path) -> Stack:
    return Stack(1, lambda _: decode_table(read_text(path, MAX_TABLE_BYTES)))


def decode_table(text: str) -> Array:
    """Integers if all numbers are written as such, and else floats. An empty cell is 0."""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if not NO_ROW.match(line)]
    first_line = lines[0][1] if lines else ""
    separator = next((each for each in SEPARATORS if each in first_line), " ")
    first_row = _cells(first_line, separator)
    check_image_size(len(first_row), len(lines))
    has_heading, label_columns = _labels(first_row, [_cells(line[:80], separator)[:2] for _, line in lines])

    rows, empty, spellings = list[Array](), [], set[str]()
    for number, line in lines[has_heading:]:
        cells = _cells(line, separator)
        if not any(cells):
            if label_columns:
                continue  # a row of the image has its number
            cells = [""] * len(first_row)
        if label_columns and not LABEL.fullmatch(cells[0]):
            raise ValueError(f"line {number} begins with '{cells[0][:40]}', where the other rows have their number")
        cells = cells[label_columns:]
        if rows and len(cells) != len(rows[0]):
            raise ValueError(f"line {number} has {len(cells)} values, but the first row has {len(rows[0])}")
        rows.append(_numbers(cells, number))
        empty.append(np.array([not cell for cell in cells], bool))
        spellings.update(cells)
    if not rows or not rows[0].size:
        raise ValueError("it has labels, but no depths")
    has_decimals = bool(re.search("[.,eEfF]", "".join(spellings)))
    if has_decimals:
        _refuse_grouped_digits(spellings)

    height, width = _size_without_padding(np.array(empty))
    if has_heading:
        width = len(rows[0]) - (not first_row[-1] and not any(row[-1] for row in rows))
    if label_columns:
        height = len(rows)
    pixels = np.array(rows)[:height, :width]
    return pixels if has_decimals else np.nan_to_num(pixels).clip(0, 2**30).astype(np.int32)


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.replace('"', " ").split() or [""]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error as error:
        raise ValueError(f"this is no table: {error}") from error


def _numbers(cells: list[str], line: int) -> Array:
    numbers = []
    for cell in cells:
        try:
            numbers.append(0.0 if cell in MISSING else float(cell.replace(",", ".")))
        except ValueError as error:
            raise ValueError(
                f"line {line} has '{cell[:40]}', but a table of depth has only numbers and empty cells"
            ) from error
    with np.errstate(over="ignore"):
        return np.array(numbers, np.float32)


def _refuse_grouped_digits(cells: set[str]) -> None:
    if all(map(GROUPED.fullmatch, cells)) and any(map(HUNDREDS.fullmatch, cells)):
        plain = min(filter(HUNDREDS.fullmatch, cells))
        marked = max(cells, key=len)
        raise ValueError(f"it has both '{plain}' and '{marked}'; save it without separators of thousands")


def _labels(first_row: list[str], first_cells: list[list[str]]) -> tuple[bool, int]:
    """Whether the first row, and how many of the first columns, only number the others, as pandas and R save them."""
    across = _count(first_row)
    down = _count([cells[0] for cells in first_cells])
    has_corner = not first_row[0]
    is_a_crop = has_corner and across and down and across.step == down.step == 1
    has_heading = bool(is_a_crop or (across and across.is_from_the_start))
    if not ((has_heading and has_corner) or (down and down.is_from_the_start)):
        return has_heading, 0
    second = _count([cells[-1] for cells in first_cells])  # a table that pandas has read and saved again has two
    return has_heading, 2 if has_heading and second and second.is_from_the_start else 1


def _count(cells: list[str]) -> _Count | None:
    """How most of the cells count upwards in whole numbers, if they do."""
    labels = [LABEL.fullmatch(cell) for cell in cells]
    places = np.flatnonzero([label is not None for label in labels])
    if len(places) < FEWEST_LABELS:
        return None
    numbers = np.array([float(label[1]) for label in labels if label])
    step = float(np.median(np.diff(numbers) / np.diff(places)))
    starts = numbers - step * (places - places[0])
    start = float(np.median(starts))
    agreeing = np.count_nonzero(starts == start)
    counts = step >= 1 and step.is_integer() and agreeing >= FEWEST_LABELS and 2 * agreeing > len(cells)
    return _Count(start, step) if counts else None


def _size_without_padding(empty: Array) -> tuple[int, int]:
    """Bare separators after each line and below the last are no pixels, unless other cells are empty too."""
    filled_rows = np.flatnonzero(~empty.all(axis=1))
    height = int(filled_rows[-1]) + 1 if filled_rows.size else 0
    width = empty.shape[1] - int(empty[:, -1].all())
    if height and not empty[:height, :width].any():
        return height, width
    return empty.shape[0], empty.shape[1]
