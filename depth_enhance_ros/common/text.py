"""Small text files, as editors on any system save them."""

import io
from json import detect_encoding
from pathlib import Path

from .limits import MAX_TEXT_BYTES, read_limited

# A no-break space and a typographic minus come with text pasted from a document, and the others with joined files.
PLAIN = {"\xa0": " ", "\u2212": "-", "\ufeff": "", "\x1a": ""}


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """UTF-8, 16 or 32. Keys and numbers are ASCII in every code page, so one of those loses only its accents."""
    data = read_limited(path, limit)
    text = io.TextIOWrapper(io.BytesIO(data), detect_encoding(data), errors="replace").read()
    return text.translate(str.maketrans(PLAIN))
