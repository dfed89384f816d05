"""What became of each bag, as a table and as JSON."""

import json
from pathlib import Path
from typing import Any

from ...common.atomic import atomic_file
from ...common.version import package_version
from ...stream.pipeline.estimates import NoiseEstimate
from ..one_bag import Outcome

DEPTHS = (1.0, 2.0, 4.0)  # metres. The noise is given at common ones, so that cameras can be compared
SHOWN = "2.0"
UNRECORDED_VERSION = "0.1.0"  # of every release whose records name none
Row = dict[str, Any]


def outcome_row(outcome: Outcome, faults: list[str]) -> Row:
    cameras = [
        {"name": each.name, "topic": each.topic, "frames": each.frames} | _noise_columns(each.estimate)
        for each in outcome.cameras
    ]
    state = "done" if outcome.whole else "partial"
    return {
        "state": state,
        "version": package_version(),
        "whole": outcome.whole,
        "cameras": cameras,
        "unusable": outcome.unusable,
        "faults": faults,
    }


def skipped_row(recorded: Row) -> Row:
    return {"version": UNRECORDED_VERSION} | recorded | {"state": "skipped"}


def _noise_columns(estimate: NoiseEstimate | None) -> Row:
    if estimate is None:
        return dict.fromkeys(("noise", "correlation", "fixed_share", "typical_depth"))
    noise = estimate.sensor.noise
    return {
        "noise": {str(depth): round(float(noise.sigma(depth)), 6) for depth in DEPTHS},
        "correlation": round(noise.correlation, 2),
        "fixed_share": round(noise.fixed_share, 2),
        "typical_depth": round(estimate.depth, 2),
    }


def failure_row(cause: str) -> Row:
    return {"state": "failed", "version": None, "whole": False, "cameras": [], "unusable": 0, "faults": [cause]}


def write_report(path: Path, rows: list[Row]) -> None:
    with atomic_file(path) as file:
        file.write(json.dumps({"bags": rows}, indent=2).encode() + b"\n")


def table(rows: list[Row]) -> str:
    """A line for each camera of each bag, and below it each bag's faults in full."""
    lines, notes = [["Bag", "State", "Camera", "Frames", f"Noise at {float(SHOWN):g} m", "Unusable", "Faults"]], []
    for row in rows:
        name = Path(row["output"]).name
        cameras: list[Row] = row["cameras"] or [{"name": "", "frames": 0, "noise": None}]
        for k, camera in enumerate(cameras):
            noise = "" if not camera["noise"] else f"{1000 * camera['noise'][SHOWN]:.1f} mm"
            bag = [""] * 4 if k else [name, _state(row), str(row["unusable"]), str(len(row["faults"]))]
            lines.append([*bag[:2], camera["name"], str(camera["frames"]), noise, *bag[2:]])
        notes += [f"{name}: {' '.join(fault.split())}" for fault in row["faults"]]
    if any(map(_is_of_another_version, rows)):
        notes.append(f"This is version {package_version()}. To redo a bag of another, remove it or give --overwrite.")
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    text = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
    return "\n".join([*text, *([""] if notes else []), *notes])


def _state(row: Row) -> str:
    return f"{row['state']}, made by {row['version']}" if _is_of_another_version(row) else row["state"]


def _is_of_another_version(row: Row) -> bool:
    return row["version"] not in (None, package_version())
