"""The fields that we use of PX4's messages, under PX4's names and in its frames (NED, FRD, microseconds)."""

import math
from dataclasses import dataclass

from dekc_ros.common.types import UNKNOWN, Vector

FRAME_NED, FRAME_FRD, FRAME_BODY = 1, 2, 3
DISARMED, ARMED = 1, 2
NAV_POSITION, NAV_HOLD, NAV_DESCEND, NAV_TERMINATION, NAV_OFFBOARD, NAV_LAND = 2, 4, 12, 13, 14, 18
CMD_LAND, CMD_SET_MODE, CMD_SET_ACTUATOR, CMD_ARM_DISARM = 21, 176, 187, 400
MODE_POSITION, MODE_AUTO, MODE_OFFBOARD, SUBMODE_LAND = 3, 4, 6, 6
FORCE = 21196
ACCEPTED, TEMPORARILY_REJECTED, UNSUPPORTED = 0, 1, 3


@dataclass(slots=True)
class VehicleOdometry:
    timestamp: int
    timestamp_sample: int
    position: Vector
    q: Vector
    velocity: Vector = UNKNOWN
    angular_velocity: Vector = UNKNOWN
    pose_frame: int = FRAME_NED
    velocity_frame: int = FRAME_NED
    position_variance: Vector = UNKNOWN
    orientation_variance: Vector = UNKNOWN
    velocity_variance: Vector = UNKNOWN
    reset_counter: int = 0


@dataclass(slots=True)
class SensorCombined:
    timestamp: int
    accelerometer_m_s2: Vector  # specific force, FRD, with its bias


@dataclass(slots=True)
class FailsafeFlags:
    timestamp: int
    offboard_control_signal_lost: bool


# On the three inputs below, a timestamp of 0 means "on arrival", which no clock jump can make stale.


@dataclass(slots=True)
class VehicleRatesSetpoint:
    roll: float
    pitch: float
    yaw: float
    thrust_body: Vector
    timestamp: int = 0


@dataclass(slots=True)
class OffboardControlMode:
    body_rate: bool = True
    position: bool = False
    velocity: bool = False
    acceleration: bool = False
    attitude: bool = False
    timestamp: int = 0


@dataclass(slots=True)
class VehicleCommand:
    command: int
    target_system: int
    param1: float = math.nan
    param2: float = math.nan
    param3: float = math.nan
    target_component: int = 1
    source_system: int = 1
    source_component: int = 191  # MAV_COMP_ID_ONBOARD_COMPUTER
    from_external: bool = True
    timestamp: int = 0
    param4: float = 0.0
    param5: float = 0.0
    param6: float = 0.0
    param7: float = 0.0


@dataclass(slots=True)
class VehicleCommandAck:
    timestamp: int
    command: int
    result: int
    target_system: int
    target_component: int


@dataclass(slots=True)
class VehicleStatus:
    timestamp: int
    arming_state: int
    nav_state: int
    nav_state_user_intention: int
    failsafe: bool
    system_id: int
    pre_flight_checks_pass: bool


@dataclass(slots=True)
class BatteryStatus:
    timestamp: int
    connected: bool
    voltage_v: float
    remaining: float


@dataclass(slots=True)
class EstimatorStatusFlags:
    timestamp: int
    cs_yaw_align: bool
    cs_ev_pos: bool
    cs_ev_hgt: bool
    cs_ev_yaw: bool
    cs_tilt_align: bool = True
    cs_inertial_dead_reckoning: bool = False  # no sensor has constrained horizontal drift for a second
