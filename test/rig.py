"""A simulated graph that a test operates by hand."""

import math
from collections import defaultdict

import numpy as np

from dekc_ros.messages import topics
from dekc_ros.messages.phases import Phase
from dekc_ros.settings import Settings
from dekc_ros.simulation.flight import SimulatedGraph
from dekc_ros.trajectories.curves import BuiltIn
from dekc_ros.trajectories.io.loading import Loaded
from dekc_ros.trajectories.planning.planner import plan_loaded
from dekc_ros.trajectories.request import TrajectoryRequest

QUICK = {"nmpc.controller": "feedback", "estimator.type": "hold", "offboard.takeoff_height": 0.6}
FAST = {"limits.max_speed": 13.0, "limits.max_acceleration": 31.0, "limits.max_tilt": 80.0}
FAST |= {"nmpc.max_velocity": 13.0, "nmpc.max_tilt": 80.0, "offboard.takeoff_height": 0.6}


def circle(radius, speed, height, upright=False, duration=9.0):
    """From rest at its lowest point, or at x = radius, to rest. Full speed takes 2.5 s."""
    rate, flat = speed / radius, [(height, 0.0, 0.0)]
    cosine, sine = [(radius, rate, 0.0)], [(radius, rate, -math.pi / 2)]
    axes = (sine, [], [*flat, (-radius, rate, 0.0)]) if upright else (cosine, sine, flat)
    return BuiltIn(axes, duration, 2.5).flown(duration, 1.0)


def walls(half_width, ceiling=4.0):
    return {
        "limits.volume_min": (-half_width, -half_width, -0.5),
        "limits.volume_max": (half_width, half_width, ceiling),
    }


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
        self.ready().offboard.take_off(self.now)
        return self

    def hover(self):
        return self.take_off().reach(Phase.HOLD)

    def track(self, seconds=4.0, trajectory="lemniscate"):
        """Fly until this far into the trajectory."""
        self.hover().start(TrajectoryRequest(trajectory))
        return self.reach(Phase.TRACK).run(seconds)

    def follow(self, path, seconds):
        """From a hover, fly until this far into a table."""
        self.supervisor.start(self.plan(path), self.now)
        return self.reach(Phase.TRACK).run(seconds)

    def plan(self, path):
        return plan_loaded(Loaded(path, "built-in"), *self.supervisor.planning_inputs(self.now))

    def positions(self, since=0.0):
        return np.array([truth.position for truth in self.records(topics.TRUTH, since)])

    def pilot(self, action, seconds):
        self.px4.pilot.act(action, self.now)
        return self.run(seconds)

    def ready(self):
        return self.until(lambda: self.score.status and self.score.status.ready)

    def go_to(self, position, yaw=None):
        self.supervisor.go_to(position, yaw, self.now)
        return self.reach(Phase.HOLD)

    def come_to_rest(self):
        return self.until(lambda: self.score.truth.finished).run(2.0)

    def drop(self, *dropped):
        self.bus.filters.update({topic: lambda record: None for topic in dropped})
        return self
