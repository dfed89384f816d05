"""A table of settings as ROS parameters."""

import difflib
from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node

from ..stream.parameter_set import ParameterSet, constraint, parameter_name

Settings = TypeVar("Settings", bound=ParameterSet)


def declare(node: Node, defaults: Settings, change: Callable[[dict[str, Any]], None] | None = None) -> Settings:
    """The settings at start-up. Later changes go to `change`, which refuses one by raising ValueError."""
    values = {}
    for each in fields(defaults):
        # Dynamic typing lets `baseline:=1` stand for 1.0; the table checks the types.
        descriptor = ParameterDescriptor(
            description=each.metadata["description"],
            additional_constraints=constraint(each),
            read_only=each.metadata["fixed"] or change is None,
            dynamic_typing=True,
        )
        values[parameter_name(each)] = node.declare_parameter(parameter_name(each), each.default, descriptor).value

    # ROS ignores parameters that a node lacks, as files are shared between nodes; a near miss is likely a slip.
    for name in getattr(node, "_parameter_overrides", {}).keys() - values.keys():
        for meant in difflib.get_close_matches(name, values, 1, 0.8):
            node.get_logger().warning(f"there is no parameter '{name}'; did you mean '{meant}'?")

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
