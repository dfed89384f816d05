"""The output folder: a bag for each input, and a hidden record of how each was made, so that a run can be resumed."""

import glob
import hashlib
import json
import os
import re
import shutil
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...common.atomic import atomic_file

RECORDS, REPORT = ".depth-enhance", "report.json"
EXTENSION = re.compile(r"(\.(bag|active|db3|mcap|zstd))+$")


@dataclass(frozen=True)
class Entry:
    """One bag. Both paths are absolute, as a worker has another working folder."""

    source: Path
    output: Path
    recipe: str  # a digest of the input's state and of all settings

    def finished(self) -> dict[str, Any] | None:
        """The outcome of an earlier run that made just this output."""
        record = _read(_record_of(self.output))
        made = record.get("recipe") == self.recipe and (self.output / "metadata.yaml").exists()
        return record.get("outcome") if made else None

    def claim(self, overwrite: bool) -> None:
        """From here on, the output may be replaced: a worker can die between finishing it and recording that."""
        record = _read(_record_of(self.output))
        unfinished = record.get("source") == str(self.source) and not record.get("outcome")
        if self.output.exists() and not (overwrite or unfinished):
            cause = "was made with other settings, or the input has changed" if record else "exists already"
            raise ValueError(f"{self.output} {cause}; choose another folder, or pass --overwrite")
        self.record(None)

    def record(self, outcome: dict[str, Any] | None) -> None:
        with atomic_file(_record_of(self.output)) as file:
            file.write(json.dumps({"source": str(self.source), "recipe": self.recipe, "outcome": outcome}).encode())

    def clear_partials(self) -> None:
        """What a killed worker left."""
        for path in self.output.parent.glob(f".{glob.escape(self.output.name)}.{'?' * 8}.partial"):
            shutil.rmtree(path, ignore_errors=True)


def plan(inputs: Sequence[Path], folder: Path, options: dict[str, Any]) -> list[Entry]:
    """`options` are all that shapes the output. An input keeps the name that an earlier run gave it."""
    folder, sources = folder.resolve(), list(dict.fromkeys(_bag_path(path) for path in inputs))
    earlier = {Path(_read(path).get("source", "")): path.stem for path in sorted(folder.glob(f"{RECORDS}/*.json"))}
    taken = {*earlier.values(), REPORT, *(each.name for each in sources if each.parent.resolve() == folder)}
    names = earlier | _names([source for source in sources if source not in earlier], taken)
    files = [_state(Path(value)) for value in options.values() if isinstance(value, str) and os.path.isfile(value)]
    recipes = (json.dumps([_state(source), options, files], sort_keys=True) for source in sources)
    return [
        Entry(source, folder / names[source], hashlib.sha256(recipe.encode()).hexdigest())
        for source, recipe in zip(sources, recipes, strict=True)
    ]


def _bag_path(path: Path) -> Path:
    """A link keeps its own name."""
    return Path(os.path.abspath(path.parent if path.name == "metadata.yaml" else path))


def _names(sources: list[Path], taken: set[str]) -> dict[Path, str]:
    """Each bag's own name, after as many of its folders as tell it from the others: robot1_run and robot2_run."""
    names: dict[Path, str] = {}
    for depth in range(1, max((len(source.parts) for source in sources), default=0)):
        wishes = {each: EXTENSION.sub("", "_".join(each.parts[1:][-depth:])) for each in sources if each not in names}
        counts = Counter([*wishes.values(), *names.values(), *taken])
        names |= {each: name for each, name in wishes.items() if counts[name] == 1 and name[:1] not in ("", ".")}
    for each in (each for each in sources if each not in names):  # as with run.bag and run.mcap in one folder
        names[each] = f"{EXTENSION.sub('', each.name)}_{hashlib.sha256(os.fsencode(each)).hexdigest()[:8]}"
    return names


def _state(path: Path) -> list[tuple[str, int, int]]:
    """Reading a bag may touch SQLite's -shm file."""
    with suppress(OSError):
        files = sorted(each for each in path.iterdir() if each.is_file()) if path.is_dir() else [path]
        return [(each.name, each.stat().st_size, each.stat().st_mtime_ns) for each in files if each.name[-4:] != "-shm"]
    return []


def _record_of(output: Path) -> Path:
    return output.parent / RECORDS / f"{output.name}.json"


def _read(record: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(record.read_bytes()))
    return {}
