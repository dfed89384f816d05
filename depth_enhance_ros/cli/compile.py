"""depth-enhance compile: every kernel that any setting needs, ahead of the first start."""

import argparse
import time
from collections.abc import Iterator
from itertools import product
from typing import Any

from ..common.kernel_cache import cache_folders, target_processor
from ..stream.compiling.warm_up import warm_up
from ..stream.settings.parameters import Settings
from ..stream.settings.setup import Setup
from .progress import Progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "NUMBA_CACHE_DIR chooses the folder, and NUMBA_CPU_NAME with NUMBA_CPU_FEATURES the processor."


def run(args: argparse.Namespace) -> int:
    (tried, folder), started = cache_folders(), time.monotonic()
    if folder is None:
        raise ValueError(f"none of {', '.join(map(str, tried))} is writable; set NUMBA_CACHE_DIR to a folder that is")
    variants = list(_variants())
    with Progress(len(variants), "setting") as progress:
        for parameters in variants:
            warm_up(Setup.load(Settings().changed(parameters)), everything=True)
            progress.step()
    print(f"{folder}: holds all kernels for {target_processor()}, after {time.monotonic() - started:.0f} s")
    return 0


def _variants() -> Iterator[dict[str, Any]]:
    """Each parameter changed alone; and for each method and rig, none and all. New parameters are found by type."""
    others: dict[str, list[Any]] = {"cloud.clearing_range": [5.0]}
    parameters = Settings().parameters()
    for name, each in parameters.items():
        values = (False, True) if isinstance(each.default, bool) else (1, 2) if isinstance(each.default, int) else ()
        if changes := [value for value in values or each.metadata["choices"] if value != each.default]:
            others[name] = changes
    yield from ({name: value} for name, values in others.items() for value in values)
    methods, rigs = (parameters[name].metadata["choices"] for name in ("method", "rig"))
    for method, rig, changed in product(methods, rigs, [{}, {name: values[-1] for name, values in others.items()}]):
        yield changed | {"method": method, "rig": rig}
