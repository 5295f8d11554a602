"""The inner loop: a rate controller and a mixer that saturates."""

from dekc_ros.common.types import Vector
from dekc_ros.px4.thrust_map import throttle_for, thrust_at
from dekc_ros.settings.groups import GRAVITY, VehicleSettings
from dekc_ros.simulation.world.plant import STEP, Airframe

INTEGRAL_RATE = 1.3  # 1/s, as PX4's default gains have it
_INTEGRAL_LIMIT = 0.1  # of throttle
_YAW_MARGIN = 0.15  # of throttle that PX4 takes from the thrust, at most, to keep some control of yaw


def hover_throttle(vehicle: VehicleSettings) -> float:
    return throttle_for(vehicle, vehicle.mass * GRAVITY)


def rate_gains(vehicle: VehicleSettings, frame: Airframe) -> tuple[float, float]:
    """K of `RateControl` for roll and pitch, and for yaw, in throttle per rad/s."""
    hover = hover_throttle(vehicle)
    slope = (thrust_at(vehicle, hover + 1e-3) - thrust_at(vehicle, hover)) / 1e-3
    return (
        frame.roll_inertia / (frame.arm * slope * vehicle.rate_lag),
        frame.yaw_inertia / (frame.torque_per_thrust * slope * vehicle.yaw_rate_lag),
    )


class RateControl:
    """A PI controller on each axis. Like PX4's it works in throttle, so its gain is right only at the hover.

        Δu = K · (e + 1.3 s⁻¹ · ∫e dt),    K = J / (l · T′ · τ)

    e is the rate error in rad/s, and Δu the throttle that the mixer adds to or takes from each rotor. J is the inertia
    in kg·m², l the arm (for yaw, the torque per thrust) in m, T′ the slope of total thrust against throttle at the
    hover in N, and τ the rate lag in s, which is thus the P loop's time constant. The integral terms are zero on the
    ground, and all three freeze while one would reach 0.1 of throttle.
    """

    def __init__(self, vehicle: VehicleSettings, frame: Airframe) -> None:
        self._tilt_gain, self._yaw_gain = rate_gains(vehicle, frame)
        self._integrals = (0.0, 0.0, 0.0)

    def throttles(self, throttle: float, wanted: Vector, rates: Vector, landed: bool) -> Vector:
        """Each rotor's throttle, for FLU rates."""
        roll, pitch = self._tilt_gain * (wanted[0] - rates[0]), self._tilt_gain * (wanted[1] - rates[1])
        yaw = self._yaw_gain * (wanted[2] - rates[2])
        i, j, k = self._integrals
        if landed:
            self._integrals = (0.0, 0.0, 0.0)
        else:
            share = INTEGRAL_RATE * STEP
            integrals = (i + share * roll, j + share * pitch, k + share * yaw)
            if min(integrals) > -_INTEGRAL_LIMIT and max(integrals) < _INTEGRAL_LIMIT:
                self._integrals = integrals
        roll, pitch, yaw = roll + i, pitch + j, yaw + k
        # Without air mode, thrust is lowered to make room for roll and pitch but never raised. Yaw comes last.
        spread = abs(roll) + abs(pitch)
        if spread > throttle or spread > 0.5:
            scale = min(throttle, 0.5) / spread
            roll, pitch, spread = roll * scale, pitch * scale, spread * scale
        throttle = min(throttle, 1 - spread)
        room = min(throttle - spread, 1 + _YAW_MARGIN - throttle - spread)
        yaw = max(-room, min(room, yaw))
        a, b, c, d = roll - pitch + yaw, roll + pitch - yaw, pitch - roll + yaw, -roll - pitch - yaw
        throttle = min(throttle, 1 - max(a, b, c, d))
        return throttle + a, throttle + b, throttle + c, throttle + d
