"""The latest status of the vehicle, its position source and the other nodes."""

import math
from collections.abc import Mapping

from dekc_ros.flight.offboard.link.bridge import Px4Bridge
from dekc_ros.flight.offboard.link.status_watchdog import GAP
from dekc_ros.flight.offboard.state.residual import ResidualMeter
from dekc_ros.messages.records import Health, MocapStatus
from dekc_ros.models.quadrotor import Motion
from dekc_ros.px4.odometry import OdometryReader
from dekc_ros.settings.mocap import POSITION_SOURCES, PositionSource

_MOCAP_SILENCE = 0.35  # s; its status comes at 10 Hz
_NODE_SILENCE = 0.7  # s; health comes at 5 Hz


class VehicleStatus:
    def __init__(self, autopilot: Px4Bridge, odometry: OdometryReader, meter: ResidualMeter) -> None:
        self.autopilot, self.odometry, self.meter = autopilot, odometry, meter
        self.source = "mocap"  # localisation.source
        self.mocap: MocapStatus | None = None
        self.ekf2: Motion | None = None  # the newest sample as PX4 sent it; the meter has the one that is flown on
        self.publishers: Mapping[str, int] = {}  # by topic, relative to our namespace where it is inside it
        self.expected_names: Mapping[str, str] = {}  # PX4 topics that our px4_msgs gives a version suffix
        self.thrust = 0.0  # last commanded, per mass
        self.round_trip = math.nan  # the longest recent one to PX4 and back, s
        self.mocap_offset = 0.0  # from EKF2's position to mocap's, m
        self.imu_at = -math.inf  # when the last sample came
        self.interface_at = math.inf  # the last heartbeat of the interface process, if there is one
        self._mocap_at = self._mocap_good_at = -math.inf
        self._health: dict[str, tuple[Health, float]] = {}

    @property
    def position_source(self) -> PositionSource:
        return POSITION_SOURCES[self.source]

    def on_mocap(self, status: MocapStatus, now: float) -> None:
        if not self.position_source.external:
            return
        was_good = self.mocap is not None and self.mocap.ok and now - self._mocap_at < _MOCAP_SILENCE
        if status.ok or was_good:
            self._mocap_good_at = now
        self.mocap, self._mocap_at = status, now
        if status.ok and self.ekf2 and self.without_odometry(now) < GAP:
            self.mocap_offset = math.dist(status.position, self.ekf2.position)

    def on_health(self, health: Health, now: float) -> None:
        self._health[health.node] = health, now

    def health(self, node: str, now: float) -> Health | None:
        """The node's report, if it is recent."""
        health, arrival = self._health.get(node, (None, -math.inf))
        return health if now - arrival < _NODE_SILENCE else None

    def well_at(self, node: str) -> float:
        """When the node's latest report arrived, if that was a good one."""
        health, arrival = self._health.get(node, (None, -math.inf))
        return arrival if health and health.ok else -math.inf

    def mocap_problem(self, now: float) -> str:
        """What is wrong with the source of the position, whichever that is."""
        if not self.position_source.external:
            if self.autopilot.fusion is None or not self.autopilot.has_fusion(now):
                return "EKF2's status flags do not come"
            return "EKF2 has no position from its own sensors" * self.autopilot.fusion.cs_inertial_dead_reckoning
        if self.mocap is None or now - self._mocap_at > _MOCAP_SILENCE:
            return "the mocap node is silent"
        return "" if self.mocap.ok else self.mocap.problem

    def without_mocap(self, now: float) -> float:
        """Seconds since mocap was last good. Infinite for EKF2's own sensors, whose loss is told a second late."""
        return now - self._mocap_good_at if self.mocap_problem(now) else 0.0

    def without_odometry(self, now: float) -> float:
        return self.odometry.arrivals.age(now)
