"""A snapshot of RealSense Viewer: bare pixels, whose size is in the CSV beside them."""

import re
from pathlib import Path

import numpy as np

from ....common.arrays import Array
from ....common.limits import check_image_size
from ....common.text import read_text
from .stack import Stack

ENTRY = re.compile(r'^"?(Resolution [xy]|Format)"?[,;\t] *"?(\w{1,9})', re.MULTILINE)


def open_snapshot(path: Path) -> Stack:
    return Stack(1, lambda _: _read(path))


def metadata_of(snapshot: Path) -> Path:
    return snapshot.with_name(f"{snapshot.stem}_metadata.csv")


def _read(path: Path) -> Array:
    metadata = metadata_of(path)
    if not metadata.is_file():
        raise ValueError(f"bare pixels tell no size, and there is no {metadata.name} beside them")
    entries = dict(ENTRY.findall(read_text(metadata)))
    if entries.get("Format", "Z16").upper() not in ("Z16", "Y16"):
        raise ValueError(f"{metadata.name} gives the format {entries['Format']}, but depth is Z16")
    width = int(entries.get("Resolution x", 0))
    height = int(entries.get("Resolution y", 0))
    size = path.stat().st_size
    if size != 2 * width * height:
        raise ValueError(f"it has {size} bytes, but {metadata.name} gives {width}x{height} pixels of two each")
    check_image_size(width, height)
    return np.fromfile(path, "<u2").reshape(height, width)
