"""What the simulator needs of PX4, whether that is the stand-in or the real firmware."""

import math
from abc import ABC, abstractmethod

from dekc_ros.common.types import Vector
from dekc_ros.px4 import records as px4
from dekc_ros.simulation.px4.pilot import Pilot
from dekc_ros.simulation.world.plant import Plant

_FULL_VOLTAGE = 16.8  # V; thrust goes with its square
_USABLE_SAG = 0.4  # the share of thrust lost when the battery is empty


class Autopilot(ABC):
    """Times are seconds on the plant's clock, at PX4's end of the link."""

    pilot: Pilot

    def __init__(self, plant: Plant, clock_offset: float) -> None:
        self.clock_offset = clock_offset  # s that are added to its stamps
        self.charge_lost = 0.0  # beyond what the flight has used
        self._plant = plant
        self._killed_at = math.inf

    @property
    @abstractmethod
    def armed(self) -> bool: ...

    @property
    @abstractmethod
    def nav_state(self) -> int: ...

    @property
    @abstractmethod
    def intention(self) -> int:
        """The mode that was last asked for, which a failsafe does not change."""

    @property
    def killed(self) -> bool:
        return self._killed_at < math.inf

    def kill(self, engaged: bool, time: float) -> None:
        """The kill switch stops the motors. PX4 stays armed and in its mode for 5 s, and a release restores them."""
        self._killed_at = min(self._killed_at, time) if engaged else math.inf

    @abstractmethod
    def on_setpoint(self, setpoint: px4.VehicleRatesSetpoint, time: float) -> None: ...

    @abstractmethod
    def on_heartbeat(self, mode: px4.OffboardControlMode, time: float) -> None: ...

    @abstractmethod
    def on_vision(self, vision: px4.VehicleOdometry, time: float) -> None: ...

    @abstractmethod
    def on_command(self, command: px4.VehicleCommand, time: float) -> None: ...

    def pilot_takes_over(self, time: float) -> None:
        self.pilot.take_over(time)

    @abstractmethod
    def upset_estimator(self) -> None:
        """Make EKF2 reset to a wrong state."""

    @abstractmethod
    def throttles(self, time: float) -> Vector | None:
        """One step of the inner loop: each rotor's throttle, or None while the motors are stopped."""

    @abstractmethod
    def report(self, time: float) -> None:
        """The slower work, at 200 Hz."""

    def close(self) -> None:  # noqa: B027
        """End whatever it has started."""

    def _battery(self) -> tuple[float, float]:
        """The plant's voltage, and its charge from 0 to 1."""
        sag = self._plant.charge_effect
        voltage = (self._plant.vehicle.reference_voltage or _FULL_VOLTAGE) * math.sqrt(sag)
        return round(voltage, 2), round(max(0.0, 1 - (1 - sag) / _USABLE_SAG - self.charge_lost), 2)
