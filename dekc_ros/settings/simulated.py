"""Parameters of the simulated systems. No flight node receives them."""

from dataclasses import dataclass

from dekc_ros.settings.declaration import parameter


@dataclass(frozen=True)
class SimulatorSettings:
    """The embedded simulator, whose defaults are the reference plant. Gazebo takes the load, wind and speed."""

    payload: float = parameter(0.0, "Mass of the slung load", "kg", (0, 10))
    cable: float = parameter(0.5, "Length of the cable", "m", (0.1, 3))
    hook: float = parameter(0.0, "Distance of the cable's hook below the centre of mass", "m", (0, 0.04))
    wind: float = parameter(0.0, "Peak speed of the gusts", "m/s", (0, 20))
    thrust_error: float = parameter(0.05, "Share by which thrust is weaker than configured", "", (-0.5, 0.5))
    thrust_sag: float = parameter(0.05, "Further share of thrust lost per minute of flight", "1/min", (0, 0.5))
    start: tuple[float, float] = parameter((0.0, 0.0), "Where the vehicle stands", "m", (-100, 100))
    heading: float = parameter(0.0, "Its heading, anticlockwise from x", "deg", (-360, 360))
    uneven_odometry: bool = parameter(
        False, "Time telemetry as PX4 1.15 does: odometry 8 or 16 ms apart, with rare gaps"
    )
    speed: float = parameter(
        1.0, "Largest real-time factor of a ROS graph; below 1 its nodes follow /clock", "", (0.05, 1)
    )
    faults: str = parameter("", "Faults as KIND@S or KIND@S+SECONDS, separated by commas")
    seed: int = parameter(0, "Seed of the noise and the wind", "", (0, 2**31 - 1))
