"""Tables of settings that describe and check themselves, for ROS parameters and command lines alike."""

import math
import re
from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields, replace
from typing import Any

from ...common.yaml_file import check_keys, number

TRUE, FALSE = ("true", "yes", "on"), ("false", "no", "off")


def setting(
    default: Any, description: str, *, fixed: bool = False, choices: Any = (), span: Any = (), listed: bool = False
) -> Any:
    """`fixed` ones cannot change while a node runs. `span` is the lowest and highest value.

    `listed` ones are text that may also be given as a list.
    """
    metadata = {"description": description, "fixed": fixed, "choices": choices, "span": span, "listed": listed}
    return field(default=default, metadata=metadata)


@dataclass(frozen=True)
class ParameterSet:
    """Fields made by `setting`, checked and converted whenever one is built."""

    def __post_init__(self) -> None:
        for each in settings_of(self):
            object.__setattr__(self, each.name, converted(parameter_name(each), each, getattr(self, each.name)))

    def parameters(self) -> dict[str, Field[Any]]:
        """Every parameter that can be set, by name."""
        return {parameter_name(each): each for each in settings_of(self)}

    def changed(self, parameters: Mapping[str, Any]) -> Any:
        names = {parameter_name(each): each.name for each in settings_of(self)}
        check_keys(dict(parameters), "", (), names)
        return replace(self, **{names[name]: value for name, value in parameters.items()})


def settings_of(table: Any) -> list[Field[Any]]:
    """The fields that `setting` made."""
    return [each for each in fields(table) if each.metadata]


def parameter_name(each: Field[Any]) -> str:
    return re.sub("^cloud_", "cloud.", each.name)


def constraint(each: Field[Any]) -> str:
    choices, span = each.metadata["choices"], each.metadata["span"]
    return f"one of {', '.join(choices)}" if choices else f"from {span[0]:g} to {span[1]:g}" if span else ""


def converted(name: str, each: Field[Any], value: Any) -> Any:
    kind: Any = type(each.default)
    if kind is bool:
        if (word := str(value).lower()) not in TRUE + FALSE:
            raise ValueError(f"{name} must be true or false, not {value!r}")
        return word in TRUE
    if kind is str:
        if each.metadata["listed"] and not isinstance(value, str) and hasattr(value, "__iter__"):
            value = " ".join(map(str, value))
        if "true" in each.metadata["choices"]:  # YAML makes booleans of these words
            value = dict.fromkeys(TRUE, "true").get(word := str(value).lower(), "false" if word in FALSE else word)
        if not isinstance(value, str | int) or isinstance(value, bool):
            raise ValueError(f"{name} must be text, not {value!r}")
        value = str(value)
        allowed = value in (each.metadata["choices"] or (value,))
    else:
        value, (low, high) = number(name, value), each.metadata["span"] or (-math.inf, math.inf)
        if kind is int and not value.is_integer():
            raise ValueError(f"{name} must be a whole number, not {value:g}")
        value, allowed = kind(value), low <= value <= high
    if not allowed:
        raise ValueError(f"{name} must be {constraint(each)}, not {value!r}")
    return kind(value)
