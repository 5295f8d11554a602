"""The mocap node's logic: poses are timestamped, decimated and gated, for PX4 and for our state estimator."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Vector
from dekc_ros.flight.mocap.alignment import Alignment
from dekc_ros.flight.mocap.gate import MocapGate
from dekc_ros.flight.mocap.history import History
from dekc_ros.flight.mocap.odometry_gate import OdometryGate
from dekc_ros.flight.mocap.timing import PoseClock
from dekc_ros.flight.mocap.vision import vision_message
from dekc_ros.messages import topics
from dekc_ros.messages.component import Component, Handler, Publish
from dekc_ros.messages.fixes import Fix
from dekc_ros.messages.records import UNKNOWN, Dynamics, GatedPose, MocapStatus, Pose, Status
from dekc_ros.messages.topics import Topic
from dekc_ros.models.rotations import IDENTITY
from dekc_ros.px4 import records as px4
from dekc_ros.px4.odometry import ArrivalRate, OdometryReader
from dekc_ros.settings import Settings

_UNLINKED = 0.2  # s without odometry, after which PX4's clock and estimate are not relied on
_STATUS_PERIOD = 0.1  # s
_DIVERGED = 0.4  # m from EKF2, from which the status gives its drift
_SPACING = 0.0095  # s between poses to PX4. EKF2 drops closer ones, and they would crowd a serial link.
_STALE = 0.5  # s; EKF2 has no use for an older pose
_NOTABLE_SHIFT = 0.015  # s
_LINK_STEP, _REMEASURING = 0.01, 5.0  # s: a step in PX4's apparent clock that is blamed on the link, and for how long
_LONGEST_LANDING, _PX4_GONE = 50.0, 3.0  # s that forwarding goes on: after a stop request; after PX4's last status


@dataclass(frozen=True)
class _Source:
    gate: type[MocapGate]
    oldest: float  # s, the greatest plausible latency
    silence: float  # s without any pose before the source counts as bad. Healthy mocap has gaps of 0.15 s.
    rejection: float  # s without a good pose, while bad ones arrive


_SOURCES = {
    "mocap": _Source(gate=MocapGate, oldest=0.12, silence=0.21, rejection=0.1),
    "odometry": _Source(gate=OdometryGate, oldest=0.3, silence=0.35, rejection=0.25),
}


class Mocap(Component):
    name = "mocap"
    outputs = (topics.GATED_POSE, topics.VISION, topics.MOCAP_STATUS)
    tick_period = 0.025

    def __init__(self, settings: Settings, publish: Publish) -> None:
        super().__init__(settings, publish)
        if not settings.localisation.kind.external:
            raise InputError("with localisation.source ekf2 there is no mocap node: do not start it")
        self.pose_publishers = 1
        self.silence = ""  # why no poses arrive, where the source can tell
        self._source = _SOURCES[settings.localisation.source]
        self._gate, self._clock = self._source.gate(settings.mocap), PoseClock(self._source.oldest)
        self._odometry, self._history = OdometryReader(), History()
        self.alignment = Alignment(self._history)
        self._link = math.nan  # the measured round trip
        self._to_px4, self._followed_at = math.nan, -math.inf  # from our clock to PX4's, and when that was renewed
        self._received, self._accepted = ArrivalRate(), ArrivalRate()
        self._px4_armed, self._px4_at = False, -math.inf
        self._problem, self._shift_reported = "", False
        self._status_due = -math.inf

    def inputs(self) -> Mapping[Topic, Handler]:
        return {
            topics.POSE: self.on_pose,
            topics.ODOMETRY: self._on_odometry,
            topics.VEHICLE_STATUS: self._on_px4_status,
            topics.STATUS: self.on_status,
            topics.DYNAMICS: self._on_dynamics,
        }

    def health(self, now: float) -> tuple[bool, str]:
        dated = "its stamps" if self._clock.believed else "mocap.latency"
        shift = f"{self.alignment.shift * 1e3:+.0f} ms"
        return not self._problem, self._problem or f"{self._accepted.rate(now):.0f} Hz, dated by {dated} {shift}"

    def adopt(self, settings: Settings, now: float) -> None:
        if self.armed:
            self._gate.settings = settings.mocap
        else:
            self._gate, self.alignment = self._source.gate(settings.mocap), Alignment(self._history)

    def may_stop(self, waited: float, now: float) -> bool:
        """PX4's own landing and a pilot's Position mode both need the poses, so they go on while it is armed."""
        return not self._px4_armed or now - self._px4_at > _PX4_GONE or waited > _LONGEST_LANDING

    def on_status(self, status: Status, now: float) -> None:
        was_armed = self.armed
        super().on_status(status, now)
        if self.armed and not was_armed:
            self.alignment.begin_flight()

    def on_pose(self, raw: Pose, now: float) -> None:
        self._received.note(now)
        fix = raw if isinstance(raw, Fix) else Fix(raw.position, raw.attitude)
        self._forward(self._clock.add(fix, now, self.settings.mocap.latency, self.armed), now)

    def tick(self, now: float) -> None:
        self._forward(self._clock.overdue(now), now)
        problem = self._current_problem(now)
        changed, self._problem = problem != self._problem, problem
        if changed or now >= self._status_due:
            self._status_due = now + 0.9 * _STATUS_PERIOD
            self.publish(topics.MOCAP_STATUS, self._status(now))
        if changed and self.armed:
            self.report(now, "warning" if problem else "info", problem or "mocap is good again")
        if self.alignment.least_shift > _NOTABLE_SHIFT and not self._shift_reported:
            self._shift_reported = True
            check = "the two computers' clocks" if self._clock.believed else "mocap.latency"
            self.report(now, "warning", f"poses are out of step with PX4's gyroscopes, and are re-dated; check {check}")
        super().tick(now)

    def _forward(self, dated: Iterable[tuple[Fix, float]], now: float) -> None:
        gate, linked = self._gate, self._linked(now)
        for fix, exposed in dated:
            if -_STALE < exposed - gate.accepted_at < _SPACING:
                continue
            if now - exposed > _STALE:
                gate.problem = f"the poses are over {_STALE} s old"
                continue
            # The stamp is on the clock that PX4's own stamps show, whatever that is: this holds with and without time
            # synchronisation, and through its resets. Until that clock is known, 0 means "on arrival".
            time, resets = exposed + self._to_px4 + self.alignment.shift, gate.resets
            estimate, yaw_resets = self._history.pose(time) if linked else None, self._history.yaw_resets(time)
            if (pose := gate.admit(fix, exposed, self.armed, estimate, yaw_resets, self._clock.believed)) is None:
                continue
            self._accepted.note(now)
            if self.settings.localisation.kind.absolute:
                self.publish(topics.GATED_POSE, GatedPose(exposed + self.alignment.shift, pose.position))
            stamp = max(round(time * 1e6), 0) if linked else 0
            self.publish(topics.VISION, vision_message(pose, fix, self.settings.mocap, stamp, gate.resets))
            if gate.resets != resets:
                self.report(now, "warning", "the odometry has stepped to a new position, and EKF2 is reset to it")
            if linked and self.armed:
                self.alignment.add(exposed + self._to_px4, pose.attitude)

    def _status(self, now: float) -> MocapStatus:
        pose = self._gate.pose or Pose(UNKNOWN, IDENTITY)
        comparable = self._linked(now) and not self._problem and self._gate.pose
        position = self._extrapolated(pose.position) if comparable else pose.position
        apart = comparable and math.dist(position, self._history.samples[-1].position) > _DIVERGED
        return MocapStatus(
            stamp=now,
            ok=not self._problem,
            problem=self._problem,
            rate=self._accepted.rate(now),
            position=position,
            attitude=pose.attitude,
            mount_yaw=math.radians(self.settings.mocap.mount_rotation[2]),
            twist=self.alignment.twist,
            drift=self._history.least_difference(seen[1], _STALE) if apart and (seen := self._gate.motion()) else 0.0,
        )

    def _extrapolated(self, position: Vector) -> Vector:
        """The last pose's position at the time of the newest odometry, even if EKF2 resets or has a wrong velocity."""
        history, to_px4 = self._history, self._to_px4 + self.alignment.shift
        then = self._gate.accepted_at + to_px4
        span = max(-_STALE, min(history.times[-1] - then, _STALE))
        ends = zip(history.before(then)[0].velocity, history.samples[-1].velocity, strict=True)
        velocity = [(old + new) / 2 for old, new in ends]
        if self.settings.localisation.kind.absolute and (seen := self._gate.motion()):
            ekf_velocity = history.before(seen[0] + to_px4)[0].velocity
            velocity = [mean + own - ekf for mean, own, ekf in zip(velocity, seen[1], ekf_velocity, strict=True)]
        return [at + speed * span for at, speed in zip(position, velocity, strict=True)]

    def _current_problem(self, now: float) -> str:
        if self._received.age(now) > self._source.silence:
            return self.silence or "no poses arrive"
        if self.pose_publishers > 1 and not self.armed:
            return f"the pose topic has {self.pose_publishers} publishers"
        if self._accepted.age(now) > self._source.silence:  # also while the first pose after a gap awaits its burst
            return self._gate.problem or "no poses arrive"
        return self._gate.problem if self._accepted.age(now) > self._source.rejection else ""

    def _linked(self, now: float) -> bool:
        return self._odometry.arrivals.age(now) < _UNLINKED

    def _on_odometry(self, message: px4.VehicleOdometry, now: float) -> None:
        odometry = self._odometry
        if (sample := odometry.read(message, now)) is None:
            return
        downlink = self._link / 2 if math.isfinite(self._link) else self.settings.vehicle.odometry_delay
        to_px4 = downlink - odometry.clock.offset
        moved = abs(to_px4 - self._to_px4)
        if jumped := not moved < _STALE or odometry.clock_jumped:
            self._history.clear()
            self.alignment.forget()
        self._history.add(message.timestamp_sample * 1e-6, sample, odometry.reset)
        # A link that slows looks like a clock that fell behind, until its round trip has been measured again.
        if jumped or not self.armed or moved < _LINK_STEP or now - self._followed_at > _REMEASURING:
            self._to_px4, self._followed_at = to_px4, now
            if self.armed and not jumped and moved > 0.001:
                self.alignment.doubt(moved)

    def _on_px4_status(self, status: px4.VehicleStatus, now: float) -> None:
        self._px4_armed, self._px4_at = status.arming_state == px4.ARMED, now

    def _on_dynamics(self, dynamics: Dynamics, now: float) -> None:
        if 0 <= dynamics.link < 1:
            self._link = dynamics.link
