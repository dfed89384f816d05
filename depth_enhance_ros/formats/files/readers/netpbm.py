"""PGM and PFM, by way of netpbmfile. Pillow would stretch a grey map's values to its largest."""

from pathlib import Path

from ....common.arrays import Array
from ....common.limits import check_image_size
from ....common.optional import require
from .stack import Stack, check_array_size, decoding


def open_netpbm(path: Path) -> Stack:
    return Stack(1, lambda _: _read(path))


def _read(path: Path) -> Array:
    library = require("netpbmfile", "reading PGM and PFM", "pip install netpbmfile")
    with decoding(path.suffix[1:].upper()), library.NetpbmFile(path) as file:
        check_image_size(file.width, file.height)
        size = path.stat().st_size
        check_array_size((size,), 1)
        if file.frames > 1:
            raise ValueError(f"it is {file.frames} times as long as its header says")
        # The library takes a float map's first bytes for a part of its header if they look like line ends.
        start = size - file.width * file.height * file.depth * file.dtype.itemsize
        if file.dtype.kind == "f" and len(file.header.rstrip()) < start < file.dataoffset:
            file.dataoffset = start
        pixels = file.asarray()
    # A float map's rows run upwards. Its scale is not applied: Middlebury's files hold one that is not meant to be.
    return pixels[::-1] if pixels.dtype.kind == "f" else pixels


def encode_pfm(image: Array) -> bytes:
    """netpbmfile writes no float maps."""
    height, width = image.shape
    return f"Pf\n{width} {height}\n-1.0\n".encode() + image[::-1].astype("<f4").tobytes()
