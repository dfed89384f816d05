"""What a ROS parameter file sets for `enhance_node`."""

import difflib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from ...common.checks import error_context
from ...formats.files.ros_parameters import Warn, absolute_name, matches, overrides, read_sections
from .parameters import Settings

NODE = "enhance_node"


def read_parameters(path: Path, namespace: str = "", warn: Warn = lambda _: None, cameras: Any = "") -> dict[str, Any]:
    """What the file sets for the `enhance_node` in `namespace`, checked.

    With no namespace, a file that has nothing for /enhance_node may name one other, which then counts.
    `cameras` takes the place of the file's, and so decides which cameras' parameters count.
    """
    sections, node = read_sections(path, warn), f"/{namespace.strip('/')}/{NODE}".replace("//", "/")
    named = [name for name in sections if absolute_name(name).endswith(f"/{NODE}")] or list(sections)
    others = list(dict.fromkeys(absolute_name(name) for name in named if "*" not in name and not matches(name, node)))
    if not (namespace or overrides(sections, node)) and len(others) == 1:
        warn(f"{path} has nothing for {node}, so its section {others[0]} is used")
        node = others.pop()
    given = overrides(sections, node) | ({"cameras": cameras} if cameras else {})
    if others and not namespace and others[0].endswith(f"/{NODE}"):
        warn(f"{path} is read for {node}; for another section, choose with --namespace among {', '.join(others)}")
    elif not given:
        warn(f"{path} has nothing for {node}")
    with error_context(path):
        for hint in misspelt(given, _known(given)):
            warn(f"{path}: {hint}")
        Settings().changed(ours := declared(given))
    return ours


def declared(given: dict[str, Any]) -> dict[str, Any]:
    """Those of a node's overrides that `enhance_node` takes."""
    known = _known(given)
    return {name: value for name, value in given.items() if name in known and value is not None}


def _known(given: dict[str, Any]) -> Collection[str]:
    return Settings().changed({"cameras": given.get("cameras") or ""}).parameters()


def misspelt(given: Collection[str], known: Collection[str]) -> Iterator[str]:
    """ROS ignores parameters that a node lacks, as files are shared between nodes; a near miss is likely a slip."""
    for name in given:
        for meant in () if name in known else difflib.get_close_matches(name, list(known), 1, 0.8):
            yield f"there is no parameter '{name}'; did you mean '{meant}'?"
