"""A node's ROS parameters, made from the declarations in dekc_ros.settings."""

from collections.abc import Callable, Mapping
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter as RosParameter

from dekc_ros.common.errors import InputError
from dekc_ros.settings import NODE_GROUPS, PARAMETERS, Settings, ros_names
from dekc_ros.settings.declaration import CHANGES, Parameter, unknown_name

_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides.")


def declare_settings(node: Node, role: str) -> Settings:
    """Declare the parameters of the node `role`, and return them with those given at launch applied."""
    names = ros_names(role)
    given = {}
    for name, parameter in node._parameter_overrides.items():  # rclpy has no public view of undeclared ones
        if name in names:
            given[names[name]] = parameter.value
        elif not name.startswith(_ROS_OWN) and not _shared(name):
            raise unknown_name(name, names)
    settings = Settings().updated({name: _plain(value) for name, value in given.items()})
    values = settings.values(NODE_GROUPS[role])
    for name, full in names.items():
        node.declare_parameter(name, _for_ros(values[full]), _descriptor(PARAMETERS[full]), ignore_override=True)
    return settings


def on_change(node: Node, role: str, apply: Callable[[Mapping[str, Any]], object]) -> None:
    """Pass changes to `apply` by full name. An InputError from it refuses them, with its message as the reason."""
    names = ros_names(role)

    def check(parameters: list[Any]) -> SetParametersResult:
        try:
            apply({names[each.name]: _plain(each.value) for each in parameters if each.name in names})
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(check)


def show_settings(node: Node, role: str, before: Settings, after: Settings) -> None:
    """Make the node's parameters show settings that have changed already. The `on_change` callback sees this too."""
    old, new = before.values(NODE_GROUPS[role]), after.values(NODE_GROUPS[role])
    changed = {name: new[full] for name, full in ros_names(role).items() if new[full] != old[full]}
    if changed:
        node.set_parameters_atomically([RosParameter(name, value=_for_ros(value)) for name, value in changed.items()])


def _for_ros(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else value


def _shared(name: str) -> bool:
    """A file may give every node the shared groups, under /**, although not every node has them all."""
    return name in PARAMETERS and name.split(".")[0] not in NODE_GROUPS


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def _descriptor(declared: Parameter) -> ParameterDescriptor:
    # Typing is dynamic, so that "2" is taken for 2.0. Nothing is read-only, so that a dump loads back unchanged.
    unit = f" [{declared.unit}]" if declared.unit else ""
    descriptor = ParameterDescriptor(
        description=declared.description + unit,
        additional_constraints=f"{declared.allowed}; may change {CHANGES[declared.change]}",
        dynamic_typing=True,
    )
    if declared.bounds and isinstance(declared.default, int):
        low, high = map(int, declared.bounds)
        descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
    elif declared.bounds and isinstance(declared.default, float):
        descriptor.floating_point_range = [
            FloatingPointRange(from_value=float(declared.bounds[0]), to_value=float(declared.bounds[1]))
        ]
    return descriptor
