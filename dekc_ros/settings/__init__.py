"""All parameters, in groups. A full name is `group.name`, as in `--set estimator.learning_rate=0.02`."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from dekc_ros.common.errors import InputError
from dekc_ros.settings.declaration import Parameter, parameters_of, unknown_name
from dekc_ros.settings.groups import (
    EstimatorSettings,
    FeedbackSettings,
    Limits,
    LoopSettings,
    MocapSettings,
    NmpcSettings,
    OffboardSettings,
    Px4Settings,
    RecorderSettings,
    VehicleSettings,
)
from dekc_ros.settings.load import LoadSettings
from dekc_ros.settings.mocap import LocalisationSettings
from dekc_ros.settings.simulated import SimulatorSettings
from dekc_ros.settings.tsr import TsrSettings


@dataclass(frozen=True)
class Settings:
    """A valid value for every parameter."""

    vehicle: VehicleSettings = field(default_factory=VehicleSettings)
    loop: LoopSettings = field(default_factory=LoopSettings)
    limits: Limits = field(default_factory=Limits)
    px4: Px4Settings = field(default_factory=Px4Settings)
    feedback: FeedbackSettings = field(default_factory=FeedbackSettings)
    offboard: OffboardSettings = field(default_factory=OffboardSettings)
    mocap: MocapSettings = field(default_factory=MocapSettings)
    estimator: EstimatorSettings = field(default_factory=EstimatorSettings)
    nmpc: NmpcSettings = field(default_factory=NmpcSettings)
    recorder: RecorderSettings = field(default_factory=RecorderSettings)
    simulator: SimulatorSettings = field(default_factory=SimulatorSettings)
    tsr: TsrSettings = field(default_factory=TsrSettings)
    load: LoadSettings = field(default_factory=LoadSettings)
    localisation: LocalisationSettings = field(default_factory=LocalisationSettings)

    def updated(self, values: Mapping[str, Any]) -> "Settings":
        """Return a copy with these full names changed, or raise InputError for the first bad one."""
        changes: dict[str, dict[str, Any]] = {}
        for name, value in values.items():
            if name not in PARAMETERS:
                raise unknown_name(name, PARAMETERS)
            group, key = name.split(".")
            changes.setdefault(group, {})[key] = PARAMETERS[name].checked(name, value)
        groups = {group: dataclasses.replace(getattr(self, group), **new) for group, new in changes.items()}
        return dataclasses.replace(self, **groups)

    def changed(self, new: "Settings", armed: bool) -> dict[str, Any]:
        """What differs in `new`. Raises InputError if a running node may not change one of those now."""
        before = self.values(GROUPS)
        changes = {name: value for name, value in new.values(GROUPS).items() if value != before[name]}
        for name in changes:
            if PARAMETERS[name].change == "start":
                raise InputError(f"{name} is read at start-up: set it in the launch or vehicle file")
            if PARAMETERS[name].change == "ground" and armed:
                raise InputError(f"{name} is unsafe to change in flight: land and disarm first")
        return changes

    def values(self, groups: Iterable[str]) -> dict[str, Any]:
        """The values of these groups, by full name."""
        return {f"{group}.{key}": value for group in groups for key, value in vars(getattr(self, group)).items()}

    def for_node(self, node: str) -> "Settings":
        """What one node is told. Every other group, the simulator's above all, is left at its defaults."""
        return Settings(**{group: getattr(self, group) for group in NODE_GROUPS[node]})


GROUPS = tuple(group.name for group in dataclasses.fields(Settings))

PARAMETERS: dict[str, Parameter] = {
    f"{group}.{key}": declared
    for group, defaults in vars(Settings()).items()
    for key, declared in parameters_of(defaults).items()
}

NODE_GROUPS: dict[str, tuple[str, ...]] = {
    "mocap": ("mocap", "vehicle", "localisation"),
    "offboard": ("offboard", "vehicle", "loop", "limits", "px4", "feedback", "load", "localisation"),
    "estimator": ("estimator", "loop", "vehicle", "load"),
    "nmpc": ("nmpc", "vehicle", "loop", "feedback"),
    "recorder": ("recorder",),
    "simulator": ("simulator", "vehicle", "px4", "localisation"),
    "gazebo": ("simulator", "localisation"),
    "tsr": ("tsr",),
}


# The owner of each group that several nodes use and that may change. The others follow its values.
OWNERS = {"load": "offboard", "feedback": "offboard", "nmpc": "nmpc"}
FOLLOWED_GROUPS = {"estimator": ("load",), "nmpc": ("feedback",), "offboard": ("nmpc",)}


def ros_names(node: str) -> dict[str, str]:
    """Map a node's ROS parameter names to full names. Its own group goes without the prefix."""
    return {name.removeprefix(f"{node}."): name for name in PARAMETERS if name.split(".")[0] in NODE_GROUPS[node]}
