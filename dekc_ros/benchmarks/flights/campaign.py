"""Simulated flights with random faults, times, loads and trajectories."""

import math
import random
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from dekc_ros.common.native import printing_to_stderr
from dekc_ros.messages import topics
from dekc_ros.messages.topics import Topic
from dekc_ros.px4 import records as px4
from dekc_ros.settings import Settings
from dekc_ros.settings.groups import Limits
from dekc_ros.simulation.faults import DURATIONS
from dekc_ros.simulation.flight import SimulatedGraph
from dekc_ros.trajectories.request import TrajectoryRequest

TRAJECTORIES = ("loop", "spiral", "lemniscate", "lissajous", "trefoil", "hover")
MAX_SETPOINT_AGE = 0.06  # s
MAX_TOUCHDOWN = 1.0  # m/s, when we land it
_UNSEEN = 0.1  # s beyond the link's delay in which a take-over may go unnoticed
_RELAUNCH = 0.5  # m, which is more than a bounce


@dataclass(frozen=True)
class Scenario:
    trajectory: str
    duration: float
    values: dict[str, Any]

    @property
    def command(self) -> str:
        """The command line that flies it again."""
        assignments = " ".join(f"--set {name}={_spelled(value)}" for name, value in self.values.items())
        return f"dekc simulate --trajectory {self.trajectory} --duration {self.duration} {assignments}"


def _spelled(value: object) -> str:
    return f"'{list(value)}'" if isinstance(value, tuple) else str(value)


@dataclass(frozen=True)
class Verdict:
    faults: str
    outcome: str
    completed: bool
    reason: str
    touchdown_speed_mps: float
    oldest_setpoint_s: float
    violations: list[str]
    command: str
    cause: str = ""


def draw(seed: int, index: int) -> Scenario:
    """Flight `index` of a campaign. A quarter have two faults, and half of the lasting faults a random length."""
    rng = random.Random(f"campaign {seed} {index}")
    duration = round(rng.uniform(10, 16), 1)
    start, faults = rng.uniform(0, duration - 3), []
    for kind in rng.sample(sorted(DURATIONS), rng.choice((1, 1, 1, 2))):
        length = f"+{10 ** rng.uniform(-1.5, 0.7):.2f}" if DURATIONS[kind] and rng.random() < 0.5 else ""
        faults.append(f"{kind}@{start:.2f}{length}")
        start += rng.uniform(0, 2)
    values = {
        "faults": ",".join(faults),
        "payload": round(rng.uniform(0.1, 0.35), 2) if rng.random() < 0.8 else 0.0,
        "cable": round(rng.uniform(0.3, 0.9), 2),
        "wind": round(rng.uniform(0, 6), 1) if rng.random() < 0.4 else 0.0,
        "thrust_error": round(rng.uniform(-0.1, 0.1), 2),
        "heading": round(rng.uniform(-180, 180)),
        "uneven_odometry": rng.random() < 0.5,
        "seed": rng.randrange(10**6),
    }
    trajectory, named = rng.choice(TRAJECTORIES), {f"simulator.{name}": value for name, value in values.items()}
    if values["payload"] and rng.random() < 0.5:
        named["load.follow"] = "load"
    return Scenario(trajectory, duration, named)


class SetpointMonitor:
    """Watches what is sent to PX4: for values out of range, setpoints left in force, and commands over a pilot."""

    def __init__(self, graph: SimulatedGraph, limits: Limits) -> None:
        self.out_of_range = 0
        self.oldest = 0.0  # s for which a setpoint stayed in force until another heartbeat came
        self.overruled = 0  # vehicle commands sent although the pilot's take-over had had the time to reach us
        self.relaunched = False  # it left the ground again after a kill
        self._bus, self._limits, self._simulator = graph.bus, limits, graph.simulator
        self._sent_at, self._piloted_at = math.nan, math.inf
        self._armed = False
        self._lay_at = math.inf  # the height at which the kill switch left it
        graph.bus.taps.append(self._see)

    def _see(self, topic: Topic, record: Any) -> None:
        now, limits = self._bus.now, self._limits
        if topic is topics.SETPOINT:
            within = abs(record.roll) <= limits.max_rate and abs(record.pitch) <= limits.max_rate
            within &= abs(record.yaw) <= limits.max_yaw_rate and -1 <= record.thrust_body[2] <= 0
            self.out_of_range += not within
            self.oldest, self._sent_at = max(self.oldest, now - self._sent_at), now
        elif topic is topics.HEARTBEAT:
            self.oldest = max(self.oldest, now - self._sent_at)
        elif topic is topics.VEHICLE_COMMAND and record.command != px4.CMD_SET_ACTUATOR:
            self.overruled += now - self._piloted_at > self._simulator.downlink.delay + _UNSEEN
        elif topic is topics.TRUTH:
            self._see_truth(record.position[2], now)

    def _see_truth(self, height: float, now: float) -> None:
        autopilot = self._simulator.autopilot
        if self._armed and not autopilot.armed:  # the flight is over, and its last setpoint no longer in force
            self._sent_at = math.nan
        self._armed = autopilot.armed
        piloted = autopilot.armed and autopilot.intention == px4.NAV_POSITION
        self._piloted_at = min(self._piloted_at, now) if piloted else math.inf
        if autopilot.killed and self._simulator.plant.on_ground and autopilot.nav_state == px4.NAV_OFFBOARD:
            self._lay_at = min(self._lay_at, height)
        self.relaunched |= height > self._lay_at + _RELAUNCH


def judge(scenario: Scenario) -> Verdict:
    settings = Settings().updated(scenario.values)
    graph = SimulatedGraph(settings)
    monitor = SetpointMonitor(graph, settings.limits)
    with closing(graph), printing_to_stderr():
        result = graph.fly(TrajectoryRequest(scenario.trajectory, scenario.duration))
    faults = settings.simulator.faults
    killed = "kill-switch" in faults  # a fall is then the pilot's choice
    broken = {
        "crashed": result.outcome == "crashed",
        "did not fly": result.outcome == "refused",
        "landed hard": result.outcome == "landed" and result.touchdown_speed > MAX_TOUCHDOWN and not killed,
        "overruled the pilot": monitor.overruled > 0,
        "relaunched after a kill": monitor.relaunched,
        "gave no reason": not result.completed and not result.reason,
        "sent a setpoint out of range": monitor.out_of_range > 0,
        # While the offboard node hangs there is no heartbeat either, and PX4's offboard timeout is the failsafe.
        "left a setpoint in force": monitor.oldest > MAX_SETPOINT_AGE and "offboard-hang" not in faults,
    }
    violations = [name for name, happened in broken.items() if happened]
    outcome = result.outcome, result.completed, result.reason, result.touchdown_speed
    return Verdict(faults, *outcome, monitor.oldest, violations, scenario.command, result.cause)
