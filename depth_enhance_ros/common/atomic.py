"""Files that appear whole or not at all."""

import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


def absolute(path: Path) -> Path:
    """Links keep their names, unless a `..` follows one: that leads out of its target."""
    plain = Path(os.path.abspath(path))
    return plain if os.path.realpath(plain) == os.path.realpath(path) else path.resolve()


@contextmanager
def atomic_file(path: str | Path, overwrite: bool = True) -> Iterator[BinaryIO]:
    """Write to a hidden neighbour of `path`, and rename it only if the block ends well."""
    path = Path(path)
    if not overwrite and path.exists():
        raise ValueError(f"{path} exists already")
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        if os.path.exists(partial):
            partial.unlink()


@contextmanager
def atomic_folder(path: Path, overwrite: bool = False) -> Iterator[Path]:
    """A path with the same name in a hidden neighbour, to create and fill. It becomes `path` if the block ends well."""
    if not overwrite and path.exists():
        raise ValueError(f"{path} exists already")
    path = absolute(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(".partial", f".{path.name}.", path.parent) as hidden:
            yield (partial := Path(hidden) / path.name)
            old = partial.with_name(f"{path.name}.old")
            try:
                if overwrite and path.exists():
                    path.rename(old)
                partial.rename(path)
            finally:
                if os.path.lexists(old) and not os.path.lexists(path):
                    old.rename(path)
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror or error}") from error
