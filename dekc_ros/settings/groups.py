"""Parameters of the vehicle and its control loops. The other groups of the flight nodes can be imported here too."""

from dataclasses import dataclass

from dekc_ros.common.errors import InputError
from dekc_ros.settings.declaration import Triple as Triple
from dekc_ros.settings.declaration import parameter
from dekc_ros.settings.estimator import ESTIMATORS as ESTIMATORS
from dekc_ros.settings.estimator import EstimatorSettings as EstimatorSettings
from dekc_ros.settings.mocap import MocapSettings as MocapSettings
from dekc_ros.settings.offboard import Limits as Limits
from dekc_ros.settings.offboard import OffboardSettings as OffboardSettings
from dekc_ros.settings.offboard import Px4Settings as Px4Settings

CONTROLLERS = ("nmpc", "feedback")
GRAVITY = 9.81  # m/s²
_MOST_THRUST_TO_WEIGHT = 20.0


@dataclass(frozen=True)
class VehicleSettings:
    """The nominal vehicle, without its load. The defaults are the paper's quadrotor."""

    mass: float = parameter(0.65, "Take-off mass without the load", "kg", (0.02, 50))
    max_thrust: float = parameter(22.0, "Thrust of all rotors at full throttle", "N", (0.2, 2000))
    thrust_curve: float = parameter(1.0, "Quadratic share of the throttle curve; 0 is linear", "", (0, 1))
    idle_thrust: float = parameter(0.0, "Thrust at zero throttle, as a share of max_thrust", "", (0, 0.2))
    reference_voltage: float = parameter(
        0.0, "Battery voltage at which max_thrust holds; 0 ignores the battery", "V", (0, 100)
    )
    voltage_exponent: float = parameter(0.0, "Thrust grows with this power of the voltage", "", (0, 4))
    motor_lag: float = parameter(0.03, "Time constant from thrust command to thrust", "s", (0.01, 0.3))
    rate_lag: float = parameter(0.045, "Time constant of PX4's roll and pitch rate loops", "s", (0.01, 0.3))
    yaw_rate_lag: float = parameter(0.1, "Time constant of PX4's yaw rate loop", "s", (0.01, 1))
    command_delay: float = parameter(0.005, "From publishing a setpoint to PX4 using it", "s", (0, 0.15))
    odometry_delay: float = parameter(0.005, "Least age of odometry on arrival", "s", (0, 0.15))
    rate_integral: float = parameter(1.3, "MC_ROLLRATE_I over MC_ROLLRATE_P, and the same for pitch", "1/s", (0, 4))
    identify: bool = parameter(True, "Measure the lags, delays and thrust curve from these guesses; false pins them")

    def __post_init__(self) -> None:
        if self.max_thrust < 1.1 * self.mass * GRAVITY:
            raise InputError(
                f"vehicle.max_thrust of {self.max_thrust:g} N cannot fly a vehicle.mass of {self.mass:g} kg"
            )

    def check_plausible(self) -> None:
        """Refuse to fly on more thrust than any quadrotor has. Logs and calibrations may hold such values."""
        if (ratio := self.max_thrust / (self.mass * GRAVITY)) > _MOST_THRUST_TO_WEIGHT:
            raise InputError(
                f"vehicle.max_thrust of {self.max_thrust:g} N is {ratio:.0f} times the weight of a vehicle.mass of "
                f"{self.mass:g} kg, and no quadrotor has over {_MOST_THRUST_TO_WEIGHT:g}; give the thrust in newtons "
                f"({self.max_thrust:g} g are {self.max_thrust * GRAVITY / 1e3:.3g} N)"
            )


@dataclass(frozen=True)
class LoopSettings:
    """The timing that the offboard, estimator and NMPC nodes share."""

    rate: float = parameter(50.0, "Control rate", "Hz", (40, 100))
    horizon: int = parameter(50, "Cycles that the forecast and the NMPC look ahead", "", (10, 500))

    @property
    def dt(self) -> float:
        return 1.0 / self.rate


@dataclass(frozen=True)
class FeedbackSettings:
    """Gains of the geometric controller: DEKC-Feedback, take-off, landing and the backup."""

    position_gain: float = parameter(12.0, "Acceleration per position error", "1/s²", (1, 60), change="ground")
    velocity_gain: float = parameter(5.5, "Acceleration per velocity error", "1/s", (1, 20), change="ground")
    tilt_gain: float = parameter(12.0, "Body rate per tilt error", "1/s", (2, 30), change="ground")
    yaw_gain: float = parameter(3.0, "Yaw rate per heading error", "1/s", (0.5, 10), change="ground")


@dataclass(frozen=True)
class NmpcSettings:
    """The controller. Weights multiply squared errors in SI units; changes are eased in over a second."""

    controller: str = parameter("nmpc", "The control law", choices=CONTROLLERS)
    position_weight: float = parameter(400.0, "Weight on position", "1/m²", (1, 5000), change="flight")
    velocity_weight: float = parameter(6.0, "Weight on velocity", "s²/m²", (0.1, 500), change="flight")
    tilt_weight: float = parameter(1.0, "Weight on tilt", "1/rad²", (0, 500), change="flight")
    yaw_weight: float = parameter(10.0, "Weight on heading", "1/rad²", (0.1, 500), change="flight")
    thrust_weight: float = parameter(0.1, "Weight on thrust per mass", "s⁴/m²", (0.01, 10), change="flight")
    rate_weight: float = parameter(0.5, "Weight on body rates", "s²/rad²", (0.05, 50), change="flight")
    rate_trim: float = parameter(
        3.0, "Bandwidth at which errors of the rate loops are cancelled; 0 is off", "rad/s", (0, 10), change="flight"
    )
    rate_damping: float = parameter(
        0.5, "Feedback of angular acceleration, in units of vehicle.motor_lag", "", (0, 1), change="flight"
    )
    min_thrust: float = parameter(2.0, "Least thrust per mass", "m/s²", (0.5, 6), change="flight")
    max_thrust_share: float = parameter(
        0.9, "Share of full thrust that may be used; the rest is for torque", "", (0.5, 1), change="flight"
    )
    max_rate: float = parameter(5.0, "Bound on roll and pitch rate", "rad/s", (1, 15), change="flight")
    max_yaw_rate: float = parameter(2.5, "Bound on yaw rate", "rad/s", (0.2, 10), change="flight")
    max_velocity: float = parameter(5.0, "Soft bound on velocity along each axis", "m/s", (1, 30), change="flight")
    max_tilt: float = parameter(55.0, "Soft bound on tilt", "deg", (15, 80), change="flight")
    stage_growth: float = parameter(
        1.25,
        "Factor by which each stage outlasts the one before, up to 0.12 s; 1 gives the paper's even stages",
        "",
        (1, 2),
    )
    smoothing: float = parameter(
        0.05, "Time constant of the rate commands: more is smoother, and less exact", "s", (0, 0.15), change="flight"
    )

    @property
    def predictive(self) -> bool:
        """Whether the control law plans a path over the horizon, within all the bounds above."""
        return self.controller == "nmpc"


@dataclass(frozen=True)
class RecorderSettings:
    """The flight log."""

    folder: str = parameter("flights", "Where logs are written")
    name: str = parameter("", "File name of the log; by default the date and time")
