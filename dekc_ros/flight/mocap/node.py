"""The mocap node's logic: poses through the gate, into PX4's vision input."""

import math
from collections.abc import Mapping

from dekc_ros.flight.mocap.gate import MocapGate
from dekc_ros.messages import topics
from dekc_ros.messages.component import Component, Handler, Publish
from dekc_ros.messages.records import UNKNOWN, MocapStatus, Pose
from dekc_ros.messages.topics import Topic
from dekc_ros.models.rotations import IDENTITY
from dekc_ros.px4 import records as px4
from dekc_ros.px4.frames import swap_attitude, swap_world
from dekc_ros.px4.odometry import ArrivalRate, OdometryReader
from dekc_ros.settings import Settings

_SILENCE = 0.1  # s without a good pose before mocap counts as bad
_STATUS_PERIOD = 0.1  # s


class Mocap(Component):
    name = "mocap"
    outputs = (topics.VISION, topics.MOCAP_STATUS)
    tick_period = 0.025

    def __init__(self, settings: Settings, publish: Publish) -> None:
        super().__init__(settings, publish)
        self.pose_publishers = 1
        self.silence = ""  # why no poses arrive, where the source can tell
        self._gate = MocapGate(settings.mocap)
        self._odometry = OdometryReader()
        self._estimate: Pose | None = None
        self._received, self._accepted = ArrivalRate(), ArrivalRate()
        self._problem = ""
        self._status_due = -math.inf

    def inputs(self) -> Mapping[Topic, Handler]:
        return {topics.POSE: self.on_pose, topics.ODOMETRY: self._on_odometry, topics.STATUS: self.on_status}

    def health(self, now: float) -> tuple[bool, str]:
        return not self._problem, self._problem or f"{self._accepted.rate(now):.0f} Hz"

    def adopt(self, settings: Settings, now: float) -> None:
        if self.armed:
            self._gate.settings = settings.mocap
        else:
            self._gate = MocapGate(settings.mocap)

    def on_pose(self, raw: Pose, now: float) -> None:
        self._received.note(now)
        linked = self._odometry.arrivals.age(now) < _SILENCE
        pose = self._gate.admit(raw, now, self.armed, self._estimate if linked else None)
        if pose is None:
            return
        self._accepted.note(now)
        # The stamp is on the clock that PX4's own stamps show, whatever that is: this holds with and without time
        # synchronisation, and through its resets. Until that clock is known, 0 means "on arrival".
        exposed = now - self.settings.mocap.latency - self._odometry.clock.offset + self.settings.vehicle.odometry_delay
        stamp = max(round(exposed * 1e6), 0) if linked else 0
        self.publish(
            topics.VISION,
            px4.VehicleOdometry(0, stamp, swap_world(pose.position), swap_attitude(pose.attitude)),
        )

    def tick(self, now: float) -> None:
        problem = self._verdict(now)
        changed, self._problem = problem != self._problem, problem
        if changed or now >= self._status_due:
            self._status_due = now + 0.9 * _STATUS_PERIOD
            pose = self._gate.pose or Pose(UNKNOWN, IDENTITY)
            status = MocapStatus(now, not problem, problem, self._accepted.rate(now), pose.position, pose.attitude)
            self.publish(topics.MOCAP_STATUS, status)
        if changed and self.armed:
            self.report(now, "warning" if problem else "info", problem or "mocap is good again")
        super().tick(now)

    def _verdict(self, now: float) -> str:
        if self._received.age(now) > _SILENCE:
            return self.silence or "no poses arrive"
        if self.pose_publishers > 1 and not self.armed:
            return f"the pose topic has {self.pose_publishers} publishers"
        return self._gate.problem if self._accepted.age(now) > _SILENCE else ""

    def _on_odometry(self, message: px4.VehicleOdometry, now: float) -> None:
        if sample := self._odometry.read(message, now):
            self._estimate = Pose(sample.position, sample.attitude)
