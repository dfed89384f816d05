"""One bag of a batch, and the hidden record of how it was made, by which a run is resumed."""

import fcntl
import glob
import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...common.atomic import atomic_file
from ...formats.bags.folder import read_folder

RECORDS = ".depth-enhance"
SAMPLES, SAMPLE_SIZE = 16, 2**16  # blocks of each file that a fingerprint reads, and their bytes


@dataclass(frozen=True)
class Entry:
    """Both paths are absolute, as a worker has another working folder."""

    source: Path
    output: Path
    recipe: str  # a digest of the input's state and of all settings

    def finished(self) -> dict[str, Any] | None:
        """The outcome of the run that made just this output, if that is still there as it was made."""
        record = _read(self._record)
        return record.get("outcome") if record.get("recipe") == self.recipe and self._is_intact(record) else None

    def claim(self, overwrite: bool) -> None:
        """Reserve the name, or raise if it is not free. An existing bag keeps its record until it has been replaced."""
        record = _read(self._record)
        if not self.output.exists():
            self._write({"outcome": None})
        # A bag with only this claim was finished by a worker that died before it could say so.
        elif not (overwrite or record == self._heading | {"outcome": None}):
            if not record.get("outcome"):
                cause = "exists already"
            elif record.get("recipe") != self.recipe:
                cause = "was made with other settings, or the input has changed"
            else:
                cause = "is no longer as it was made"
            raise ValueError(f"{self.output} {cause}; remove it, choose another folder, or pass --overwrite")

    def release(self) -> None:
        """Give up a claim that came to nothing, as it would let a later run replace a bag that someone put here."""
        if not self.output.exists():
            self._record.unlink(missing_ok=True)

    def record(self, outcome: dict[str, Any]) -> None:
        self._write({"outcome": outcome, "files": {each.name: _fingerprint(each) for each in self.output.iterdir()}})

    def clear_partials(self) -> None:
        """What a killed worker left."""
        for path in self.output.parent.glob(f".{glob.escape(self.output.name)}.{'?' * 8}.partial"):
            shutil.rmtree(path, ignore_errors=True)

    def on_this_machine(self, marker: Path) -> "Entry":
        """With a path that leads to the client's folder from here: the user's, or the one that its links lead to."""
        for folder in (self.output.parent, marker.parents[1]):
            if (folder / RECORDS / marker.name).exists():
                return replace(self, output=folder / self.output.name)
        raise ValueError(
            f"the worker on {os.uname().nodename} does not share {self.output.parent} with the client, so it wrote "
            "nothing; choose a folder that every machine mounts at the same path"
        )

    @property
    def _record(self) -> Path:
        return self.output.parent / RECORDS / f"{self.output.name}.json"

    @property
    def _heading(self) -> dict[str, Any]:
        return {"source": str(self.source), "recipe": self.recipe}

    def _write(self, rest: dict[str, Any]) -> None:
        with atomic_file(self._record) as file:
            file.write(json.dumps(self._heading | rest).encode())

    def _is_intact(self, record: dict[str, Any]) -> bool:
        """The first records list no files; then it must do that those which the bag names are there."""
        with suppress(OSError):
            os.listdir(self.output.parent)  # or NFS may remember that the bag was absent
            stored, listed = read_folder(self.output)[0], record.get("files", {})
            there = bool(stored) and all(each.exists() for each in (self.output / "metadata.yaml", *stored))
            return there and all(_fingerprint(self.output / name) == listed[name] for name in listed)
        return False


def recorded_names(folder: Path) -> dict[Path, str]:
    """The name that each input of the earlier runs was given."""
    return {Path(_read(path).get("source", "")): path.stem for path in sorted(folder.glob(f"{RECORDS}/*.json"))}


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Against other runs, for as long as this process lives."""
    (records := folder / RECORDS).mkdir(parents=True, exist_ok=True)
    with (records / "lock").open("ab") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ValueError(f"another run is writing to {folder}; wait for it, or choose another folder") from None
        except OSError:  # a file system without locks
            pass
        yield


@contextmanager
def marked(folder: Path) -> Iterator[Path]:
    """The real path of a new file, by which a worker tells this folder from one of the same name on its own disk."""
    (records := folder.resolve() / RECORDS).mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(suffix=".run", dir=records) as file:
        yield Path(file.name)


def _fingerprint(path: Path) -> str:
    """Of the size and of blocks from all over the file: it survives a copy, and is quick for a bag of any size."""
    with path.open("rb") as file:
        size, digest = file.seek(0, os.SEEK_END), hashlib.sha256()
        for start in range(0, size, max(size // SAMPLES, SAMPLE_SIZE)):
            file.seek(start)
            digest.update(file.read(SAMPLE_SIZE))
    return f"{size}:{digest.hexdigest()[:16]}"


def _read(record: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(record.read_bytes()))
    return {}
