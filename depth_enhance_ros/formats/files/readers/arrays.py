"""NumPy's NPY and NPZ."""

from functools import cache
from pathlib import Path
from typing import NamedTuple
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy

from ....common.arrays import Array
from .stack import Stack, check_array_size, choose_depth, decoding, stack_shape

MAX_SCALAR_BYTES = 256
LARGEST_MATRIX = 4  # rows of a lens or a pose, which are saved beside depth


class _Header(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype


def open_npy(path: Path) -> Stack:
    with decoding("NPY"):  # mapped, so that a header's claims cost nothing
        array = npy.open_memmap(path, mode="r")
    frames = array.reshape(stack_shape(array.shape))
    return Stack(len(frames), lambda k: np.array(frames[k]))


def open_npz(path: Path) -> Stack:
    with decoding("NPZ"), ZipFile(path) as archive:
        members = [each for each in archive.namelist() if each.endswith(".npy")]
        headers = {each.removesuffix(".npy"): _read_header(archive, each) for each in members}
        scalars = {name: _read_array(archive, name).item() for name, each in headers.items() if _is_scalar(each)}
    arrays = [name for name in headers if name not in scalars] or list(headers)
    candidates = [name for name in arrays if _could_be_depth(headers[name])]
    name = choose_depth(arrays, candidates or arrays, "arrays")
    header = headers[name]
    if header.dtype.hasobject:
        raise ValueError(f"its array {name} is a pickle, which is never loaded; save numbers")
    check_array_size(header.shape, header.dtype.itemsize)
    shape = stack_shape(header.shape)

    @cache
    def frames() -> Array:
        with decoding("NPZ"), ZipFile(path) as archive:
            return _read_array(archive, name).reshape(shape)

    return Stack(shape[0], lambda k: frames()[k].copy(), scalars)


def _read_header(archive: ZipFile, member: str) -> _Header:
    with archive.open(member) as file:
        is_first_version = npy.read_magic(file) == (1, 0)
        read = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        return _Header(*read(file))


def _read_array(archive: ZipFile, name: str) -> Array:
    with archive.open(f"{name}.npy") as file:
        return npy.read_array(file, allow_pickle=False)


def _is_scalar(header: _Header) -> bool:
    is_plain = header.dtype.kind in "uifU" and header.dtype.itemsize <= MAX_SCALAR_BYTES
    return is_plain and header.shape in ((), (1,))


def _could_be_depth(header: _Header) -> bool:
    long_axes = sum(length > LARGEST_MATRIX for length in header.shape)
    return header.dtype.kind in "uif" and header.dtype.itemsize > 1 and long_axes >= 2
