"""Zstandard, as bags and image transports use it."""

import sys
from collections.abc import Iterator
from typing import Any, BinaryIO

from ...common.optional import require

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
BLOCK = 2**17  # the format's own, so that all that precedes a cut comes out


def _library() -> Any:
    module = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
    return require(module, "Zstandard data", "pip install backports.zstd")


def decompress_zstd(data: bytes | memoryview, limit: int, whole: bool = True) -> bytes:
    """Without `whole`, data that was cut gives its first blocks."""
    zstd = _library()
    decompressor = zstd.ZstdDecompressor()
    try:
        plain = decompressor.decompress(data, limit + 1)
    except zstd.ZstdError as error:
        raise ValueError(f"the Zstandard data is corrupt: {error}") from error
    if len(plain) > limit or (whole and not decompressor.eof):
        raise ValueError(f"the Zstandard data is cut short, or holds more than {limit} bytes")
    return plain


def zstd_blocks(file: BinaryIO) -> Iterator[bytes]:
    """A file's content in pieces; ValueError follows the last one that can be had."""
    zstd = _library()
    try:
        with zstd.open(file) as plain:
            while block := plain.read1(BLOCK):
                yield block
    except (zstd.ZstdError, EOFError) as error:
        raise ValueError(str(error)) from error
