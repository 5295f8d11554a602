"""Turns what the monitors of the control loop measure into faults."""

import math

from dekc_ros.common.types import Vector
from dekc_ros.flight.offboard.failsafe.detuning import SETTLING, SOFT, Detuning
from dekc_ros.flight.offboard.failsafe.faults import Code, Fault
from dekc_ros.flight.offboard.failsafe.monitors import (
    DelayMonitor,
    ModelMismatchMonitor,
    Oscillation,
    OscillationMonitor,
    StaleSetpointMonitor,
)
from dekc_ros.messages.records import MocapStatus

_WARY = 1.4  # factor by which each repeated oscillation raises the minimum detuning
# Below this model mismatch the vehicle follows its commands, and is merely answering gusts, noise or its load.
_MISFIT, _LOADED_MISFIT = 0.17, 0.25
_LARGE, _WILD = 0.5, 0.8  # rad from side to side: an oscillation whatever its cause; the same with a load
_EXCITED = 0.35  # rad from side to side by which the excitation may rock a slow vehicle
_JUMP, _HOPELESS_JUMP = 0.015, 0.12  # s in the odometry's delay
_STALE, _HOPELESSLY_STALE = 0.1, 0.35  # s
# A yaw misalignment in degrees, and the seconds for which it must show. Early estimates are rough.
_MISALIGNMENTS = ((30.0, 0.0, Code.YAW_MISALIGNED), (12.0, 1.0, Code.YAW_MISALIGNED), (4.0, 3.0, Code.YAW_OFFSET))


class ControlChecks:
    """One flight's. It reads `detuning`, and changes nothing but its own monitors."""

    def __init__(self, detuning: Detuning, dt: float, identify: bool) -> None:
        self.oscillation, self.mismatch = OscillationMonitor(), ModelMismatchMonitor(dt)
        self.disturbance: Vector = (0.0, 0.0, 0.0)  # that the last setpoint compensated, m/s²
        self._detuning, self._identify = detuning, identify
        self._delay, self._staleness = DelayMonitor(), StaleSetpointMonitor()
        self._aligned = False  # the body was seen straight; a later misalignment would be EKF2's error
        self._misaligned_since = [math.inf] * len(_MISALIGNMENTS)

    def oscillation_fault(
        self, found: Oscillation, now: float, *, loaded: bool, excited: bool, px4_can_land: bool
    ) -> Fault | None:
        if self.mismatch.share > (_LOADED_MISFIT if loaded else _MISFIT):
            size = max(found.lasting, found.growing)
        else:
            size = found.lasting if found.lasting > (_WILD if loaded else _LARGE) else 0.0
        if size > _EXCITED * excited:
            what = f"the tilt oscillates by {math.degrees(size / 2):.0f}°"
        elif found.climb:
            what = f"the vertical speed oscillates by {found.climb / 2:.1f} m/s"
        else:
            return None
        detuning = self._detuning
        if (settling := now - detuning.began) > 2 * SETTLING:
            repeated = detuning.count or not self._identify  # identifying again is tried first
            return Code.OSCILLATION(detuning.minimum * _WARY if repeated else 1.0, what=what)
        if settling > SETTLING / 2 and size > _WILD and px4_can_land:
            return Code.OSCILLATION_WILD(what=what)
        return Code.OSCILLATION_LASTING(SOFT, what=what) if settling > SETTLING else None

    def delay_jump(self, clock_offset: float, continuous: bool, now: float) -> float:
        """The seconds by which the odometry has suddenly become later, or 0. Each jump is returned once."""
        jump = self._delay.add(clock_offset, now) if continuous else 0.0
        if abs(jump) >= _JUMP or not continuous:
            self._delay = DelayMonitor()
            return jump
        return 0.0

    def delay_fault(self, jump: float, can_identify: bool) -> Fault:
        if jump > _HOPELESS_JUMP:
            return Code.DELAY_EXCESSIVE(jump=1e3 * jump)
        return Code.DELAY_JUMP(1.0 if can_identify and self._identify else SOFT, jump=1e3 * jump)

    def staleness_fault(self, known: float, now: float) -> Fault | None:
        """Take a setpoint, as `StaleSetpointMonitor.add` does."""
        self._staleness.add(known, now)
        if (stale := self._staleness.seconds) > _HOPELESSLY_STALE:
            return Code.OVERLOAD(seconds=stale)
        return Code.STALE_SETPOINTS() if stale > _STALE else None

    def misalignment_fault(self, mocap: MocapStatus, proven: bool, now: float) -> Fault | None:
        """`proven` says that the vehicle has hovered on the poses."""
        if math.isnan(mocap.twist) or self._aligned:
            return None
        angle, since = math.degrees(mocap.twist), self._misaligned_since
        self._aligned = proven and abs(angle) < _MISALIGNMENTS[-1][0]
        since[:] = [
            min(began, now) if abs(angle) > least else math.inf
            for began, (least, _, _) in zip(since, _MISALIGNMENTS, strict=True)
        ]
        for began, (_, lasting, code) in zip(since, _MISALIGNMENTS, strict=True):
            if now - began >= lasting:
                yaw = math.degrees(math.remainder(mocap.mount_yaw + mocap.twist, math.tau))
                return code(SOFT if code is Code.YAW_MISALIGNED else 1.0, angle=angle, yaw=yaw)
        return None
