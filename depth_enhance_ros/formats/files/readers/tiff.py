"""TIFF, by way of tifffile."""

import logging
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ....common.arrays import Array
from ....common.limits import MAX_IMAGE_BYTES, check_image_size, read_limited
from ....common.optional import require
from ...codecs.bitmaps import decode_bitmap, is_plain_tiff
from .stack import Stack, check_array_size, decoding

OVERVIEW_OR_MASK = 0b101  # bits of a page's NewSubfileType
# By the tag Orientation: whether rows and columns change places, and then the steps down and across.
ORIENTATIONS = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}


def open_tiff(path: Path) -> Stack:
    # rosdep has no tifffile, and the calibration node must read the captures that it wrote.
    if not find_spec("tifffile") and is_plain_tiff(path):
        return Stack(1, lambda _: decode_bitmap(read_limited(path, MAX_IMAGE_BYTES), shallow=True))
    tifffile = require("tifffile", "this kind of TIFF", "pip install tifffile imagecodecs")
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    with decoding("TIFF"), ExitStack() as closer:
        file = closer.enter_context(tifffile.TiffFile(path))
        pages = [page for page in file.pages if not page.subfiletype & OVERVIEW_OR_MASK]
        if not pages:
            raise ValueError("it has no page of full size")
        scalars = dict(file.shaped_metadata[0]) if file.is_shaped else {}
        if len(pages) == 1 and file.series[0].is_truncated:  # as ImageJ saves a long stack: one page stands for all
            mapped = tifffile.memmap(path, mode="r").reshape(-1, *pages[0].shape)
            return Stack(len(mapped), lambda k: np.array(mapped[k]), scalars)
        frames = [(page, plane) for page in pages for plane in range(_frames_in(page, file.is_shaped))]
        is_cut = _lacks_pages(file)
        closer.pop_all()

    def read(k: int) -> Array:
        if k == len(frames):
            raise ValueError("the TIFF is cut short or corrupt from this page on")
        page, plane = frames[k]
        if page.imagewidth < pages[0].imagewidth:
            raise ValueError("this page is smaller than the first, so the same intrinsics cannot hold for it")
        return _read_plane(page, plane, file.is_shaped)

    return Stack(len(frames) + is_cut, read, scalars, file.close)


def _frames_in(page: Any, is_array: bool) -> int:
    """tifffile saves an array of three or four frames as the colour planes of one page."""
    planes, slices = page.shaped[:2]
    check_array_size(page.shaped, page.bitspersample // 8 or 1)
    return planes * slices if is_array else slices


def _lacks_pages(file: Any) -> bool:
    """The last page links to none. tifffile stops at a broken link without an error."""
    file.filehandle.seek(file.pages.next_page_offset)
    return file.filehandle.read(file.tiff.offsetsize) != bytes(file.tiff.offsetsize)


def _read_plane(page: Any, plane: int, is_array: bool) -> Array:
    check_image_size(page.imagewidth, page.imagelength)
    with decoding("TIFF"):  # its error names imagecodecs where a compression needs that
        pixels = page.asarray(squeeze=False)  # planes, slices, rows, columns, channels
        if is_array or len(pixels) == 1:
            frame = pixels.reshape(-1, *pixels.shape[2:])[plane]
        else:
            frame = np.dstack(list(pixels[:, plane]))
    transposed, down, across = ORIENTATIONS.get(page.tags.valueof("Orientation"), (False, 1, 1))
    return (frame.swapaxes(0, 1) if transposed else frame)[::down, ::across]
