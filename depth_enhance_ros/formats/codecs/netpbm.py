"""The portable float map and grey map. Pillow would stretch a grey map's values to its largest."""

import re

import numpy as np

from ...common.arrays import Array
from ...common.limits import check_image_size

HEADER = re.compile(rb"(P[fF])\s+(\d{1,9})\s+(\d{1,9})\s+([-+]?[\d.]+(?:[eE][-+]?\d+)?)[ \t]*(?:\r\n|\s)")
GREY_HEADER = re.compile(rb"P5\s+(\d{1,9})\s+(\d{1,9})\s+(\d{1,5})\s".replace(rb"\s+", rb"(?:\s|#[^\n]*\n)+"))


def decode_pgm(data: bytes) -> Array:
    if not (header := GREY_HEADER.match(data[:4096])):
        raise ValueError("it is not a binary PGM file: it must start with 'P5', a width, a height and a largest value")
    width, height, kind = int(header[1]), int(header[2]), np.dtype(">u2" if int(header[3]) > 255 else "u1")
    if (size := len(data) - header.end()) < (needed := kind.itemsize * width * height):
        raise ValueError(f"the PGM file is cut short: {width}x{height} needs {needed} bytes, not {size}")
    return np.frombuffer(data, kind, width * height, header.end()).reshape(height, width).astype(kind.newbyteorder("="))


def decode_pfm(data: bytes) -> Array:
    if not (header := HEADER.match(data[:128])):
        raise ValueError("this is not a PFM file: it must start with 'Pf', a width, a height and a scale")
    if header[1] == b"PF":
        raise ValueError("this PFM file has three channels; depth has one")
    width, height = int(header[2]), int(header[3])
    check_image_size(width, height)
    if (size := len(data) - header.end()) < 4 * width * height:
        raise ValueError(f"the PFM file is cut short: {width}x{height} needs {4 * width * height} bytes, not {size}")
    # Only the scale's sign counts: Middlebury's files hold sizes that nobody is meant to apply.
    pixels = np.frombuffer(data, "<f4" if header[4].startswith(b"-") else ">f4", width * height, header.end())
    return pixels.reshape(height, width)[::-1].astype(np.float32)


def encode_pfm(image: Array) -> bytes:
    return f"Pf\n{image.shape[1]} {image.shape[0]}\n-1.0\n".encode() + image[::-1].astype("<f4").tobytes()
