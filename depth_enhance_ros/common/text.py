"""Small text files, as editors on any system save them."""

import codecs
from pathlib import Path

from .limits import MAX_TEXT_BYTES, read_limited

# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    data = read_limited(path, limit)
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:64]:
        encoding = "utf-16-be" if data[:64:2].count(0) > data[1:64:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise ValueError(f"{path}: this is not a text file") from None
        # Keys and numbers are ASCII in every code page, so a wrong guess touches only comments and names.
        text = data.decode("cp1252", errors="replace")
    # A no-break space and a typographic minus come with text pasted from a document.
    text = text.replace("\ufeff", "").replace("\xa0", " ").replace("\u2212", "-")
    return text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
