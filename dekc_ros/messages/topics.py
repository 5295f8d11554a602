"""Every topic that the flight code uses. Names are relative to the vehicle's namespace."""

from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

from dekc_ros.messages import records
from dekc_ros.px4 import records as px4

R = TypeVar("R")

# px4_out, px4_in: PX4's own settings. sensor: best-effort. control: the newest only, so that no backlog is
# flown. stream: queued. latched: also delivered to late subscribers.
Delivery = Literal["px4_out", "px4_in", "sensor", "control", "stream", "latched"]


@dataclass(frozen=True, eq=False)
class Topic(Generic[R]):
    name: str  # without the version suffix that a PX4 topic may have
    record: type[R]
    delivery: Delivery


ODOMETRY = Topic("fmu/out/vehicle_odometry", px4.VehicleOdometry, "px4_out")
VEHICLE_STATUS = Topic("fmu/out/vehicle_status", px4.VehicleStatus, "px4_out")
COMMAND_ACK = Topic("fmu/out/vehicle_command_ack", px4.VehicleCommandAck, "px4_out")
BATTERY = Topic("fmu/out/battery_status", px4.BatteryStatus, "px4_out")
FUSION = Topic("fmu/out/estimator_status_flags", px4.EstimatorStatusFlags, "px4_out")
IMU = Topic("fmu/out/sensor_combined", px4.SensorCombined, "px4_out")
FAILSAFE_FLAGS = Topic("fmu/out/failsafe_flags", px4.FailsafeFlags, "px4_out")
HEARTBEAT = Topic("fmu/in/offboard_control_mode", px4.OffboardControlMode, "px4_in")
SETPOINT = Topic("fmu/in/vehicle_rates_setpoint", px4.VehicleRatesSetpoint, "px4_in")
VEHICLE_COMMAND = Topic("fmu/in/vehicle_command", px4.VehicleCommand, "px4_in")
VISION = Topic("fmu/in/vehicle_visual_odometry", px4.VehicleOdometry, "px4_in")

POSE = Topic("mocap/pose", records.Pose, "sensor")
GATED_POSE = Topic("dekc/gated_pose", records.GatedPose, "stream")
MOCAP_STATUS = Topic("dekc/mocap_status", records.MocapStatus, "stream")
STATE = Topic("dekc/state", records.State, "stream")
FORECAST = Topic("dekc/forecast", records.Forecast, "control")
COMMAND = Topic("dekc/command", records.Command, "control")
CYCLE = Topic("dekc/cycle", records.Cycle, "stream")
STATUS = Topic("dekc/status", records.Status, "stream")
DYNAMICS = Topic("dekc/dynamics", records.Dynamics, "stream")
LOAD = Topic("dekc/load_estimate", records.Load, "stream")
HEALTH = Topic("dekc/health", records.Health, "stream")
EVENT = Topic("dekc/event", records.Event, "latched")
PARAMETERS = Topic("dekc/parameters", records.Parameters, "latched")
TRUTH = Topic("dekc/truth", records.Truth, "stream")

PX4_OUT: tuple[Topic, ...] = (ODOMETRY, VEHICLE_STATUS, COMMAND_ACK, BATTERY, FUSION, IMU, FAILSAFE_FLAGS)
PX4_IN: tuple[Topic, ...] = (HEARTBEAT, SETPOINT, VEHICLE_COMMAND, VISION)

# A forecast carries its state, so these hold all that a report or a replay needs.
LOGGED: tuple[Topic, ...] = (CYCLE, FORECAST, STATUS, MOCAP_STATUS, EVENT, PARAMETERS, TRUTH, DYNAMICS, LOAD)
