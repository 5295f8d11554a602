"""A simulated graph that a test operates by hand."""

import math
from collections import defaultdict

import numpy as np

from dekc_ros.messages import topics
from dekc_ros.messages.phases import Phase
from dekc_ros.settings import Settings
from dekc_ros.simulation.flight import SimulatedGraph
from dekc_ros.trajectories.request import TrajectoryRequest


class Rig(SimulatedGraph):
    """Keyword arguments are the simulator's parameters; `values` holds any others, by full name."""

    def __init__(self, values=None, **world):
        self.seen = defaultdict(list)  # (time, record) by topic
        values = {f"simulator.{name}": value for name, value in world.items()} | (values or {})
        super().__init__(Settings().updated(values), lambda topic, record: self.seen[topic].append((self.now, record)))
        self.supervisor, self.plant, self.px4 = self.offboard.supervisor, self.simulator.plant, self.simulator.px4

    @property
    def now(self):
        return self.bus.now

    @property
    def problems(self):
        return " ".join(self.offboard.problems(self.now))

    @property
    def error(self):
        return math.dist(self.plant.position, self.supervisor.guidance.at(self.now)[:3])

    def records(self, topic, since=0.0, until=math.inf):
        return [record for time, record in self.seen[topic] if since <= time <= until]

    def commands(self, since=0.0):
        """Thrust and rates, a row per setpoint."""
        return np.array([(cycle.thrust, *cycle.rates) for cycle in self.records(topics.CYCLE, since)])

    def run(self, seconds):
        self.bus.run_for(seconds)
        return self

    def until(self, condition, timeout=30.0):
        deadline = self.now + timeout
        while not condition():
            assert self.now < deadline, f"still {self.supervisor.phase}: {self.supervisor.reason} {self.problems}"
            self.run(0.01)
        return self

    def reach(self, phase):
        return self.until(lambda: self.supervisor.phase is phase)

    def take_off(self):
        self.until(lambda: self.score.status and self.score.status.ready)
        self.offboard.take_off(self.now)
        return self

    def hover(self):
        return self.take_off().reach(Phase.HOLD)

    def track(self, seconds=4.0, trajectory="lemniscate"):
        """Fly until this far into the trajectory."""
        self.hover().start(TrajectoryRequest(trajectory))
        return self.reach(Phase.TRACK).run(seconds)

    def go_to(self, position, yaw=None):
        self.supervisor.go_to(position, yaw, self.now)
        return self.reach(Phase.HOLD)

    def come_to_rest(self):
        return self.until(lambda: self.score.truth.finished).run(2.0)

    def drop(self, *dropped):
        self.bus.filters.update({topic: lambda record: None for topic in dropped})
        return self
