"""ROS parameter files, read without ROS."""

import re
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..common.checks import error_context
from ..common.yaml_file import read_yaml
from .parameter_set import parameter_name
from .settings import Settings


def read_parameters(path: Path, namespace: str = "") -> dict[str, Any]:
    """What a ROS parameter file sets for the `enhance_node` in `namespace`, or for the only one that it names."""
    sections: dict[str, dict[str, Any]] = {}
    for key, value in _flatten(read_yaml(path)).items():
        node, _, name = key.partition(".ros__parameters.")
        if name and not name.startswith(("use_sim_time", "qos_overrides.")):
            sections.setdefault("/" + node.replace(".", "/").lstrip("/"), {})[name] = value
    named = [node for node in sections if node.endswith("/enhance_node")] or list(sections)
    exact = [node for node in named if "*" not in node]
    ours = exact[0] if len(exact) == 1 else f"/{namespace.strip('/')}/enhance_node".replace("//", "/")
    if not sections or (exact and ours not in exact):
        found = f"; choose with --namespace among {', '.join(exact)}" if exact else ""
        raise ValueError(f"{path}: it has no 'ros__parameters:' for {ours}{found}")
    known, merged = {parameter_name(each) for each in fields(Settings)}, dict[str, Any]()
    for node, values in sections.items():
        if re.fullmatch(re.escape(node).replace(r"/\*\*", "(/.*)?").replace(r"\*", "[^/]+"), ours):
            shared = node.endswith("*") and len(sections) > 1  # it may speak to the other nodes too
            merged |= {name: value for name, value in values.items() if name in known or not shared}
    with error_context(path):
        Settings().changed(merged)
    return merged


def _flatten(tree: dict[str, Any], prefix: str = "", room: int = 8) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        flat |= (
            _flatten(value, f"{prefix}{key}.", room - 1) if isinstance(value, dict) and room else {prefix + key: value}
        )
        if len(flat) > 10_000:
            raise ValueError("a parameter file may set 10,000 parameters at most")
    return flat
