"""The estimator node's second job: a Cycle in, a Load out.

A Cycle follows its setpoint, so this work delays no command. It also comes in take-offs and landings, when no State
does.
"""

import math
import time

from dekc_ros.estimation.load import LoadEstimator
from dekc_ros.messages import topics
from dekc_ros.messages.component import Component
from dekc_ros.messages.phases import FLYING
from dekc_ros.messages.records import Cycle, Load
from dekc_ros.settings import Settings

_IDLE_PERIOD = 0.2  # s between records that only repeat that there is no load
_VELOCITY_CORRELATION = 0.035  # s, of the state estimator's errors
_REVISED, _MAX_STD = 0.15, 0.05  # shares of the length: a change that is reported, once its std is this small
_EVENT_TEXTS = {
    "lifted": "the vehicle has become heavier, as if a load had lifted off",
    "dropped": "the load has dropped, or its cable is slack",
    "set_down": "the load is on the ground",
}


def _load_estimator(settings: Settings) -> LoadEstimator:
    load, bare = settings.load, settings.vehicle.mass
    load.check_against(bare)
    estimator = LoadEstimator(load.mass / bare or None, load.cable or None)
    estimator.velocity_correlation = _VELOCITY_CORRELATION
    return estimator


class LoadTracker:
    def __init__(self, node: Component) -> None:
        self._node = node
        self._estimator = _load_estimator(node.settings)
        self.last = Load(stamp=-math.inf, known=False, condition="none")  # that was published
        self._stamp, self._flying = -math.inf, False
        self._announced = 0.0  # the cable length that was last reported; 0 for none

    def adopt(self, settings: Settings) -> None:
        new, old = settings.load, self._node.settings.load
        if (new.mass, new.cable) != (old.mass, old.cable):
            self._estimator = _load_estimator(settings)

    def on_cycle(self, cycle: Cycle, now: float) -> None:
        started, flying = time.perf_counter(), cycle.phase in FLYING
        if self._flying and not flying:  # the next flight may carry something else
            self._estimator, self._announced = _load_estimator(self._node.settings), 0.0
        self._flying = flying
        if not flying or cycle.phase == "engaging" or not cycle.stamp > self._stamp:  # the thrust map is still changing
            return
        dt, self._stamp = cycle.stamp - self._stamp, cycle.stamp
        if math.isnan(cycle.residual[0]) and math.isfinite(cycle.latency):
            self._estimator.expect_jump()
        self._estimator.expected = self._node.settings.load.follow == "load"
        found = self._estimator.step(dt, cycle.attitude, cycle.specific_force, cycle.velocity, cycle.sampled_thrust)
        load = Load(stamp=cycle.stamp, known=found.known, condition=found.condition)
        if found.condition in ("lifted", "hanging", "slack"):
            load.offset, load.velocity = found.offset.tolist(), found.velocity.tolist()
            load.position = [at + offset for at, offset in zip(cycle.position, load.offset, strict=True)]
            load.swing, load.mass = found.swing, found.mass_ratio * self._node.settings.vehicle.mass
            load.cable, load.hook, load.reach, load.doubt = found.cable, found.hook, found.reach, found.doubt
            load.drag, load.wind = found.drag, found.wind
        elif found.condition == self.last.condition and cycle.stamp - self.last.stamp < _IDLE_PERIOD:
            return
        load.compute_time = time.perf_counter() - started
        self._node.publish(topics.LOAD, load)
        self._report(load, now)
        self.last = load

    def _report(self, load: Load, now: float) -> None:
        revised = abs(load.cable - self._announced) > _REVISED * load.cable and load.doubt < _MAX_STD * load.cable
        if load.known and (revised or not self._announced):
            self._announced = load.cable
            self._node.report(now, "info", f"carrying about {load.mass:.2g} kg on {load.cable:.2f} m")
        elif load.condition != self.last.condition and load.condition in _EVENT_TEXTS:
            if load.condition == "lifted" and self._announced:
                return  # the same load, whose swing is no longer confirmed
            self._announced = 0.0
            self._node.report(now, "warning" if load.condition == "dropped" else "info", _EVENT_TEXTS[load.condition])
