"""Parameters of the slung load."""

from dataclasses import dataclass

from dekc_ros.common.errors import InputError
from dekc_ros.settings.declaration import parameter

FOLLOWED = ("vehicle", "load")


@dataclass(frozen=True)
class LoadSettings:
    """The slung load. Its mass and its cable are estimated in flight unless they are given."""

    follow: str = parameter(
        "vehicle",
        "What tracks paths, goals and streams; in flight, change it in a hover",
        choices=FOLLOWED,
        change="flight",
    )
    mass: float = parameter(0.0, "The load's mass; 0 if it is not known", "kg", (0, 50), change="ground")
    cable: float = parameter(
        0.0, "From the hook to the load's centre; 0 if it is not known", "m", (0, 5), change="ground"
    )
    damping: float = parameter(2.5, "Decay rate of the active swing damping; 0 is off", "1/s", (0, 3), change="flight")
    max_swing: float = parameter(75.0, "Cable angle at which the swing limiter acts", "deg", (10, 85), change="flight")
    clearance: float = parameter(0.1, "The load's least height above the floor", "m", (0.05, 2), change="ground")

    def __post_init__(self) -> None:
        if 0 < self.cable < 0.12:
            raise InputError(f"load.cable must be 0, or at least 0.12 m, not {self.cable:g}")

    def check_against(self, vehicle_mass: float) -> None:
        if self.mass and not 0.02 <= self.mass / vehicle_mass <= 2:
            raise InputError(f"load.mass must be 0, or from 2% to twice vehicle.mass, not {self.mass:g} kg")
