"""The conversation with PX4: what it last told us, and the only way that setpoints and commands go out."""

import math
from enum import Enum

from dekc_ros.common.types import Vector
from dekc_ros.control.law import Setpoint
from dekc_ros.messages import topics
from dekc_ros.messages.component import Publish
from dekc_ros.px4 import records as px4
from dekc_ros.px4.frames import swap_body
from dekc_ros.px4.thrust_map import throttle_for, thrust_at
from dekc_ros.settings import Settings

_RETRY = 0.25  # s; commands are best-effort and acks have no sequence number, so only the status confirms one
_SILENCE = 2.5  # s after which a status (2 Hz) or a battery report (1 Hz) is out of date
_VOLTAGE_FILTER = 2.0  # s; following the voltage faster would feed the throttle back into itself
_HEARTBEAT = px4.OffboardControlMode()


class Order(Enum):
    """A vehicle command, with its first parameters."""

    OFFBOARD = (px4.CMD_SET_MODE, 1.0, px4.MODE_OFFBOARD, 0.0)
    LAND = (px4.CMD_SET_MODE, 1.0, px4.MODE_AUTO, px4.SUBMODE_LAND)
    ARM = (px4.CMD_ARM_DISARM, 1.0, 0.0, 0.0)
    DISARM = (px4.CMD_ARM_DISARM, 0.0, 0.0, 0.0)
    KILL = (px4.CMD_ARM_DISARM, 0.0, px4.FORCE, 0.0)


class Autopilot:
    def __init__(self, settings: Settings, publish: Publish) -> None:
        self.settings = settings
        self.status: px4.VehicleStatus | None = None
        self.fusion: px4.EstimatorStatusFlags | None = None
        self.ack: int | None = None  # PX4's answer to the current order
        self.charge = self.voltage = math.nan
        self.sent_at = -math.inf  # the last setpoint
        self._publish = publish
        self._status_at = self._battery_at = self._ordered_at = -math.inf
        self._order: Order | None = None

    @property
    def armed(self) -> bool:
        return self.status is not None and self.status.arming_state == px4.ARMED

    def has_status(self, now: float) -> bool:
        return now - self._status_at < _SILENCE

    def has_battery(self, now: float) -> bool:
        return now - self._battery_at < _SILENCE

    def on_status(self, status: px4.VehicleStatus, now: float) -> None:
        self.status, self._status_at = status, now

    def on_fusion(self, flags: px4.EstimatorStatusFlags, now: float) -> None:
        self.fusion = flags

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

    def order(self, order: Order | None, now: float) -> None:
        """Keep asking for this, until something else or nothing is wanted."""
        if order is not self._order:
            self._order, self._ordered_at, self.ack = order, -math.inf, None
        if order is not None and now - self._ordered_at >= _RETRY:
            self._ordered_at = now
            command, first, second, third = order.value
            message = px4.VehicleCommand(command, self.settings.px4.system_id, first, second, third)
            self._publish(topics.VEHICLE_COMMAND, message)

    def send(self, thrust: float, rates: Vector, now: float) -> tuple[Setpoint, float]:
        """Publish a setpoint within the limits, and return what was sent, with its throttle.

        The heartbeat goes with it and never alone, because PX4 flies the last setpoint while the heartbeat lasts.
        """
        if not math.isfinite(thrust + sum(rates)):
            raise ValueError("a setpoint must be finite")
        vehicle, limits = self.settings.vehicle, self.settings.limits
        throttle = throttle_for(vehicle, thrust * vehicle.mass, self.voltage)
        most, most_yaw = limits.max_rate, limits.max_yaw_rate
        roll, pitch, yaw = rates
        bounded = (
            max(-most, min(most, roll)),
            max(-most, min(most, pitch)),
            max(-most_yaw, min(most_yaw, yaw)),
        )
        self._publish(topics.SETPOINT, px4.VehicleRatesSetpoint(*swap_body(bounded), (0.0, 0.0, -throttle)))
        self._publish(topics.HEARTBEAT, _HEARTBEAT)
        self.sent_at = now
        saturated = throttle == 1.0 or bounded != (roll, pitch, yaw)
        return Setpoint(thrust_at(vehicle, throttle, self.voltage) / vehicle.mass, bounded, saturated), throttle
