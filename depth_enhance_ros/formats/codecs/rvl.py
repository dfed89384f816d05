"""The run-length, variable-length depth code of Wilson (2017), as compressed_depth_image_transport writes it."""

import numpy as np

from ...common.arrays import Array
from ...common.jit import kernel

MAX_NIBBLES = 11  # a 32-bit number


def decode_rvl(stream: bytes | memoryview, count: int) -> Array:
    words = np.frombuffer(stream, "<u4", len(stream) // 4).astype(np.int64)
    pixels = np.zeros(count, np.uint16)
    if (done := _decode(words, pixels)) < count:
        raise ValueError(f"the RVL data is cut short or corrupt after {done} of {count} pixels")
    return pixels


@kernel
def _number(words: Array, at: int) -> tuple[int, int]:
    """The number that starts at nibble `at`, or -1 if it runs off the end; and the nibble after it."""
    value = 0
    for k in range(min(MAX_NIBBLES, 8 * words.size - at)):
        nibble = words[(at + k) // 8] >> (28 - 4 * ((at + k) % 8))
        value |= (nibble & 7) << (3 * k)
        if not nibble & 8:
            return value, at + k + 1
    return -1, at


@kernel
def _decode(words: Array, pixels: Array) -> int:
    at = done = previous = 0
    while done < pixels.size:
        zeros, at = _number(words, at)
        readings, at = _number(words, at)
        if zeros < 0 or readings < 0 or done + zeros + readings > pixels.size:
            break
        done += zeros
        for _ in range(readings):
            zigzag, at = _number(words, at)
            if zigzag < 0:
                return done
            previous = (previous + ((zigzag >> 1) ^ -(zigzag & 1))) & 0xFFFF
            pixels[done] = previous
            done += 1
    return done
