"""Parameters of the simulated systems. No flight node receives them."""

from dataclasses import dataclass

from dekc_ros.common.errors import InputError
from dekc_ros.settings.declaration import Triple, parameter


@dataclass(frozen=True)
class SimulatorSettings:
    """The embedded simulator, whose defaults are the reference plant. Gazebo takes some, and refuses the rest."""

    payload: float = parameter(0.0, "Mass of the slung load", "kg", (0, 10))
    cable: float = parameter(0.5, "Length of the cable", "m", (0.1, 3))
    hook: float = parameter(0.0, "Distance of the cable's hook below the centre of mass", "m", (0, 0.3))
    wind: float = parameter(0.0, "Peak speed of the gusts", "m/s", (0, 20))
    thrust_error: float = parameter(0.05, "Share by which thrust is weaker than configured", "", (-0.5, 0.5))
    thrust_sag: float = parameter(0.05, "Further share of thrust lost per minute of flight", "1/min", (0, 0.5))
    start: tuple[float, float] = parameter((0.0, 0.0), "Where the vehicle stands", "m", (-100, 100))
    heading: float = parameter(0.0, "Its heading, anticlockwise from x", "deg", (-360, 360))
    uneven_odometry: bool = parameter(
        False, "Time telemetry as PX4 1.15 does: odometry 8 or 16 ms apart, with rare gaps"
    )
    speed: float = parameter(
        1.0, "Largest real-time factor of a ROS graph; below 1 it runs on /clock, in lockstep", "", (0.05, 1)
    )
    faults: str = parameter("", "Faults as KIND@S[+D] or KIND@PHASE:S[+D], separated by commas")
    seed: int = parameter(0, "Seed of the noise and the wind", "", (0, 2**31 - 1))
    link_delay: float = parameter(0.005, "Delay each way between PX4 and the nodes, on every topic", "s", (0, 0.3))
    link_jitter: float = parameter(0.0, "Further random delay, up to this much; order is kept", "s", (0, 0.1))
    motor_lag: float = parameter(0.0, "True lag of the motors; 0 follows vehicle.motor_lag", "s", (0, 0.3))
    rate_lag: float = parameter(0.0, "True lag of roll and pitch rate; 0 follows vehicle.rate_lag", "s", (0, 0.3))
    yaw_rate_lag: float = parameter(0.0, "True lag of yaw rate; 0 follows vehicle.yaw_rate_lag", "s", (0, 1))
    offboard_timeout: float = parameter(0.0, "True COM_OF_LOSS_T; 0 follows px4.offboard_timeout", "s", (0, 60))
    mocap_latency: float = parameter(0.01, "True age of a pose as it is sent", "s", (0, 0.2))
    mocap_burst: float = parameter(0.0, "Poses are held, and delivered together this often", "s", (0, 0.5))
    mocap_yaw: float = parameter(0.0, "The rigid body's x axis, anticlockwise from the nose", "deg", (-180, 180))
    tilt_error: float = parameter(0.0, "Peak of a slowly wandering error in EKF2's roll and pitch", "deg", (0, 10))
    vibration: float = parameter(0.5, "RMS on each axis of the accelerometer, as PX4 publishes it", "m/s²", (0, 10))
    gust_time: float = parameter(0.3, "Correlation time of the turbulence in the gusts", "s", (0.05, 10))
    mocap_rate: int = parameter(100, "Poses per second; it must divide 100", "Hz", (5, 100))
    mocap_noise: float = parameter(0.001, "RMS noise on each axis of a pose's position", "m", (0.0001, 0.1))
    position_noise: float = parameter(0.001, "RMS noise on each axis of EKF2's position", "m", (0, 0.5))
    velocity_noise: float = parameter(0.01, "RMS noise on each axis of EKF2's velocity", "m/s", (0, 0.5))
    noise_time: float = parameter(0.0, "Correlation time of EKF2's noise; 0 is white", "s", (0, 60))
    alignment: float = parameter(0.8, "Time that EKF2 takes to align its tilt; real PX4 takes seconds", "s", (0, 60))
    fan: Triple = parameter(
        (0.0, 0.0, 0.0), "A jet along +y: its x, height and speed", "m, m, m/s", (-100, 100), change="flight"
    )
    pilot: str = parameter(
        "",
        "What a pilot does, as WORD@S from the start or WORD for now: takeoff, drift, hover, offboard, position, land",
        change="flight",
    )
    integrate_vibration: bool = parameter(
        False, "The vibration follows the rotors, and the stand-in's EKF2 and rate loops feel it, as real PX4's do"
    )
    legs: float = parameter(0.0, "Height of the standing vehicle's centre; 0 is a racing frame's", "m", (0, 0.5))
    gyro_noise: float = parameter(0.01, "RMS on each axis of the gyroscope, as PX4 publishes it", "rad/s", (0, 0.3))
    imu_offset: Triple = parameter((0.0, 0.0, 0.0), "The IMU's place, FLU from the centre of mass", "m", (-0.3, 0.3))
    centre_of_mass: tuple[float, float] = parameter((0.0, 0.0), "Its x and y from the rotors' centre", "m", (-0.1, 0.1))
    motor_errors: tuple[float, float, float, float] = parameter(
        (0.0, 0.0, 0.0, 0.0), "Share by which each motor is weak, anticlockwise from the front left", "", (-0.5, 0.5)
    )
    thrust_curve: float = parameter(
        -1.0, "True quadratic share of the throttle curve; negative follows vehicle.thrust_curve", "", (-1, 1)
    )
    steady_wind: float = parameter(0.0, "A lasting wind along x, with turbulence; weaker below 1 m", "m/s", (0, 20))
    drag_height: float = parameter(
        0.0, "Height above the centre of mass at which drag acts, so that wind makes torque", "m", (-0.2, 0.2)
    )
    px4: str = parameter("", "A PX4 checkout, built with make px4_sitl, to fly in place of the stand-in")
    px4_parameters: str = parameter("", "Further parameters of that PX4, as NAME=NUMBER, separated by commas")
    compute_time: float = parameter(
        0.002, "What a ROS graph in lockstep is charged for answering PX4, on top of the link", "s", (0, 0.05)
    )

    @property
    def makes_clock(self) -> bool:
        """Whether a ROS graph follows the embedded simulator's /clock."""
        return self.speed < 1 or bool(self.px4)

    def __post_init__(self) -> None:
        for name in ("motor_lag", "rate_lag", "yaw_rate_lag"):
            if 0 < getattr(self, name) < 0.01:
                raise InputError(f"simulator.{name} must be 0.01 s or more, or 0 to follow vehicle.{name}")
        if self.px4_parameters and not self.px4:
            raise InputError("simulator.px4_parameters needs real PX4: name a checkout with --px4 or simulator.px4")
        if 100 % self.mocap_rate:
            raise InputError(f"simulator.mocap_rate must divide 100, as 10, 25 or 50 do, not {self.mocap_rate}")
        if not 0 <= self.fan[2] <= 20:
            raise InputError(f"simulator.fan is [x, z, speed], with a speed from 0 to 20 m/s, not {self.fan[2]:g}")
