"""Parameters of the mocap node, and the choice of localisation."""

from dataclasses import dataclass

from dekc_ros.settings.declaration import Triple, parameter


@dataclass(frozen=True)
class PositionSource:
    """What the nodes need to know of a source of position."""

    external: bool  # its poses come through the mocap node, and not from EKF2's own sensors
    absolute: bool = False  # it neither drifts nor resets, so where EKF2 differs from it, EKF2 is wrong
    label: str = "localisation"  # its name in a fault
    min_rate: float = 0.0  # Hz
    advice: str = ""  # what to check when it gives no poses


# The rates are the least that PX4 recommends, and a margin over the 5 Hz that it needs.
POSITION_SOURCES = {
    "mocap": PositionSource(True, absolute=True, label="mocap", min_rate=30, advice="mocap.units and the markers"),
    "odometry": PositionSource(True, min_rate=8, advice="and that the odometry has initialised"),
    "ekf2": PositionSource(False),
}


@dataclass(frozen=True)
class LocalisationSettings:
    """Where the vehicle's position comes from."""

    source: str = parameter(
        "mocap",
        "Motion capture; odometry from VIO or lidar, on mocap.topic; or EKF2's own sensors, with no mocap node",
        choices=tuple(POSITION_SOURCES),
    )

    @property
    def kind(self) -> PositionSource:
        return POSITION_SOURCES[self.source]


@dataclass(frozen=True)
class MocapSettings:
    """The motion-capture input and its gate."""

    source: str = parameter(
        "topic",
        "A topic, or a system reached through the motioncapture package",
        choices=("topic", "vrpn", "optitrack", "vicon", "qualisys"),
    )
    topic: str = parameter("mocap/pose", "A topic of PoseStamped, Odometry, RigidBodies or NamedPoseArray, or /tf")
    host: str = parameter("", "Address of the server, for a direct source")
    body: str = parameter("", "Name of the rigid body, where a source has several; in tf, its frame")
    units: str = parameter("m", "Unit of incoming positions", choices=("m", "cm", "mm"), change="ground")
    up_axis: str = parameter("z", "The incoming axis that points up", choices=("z", "y"), change="ground")
    mount_offset: Triple = parameter(
        (0.0, 0.0, 0.0), "The rigid body's origin in the vehicle's FLU frame", "m", (-1, 1), change="ground"
    )
    mount_rotation: Triple = parameter(
        (0.0, 0.0, 0.0),
        "The rigid body's roll, pitch and yaw on the vehicle",
        "deg",
        (-180, 180),
        change="ground",
    )
    latency: float = parameter(
        0.01, "From exposure to a pose's arrival, where its stamp is unusable", "s", (0, 0.2), change="ground"
    )
    max_jump: float = parameter(0.1, "Largest unexplained step between poses", "m", (0.02, 1), change="flight")
