"""Sizes past which input is refused, before any memory is spent on it."""

from pathlib import Path

MAX_SIDE = 16_384
MAX_PIXELS = 2**25
MAX_IMAGE_BYTES = 2**29
MAX_TEXT_BYTES = 2**20
OUT_OF_MEMORY = "out of memory; free some, or use smaller images or fewer jobs"


def check_image_size(width: int, height: int) -> None:
    if width < 1 or height < 1:
        raise ValueError(f"the image is empty ({width}x{height})")
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise ValueError(
            f"the image is {width}x{height}, past the limit of {MAX_SIDE} pixels a side and {MAX_PIXELS} in all"
        )


def read_limited(path: Path, limit: int) -> bytes:
    try:
        if path.stat().st_size <= limit:
            with path.open("rb") as file:  # a pipe or a device tells no size
                data = file.read(path.stat().st_size or limit + 1)
            if len(data) <= limit:
                return data
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from error
    raise ValueError(f"{path}: the file is past the limit of {limit // 2**20} MiB for its kind")
