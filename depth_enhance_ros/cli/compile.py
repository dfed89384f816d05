"""depth-enhance compile: every kernel that any setting needs, ahead of the first start."""

import argparse
import time
from collections.abc import Iterator
from itertools import product
from typing import Any

from ..common.kernel_cache import cache_folders, target_processor
from ..sensor.file import preset_names
from ..stream.settings import Settings
from ..stream.setup import Setup
from ..stream.warm_up import warm_up
from .progress import Progress

CROSSED = ("method", "rig")  # these choose other paths through the code, so each is tried with every other setting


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
    """The defaults, each parameter changed alone, and all changed at once. New parameters are found by their type."""
    others: dict[str, list[Any]] = {"sensor": preset_names(), "cloud.clearing_range": [5.0]}
    for name, each in Settings().parameters().items():
        if isinstance(each.default, bool):
            others[name] = [not each.default]
        elif isinstance(each.default, int):
            others[name] = [value for value in (1, 2) if value != each.default]
        elif each.metadata["choices"]:
            others[name] = list(each.metadata["choices"])
    crossed = [others.pop(name) for name in CROSSED]
    alone = [{name: value} for name, values in others.items() for value in values]
    together = {name: values[-1] for name, values in others.items() if name != "sensor"}
    for base, changes in product(product(*crossed), [{}, *alone, together]):
        yield dict(zip(CROSSED, base, strict=True)) | changes
