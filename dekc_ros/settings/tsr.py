"""Parameters of the tethered space robot's node."""

from dataclasses import dataclass

from dekc_ros.settings.declaration import parameter


@dataclass(frozen=True)
class TsrSettings:
    """The tethered space robot."""

    scenario: str = parameter("A", "The disturbance", choices=("A", "B", "C"), change="flight")
