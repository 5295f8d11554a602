"""The checks in flight: that the vehicle is still ours, that every input still comes, and that the limits hold."""

import math
from collections.abc import Iterator

from dekc_ros.flight.offboard.commander.flight_context import FlightContext
from dekc_ros.flight.offboard.failsafe.faults import Code, Fault
from dekc_ros.flight.offboard.failsafe.limits import limit_fault
from dekc_ros.flight.offboard.state.second_opinion import MAX_OFFSET
from dekc_ros.flight.offboard.state.vehicle_status import VehicleStatus
from dekc_ros.models.quadrotor import Motion
from dekc_ros.settings import Settings

_IMU_SILENCE, _INTERFACE_SILENCE = 1.0, 3.0  # s
_STRONG_WIND = 3.0  # m/s²


def authority_fault(status: VehicleStatus, settings: Settings, since: float, now: float) -> Fault | None:
    """Why we may no longer send setpoints to an armed vehicle. `since` is when we began to."""
    px4 = status.autopilot
    if px4.status and not px4.in_offboard:
        code, who = (Code.PX4_FAILSAFE, "a PX4 failsafe") if px4.in_failsafe else (Code.PILOT_TAKEOVER, "the pilot")
        return code(what=f"{who} took over (PX4 mode {px4.status.nav_state})")
    return link_fault(status, settings, since, now) or (None if px4.has_status(now) else Code.STATUS_SILENT())


def link_fault(status: VehicleStatus, settings: Settings, since: float, now: float) -> Fault | None:
    timeout = settings.px4.offboard_timeout
    if (silence := now - max(status.autopilot.sent_at, since)) > timeout:
        return Code.NODE_STALLED(seconds=silence)  # PX4's failsafe has begun, and a heartbeat would cancel it
    if status.without_odometry(now) > timeout:
        problem = status.odometry.problem
        return Code.ODOMETRY_INVALID(problem=problem) if problem else Code.LINK_LOSS()
    return None


def position_fault(status: VehicleStatus, settings: Settings, now: float) -> Fault | None:
    if status.without_mocap(now) > settings.offboard.mocap_timeout:
        return Code.MOCAP_LOSS(source=status.position_source.label, problem=status.mocap_problem(now))
    return None


def interface_fault(status: VehicleStatus, now: float) -> Fault | None:
    """Without the interface process, nobody could ask for a hold or a landing."""
    return Code.INTERFACE_LOST() if now - status.interface_at > _INTERFACE_SILENCE else None


def flight_faults(
    status: VehicleStatus,
    settings: Settings,
    flight: FlightContext,
    vehicle: Motion,
    solver_silence: float,
    now: float,
    taking_off: bool = False,
) -> Iterator[Fault | None]:
    """Causes come before their effects."""
    if now - status.imu_at > _IMU_SILENCE:
        yield Code.IMU_SILENT()
    yield position_fault(status, settings, now)
    if status.mocap_offset > MAX_OFFSET:
        yield Code.EKF2_MISMATCH(distance=status.mocap_offset)
    if solver_silence > settings.offboard.solver_timeout:
        yield Code.SOLVER_TIMEOUT(seconds=solver_silence)
    yield interface_fault(status, now)
    if not status.autopilot.has_battery(now):
        yield Code.BATTERY_SILENT()
    if status.autopilot.charge < settings.limits.landing_battery:
        yield Code.BATTERY_LOW(charge=status.autopilot.charge)
    broken = limit_fault(vehicle, flight.load.reference(vehicle.time), settings.limits)
    push = math.hypot(*status.meter.held[:2])
    if broken and taking_off and push > _STRONG_WIND:
        yield Code.STRONG_WIND(push=push, limit=broken.text)
    yield broken
    yield flight.load.fault(now)
