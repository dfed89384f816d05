"""Compiled kernels on disk.

numba's own cache refuses a folder that it cannot write to, notices a change only in a kernel's own file, and keeps an
index that two processes can spoil. So this stores what numba serializes, in a file for each kernel and signature.
"""

import hashlib
import os
import pickle
import re
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core import caching, serialize

from .atomic import atomic_file

PACKAGE = Path(os.path.abspath(__file__)).parents[1]
CHOSEN = Path(_folder).expanduser().absolute() if (_folder := os.environ.get("NUMBA_CACHE_DIR")) else None
if CHOSEN:  # so that a process which this one starts in another folder finds the same
    os.environ["NUMBA_CACHE_DIR"] = str(CHOSEN)
RELATIVE_IMPORT = re.compile(r"^\s*from (\.+)([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


@cache
def cache_folders() -> tuple[list[Path], Path | None]:
    """Those to read, and the one to write to. They are numba's three, up to the first that is writable."""
    name = f"{PACKAGE.name}-{_digest(str(PACKAGE).encode())}"
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    chosen = [CHOSEN / name] if CHOSEN else []
    folders = [*chosen, PACKAGE / "__pycache__", home / "numba" / name]
    for k, each in enumerate(folders):
        with suppress(OSError):
            each.mkdir(parents=True, exist_ok=True)
            if os.access(each, os.W_OK):
                return folders[: k + 1], each
    return folders, None


def target_processor() -> str:
    """The one that kernels are compiled for, and that alone finds them in the cache."""
    return os.environ.get("NUMBA_CPU_NAME") or llvmlite.binding.get_host_cpu_name()


def source_digest(path: Path) -> str:
    """Of a module and all that it imports from its package, as a kernel holds copies of its callees and constants."""
    paths = [path]
    for each in paths:
        paths += [imported for imported in _module(each)[1] if imported not in paths]
    return _digest("".join(_module(each)[0] for each in paths).encode())


@cache
def _module(path: Path) -> tuple[str, list[Path]]:
    source, imported = path.read_bytes(), []
    for dots, module, names in RELATIVE_IMPORT.findall(source.decode()):
        base = path.parents[len(dots) - 1].joinpath(*module.split("."))
        imported += [
            Path(f"{base}.py"),
            base / "__init__.py",
            *(base / f"{name}.py" for name in re.findall(r"\w+", names)),
        ]
    return _digest(source), [each for each in dict.fromkeys(imported) if each.is_file()]


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:20]


class _Files:
    """In the place of numba's index. A key holds the signature and the processor."""

    def __init__(self, function: Any) -> None:
        source = function.__code__.co_filename
        self._name = f"{function.__module__}.{function.__qualname__}".replace("<locals>", "")
        self._stamp = source_digest(Path(os.path.abspath(source))).encode() if os.path.isfile(source) else None

    def load(self, key: Any) -> Any:
        for folder in cache_folders()[0] if self._stamp else ():
            with suppress(Exception):  # absent, or damaged
                stamp, _, data = (folder / self._file(key)).read_bytes().partition(b"\n")
                if stamp == self._stamp and (entry := pickle.loads(data))[0] == key:
                    return entry[1]
        return None

    def save(self, key: Any, data: Any) -> None:
        if self._stamp and (folder := cache_folders()[1]):
            with suppress(ValueError), atomic_file(folder / self._file(key)) as file:  # a full disk only costs time
                file.write(self._stamp + b"\n" + serialize.dumps((key, data)))

    def _file(self, key: Any) -> str:
        return f"{self._name}-{_digest(repr((key, numba.__version__, sys.implementation.cache_tag)).encode())}.nbc"


class _NoLocator:
    """numba asks a locator where its index lies, and gives up if it finds none."""

    @classmethod
    def from_function(cls, *_: object) -> "_NoLocator":
        return cls()

    def get_cache_path(self) -> str:
        return ""

    get_source_stamp = get_disambiguator = ensure_cache_path = get_cache_path


class _Serializer(caching.CompileResultCacheImpl):
    _locator_classes: Any = (_NoLocator,)


class KernelCache(caching.FunctionCache):
    _impl_class = _Serializer

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _Files(function)
