"""The bridge to PX4: its latest reports, and the only way out for setpoints, heartbeats and vehicle commands."""

import math
from enum import Enum
from typing import Any

from dekc_ros.common.types import Vector
from dekc_ros.control.law import Setpoint
from dekc_ros.flight.offboard.link.offboard_timeout import OffboardTimeoutMeter
from dekc_ros.flight.offboard.link.status_watchdog import StatusWatchdog
from dekc_ros.messages import topics
from dekc_ros.messages.component import Publish
from dekc_ros.px4 import records as px4
from dekc_ros.px4.frames import swap_body
from dekc_ros.px4.thrust_map import throttle_for, thrust_at
from dekc_ros.settings import Settings

_RETRY = 0.25  # s; commands are best-effort and acks have no sequence number, so only the status confirms one
_SILENCE = 2.5  # s after which a status (2 Hz), a battery report or EKF2's flags (1 Hz) are out of date
_VOLTAGE_FILTER = 2.0  # s; following the voltage faster would feed the throttle back into itself
_LAST_WORD = 0.05  # s after a setpoint in which one more continues the stream
_REBOOT = 2.0  # s without odometry in which PX4 may have restarted
_FIRST_WORDS = 1.2  # s of odometry in which its rate is counted, and the slowest topics arrive
_SETTLING = 4.0  # s after its tilt is aligned in which EKF2 may still be closing in on its position source
_HEARTBEAT = px4.OffboardControlMode()
_IDLE = px4.VehicleRatesSetpoint(0.0, 0.0, 0.0, (0.0, 0.0, 0.0))


class Px4Command(Enum):
    """A vehicle command, with its first parameters."""

    OFFBOARD = (px4.CMD_SET_MODE, 1.0, px4.MODE_OFFBOARD, 0.0)
    LAND = (px4.CMD_SET_MODE, 1.0, px4.MODE_AUTO, px4.SUBMODE_LAND)
    ARM = (px4.CMD_ARM_DISARM, 1.0, 0.0, 0.0)
    DISARM = (px4.CMD_ARM_DISARM, 0.0, 0.0, 0.0)
    KILL = (px4.CMD_ARM_DISARM, 0.0, px4.FORCE, 0.0)


class Px4Bridge:
    def __init__(self, settings: Settings, publish: Publish) -> None:
        self.settings = settings
        self.vehicle = settings.vehicle  # with the thrust curve that is flown
        self.status: px4.VehicleStatus | None = None
        self.fusion: px4.EstimatorStatusFlags | None = None
        self.ack: int | None = None  # PX4's answer to the current vehicle command
        self.charge = self.voltage = math.nan
        self.sent_at = self.beat_at = self.ordered_at = -math.inf  # the last setpoint, heartbeat and command
        self.timeout = OffboardTimeoutMeter(settings.px4.offboard_timeout)
        self._publish = publish
        self._watchdog = StatusWatchdog()
        self._status_at = self._battery_at = self._odometry_at = self._linked_at = -math.inf
        self._aligned_at = self._fusion_at = -math.inf
        self._order: Px4Command | None = None
        self._stamp, self._throttle = 0, 0.0  # of the last odometry, and the last setpoint

    @property
    def armed(self) -> bool:
        return self.status is not None and self.status.arming_state == px4.ARMED

    @property
    def in_offboard(self) -> bool:
        """By the last status, however old."""
        return self.status is not None and self.status.nav_state == px4.NAV_OFFBOARD and not self.status.failsafe

    @property
    def in_failsafe(self) -> bool:
        return self.status is not None and (self.status.failsafe or self.status.nav_state == px4.NAV_TERMINATION)

    @property
    def throttle(self) -> float:
        """The last that was sent."""
        return self._throttle

    def thrust_for(self, throttle: Any) -> Any:
        """The thrust per mass that the present map gives for a throttle, or for an array of them."""
        return thrust_at(self.vehicle, throttle, self.voltage) / self.vehicle.mass

    def current(self, now: float) -> px4.VehicleStatus | None:
        """The status, if it is known to be fresh."""
        return self.status if self._watchdog.holds(now) else None

    def known_disarmed(self, now: float) -> bool:
        return self.current(now) is not None and not self.armed

    def has_status(self, now: float) -> bool:
        return now - self._status_at < _SILENCE

    def has_battery(self, now: float) -> bool:
        return now - self._battery_at < _SILENCE

    def has_fusion(self, now: float) -> bool:
        return now - self._fusion_at < _SILENCE

    def just_linked(self, now: float) -> bool:
        return now - self._linked_at < _FIRST_WORDS

    def just_aligned(self, now: float) -> bool:
        return now - self._aligned_at < _SETTLING

    def on_status(self, status: px4.VehicleStatus, now: float) -> None:
        self.status, self._status_at = status, now
        self._watchdog.on_status(status.timestamp, now)

    def on_odometry(self, odometry: px4.VehicleOdometry, now: float) -> None:
        """Any sample, usable or not, shows that the link is whole."""
        if not self.armed and (now - self._odometry_at > _REBOOT or odometry.timestamp < self._stamp - 1e6):
            self.timeout.forget()
        if now - self._odometry_at > _REBOOT:
            self._linked_at = now
        self._odometry_at, self._stamp = now, odometry.timestamp
        self._watchdog.on_odometry(odometry.timestamp, now)

    def on_fusion(self, flags: px4.EstimatorStatusFlags, now: float) -> None:
        if self.fusion and not self.fusion.cs_tilt_align and flags.cs_tilt_align:
            self._aligned_at = now
        self.fusion, self._fusion_at = flags, now

    def on_ack(self, ack: px4.VehicleCommandAck, now: float) -> None:
        if self._order is not None and ack.command == self._order.value[0]:
            self.ack = ack.result

    def on_battery(self, battery: px4.BatteryStatus, now: float) -> None:
        if not (battery.connected and 0 <= battery.remaining <= 1 and 0 < battery.voltage_v < math.inf):
            return
        gain = -math.expm1((self._battery_at - now) / _VOLTAGE_FILTER)
        known = math.isfinite(self.voltage)
        self.voltage = self.voltage + gain * (battery.voltage_v - self.voltage) if known else battery.voltage_v
        self.charge, self._battery_at = battery.remaining, now

    def order(self, order: Px4Command | None, now: float) -> None:
        """Repeat this vehicle command, until another or none is given."""
        changed = order is not None and order is not self._order
        if changed:
            self._order, self.ack = order, None
        if order is not None and (changed or now - self.ordered_at >= _RETRY):
            self.ordered_at = now
            command, first, second, third = order.value
            message = px4.VehicleCommand(command, self.settings.px4.system_id, first, second, third)
            self._publish(topics.VEHICLE_COMMAND, message)

    def heartbeat(self, now: float) -> None:
        """Send the heartbeat without a setpoint, which is safe only while PX4 is not flying our setpoints."""
        self._publish(topics.HEARTBEAT, _HEARTBEAT)
        self.beat_at = now
        self.timeout.disturb()

    def time_the_timeout(self, now: float) -> None:
        """Measure COM_OF_LOSS_T. Call this only between flights."""
        if self.known_disarmed(now) and self.timeout.wants_heartbeat(now):
            if self.in_offboard:  # it could be armed on this heartbeat, and would fly whatever it was last sent
                self._publish(topics.SETPOINT, _IDLE)
            self._publish(topics.HEARTBEAT, _HEARTBEAT)

    def stop_turning(self, now: float) -> None:
        """The last setpoint stays in force until PX4's failsafe begins, so leave one that keeps the attitude."""
        if self.in_offboard and now - self.sent_at < _LAST_WORD:
            self._publish(topics.SETPOINT, px4.VehicleRatesSetpoint(0.0, 0.0, 0.0, (0.0, 0.0, -self._throttle)))

    def send(self, thrust: float, rates: Vector, now: float) -> tuple[Setpoint, float]:
        """Publish a setpoint within the limits, and return what was sent, with its throttle.

        In flight the heartbeat goes only with it, because PX4 flies the last setpoint while the heartbeat lasts.
        """
        if not math.isfinite(thrust + sum(rates)):
            raise ValueError("a setpoint must be finite")
        vehicle, limits = self.vehicle, self.settings.limits
        throttle = throttle_for(vehicle, thrust * vehicle.mass, self.voltage)
        most, most_yaw = limits.max_rate, limits.max_yaw_rate
        roll, pitch, yaw = rates
        bounded = (
            max(-most, min(most, roll)),
            max(-most, min(most, pitch)),
            max(-most_yaw, min(most_yaw, yaw)),
        )
        self._publish(topics.SETPOINT, px4.VehicleRatesSetpoint(*swap_body(bounded), (0.0, 0.0, -throttle)))
        self.heartbeat(now)
        self.sent_at, self._throttle = now, throttle
        saturated = throttle == 1.0 or bounded != (roll, pitch, yaw)
        return Setpoint(self.thrust_for(throttle), bounded, saturated), throttle
