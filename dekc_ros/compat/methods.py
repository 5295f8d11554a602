"""Released methods that the product no longer calls. The table of old names puts each back on its class."""

import math

from dekc_ros.common.types import Vector
from dekc_ros.control.rate_trim import RateTrim
from dekc_ros.estimation.load.weight_monitor import WeightMonitor
from dekc_ros.flight.offboard.reference.guidance import Guidance
from dekc_ros.models.rotations import rotate, wrapped
from dekc_ros.settings.groups import NmpcSettings
from dekc_ros.simulation.px4.ekf import Ekf
from dekc_ros.trajectories import moves
from dekc_ros.trajectories.table import Trajectory


def apply(self: RateTrim, wanted: Vector, measured: Vector, tuning: NmpcSettings, obeyed: bool) -> Vector:
    """`RateTrim.correct` from measured rates alone, for a loop with next to no delay.

    `obeyed` says that the previous cycle's command is known to have been flown. Otherwise the trim fades.
    """
    last, expected = vars(self).get("_previous", ((), [0.0, 0.0]))
    followed = [-math.expm1(-self._dt / lag) for lag in self.response.rate_lags[:2]]  # of a step, in one cycle
    spin_up, offsets = [0.0, 0.0], [0.0, 0.0]
    for axis in (0, 1) if obeyed and last else ():
        spin_up[axis] = (measured[axis] - last[axis]) / self._dt
        offsets[axis] = self._offsets[axis] + (measured[axis] - expected[axis]) / followed[axis]
    commands = self.correct(wanted, spin_up, offsets, tuning)
    for axis in (0, 1):
        acting = commands[axis] + self._offsets[axis] + tuning.rate_damping * self.response.motor_lag * spin_up[axis]
        expected[axis] = measured[axis] + followed[axis] * (acting - measured[axis])
    vars(self)["_previous"] = measured, expected
    return commands


def route_to(self: Guidance, position: Vector, yaw: float | None, speed: float) -> Trajectory:
    """A move from the resting point, turning the short way."""
    start, start_yaw = self.resting_point
    turn = 0.0 if yaw is None else wrapped(yaw - start_yaw)
    return moves.go_to(start, start_yaw, position, start_yaw + turn, speed)


def integrate(self: Ekf, shake: Vector, dt: float) -> None:
    """Integrate an error of the accelerometer into the velocity, if `simulator.integrate_vibration` is set."""
    if self._world.integrate_vibration:
        for k, part in enumerate(rotate(self._plant.attitude, shake)):
            self._velocity_error[k] += part * dt


def _in_doubt(self: WeightMonitor) -> bool:
    """Whether a weight may be coming just now."""
    return self._lower > 0


in_doubt = property(_in_doubt)
