"""ROS parameter files, read as rcl reads them for a running node."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from ...common.checks import error_context
from ...common.text import read_text
from ...common.yaml_file import parse_yaml

MARK = "ros__parameters"
TRUE = ("Y", "y", "yes", "Yes", "YES", "true", "True", "TRUE", "on", "On", "ON")
FALSE = ("N", "n", "no", "No", "NO", "false", "False", "FALSE", "off", "Off", "OFF")
MAX_ENTRIES = 100_000  # YAML's aliases let a small file stand for a huge tree
Warn = Callable[[str], object]
Sections = dict[str, dict[str, Any]]


def overrides(sections: Sections, node: str) -> dict[str, Any]:
    """All that rclpy hands the node with this full name. Of the sections that match it, the later one wins."""
    return {key: value for name, values in sections.items() if matches(name, node) for key, value in values.items()}


def read_sections(path: Path, warn: Warn = lambda _: None) -> Sections:
    """Parameters by the name or pattern of their node. A name that is repeated adds to its first section.

    A few forms that rcl refuses have a plain meaning, and are read with a warning.
    """
    sections: dict[str, dict[str, list[Any]]] = {}
    text, seen = read_text(path), set[int]()

    def refused(entry: yaml.Node, what: str) -> None:
        warn(f"{path}: a running node would refuse {what}, as in line {entry.start_mark.line + 1}")

    with error_context(path):
        pending = [(document, list[str]()) for document in reversed(parse_yaml(text, as_nodes=True))]
        for _ in range(MAX_ENTRIES):
            if not pending:
                break
            entry, keys = pending.pop()
            if id(entry) in seen:
                refused(entry, "a YAML alias")
            seen.add(id(entry))
            if isinstance(entry, yaml.MappingNode) and len(keys) < 32:
                pending += [(value, [*keys, str(key.value)]) for key, value in reversed(entry.value)]
            elif MARK not in keys[1:-1]:
                refused(entry, f"a value that is not below a node's name and '{MARK}:'")
            else:
                node, name = keys[: keys.index(MARK, 1)], keys[keys.index(MARK, 1) + 1 :]
                section = sections.setdefault(re.sub("/+", "/", "/".join(node)), {})
                _add(section.setdefault(".".join(name), []), _value(entry, refused), nested=len(name) > 1)
        if pending:
            raise ValueError(f"it has more than {MAX_ENTRIES} entries")
        if not sections:
            raise ValueError(f"it sets no parameter; they stand below a node's name or /**, and then '{MARK}:'")
    return {node: {name: values[-1] for name, values in section.items()} for node, section in sections.items()}


def _value(entry: yaml.Node, refused: Callable[[yaml.Node, str], None]) -> Any:
    if isinstance(entry, yaml.ScalarNode):
        if not (entry.value or entry.style):
            refused(entry, "a key without a value")
        return _scalar(entry)
    if not all(isinstance(each, yaml.ScalarNode) for each in entry.value):
        refused(entry, "a list of lists or of mappings")
        return None
    values = [_scalar(each) for each in entry.value]
    if len({type(value) for value in values}) > 1:
        refused(entry, "a list of mixed types, such as [0.5, 0] for [0.5, 0.0]")
    return values or None


def _scalar(entry: yaml.ScalarNode) -> Any:
    """Typed as rcl does it with C's strtoll and strtod, which make 010 eight."""
    text = entry.value
    if entry.style in ("'", '"') or entry.tag.endswith(":str"):
        return text
    if text in TRUE or text in FALSE:
        return text in TRUE
    for digits, base in ((r"0[0-7]*", 8), (r"[1-9][0-9]*", 10), (r"0[xX][0-9a-fA-F]+", 16)):
        if re.fullmatch(f"[+-]?{digits}", text) and -(2**63) <= int(text, base) < 2**63:
            return int(text, base)
    with suppress(ValueError):
        if "_" not in text and text.isascii() and text == text.strip():
            return float(re.sub(r"\.(?=inf|Inf|INF|nan|NaN|NAN)", "", text))
    return text


def _add(values: list[Any], new: Any, nested: bool) -> None:
    """A name may come twice in a section, and the last of `values` counts. rcl adds one for a nested key.

    For any other it goes back to the first, which keeps its value if that has a type that rclpy asks for sooner.
    """

    def rank(value: Any) -> tuple[bool, int]:
        is_list = isinstance(value, list)
        return is_list, [bool, int, float, str, type(None)].index(type(value[0] if is_list else value))

    if nested or not values:
        values.append(new)
    elif rank(new) <= rank(values[0]):
        values[0] = new


def absolute_name(name: str) -> str:
    return "/" + name.removeprefix("/")


def matches(pattern: str, node: str) -> bool:
    """/* stands for one part of a name, and /** for any number."""
    regex = re.escape(absolute_name(pattern)).replace(r"/\*\*", r"(/\w+)*").replace(r"/\*", r"/\w+")
    return bool(re.fullmatch(regex, node))
