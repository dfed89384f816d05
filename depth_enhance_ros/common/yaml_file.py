"""YAML files that people wrote by hand."""

import difflib
import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

import yaml

from .checks import error_context
from .text import read_text


class _Loader(yaml.BaseLoader):
    """Leaves every scalar a string, as YAML 1.1 would read 1e-5 as text and 010 as eight. Refuses repeated keys."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key.value, str):
                if key.value in seen:
                    raise ValueError(f"line {key.start_mark.line + 1}: key '{key.value}' is repeated; keep one")
                seen.add(key.value)
        return super().construct_mapping(node, deep)


class _Composer(yaml.BaseLoader):
    def resolve(self, *_: Any) -> str:
        return ""  # so that a node has a tag only if the file gives it one


def parse_yaml(text: str, as_nodes: bool = False) -> list[Any]:
    """The documents that are not empty, as nested dicts and lists of strings, or as PyYAML's nodes."""
    text = text.expandtabs(2).removeprefix("%YAML:1.0")  # OpenCV's heading is not YAML
    try:
        if as_nodes:
            return [document for document in yaml.compose_all(text, _Composer) if document.value]
        return [document for document in yaml.load_all(text, _Loader) if document]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        raise ValueError(f"line {line} is not valid YAML: {error.problem}") from error
    except (yaml.YAMLError, RecursionError) as error:
        raise ValueError(str(error).splitlines()[0]) from error


def read_yaml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    with error_context(path):
        documents = parse_yaml(text)
        if len(documents) != 1 or not isinstance(documents[0], dict):
            raise ValueError("it must hold one YAML document of 'key: value' lines")
    return documents[0]


def number(key: str, value: object) -> float:
    if not isinstance(value, str | int | float) or isinstance(value, bool):
        raise ValueError(f"{key} must be one number, not a {type(value).__name__}")
    try:
        parsed = float(value)
    except ValueError:
        parsed = math.nan
    if not math.isfinite(parsed):
        raise ValueError(f"{key} is '{value}'; write a finite number with a decimal point and no unit, such as 0.25")
    return parsed


def check_keys(mapping: object, section: str, required: Collection[str], optional: Collection[str] = ()) -> None:
    prefix, known = f"{section}." if section else "", [*required, *optional]
    if not isinstance(mapping, dict):
        raise ValueError(f"{section} must hold the keys {', '.join(known)}, each as 'key: value'")
    for key, value in mapping.items():
        if key not in known:
            close = difflib.get_close_matches(key.lower(), known, 1)
            mend = f"did you mean '{close[0]}'?" if close else f"the keys are {', '.join(known)}"
            if key[:1].isdigit() and value == "":
                mend = "write numbers with a decimal point, not a comma"
            raise ValueError(f"unknown key '{prefix}{key}'; {mend}")
    for key in required:
        if key not in mapping:
            raise ValueError(f"key '{prefix}{key}' is missing; add it")


def check_format(document: dict[str, Any], known: int) -> None:
    """Call this first, as a newer format may have keys that the known one lacks."""
    if (version := number("format", document.get("format", known))) != known:
        mend = "upgrade depth_enhance_ros" if version > known else f"write 'format: {known}'"
        raise ValueError(f"format is {version:g}, but this release reads format {known}; {mend}")
