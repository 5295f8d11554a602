"""The simulator node's logic: the plant, PX4's stand-in and a mocap system, on their real topics."""

import dataclasses
import math
import random
from collections import Counter, deque
from collections.abc import Mapping
from typing import Any

from dekc_ros.messages import topics
from dekc_ros.messages.component import Component, Handler, Publish
from dekc_ros.messages.records import UNKNOWN, Pose, Status, Truth
from dekc_ros.messages.topics import Topic
from dekc_ros.settings import Settings
from dekc_ros.simulation.faults import PROCESS_FAULTS, FaultSchedule, parse_faults
from dekc_ros.simulation.mocap_system import LATENCY, MocapSystem
from dekc_ros.simulation.plant import STEP, Plant
from dekc_ros.simulation.px4.standin import Px4StandIn
from dekc_ros.simulation.wind import Wind

_FRAME_STEPS = 6  # 100 Hz: mocap, the wind and the published truth
_CLOCK_JUMP = 1.8e9  # s, as when PX4's time synchronisation resets


class Simulator(Component):
    name = "simulator"
    outputs = (
        *(topics.ODOMETRY, topics.VEHICLE_STATUS, topics.COMMAND_ACK, topics.BATTERY, topics.FUSION),
        *(topics.POSE, topics.TRUTH),
    )
    tick_period = 0.005

    def __init__(self, settings: Settings, publish: Publish) -> None:
        super().__init__(settings, publish)
        world = settings.simulator
        self.plant = Plant(settings.vehicle, world)
        self.px4 = Px4StandIn(settings, self.plant, random.Random(f"px4 {world.seed}"), self._downlink)
        self._wind = Wind(world.wind, random.Random(f"wind {world.seed}"))
        self._mocap = MocapSystem(random.Random(f"mocap {world.seed}"))
        self._schedule = FaultSchedule([f for f in parse_faults(world.faults) if f.kind not in PROCESS_FAULTS])
        self._faults: Counter[str] = Counter()
        self._poses: deque[tuple[float, Pose]] = deque()
        self._origin = math.nan  # the nodes' time at the plant's time 0
        self._steps = 0

    def inputs(self) -> Mapping[Topic, Handler]:
        return {
            topics.SETPOINT: self._uplink(self.px4.on_setpoint),
            topics.HEARTBEAT: self._uplink(self.px4.on_heartbeat),
            topics.VEHICLE_COMMAND: self._uplink(self.px4.on_command),
            topics.VISION: self._uplink(self.px4.on_vision),
            topics.STATUS: self.on_status,
        }

    def on_status(self, status: Status, now: float) -> None:
        super().on_status(status, now)
        if math.isnan(self._schedule.origin):
            self._schedule.origin = status.track_begin

    def tick(self, now: float) -> None:
        if math.isnan(self._origin):
            self._origin = now
        for kind, begins in self._schedule.due(now):
            self._inject(kind, begins, now)
        plant, due = self.plant, round((now - self._origin) / STEP)
        while self._steps < due:
            if self._steps % _FRAME_STEPS == 0:
                self._frame()
            plant.step(self.px4.throttles(self._steps * STEP), self._wind.velocity)
            self._steps += 1
        time = self._steps * STEP
        self.px4.report(time)
        while self._poses and self._poses[0][0] <= time + STEP / 2:
            self.publish(topics.POSE, self._poses.popleft()[1])
        super().tick(now)

    def _frame(self) -> None:
        plant, time = self.plant, self._steps * STEP
        self._wind.advance(_FRAME_STEPS * STEP)
        if pose := self._mocap.measure(plant.position, plant.attitude, self._faults):
            self._poses.append((time + LATENCY, pose))
        finished = plant.has_flown and plant.on_ground and not self.px4.commander.armed
        motion = plant.position, plant.velocity, plant.load_position
        self.publish(topics.TRUTH, Truth(self._origin + time, *motion, plant.touchdown_speed, plant.crashed, finished))

    def _inject(self, kind: str, begins: bool, now: float) -> None:
        self._faults += Counter({kind: 1 if begins else -1})  # adding drops the kinds that reach zero
        if kind == "clock-jump":
            self.px4.clock_offset += _CLOCK_JUMP if begins else -_CLOCK_JUMP
        if not begins:
            return
        self.report(now, "info", f"injected {kind}")
        if kind == "estimator-reset":
            self.px4.ekf.upset()
        elif kind == "payload-drop":
            self.plant.drop_load()
        elif kind == "pilot-takeover":
            self.px4.pilot_takes_over(now - self._origin)
        elif kind == "battery-low":
            self.px4.charge_lost = 0.9

    def _uplink(self, handler: Handler) -> Handler:
        def deliver(record: Any, now: float) -> None:
            if "link-loss" not in self._faults and math.isfinite(self._origin):
                handler(record, now - self._origin)

        return deliver

    def _downlink(self, topic: Topic, record: Any) -> None:
        if topic is topics.ODOMETRY and "odometry-nan" in self._faults:
            record = dataclasses.replace(record, position=UNKNOWN, velocity=UNKNOWN)
        if "link-loss" not in self._faults:
            self.publish(topic, record)
