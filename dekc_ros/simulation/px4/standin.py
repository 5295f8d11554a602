"""The parts of the stand-in, joined and put on PX4's topics."""

import dataclasses
import math
import random
from typing import Any

from dekc_ros.common.types import Vector
from dekc_ros.messages import topics
from dekc_ros.messages.component import Publish
from dekc_ros.px4 import records as px4
from dekc_ros.settings import Settings
from dekc_ros.simulation.autopilot import Autopilot
from dekc_ros.simulation.px4.commander import Commander
from dekc_ros.simulation.px4.ekf import Ekf
from dekc_ros.simulation.px4.frames import other_body
from dekc_ros.simulation.px4.imu import Accelerometer
from dekc_ros.simulation.px4.land_detector import LandDetector
from dekc_ros.simulation.px4.own_modes import LandMode, OwnModes
from dekc_ros.simulation.px4.pilot import Pilot
from dekc_ros.simulation.px4.rate_control import RateControl, hover_throttle
from dekc_ros.simulation.world.plant import STEP, Plant, true_vehicle

DELAY = 0.005  # s each way, on the reference plant's link
_KILL_DISARM = 5.0  # s; COM_KILL_DISARM
_CHECK_PERIOD = 0.1  # s between PX4's health checks
_SITL_SPACING = ((0.008, 0.016, 0.044, 0.104), (7500, 2490, 8, 2))  # s between samples, and how often


class Px4StandIn(Autopilot):
    def __init__(self, settings: Settings, plant: Plant, rng: random.Random, publish: Publish) -> None:
        super().__init__(plant, clock_offset=100.0)
        world = settings.simulator
        vehicle = true_vehicle(settings.vehicle, world)
        timeout = world.offboard_timeout or settings.px4.offboard_timeout
        hover = hover_throttle(vehicle)
        self.commander = Commander(dataclasses.replace(settings.px4, offboard_timeout=timeout))
        self.ekf = Ekf(plant, rng, world, settings.localisation.source)
        self.pilot = Pilot(self.commander, self.ekf, world.pilot)
        self.accelerometer = Accelerometer(plant, world.vibration, random.Random(f"imu {world.seed}"))
        self.least_spacing = 0.0  # s between reports on one topic; 0.2 in PX4 1.17
        self._rng, self._publish = rng, publish
        self._uneven = settings.simulator.uneven_odometry
        self._rate_control, self._own_modes = RateControl(vehicle, plant.frame), OwnModes(hover)
        self._land_detector = LandDetector(hover)
        self._land_mode: LandMode | None = None
        self._throttle = 0.0
        self._rates: Vector = (0.0, 0.0, 0.0)
        self._heartbeat_at, self._check_due = -math.inf, 0.0
        self._sample_due = self._updated_at = 0.0
        self._reported: dict[topics.Topic, tuple[float, tuple[Any, ...]]] = {}
        self._held: dict[topics.Topic, Any] = {}
        self._sent_at: dict[topics.Topic, float] = {}

    @property
    def armed(self) -> bool:
        return self.commander.armed

    @property
    def nav_state(self) -> int:
        return self.commander.nav_state

    @property
    def intention(self) -> int:
        return self.commander.intention

    def on_setpoint(self, setpoint: px4.VehicleRatesSetpoint, time: float) -> None:
        """A setpoint never expires, and is taken in any mode."""
        rates = other_body((setpoint.roll, setpoint.pitch, setpoint.yaw))
        self._rates = [now if math.isnan(new) else new for new, now in zip(rates, self._plant.rates, strict=True)]
        self._throttle = min(1.0, max(0.0, -setpoint.thrust_body[2]))

    def on_heartbeat(self, mode: px4.OffboardControlMode, time: float) -> None:
        stamped_at = self._inbound_time(mode.timestamp, time)
        self.commander.heartbeat(mode, stamped_at)
        if mode.body_rate or mode.position or mode.velocity or mode.acceleration or mode.attitude:
            self._heartbeat_at = stamped_at

    def on_vision(self, vision: px4.VehicleOdometry, time: float) -> None:
        self.ekf.fuse(vision, self._inbound_time(vision.timestamp_sample, time))

    def on_command(self, command: px4.VehicleCommand, time: float) -> None:
        was_armed, result = self.commander.armed, self.commander.handle(command, time)
        if self.commander.armed and not was_armed and (self.killed or not self.ekf.tilt_aligned):
            self.commander.armed, result = False, px4.TEMPORARILY_REJECTED
        if result is not None:
            source = command.source_system, command.source_component
            self._publish(
                topics.COMMAND_ACK, px4.VehicleCommandAck(self._stamp(time), command.command, result, *source)
            )

    def upset_estimator(self) -> None:
        self.ekf.upset()

    def throttles(self, time: float) -> Vector | None:
        rates = self.ekf.sense_rates()
        if time >= self._sample_due - STEP / 2:
            self._sample(time)
        if not self.commander.armed or self.killed:
            return None
        return self._rate_control.throttles(self._throttle, self._rates, rates, self.commander.landed)

    def report(self, time: float) -> None:
        """Publish whatever is due."""
        commander, ekf = self.commander, self.ekf
        arming = px4.ARMED if commander.armed else px4.DISARMED
        mode = (commander.nav_state, commander.intention, commander.failsafe)
        checks_pass = commander.can_arm(time) and ekf.tilt_aligned and not self.killed
        self._on_change(topics.VEHICLE_STATUS, 0.5, time, arming, *mode, commander.settings.system_id, checks_pass)
        if time >= self._check_due:  # the flags leave with a check: on a change, or once over 0.5 s old
            self._check_due = time + _CHECK_PERIOD - STEP / 2
            lost = time - self._heartbeat_at >= commander.settings.offboard_timeout
            self._on_change(topics.FAILSAFE_FLAGS, 0.5 + STEP, time, lost)
        self._release(topics.FAILSAFE_FLAGS, time)
        fusing = ekf.fusing_position
        flags = ekf.yaw_aligned, fusing, fusing, ekf.fusing_yaw, ekf.tilt_aligned, ekf.dead_reckoning
        self._on_change(topics.FUSION, 1.0, time, *flags)
        battery_period = 0.009 if self._uneven else 1.0  # PX4 1.15 and 1.16 send 100 Hz, and 1.17 sends 1 Hz
        self._on_change(topics.BATTERY, battery_period, time, True, *self._battery())

    def _on_change(self, topic: topics.Topic, period: float, time: float, *fields: Any) -> None:
        due, before = self._reported.get(topic, (0.0, ()))
        if time >= due or fields != before:
            self._reported[topic] = time + period, fields
            self._held[topic] = topic.record(self._stamp(time), *fields)
        self._release(topic, time)

    def _release(self, topic: topics.Topic, time: float) -> None:
        """A report that is held back keeps its stamp, and a newer one replaces it."""
        if topic in self._held and time - self._sent_at.get(topic, -math.inf) >= self.least_spacing:
            self._sent_at[topic] = time
            self._publish(topic, self._held.pop(topic))

    def _sample(self, time: float) -> None:
        """The slower loops, at the odometry's rate."""
        dt, self._updated_at = time - self._updated_at, time
        self._sample_due += self._rng.choices(*_SITL_SPACING)[0] if self._uneven else 0.01
        commander, ekf, detector = self.commander, self.ekf, self._land_detector
        ekf.advance(time)
        stamp = self._stamp(time)
        if ekf.inertial:
            self._publish(topics.IMU, px4.SensorCombined(stamp, other_body(ekf.inertial.published(0))))
        else:
            self._publish(topics.IMU, self.accelerometer.sample(stamp))
        self._publish(topics.ODOMETRY, ekf.odometry(stamp))
        if time - self._killed_at >= _KILL_DISARM:
            commander.armed = commander.failsafe = False
        detector.update(commander.armed, self._throttle, ekf.velocity, self._plant.rates, dt)
        commander.update(detector, ekf.position_valid, time)
        self.pilot.update(time)
        landing = commander.nav_state == px4.NAV_LAND and not detector.ground_contact
        self._land_mode = (self._land_mode or LandMode(ekf)) if landing else None
        detector.knows_hover = commander.nav_state != px4.NAV_OFFBOARD
        if commander.nav_state != px4.NAV_OFFBOARD:
            *drift, climb = self._land_mode.velocity(dt) if self._land_mode else self.pilot.velocity(time)
            self._throttle, self._rates = self._own_modes.setpoint(ekf, -climb, detector.ground_contact, dt, drift)

    def _stamp(self, time: float) -> int:
        return round((time + self.clock_offset) * 1e6)

    def _inbound_time(self, stamp: int, time: float) -> float:
        """A stamp of 0 means now, a future one is clamped, and an old one stays old."""
        return min(stamp * 1e-6 - self.clock_offset, time) if stamp else time
