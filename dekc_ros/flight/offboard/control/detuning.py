"""The response to the health monitors: detune the controllers, land if that does not help, or hand over to PX4."""

import math

from dekc_ros.common.types import Vector
from dekc_ros.flight.offboard.commander.requests import Supervisor
from dekc_ros.flight.offboard.commander.state_machine import MAX_MOCAP_OFFSET
from dekc_ros.flight.offboard.control.autotune import HALF_SOFT, SOFT, Autotuner
from dekc_ros.flight.offboard.failsafe.monitors import (
    DelayMonitor,
    ModelMismatchMonitor,
    OscillationMonitor,
    StaleSetpointMonitor,
)
from dekc_ros.flight.offboard.state.predictor import ControlRequest, StatePredictor
from dekc_ros.flight.offboard.state.rescue import Rescue
from dekc_ros.flight.offboard.state.vehicle_status import VehicleStatus
from dekc_ros.messages.component import Component
from dekc_ros.messages.phases import STEERABLE
from dekc_ros.messages.records import MocapStatus
from dekc_ros.models.quadrotor import Motion
from dekc_ros.trajectories.table import ACCELERATION, VELOCITY

_WARY = 1.4  # factor by which each oscillation raises the minimum detuning
_SETTLING = 1.6  # s that detuned loops are given to end an oscillation
# Below this model mismatch the vehicle follows its commands, and is merely answering gusts, noise or its load.
_MISFIT, _LOADED_MISFIT = 0.17, 0.25
_LARGE, _LARGE_LOADED = 0.5, 0.8  # rad from side to side: an oscillation whatever its cause
_PROBED = 0.35  # rad from side to side by which the excitation may rock a slow vehicle
_WILD = 0.8  # rad from side to side
_JUMP, _HOPELESS_JUMP = 0.015, 0.12  # s in the odometry's lateness
_STALE, _HOPELESSLY_STALE = 0.1, 0.35  # s
_DIVERGED = 0.8  # m/s. With less, the poses may merely be late, and then EKF2 is the better guide.
_SAME_CAUSE = 0.5  # s; one hiccup of the computer makes the odometry later, and then earlier again
_MOST_DETUNINGS, _FORGIVEN = 3, 20.0  # in a row; s after which the count starts anew
# A yaw misalignment of the rigid body in degrees, and the seconds for which it must show. Early estimates are rough.
_GROSS_TWIST, _TWIST, _SLIGHT_TWIST = (30.0, 0.0), (12.0, 1.0), (4.0, 3.0)


class Detuner:
    """Watches one flight's control loop."""

    def __init__(
        self,
        node: Component,
        sensing: StatePredictor,
        senses: VehicleStatus,
        supervisor: Supervisor,
        adapting: Autotuner,
    ) -> None:
        self._node, self._predictor, self._status = node, sensing, senses
        self._supervisor, self._autotuner = supervisor, adapting
        self._oscillation, self._delay, self._staleness = (
            OscillationMonitor(),
            DelayMonitor(),
            StaleSetpointMonitor(),
        )
        self._mismatch = ModelMismatchMonitor(node.settings.loop.dt)
        self._disturbance: Vector = (0.0, 0.0, 0.0)
        self._detuned_at, self._detunings = -math.inf, 0
        self._twist_text = ""
        self._aligned = False  # the body was seen straight; a later misalignment would be EKF2's error
        self._mocap_proven = False  # the vehicle has hovered on it, which it could not with a wrong axis
        self._twisted_since = dict.fromkeys((_GROSS_TWIST, _TWIST, _SLIGHT_TWIST), math.inf)

    def on_sample(self, sample: Motion, airborne: bool, now: float) -> None:
        if self._predictor.odometry.discontinuity or not airborne:
            self._delay = DelayMonitor()
        if airborne:
            self._watch_yaw_misalignment(now)
            self._watch_delay(now)
            self._watch_oscillation(sample, now)

    def on_sent(self, asked: ControlRequest, push: Vector, now: float) -> None:
        """`push` is the disturbance that the setpoint compensated, in m/s²."""
        self._disturbance = push
        self._mismatch.add(asked.sample.rates, asked.state.rate_offsets)
        self._staleness.add(asked.sample.time + self._predictor.odometry.delay, now)
        if (stale := self._staleness.seconds) > _HOPELESSLY_STALE:
            cause = "the computer is overloaded, or the link delays odometry"
            self._supervisor.hand_over(f"setpoints were late for {stale:.2f} s of the last few: {cause}", now)
        elif stale > _STALE:
            self._autotuner.soften(now + 0.5)

    def on_mocap(self, status: MocapStatus, now: float) -> None:
        """Take a good status. Where EKF2 has parted from mocap, the supervisor lands, and that is flown on mocap."""
        sensing, parted = self._predictor, self._status.mocap_offset > MAX_MOCAP_OFFSET
        self._mocap_proven |= self._supervisor.phase in STEERABLE and self._status.source == "mocap" and not parted
        diverged = parted and status.drift > _DIVERGED and self._mocap_proven
        if diverged and not sensing.rescue and (vehicle := sensing.meter.latest):
            sensing.rescue, self._status.rescued = Rescue(vehicle), True
            self._node.report(now, "warning", "EKF2 has parted from mocap, so the landing is steered by mocap")
        if sensing.rescue:
            sensing.rescue.on_mocap(status.position)

    def _watch_oscillation(self, sample: Motion, now: float) -> None:
        supervisor = self._supervisor
        row, loaded = supervisor.guidance.at(sample.time), supervisor.carrying.load is not None
        wanted = [part - push for part, push in zip(row[ACCELERATION], self._disturbance, strict=True)]
        found = self._oscillation.add(sample, wanted, row[VELOCITY][2])
        if self._mismatch.share > (_LOADED_MISFIT if loaded else _MISFIT):
            size = max(found.lasting, found.growing)
        else:
            size = found.lasting if found.lasting > (_LARGE_LOADED if loaded else _LARGE) else 0.0
        if size > _PROBED * self._autotuner.probing:
            what = f"the tilt oscillates by {math.degrees(size / 2):.0f}°"
        elif found.climb:
            what = f"the vertical speed oscillates by {found.climb / 2:.1f} m/s"
        else:
            return
        settling = now - self._detuned_at
        if settling > 2 * _SETTLING:
            if self._detunings or not self._node.settings.vehicle.identify:  # measuring again is tried first
                self._autotuner.wariness *= _WARY
            self._detune(what, now)
        elif settling > _SETTLING / 2 and size > _WILD and not self._status.rescued:
            supervisor.hand_over(f"{what}, and detuning does not hold the vehicle", now)
        elif settling > _SETTLING:
            self._autotuner.give_up(f"{what}, and detuning did not settle it", now, SOFT)

    def _watch_delay(self, now: float) -> None:
        jump = self._delay.add(self._predictor.odometry.clock.offset, now)
        if abs(jump) < _JUMP:
            return
        what, self._delay = f"the link's delay changed by {1e3 * jump:+.0f} ms each way", DelayMonitor()
        if jump > _HOPELESS_JUMP:
            self._supervisor.hand_over(what, now)
        else:
            self._autotuner.delay_changed(jump)
            self._detune(what, now)

    def _watch_yaw_misalignment(self, now: float) -> None:
        mocap = self._status.mocap
        if mocap is None or math.isnan(mocap.twist) or self._aligned:
            return
        twist, since = math.degrees(mocap.twist), self._twisted_since
        self._aligned = self._mocap_proven and abs(twist) < _SLIGHT_TWIST[0]
        for level in since:
            since[level] = min(since[level], now) if abs(twist) > level[0] else math.inf
        if not (found := [level for level in since if now - since[level] >= level[1]]):
            return
        yaw = math.degrees(math.remainder(mocap.mount_yaw + mocap.twist, math.tau))
        text = (
            f"the mocap rigid body is turned {twist:.0f}° against the vehicle's nose; "
            f"set the yaw of mocap.mount_rotation to {yaw:.0f}, as in [0, 0, {yaw:.0f}]"
        )
        if found == [_SLIGHT_TWIST]:
            del since[_SLIGHT_TWIST]  # it is said once
            self._node.report(now, "warning", text)
        else:
            if not self._predictor.twist:
                self._autotuner.give_up(text, now, SOFT)
            else:  # the flight's reason keeps the best estimate
                self._supervisor.reason = self._supervisor.reason.replace(self._twist_text, text)
            self._predictor.twist, self._twist_text = mocap.twist, text

    def _detune(self, why: str, now: float) -> None:
        self._autotuner.soften(now + _SETTLING)
        self._autotuner.measure_again()
        if now - self._detuned_at < _SAME_CAUSE:
            return
        self._detunings = self._detunings + 1 if now - self._detuned_at < _FORGIVEN else 1
        self._detuned_at = now
        self._node.report(now, "warning", f"{why}: the controllers are detuned")
        self._supervisor.note(why)
        if self._detunings > _MOST_DETUNINGS:
            self._autotuner.give_up("repeated detuning did not settle the controllers", now, HALF_SOFT)
