"""The output folder, which holds a bag for each input. This says what each is called, and what it is made from."""

import hashlib
import json
import os
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...common.atomic import absolute
from .entry import Entry, recorded_names

REPORT = "report.json"
EXTENSION = re.compile(r"(\.(bag|active|db3|mcap|zstd))+$")
NO_EFFECT = ("inputs", "output", "overwrite", "jobs", "scheduler", "params", "threads")  # on a bag's bytes
# The first records counted these flags even when they were not given. A later flag counts only when it is given, so
# that adding one outdates no finished bag.
ALWAYS_COUNTED: dict[str, Any] = {
    **dict.fromkeys(
        re.findall(
            r"\w+",
            """left left_info right right_info color intrinsics right_intrinsics save_corrections depth_scale
            float_scale cameras sensor right_sensor save_sensor method rig baseline pose max_skew strength temporal
            refine corrections fill decimate distorted output_encoding cloud_frame cloud_organized cloud_min_range
            cloud_max_range cloud_clearing_range cloud_stride cloud_max_rate cloud_speckle_size cloud_remove_flying""",
        )
    ),
    **{f"camera{each}": [] for each in ("", "_info", "_color", "_intrinsics", "_sensor", "_pose")},
    **{"keep_input": False, "sigma": False, "no_cloud": False, "namespace": ""},
}


def plan(inputs: Sequence[Path], folder: Path, flags: dict[str, Any], parameters: dict[str, Any]) -> list[Entry]:
    """An input keeps the name that an earlier run gave it."""
    folder, sources = absolute(folder), list(dict.fromkeys(_bag_path(path) for path in inputs))
    earlier, real = recorded_names(folder), folder.resolve()
    taken = {*earlier.values(), REPORT, *(each.name for each in sources if each.parent.resolve() == real)}
    names = earlier | _names([source for source in sources if source not in earlier], taken)
    options = {
        name: value
        for name, value in (flags | parameters).items()
        if name not in NO_EFFECT and (value or name in parameters or name in ALWAYS_COUNTED)
    }
    files = [_state(Path(value)) for value in options.values() if isinstance(value, str) and os.path.isfile(value)]
    recipes = (json.dumps([_state(source), ALWAYS_COUNTED | options, files], sort_keys=True) for source in sources)
    return [
        Entry(source, folder / names[source], hashlib.sha256(recipe.encode()).hexdigest())
        for source, recipe in zip(sources, recipes, strict=True)
    ]


def _bag_path(path: Path) -> Path:
    """A link keeps its own name."""
    return absolute(path.parent if path.name == "metadata.yaml" else path)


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
