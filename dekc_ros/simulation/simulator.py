"""The simulator node's logic: the plant, PX4 or its stand-in, and a mocap system, on their real topics."""

import dataclasses
import math
import random
from collections import Counter
from collections.abc import Mapping
from typing import Any

from dekc_ros.common.errors import InputError
from dekc_ros.messages import topics
from dekc_ros.messages.component import Component, Handler, Publish
from dekc_ros.messages.records import UNKNOWN, Pose, Status, Truth
from dekc_ros.messages.topics import Topic
from dekc_ros.settings import Settings
from dekc_ros.simulation.autopilot import Autopilot
from dekc_ros.simulation.faults import FaultSchedule, parse_faults
from dekc_ros.simulation.firmware.autopilot import Agent, Firmware
from dekc_ros.simulation.px4.pilot import parse_script
from dekc_ros.simulation.px4.standin import Px4StandIn
from dekc_ros.simulation.world.fan import Fan
from dekc_ros.simulation.world.link import Link
from dekc_ros.simulation.world.mocap_system import PoseFeed
from dekc_ros.simulation.world.plant import STEP, Plant
from dekc_ros.simulation.world.wind import SteadyWind, Wind

_FRAME_STEPS = 6  # 100 Hz: mocap, the wind and the published truth
_REPORT_STEPS = 3  # 200 Hz: PX4's slow topics
_LINK_DELAY = 0.04  # s each way that the fault link-delay adds
_RECOVERY = 1.0  # s of flight after a kill, from which a crash counts against the flight code again
_CLOCK_JUMP = 1.8e9  # s, as when PX4's time synchronisation resets


class Simulator(Component):
    name = "simulator"
    outputs = (*topics.PX4_OUT, topics.POSE, topics.TRUTH)
    tick_period = 0.005

    def __init__(self, settings: Settings, publish: Publish, agent: Agent | None = None) -> None:
        """Real PX4, if the settings name one, is started here. `agent` puts it in a ROS graph."""
        super().__init__(settings, publish)
        world = settings.simulator
        self.plant = Plant(settings.vehicle, world)
        self._wind = Wind(world.wind, random.Random(f"wind {world.seed}"), world.gust_time)
        self._steady_wind = SteadyWind(world.steady_wind, random.Random(f"steady wind {world.seed}"))
        self.fan = Fan(world.fan, random.Random(f"fan {world.seed}"))
        self._mocap = PoseFeed(settings)
        link = world.link_delay, world.link_jitter
        self.uplink: Link[tuple[Handler, Any]] = Link(*link, random.Random(f"uplink {world.seed}"))
        self.downlink: Link[tuple[Topic, Any]] = Link(*link, random.Random(f"downlink {world.seed}"))
        ticks = [delay / self.tick_period for delay in (world.link_delay, world.mocap_latency, world.mocap_burst)]
        if world.link_jitter or not world.link_delay or any(abs(count - round(count)) > 0.01 for count in ticks):
            self.tick_period = STEP  # type: ignore[misc]  # so that no delay is rounded up to a tick
        faults = parse_faults(world.faults)
        for kind in (fault.kind for fault in faults if not settings.localisation.kind.external):
            if kind.startswith("mocap-") and kind != "mocap-loss":
                raise InputError(f"{kind} needs a mocap node; with localisation.source ekf2 there is only mocap-loss")
        self._schedule = FaultSchedule([fault for fault in faults if not fault.by_operator])
        self._faults: Counter[str] = Counter()
        self._origin = math.nan  # the nodes' time at the plant's time 0
        self._steps = 0
        self._crashed, self._crash_steps = False, 0
        self._dropped_at = -math.inf  # when the vehicle was last falling or lying where the kill switch left it
        self.taps: list[Publish] = []  # see what PX4 sends, while the plant is still as it was then
        self.autopilot: Autopilot
        if world.px4:
            self.autopilot = Firmware(settings, self.plant, self._downlink, agent)
        else:
            self.autopilot = Px4StandIn(settings, self.plant, random.Random(f"px4 {world.seed}"), self._downlink)

    @property
    def px4(self) -> Px4StandIn:
        """The stand-in, whose parts can be reached."""
        if not isinstance(self.autopilot, Px4StandIn):
            raise InputError("this needs PX4's stand-in, and cannot be done with simulator.px4")
        return self.autopilot

    def shut_down(self, now: float) -> None:
        self.autopilot.close()

    def adopt(self, settings: Settings, now: float) -> None:
        if settings.simulator.pilot != self.settings.simulator.pilot:
            self.autopilot.pilot.script = parse_script(settings.simulator.pilot)
        self.fan.x, self.fan.z, self.fan.speed = settings.simulator.fan

    def inputs(self) -> Mapping[Topic, Handler]:
        return {
            topics.SETPOINT: self._uplink(self.autopilot.on_setpoint),
            topics.HEARTBEAT: self._uplink(self.autopilot.on_heartbeat),
            topics.VEHICLE_COMMAND: self._uplink(self.autopilot.on_command),
            topics.VISION: self._uplink(self.autopilot.on_vision),
            topics.STATUS: self.on_status,
            topics.EVENT: lambda event, now: self._schedule.on_event(event),
        }

    def on_status(self, status: Status, now: float) -> None:
        super().on_status(status, now)
        self._schedule.on_status(status)

    def tick(self, now: float) -> None:
        if math.isnan(self._origin):
            self._origin = now
        for kind, begins in self._schedule.due(now):
            self.inject(kind, begins, now)
        due = round((now - self._origin) / STEP)
        while self._steps < due:
            self._step()
        time = (self._steps + 0.5) * STEP
        for topic, record in self.downlink.arrived(time):
            self.publish(topic, record)
        for fix in self._mocap.arrived(time):
            self.publish(topics.POSE, fix)
        super().tick(now)

    def _step(self) -> None:
        plant, time = self.plant, self._steps * STEP
        for handler, record in self.uplink.arrived(time + STEP / 2):
            handler(record, time)
        if self._steps % _FRAME_STEPS == 0:
            self._frame()
        throttles = self.autopilot.throttles(time)
        if self._steps % _REPORT_STEPS == 0:
            self.autopilot.report(time)
        at_vehicle = at_load = self._wind.velocity
        for flow in (self.fan, self._steady_wind):
            if flow.speed:
                at_vehicle = flow.added_to(at_vehicle, plant.position)
                at_load = flow.added_to(at_load, plant.load_position)
        plant.step(throttles, at_vehicle, at_load)
        self._steps += 1

    def _frame(self) -> None:
        plant, world, time = self.plant, self.settings.simulator, self._steps * STEP
        self._wind.advance(_FRAME_STEPS * STEP)
        self._steady_wind.advance(_FRAME_STEPS * STEP)
        self.fan.advance(_FRAME_STEPS * STEP)
        if not self.settings.localisation.kind.external:
            self.px4.ekf.sensors_work = "mocap-loss" not in self._faults
        elif self._steps % (_FRAME_STEPS * 100 // world.mocap_rate) == 0:
            self._mocap.capture(self.settings, time, Pose(plant.position, plant.attitude), self._faults, self._origin)
        self._attribute_crash(time)
        finished = plant.has_flown and plant.on_ground and not self.autopilot.armed
        motion = plant.position, plant.velocity, plant.load_position
        ending = plant.touchdown_speed, self._crashed, finished
        self.publish(topics.TRUTH, Truth(self._origin + time, *motion, *ending, swing=plant.swing))

    def _attribute_crash(self, time: float) -> None:
        """A fall by the kill switch is the pilot's doing. It shows in the touchdown speed, and is not our crash."""
        plant, dropped = self.plant, time - self._dropped_at < _RECOVERY
        if (self.autopilot.killed and not plant.on_ground) or (dropped and plant.on_ground):
            self._dropped_at = time
        elif not dropped:
            self._crashed |= plant.crash_steps > self._crash_steps
        self._crash_steps = plant.crash_steps

    def inject(self, kind: str, begins: bool, now: float) -> None:
        """Begin or end one of `faults.DURATIONS` that befalls PX4, the vehicle, the link or mocap."""
        self._faults += Counter({kind: 1 if begins else -1})  # adding drops the kinds that reach zero
        if kind == "clock-jump":
            self.autopilot.clock_offset += _CLOCK_JUMP if begins else -_CLOCK_JUMP
        elif kind == "link-delay":
            for link in (self.uplink, self.downlink):
                link.delay += _LINK_DELAY if begins else -_LINK_DELAY
        elif kind == "kill-switch":
            self.autopilot.kill(kind in self._faults, now - self._origin)
        if not begins:
            return
        self.report(now, "info", f"injected {kind}")
        if kind == "estimator-reset":
            self.autopilot.upset_estimator()
        elif kind == "payload-drop":
            self.plant.drop_load()
        elif kind == "pilot-takeover":
            self.autopilot.pilot_takes_over(now - self._origin)
        elif kind == "mocap-glitch":
            self._mocap.system.glitch()
        elif kind == "battery-low":
            self.autopilot.charge_lost = 0.9

    def _uplink(self, handler: Handler) -> Handler:
        def deliver(record: Any, now: float) -> None:
            if "link-loss" not in self._faults and math.isfinite(self._origin):
                self.uplink.send((handler, record), now - self._origin)

        return deliver

    def _downlink(self, topic: Topic, record: Any) -> None:
        for tap in self.taps:
            tap(topic, record)
        if topic is topics.ODOMETRY and "odometry-nan" in self._faults:
            record = dataclasses.replace(record, position=UNKNOWN, velocity=UNKNOWN)
        if topic is topics.BATTERY and "battery-silent" in self._faults:
            record = dataclasses.replace(record, connected=False)
        if "link-loss" not in self._faults and "downlink-loss" not in self._faults:
            self.downlink.send((topic, record), self._steps * STEP)
