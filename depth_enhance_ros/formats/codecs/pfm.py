"""The portable float map, in its one-channel form."""

import re

import numpy as np

from ...common.arrays import Array
from ...common.limits import check_image_size

HEADER = re.compile(rb"(P[fF])\s+(\d{1,9})\s+(\d{1,9})\s+([-+]?[\d.]+(?:[eE][-+]?\d+)?)[ \t]*(?:\r\n|\s)")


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
