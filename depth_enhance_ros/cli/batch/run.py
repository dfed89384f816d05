"""Enhances each bag that is not done yet, and reports on all."""

import argparse
import os
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ...common.atomic import absolute
from ...common.limits import OUT_OF_MEMORY
from ...common.throttle import Throttle
from ...sensor.file import AUTO, preset_names
from ...stream.settings.parameters import Settings
from ...stream.settings.setup import Setup
from ..one_bag import enhance_bag
from ..options import INCOMPLETE
from ..progress import Progress
from .cluster import Lost, connect, run_tasks
from .entry import Entry, locked, marked
from .folder import REPORT, plan
from .report import Row, failure_row, outcome_row, skipped_row, table, write_report


class _QuietProgress(Progress):
    """Of one bag among many: it passes on the share that is done, and keeps the warnings."""

    def __init__(self, report: Callable[[float], None]) -> None:
        self._report, self._throttle, self._total, self._done = report, Throttle(float("inf")), 1, 0
        self.faults: list[str] = []

    def expect(self, total: int) -> None:
        self._total = max(total, 1)

    def step(self) -> None:
        self._done += 1
        self._report(self._done / self._total)

    def inform(self, message: str) -> None:
        pass

    def warn(self, *warnings: str) -> None:
        self.faults += filter(self._throttle.allows, warnings)


def enhance_bags(args: argparse.Namespace, parameters: dict[str, Any]) -> int:
    if args.jobs is not None and args.jobs < 1:
        raise ValueError(f"--jobs must be 1 or more, not {args.jobs}")
    if args.output.exists() and (not args.output.is_dir() or (args.output / "metadata.yaml").exists()):
        raise ValueError(f"{args.output} must be a folder for the bags, but it is a bag or a file")
    if args.save_corrections:
        raise ValueError("--save-corrections is for one bag, as each rig has corrections of its own")
    if parameters.get("save_sensor"):
        raise ValueError("--save-sensor is for one bag; the report gives each bag's noise")
    Setup.load(Settings().changed(parameters))  # a bad setting would fail every bag
    with locked(args.output):
        return _enhance_all(argparse.Namespace(**_anchored(vars(args))), _anchored(parameters))


def _enhance_all(args: argparse.Namespace, parameters: dict[str, Any]) -> int:
    entries, rows = plan(args.inputs, args.output, vars(args), parameters), dict[str, Row]()
    pending = {}
    for entry in entries:
        try:
            if not args.overwrite and (earlier := entry.finished()):
                rows[entry.output.name] = skipped_row(earlier)
            else:
                entry.claim(args.overwrite)
                pending[entry.output.name] = entry
        except ValueError as error:
            rows[entry.output.name] = failure_row(str(error))
    rows |= _work_off(pending, args, parameters) if pending else ()
    ordered = [{"input": str(each.source), "output": str(each.output)} | rows[each.output.name] for each in entries]
    print(table(ordered))
    write_report(args.output / REPORT, ordered)
    print(f"\nThis is also in {args.output / REPORT}")
    return (
        1 if not any(row["cameras"] for row in ordered) else 0 if all(row["whole"] for row in ordered) else INCOMPLETE
    )


def _work_off(
    pending: dict[str, Entry], args: argparse.Namespace, parameters: dict[str, Any]
) -> Iterator[tuple[str, Row]]:
    jobs, shares = min(args.jobs or 1, len(pending)), dict[str, float]()
    on_dask = bool(args.scheduler) or jobs > 1
    if on_dask and not int(float(parameters.get("threads", 0))):
        parameters = parameters | {"threads": 1}

    def show(name: str, share: float) -> None:
        shares[name] = max(min(share, 1.0), shares.get(name, 0.0))
        bar.n = sum(list(shares.values()))
        bar.update(0)

    with ExitStack() as closer:
        for entry in pending.values():
            closer.callback(entry.release)
            if not args.scheduler:  # there, a task outlives an interrupted client
                closer.callback(entry.clear_partials)
        marker = closer.enter_context(marked(args.output))
        tasks = {name: partial(_enhance, entry, marker, args, parameters) for name, entry in pending.items()}
        client = closer.enter_context(connect(jobs, args.scheduler)) if on_dask else None
        layout = "{l_bar}{bar}| {n:.1f}/{total} bags [{elapsed}<{remaining}]"
        bar = closer.enter_context(
            tqdm(total=len(tasks), bar_format=layout, miniters=0, smoothing=0, leave=False, disable=None)
        )
        for name, result in run_tasks(client, tasks, show) if client else _in_turn(tasks, show):
            show(name, 1.0)
            yield name, _confirmed(pending[name], result)


def _confirmed(entry: Entry, result: Row | Lost) -> Row:
    """A worker's word counts only if the bag can be seen from here."""
    if isinstance(result, Lost):
        if not result.may_be_running:
            entry.clear_partials()
        return failure_row(result.cause)
    if result["state"] != "failed" and not entry.finished():
        return failure_row(f"its worker finished it, but {entry.output} is not whole on this machine")
    return result


def _in_turn(tasks: dict[str, Any], show: Callable[[str, float], None]) -> Iterator[tuple[str, Row]]:
    return ((name, task(partial(show, name))) for name, task in tasks.items())


def _enhance(
    entry: Entry, marker: Path, args: argparse.Namespace, parameters: dict[str, Any], report: Callable[[float], None]
) -> Row:
    """Runs on a worker, and perhaps again on another."""
    progress, args = _QuietProgress(report), argparse.Namespace(**vars(args) | {"overwrite": True})
    try:
        entry = entry.on_this_machine(marker)
        entry.clear_partials()
        row = outcome_row(enhance_bag(entry.source, entry.output, args, parameters, progress), progress.faults)
        entry.record(row)
    except (ValueError, OSError) as error:
        return failure_row(str(error))
    except MemoryError:
        return failure_row(OUT_OF_MEMORY)
    except Exception:  # a fault of ours must not cost the other bags
        return failure_row(traceback.format_exc(limit=-2))
    return row


def _anchored(options: dict[str, Any]) -> dict[str, Any]:
    """With absolute paths for the files that they name, as a worker has another working folder."""

    def anchor(value: Any) -> Any:
        if isinstance(value, list):  # NAME=X
            return [(name, anchor(each)) for name, each in value]
        path = os.path.expanduser(str(value))
        is_file = value not in (AUTO, *preset_names()) and (
            os.path.isfile(path) or os.path.isfile(path.rpartition(":")[0])
        )
        return str(absolute(Path(path))) if value and is_file else value

    return {
        name: anchor(value) if name.endswith(("sensor", "intrinsics", "corrections")) else value
        for name, value in options.items()
    }
