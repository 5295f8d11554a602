"""The preflight checks of the vehicle's position, for each of its sources."""

import math
from collections.abc import Iterator

from dekc_ros.flight.offboard.failsafe.limits import outside_volume
from dekc_ros.flight.offboard.state.vehicle_status import VehicleStatus
from dekc_ros.messages.records import MocapStatus
from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.rotations import body_z, conjugate, wrapped, yaw_of
from dekc_ros.settings import Settings

_MAX_OFFSET = 0.1  # m between the source and EKF2
_MAX_ANGLE = math.radians(10)
_ALIGNING = "EKF2 is still aligning its tilt; keep the vehicle still, for up to a minute"
_SETTLING = "EKF2 has only just aligned, so wait a moment. If it stays so: "


def localisation_failures(
    senses: VehicleStatus, settings: Settings, no_flags: str, now: float
) -> Iterator[tuple[str, str]]:
    """Each check that fails, and what to do. `no_flags` says why EKF2's flags might not arrive."""
    source, kind, fusion = settings.localisation.source, settings.localisation.kind, senses.autopilot.fusion
    fix = senses.mocap if kind.external else None
    if kind.external:
        if (problem := senses.mocap_problem(now)) or fix is None:
            yield "mocap", f"{problem}; check the mocap node and driver, mocap.topic, {kind.advice}"
            return
        yield from _source(fix, settings)
    if (vehicle := senses.ekf2) is None or senses.without_odometry(now) > 1:
        return
    wait = _SETTLING if senses.autopilot.just_aligned(now) else ""
    if fusion is None:
        yield "fusion", no_flags
    elif not fusion.cs_tilt_align:  # it fuses no position before that, however its parameters are set
        yield "fusion", _ALIGNING
        return
    elif fix is None:
        if fusion.cs_inertial_dead_reckoning:
            yield "fusion", "EKF2 has no position from its own sensors; wait for a GPS fix, or check the flow sensor"
        elif where := outside_volume(vehicle.position, settings.limits):
            yield "fusion", f"the vehicle is {where}; set limits.volume_min and _max around EKF2's origin"
    elif not (fusion.cs_ev_pos and fusion.cs_ev_hgt and fusion.cs_ev_yaw and fusion.cs_yaw_align):
        advice = "set EKF2_EV_CTRL 11, EKF2_HGT_REF 3"
        yield "fusion", f"{wait}EKF2 is not fusing {source} position, height and yaw; {advice}"
    if fix is not None:
        for check, problem in _agreement(fix, source, vehicle, senses.mocap_offset):
            yield check, wait + problem


def _source(fix: MocapStatus, settings: Settings) -> Iterator[tuple[str, str]]:
    if fix.rate < (least := settings.localisation.kind.min_rate):
        yield "mocap", f"{fix.rate:.0f} Hz is too slow; stream at {least:g} Hz or more"
    if where := outside_volume(fix.position, settings.limits):
        yield "mocap", f"the vehicle is {where}; check mocap.units, mocap.up_axis and limits.volume_min and _max"


def _agreement(fix: MocapStatus, source: str, vehicle: Motion, offset: float) -> Iterator[tuple[str, str]]:
    # EKF2 takes its tilt from gravity, so comparing "up" as seen from the body tests the source's axes.
    if math.dist(body_z(conjugate(fix.attitude)), body_z(conjugate(vehicle.attitude))) > _MAX_ANGLE:
        yield "agreement", f"{source} and the IMU disagree on which way is up; check mocap.up_axis and mount_rotation"
    turn = abs(wrapped(yaw_of(fix.attitude) - yaw_of(vehicle.attitude)))
    if offset > _MAX_OFFSET or turn > _MAX_ANGLE:
        apart = f"{offset:.2f} m and {math.degrees(turn):.0f}°"
        yield "agreement", f"{source} and EKF2 are {apart} apart; load sim/px4/mocap.params into PX4, and reboot it"
