"""Parameters of the mocap node, and the choice of localisation."""

from dataclasses import dataclass

from dekc_ros.settings.declaration import Triple, parameter


@dataclass(frozen=True)
class LocalisationSettings:
    """Where the vehicle's position comes from."""

    source: str = parameter(
        "mocap",
        "Motion capture; odometry from VIO or lidar, on mocap.topic; or EKF2's own sensors, with no mocap node",
        choices=("mocap", "odometry", "ekf2"),
    )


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
