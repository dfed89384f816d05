"""A table of settings as ROS parameters."""

from collections.abc import Callable
from dataclasses import Field
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node

from ..stream.settings.parameter_file import misspelt
from ..stream.settings.parameter_set import ParameterSet, constraint

Settings = TypeVar("Settings", bound=ParameterSet)


def declare(node: Node, defaults: Settings, change: Callable[[dict[str, Any]], None] | None = None) -> Settings:
    """The settings at start-up. Later changes go to `change`, which refuses one by raising ValueError."""

    def declared(table: dict[str, Field[Any]]) -> dict[str, Any]:
        return {
            name: node.declare_parameter(name, each.default, _descriptor(each, change is None)).value
            for name, each in table.items()
            if not node.has_parameter(name)
        }

    values = declared(ParameterSet.parameters(defaults))
    try:
        values |= declared(defaults.changed(values).parameters())  # those of the cameras that the first ones name
    finally:
        for hint in misspelt(getattr(node, "_parameter_overrides", {}), values):
            node.get_logger().warning(hint)

    def on_set(parameters: list[Any]) -> SetParametersResult:
        try:
            if change and (ours := {each.name: each.value for each in parameters if each.name in values}):
                change(ours)
        except ValueError as error:
            node.get_logger().error(f"the old setting stays: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)
    return defaults.changed(values)


def _descriptor(each: Field[Any], read_only: bool) -> ParameterDescriptor:
    # Dynamic typing lets `baseline:=1` stand for 1.0; the table checks the types.
    return ParameterDescriptor(
        description=each.metadata["description"],
        additional_constraints=constraint(each),
        read_only=each.metadata["fixed"] or read_only,
        dynamic_typing=True,
    )
