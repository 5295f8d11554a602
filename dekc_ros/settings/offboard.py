"""Parameters of the supervisor."""

import math
from dataclasses import dataclass

from dekc_ros.common.errors import InputError
from dekc_ros.settings.declaration import Triple, parameter


@dataclass(frozen=True)
class Limits:
    """The envelope. A trajectory outside it is refused; a vehicle that leaves it lands."""

    volume_min: Triple = parameter(
        (-4.0, -4.0, -0.5), "Lowest corner of the flight volume", "m", (-500, 500), change="flight"
    )
    volume_max: Triple = parameter(
        (4.0, 4.0, 4.0), "Highest corner of the flight volume", "m", (-500, 500), change="flight"
    )
    max_speed: float = parameter(5.0, "Largest speed", "m/s", (0.5, 30), change="flight")
    max_acceleration: float = parameter(
        10.0, "Largest acceleration of a trajectory", "m/s²", (0.5, 40), change="flight"
    )
    max_tilt: float = parameter(60.0, "Largest angle from upright", "deg", (10, 80), change="flight")
    max_rate: float = parameter(6.0, "Largest roll and pitch rate commanded", "rad/s", (1, 15), change="flight")
    max_yaw_rate: float = parameter(2.5, "Largest yaw rate commanded", "rad/s", (0.2, 10), change="flight")
    max_tracking_error: float = parameter(0.8, "Largest distance from the reference", "m", (0.05, 5), change="flight")
    takeoff_battery: float = parameter(0.3, "Least charge for a take-off", "", (0, 1), change="flight")
    landing_battery: float = parameter(0.15, "Charge at which the vehicle lands", "", (0, 1), change="flight")

    def __post_init__(self) -> None:
        if any(low >= high for low, high in zip(self.volume_min, self.volume_max, strict=True)):
            raise InputError("limits.volume_min must be below limits.volume_max on every axis")

    @property
    def max_tilt_rad(self) -> float:
        return math.radians(self.max_tilt)


@dataclass(frozen=True)
class Px4Settings:
    """The autopilot that is addressed."""

    system_id: int = parameter(1, "The vehicle's MAV_SYS_ID", "", (1, 250))
    offboard_timeout: float = parameter(
        0.3, "The vehicle's COM_OF_LOSS_T. After this long without odometry, PX4 takes over", "s", (0.1, 1)
    )


@dataclass(frozen=True)
class OffboardSettings:
    """The supervisor and its backup controller."""

    takeoff_height: float = parameter(1.5, "Height above the take-off point", "m", (0.5, 10), change="ground")
    transit_speed: float = parameter(0.8, "Peak speed between points", "m/s", (0.1, 3), change="flight")
    landing_speed: float = parameter(0.4, "Speed of the final descent", "m/s", (0.2, 0.8), change="ground")
    mocap_timeout: float = parameter(0.6, "Flight without mocap before landing", "s", (0.1, 2), change="flight")
    solver_timeout: float = parameter(
        1.0, "Flight on the backup controller before landing", "s", (0.1, 10), change="flight"
    )
    backup_bandwidth: float = parameter(
        8.0, "Bandwidth of the filtered disturbance that the fallbacks use", "rad/s", (1, 30), change="ground"
    )
    require_realtime: bool = parameter(
        True, "Refuse to fly if a flight node was denied real-time priority", change="ground"
    )
    state_estimate: str = parameter(
        "own",
        "Whose position and velocity are flown on. Ours need mocap; without it, EKF2's are",
        choices=("own", "ekf2"),
        change="flight",
    )
