"""Makes PX4's roll and pitch rate loops behave like those in the NMPC's model.

Slow errors are cancelled, such as the torque of a load that hangs off centre: the force residual cannot see them.
Ringing is damped as well: slow motors give the rate loop a resonance just at the NMPC's crossover frequency.
"""

from dekc_ros.common.types import Vector
from dekc_ros.control.gain_schedule import nmpc_slowdown
from dekc_ros.models.response import Response
from dekc_ros.settings.groups import NmpcSettings, VehicleSettings

_LARGEST = 1.5  # rad/s
_FADE = 0.9  # per cycle, while the trim is off


class RateTrim:
    """A disturbance observer on the rate command, and feedback of angular acceleration.

        b ← b + (k Δt / s) (offset − b),    command = wanted − b − c τ_m ω̇

    Rates and the observed offset are in rad/s, and the motor lag τ_m in seconds. k is nmpc.rate_trim, c is
    nmpc.rate_damping, and s is the NMPC's slowdown.
    """

    def __init__(self, vehicle: VehicleSettings, dt: float) -> None:
        self.response, self._dt = Response.configured(vehicle), dt
        self._offsets = [0.0, 0.0]

    def correct(self, wanted: Vector, spin_up: Vector, offsets: Vector, tuning: NmpcSettings) -> Vector:
        """The command that yields the rates `wanted`, in rad/s. `spin_up` (ω̇) and `offsets` are as in a State."""
        gain, commands = tuning.rate_trim * self._dt / nmpc_slowdown(self.response), list(wanted)
        for axis in (0, 1):
            offset = self._offsets[axis]
            offset = offset + gain * (offsets[axis] - offset) if gain else _FADE * offset
            self._offsets[axis] = offset = min(_LARGEST, max(-_LARGEST, offset))
            command = wanted[axis] - offset - tuning.rate_damping * self.response.motor_lag * spin_up[axis]
            commands[axis] = min(tuning.max_rate, max(-tuning.max_rate, command))
        return commands
