"""The messages of dekc_msgs as plain records. Each field's frame and unit stand in msg/msg/<Name>.msg."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from dekc_ros.common import types
from dekc_ros.common.types import Array, Vector

UNKNOWN = types.UNKNOWN


@dataclass(slots=True)
class State:
    sequence: int
    stamp: float
    lead: float
    position: Vector
    velocity: Vector
    attitude: Vector
    rates: Vector
    thrust: float
    residual: Vector
    held: Vector  # the filtered disturbance
    learn: bool
    reference: Array  # float32, flat
    sampled_position: Vector = UNKNOWN
    sampled_velocity: Vector = UNKNOWN
    sampled_attitude: Vector = (math.nan, *UNKNOWN)
    sampled_thrust: float = math.nan
    specific_force: Vector = UNKNOWN
    felt: Vector = UNKNOWN  # the IMU residual
    vibration: float = math.nan
    round_trip: float = math.nan
    motor_lag: float = math.nan
    rate_lags: Vector = UNKNOWN
    softness: float = math.nan  # the detuning factor
    spin_up: Vector = (math.nan, math.nan)  # angular acceleration
    rate_offsets: Vector = (math.nan, math.nan)

    @property
    def window(self) -> Array:
        """The reference, a row per stage."""
        return self.reference.reshape(-1, 10)


@dataclass(slots=True)
class Forecast:
    state: State
    estimator: str
    fallback: bool
    trust: float
    compute_time: float
    disturbance: Array  # float32, flat
    make_up: Vector = (0.0, 0.0, 0.0)  # prediction-error feedback
    pendulum: Vector = (math.nan,) * 10

    @property
    def rows(self) -> Array:
        """The disturbance, a row per stage."""
        return self.disturbance.reshape(-1, 3)


@dataclass(slots=True)
class Command:
    sequence: int
    solved: bool
    fallback: bool
    thrust: float
    rates: Vector
    saturated: bool
    disturbance: Vector
    compute_time: float
    disturbance_slope: Vector = (0.0, 0.0, 0.0)


@dataclass(slots=True)
class Cycle:
    stamp: float
    sent: float
    phase: str
    source: str
    position: Vector
    velocity: Vector
    attitude: Vector
    reference: Vector
    residual: Vector
    thrust: float
    throttle: float
    rates: Vector
    saturated: bool
    voltage: float
    latency: float
    solve_time: float
    measured_rates: Vector = UNKNOWN
    specific_force: Vector = UNKNOWN
    odometry_age: float = math.nan
    sampled_thrust: float = math.nan
    follows_load: bool = False
    vibration: float = math.nan


@dataclass(slots=True)
class Load:
    stamp: float
    known: bool
    condition: str
    position: Vector = UNKNOWN
    velocity: Vector = UNKNOWN
    offset: Vector = UNKNOWN
    swing: float = math.nan
    mass: float = math.nan
    cable: float = math.nan
    hook: float = math.nan
    reach: float = math.nan
    drag: float = math.nan
    wind: Vector = UNKNOWN
    doubt: float = math.nan  # standard deviation of cable + hook
    compute_time: float = math.nan


@dataclass(slots=True)
class Dynamics:
    stamp: float
    identified: bool
    link: float
    link_spread: float
    round_trip: float
    motor_lag: float
    rate_lags: Vector
    softness: float  # the detuning factor
    rate_integral: float = math.nan
    thrust_curve: float = math.nan


@dataclass(slots=True)
class Status:
    stamp: float
    phase: str
    source: str
    armed: bool
    ready: bool
    problems: Sequence[str]
    outcome: str
    reason: str
    completed: bool
    progress: float
    track_begin: float
    track_end: float
    cause: str = ""
    faults: Sequence[str] = ()
    destination: Vector = UNKNOWN
    demands: Vector = (math.nan,) * 20


@dataclass(slots=True)
class Health:
    stamp: float
    node: str
    ok: bool
    message: str
    signature: str
    priority: int = -1


@dataclass(slots=True)
class MocapStatus:
    stamp: float
    ok: bool
    problem: str
    rate: float
    position: Vector
    attitude: Vector
    mount_yaw: float = math.nan
    twist: float = math.nan  # yaw misalignment
    drift: float = math.nan


@dataclass(slots=True)
class GatedPose:
    stamp: float
    position: Vector


@dataclass(slots=True)
class Event:
    stamp: float
    node: str
    level: str
    text: str
    code: str = ""
    phase: str = ""


@dataclass(slots=True)
class Parameters:
    stamp: float
    node: str
    sequence: int
    values: str


@dataclass(slots=True)
class Truth:
    stamp: float
    position: Vector
    velocity: Vector
    load_position: Vector
    touchdown_speed: float
    crashed: bool
    finished: bool
    swing: float = math.nan


@dataclass(slots=True)
class Pose:
    """A geometry_msgs/PoseStamped in the mocap system's own units and axes."""

    position: Vector
    attitude: Vector  # w, x, y, z
