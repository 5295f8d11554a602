"""DEKC-Feedback for the quadrotor: a geometric controller that subtracts the estimated disturbance d̂.

    a = r̈ + g + (k_p / s²) (r − p) + (k_v / s) (ṙ − v) − d̂,    thrust = a_z / cos(tilt)
    ω_xy = (k_tilt / s) θ + feed-forward of ȧ,    ω_z = k_yaw (ψ_r − ψ) + ψ̇_r

r is the reference, s the gain schedule's slowdown, and θ the rotation from the thrust axis to a. Accelerations and
thrust are in m/s², and rates in rad/s. Feedback of ω and ω̇ then shapes PX4's roll and pitch rate loops.

With the filtered disturbance as d̂ it is also the backup controller, since it needs no solver.
"""

import math

from dekc_ros.common.types import Array, Vector
from dekc_ros.control.gain_schedule import feedback_slowdown, settled_feedback_slowdown
from dekc_ros.control.law import Setpoint, Situation, known_spin_up
from dekc_ros.models.response import Response
from dekc_ros.models.rotations import body_z, conjugate, rotate, wrapped, yaw_of
from dekc_ros.settings import Settings
from dekc_ros.settings.groups import GRAVITY, FeedbackSettings, LoopSettings, NmpcSettings, VehicleSettings

_MAX_TILT, _LEVEL_TILT = math.radians(45), math.radians(4)
_TILT_MARGIN, _STEEPEST = math.radians(25), math.radians(82)  # beyond a steep reference's own tilt, and in all
_HEIGHT_FIRST = math.radians(35)  # of the reference's tilt, beyond which the thrust serves more than the height
_MAX_CORRECTION = 6.0  # m/s² per axis from the position error, so that a large error is not flown violently
_MIN_LIFT = 1.0  # m/s²: rotors that stop cannot steer
_THRUST_SHARE = 0.9  # of full thrust; tilt is limited to what this can hold up
_LEAST_STEERING = 0.15  # rad of tilt that are allowed even so
_RATE_LAG, _RATE_INERTIA = 0.045, 0.0009  # s, s²: the rate loop that the default gains are made for
_MAX_STIFFNESS = 2.5
_YAW_LAG = 0.2  # s up to which the yaw gain holds
_SLOPE_ROWS = 5  # over which the feed-forward rates are differenced


class GeometricController:
    def __init__(self, gains: FeedbackSettings, vehicle: VehicleSettings, loop: LoopSettings) -> None:
        self._gains, self._dt = gains, loop.dt
        self._most = _THRUST_SHARE * vehicle.max_thrust / vehicle.mass
        self.level = False  # set where the heading is wrong: the vehicle then neither turns nor tilts much
        self.grounded = False  # set while the ground, and not the rate loops, decides how the vehicle turns
        self.lean: Vector = (0.0, 0.0)  # tangents of a tilt towards x and y that is added, even while `level`
        self.direction: Vector = (0.0, 0.0, 1.0)  # in which the last command wanted the thrust
        self.adapt(Response.configured(vehicle))

    def adopt(self, settings: Settings) -> None:
        self._gains = settings.feedback

    def adapt(self, response: Response) -> None:
        """Schedule the gains for these lags."""
        self.response, slow = response, feedback_slowdown(response)
        self._slowdowns = (slow, slow, max(1.0, slow / 3.5))  # the height loop has only the motor lag
        # Feedback of rate and angular acceleration gives each rate loop the same shape relative to the tilt loop.
        self._shaping, settled = [], settled_feedback_slowdown(response)
        # The feed-forward rates are read as far ahead as that loop lags.
        self._preview = max(round(_RATE_LAG * settled / self._dt - _SLOPE_ROWS / 2), 0)
        for lag in response.rate_lags[:2]:
            stiffness = min(max(lag * response.motor_lag / (_RATE_INERTIA * settled**2), 1.0), _MAX_STIFFNESS)
            damping = max(stiffness * _RATE_LAG * settled - lag, 0.0)
            # While detuned, the vehicle may be far quicker than the model, and this feedback too strong for it.
            self._shaping.append((1 + (stiffness - 1) / response.softness, damping / response.softness))

    def command(self, now: Situation, forecast: Array, continued: bool = True) -> Setpoint:
        """The thrust and rates for this cycle. The law has no memory, so `continued` makes no difference."""
        gains, lead = self._gains, now.lead
        first = min(self._preview, len(forecast) - _SLOPE_ROWS - 1)
        row, soon, later = now.window[[0, first, first + _SLOPE_ROWS]].tolist()
        force, soon_force, later_force = forecast[[0, first, first + _SLOPE_ROWS]].tolist()
        span = _SLOPE_ROWS * self._dt
        wanted, jerk = [0.0, 0.0, GRAVITY], [0.0, 0.0, 0.0]
        for k, slow in enumerate(self._slowdowns):
            position_error = row[k] - now.position[k] - force[k] * lead * lead / 2
            velocity_error = row[3 + k] - now.velocity[k] - force[k] * lead
            correction = max(-_MAX_CORRECTION, min(_MAX_CORRECTION, gains.position_gain / slow**2 * position_error))
            wanted[k] += row[6 + k] + correction + gains.velocity_gain / slow * velocity_error - force[k]
            jerk[k] = (later[6 + k] - soon[6 + k] - later_force[k] + soon_force[k]) / span
        lift = max(wanted[2] + jerk[2] * self.response.motor_lag, _MIN_LIFT)
        # Tilt is worked out for most of the weight at least: on the ground and in a fast descent, where little
        # lift is wanted, a small sideways demand must not tip the vehicle over.
        upward = max(wanted[2], 0.7 * max(GRAVITY + min(row[8], 0.0), _MIN_LIFT))
        lean = math.atan2(math.hypot(row[6], row[7]), GRAVITY + row[8])  # that the reference itself needs
        steepest = _LEVEL_TILT if self.level else min(max(lean + _TILT_MARGIN, _MAX_TILT), _STEEPEST)
        sideways = math.hypot(wanted[0], wanted[1])
        spare = math.sqrt(max(self._most**2 - upward**2, (_LEAST_STEERING * upward) ** 2))
        share = min(1.0, min(upward * math.tan(steepest), spare) / max(sideways, 1e-9))
        aim = [share * part + upward * slope for part, slope in zip(wanted, self.lean, strict=False)]
        rates = self._tilt_rates(now.attitude, (*aim, upward), jerk)
        roll, pitch = (
            now.rates[k] + stiffness * (rates[k] - now.rates[k]) - damping * known_spin_up(now)[k]
            for k, (stiffness, damping) in enumerate([(1.0, 0.0)] * 2 if self.grounded else self._shaping)
        )
        yaw = (
            gains.yaw_gain
            / max(self.response.softness, self.response.rate_lags[2] / _YAW_LAG)
            * wrapped(row[9] - yaw_of(now.attitude))
            + (later[9] - soon[9]) / span
        )
        # Height comes first, but thrust fades as the vehicle passes 60° and would only push it sideways.
        # On a steep reference that would amplify each error of the tilt, so "height" is along an axis that leans too.
        x, y, level = body_z(now.attitude)
        if (excess := lean - _HEIGHT_FIRST) > 0 and not self.level:
            along = (x * wanted[0] + y * wanted[1]) / max(sideways, 1e-9)
            level = level * math.cos(excess) + along * math.sin(excess)
            lift = lift * math.cos(excess) + share * sideways * math.sin(excess)
        thrust = min(lift / level if level > 0.5 else max(4 * level * lift, _MIN_LIFT), self._most * 1.05)
        return Setpoint(thrust, (roll, pitch, 0.0 if self.level else yaw), share < 1.0 or lift == _MIN_LIFT)

    def trim_inputs(self, now: Situation, configured: NmpcSettings) -> tuple[Vector, NmpcSettings]:
        """This law damps the rate loops itself, which leaves the rate trim nothing to damp."""
        return (0.0, 0.0), configured

    def predicted_states(self) -> Array | None:
        return None

    def _tilt_rates(self, attitude: Vector, direction: Vector, jerk: Vector) -> tuple[float, float]:
        to_body = conjugate(attitude)
        x, y, z = rotate(to_body, direction)
        jerk_x, jerk_y, _ = rotate(to_body, jerk)
        across, norm = math.hypot(x, y), math.hypot(x, y, z)
        self.direction = [part / norm for part in direction]
        gain = self._gains.tilt_gain / self._slowdowns[0] * math.atan2(across, z) / max(across, 1e-9)
        return -gain * y - jerk_y / norm, gain * x + jerk_x / norm
