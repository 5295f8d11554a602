"""Flies a sequence: an operator and a pilot go through their routine, and its steps interrupt them."""

import contextlib
import dataclasses
import math
import random
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dekc_ros.benchmarks.stops.invariants import Invariants
from dekc_ros.benchmarks.stops.sequences import WALL_GAP, Sequence, Step
from dekc_ros.common.errors import InputError
from dekc_ros.common.native import printing_to_stderr
from dekc_ros.flight.offboard.commander.requests import Refused
from dekc_ros.messages.phases import Phase
from dekc_ros.px4 import records as px4
from dekc_ros.settings import Settings
from dekc_ros.simulation.faults import DURATIONS, PROCESS_FAULTS
from dekc_ros.simulation.flight import SimulatedGraph
from dekc_ros.trajectories.io.loading import Loaded
from dekc_ros.trajectories.online.references import Goal, Velocity
from dekc_ros.trajectories.online.streams import approach
from dekc_ros.trajectories.planning.planner import plan_loaded
from dekc_ros.trajectories.request import Plan

_PERIOD = 0.02  # s
_PATIENCE, _LONGEST_FLIGHT = 5.0, 70.0  # s for the checks to pass, and for a flight to end
_CLIMB = 2.2  # s for which the pilot climbs before the switch
_DWELL = 1.5  # s for which the operator watches a hold before landing
_CUTTING_OFF = {"link-loss", "downlink-loss", "odometry-nan", "offboard-hang", "offboard-crash"}


@dataclass(frozen=True)
class Outcome:
    broken: dict[str, float]  # each invariant, and when it broke
    flights: int  # that began
    steps: dict[str, int]  # that were taken, by the phase that they met
    stops: int  # holds and landings that began above 1 m/s
    fastest_stop_mps: float
    excess_m: float  # outside the volume under our control, with a good state
    blind_excess_m: float  # the same without
    lost_crashes: int  # just after control was lost in motion
    command: str


class Lab:
    def __init__(self, sequence: Sequence) -> None:
        self.graph = graph = SimulatedGraph(Settings().updated(sequence.values))
        self.invariants = Invariants(graph)
        self._sequence, self._supervisor, self._px4 = sequence, graph.offboard.supervisor, graph.simulator.px4
        self._ends: list[tuple[float, str, Callable[[], None]]] = []  # of the actions that last
        self._repeats: list[tuple[float, Goal | Velocity]] = []  # until when each is published
        self._taken: Counter[str] = Counter()
        self._stop_speeds: list[float] = []
        self._signalled_at, self._node_ended = math.inf, False
        self._started, self._piloted = False, 0.0  # in this flight: the path was asked for; the s under the pilot

    @property
    def _now(self) -> float:
        return self.graph.bus.now

    def run(self) -> Outcome:
        flights = 0
        for number, engaged in enumerate(self._sequence.engaged, 1):
            if self._node_ended or not self._begin(engaged):
                break
            flights = number
            self._fly([step for step in self._sequence.steps if step.flight == number], engaged)
        found, speeds = self.invariants, [speed for speed in self._stop_speeds if speed > 1]
        return Outcome(
            broken=found.broken,
            flights=flights,
            steps=dict(self._taken),
            stops=len(speeds),
            fastest_stop_mps=max(speeds, default=0.0),
            excess_m=found.excess,
            blind_excess_m=found.blind_excess,
            lost_crashes=found.lost_crashes,
            command=self._sequence.command,
        )

    def _begin(self, engaged: bool) -> bool:
        deadline, offboard = self._now + _PATIENCE, self.graph.offboard
        while self._now < deadline:
            self.graph.bus.run_for(0.1)
            with contextlib.suppress(Refused):
                if self._supervisor.phase is Phase.PREFLIGHT and not offboard.problems(self._now):
                    (offboard.engage if engaged else offboard.take_off)(self._now)
                    self.invariants.flight_begins()
                    self._px4.pilot.act("takeoff" if engaged else "hover", self._now)
                    return True
        return False

    def _fly(self, steps: list[Step], engaged: bool) -> None:
        supervisor, plant, began = self._supervisor, self.graph.simulator.plant, self._now
        entered: dict[str, float] = {}
        self._started, self._piloted, before = False, 0.0 if engaged else _CLIMB, supervisor.phase
        for cycle in range(round(_LONGEST_FLIGHT / _PERIOD)):
            entered.setdefault(supervisor.phase.value, self._now)
            for step in [each for each in steps if self._now >= entered.get(each.phase, math.inf) + each.delay]:
                steps.remove(step)
                self._take(step)
            self._end_actions(self._now)
            for until, reference in self._repeats if cycle % 5 == 0 else ():
                with contextlib.suppress(Refused, InputError):
                    if self._now < until:
                        self.graph.steer(reference)
            self._routine()
            if supervisor.phase is not before and supervisor.phase in (Phase.HOLD, Phase.LANDING):
                self._stop_speeds.append(math.hypot(*plant.velocity))
            before = supervisor.phase
            self.graph.bus.run_for(_PERIOD)
            resting = not self._px4.commander.armed and math.hypot(*plant.velocity) < 0.05 and plant.on_ground
            if resting and self._now > began + 2 and (supervisor.phase is not Phase.ARMING or self._now > began + 9):
                break
        else:
            self.invariants.note("never came to rest")
        self._end_actions(math.inf)
        self._repeats.clear()
        self._px4.charge_lost = 0.0
        self.graph.simulator.plant.put_back()

    def _routine(self) -> None:
        """The pilot flips the switch once the vehicle is up. The operator flies the path once, and then lands."""
        supervisor, commander, now = self._supervisor, self._px4.commander, self._now
        if self._signalled_at < math.inf and not self._node_ended:
            self._node_ended = self.graph.offboard.may_stop(now - self._signalled_at, now)
            if self._node_ended:
                self.graph.offboard.shut_down(now)
                self.graph.afflict("offboard", "crash", True)
        flipping = any(action == "pilot-flip" for _, action, _ in self._ends)
        if commander.armed and commander.nav_state == px4.NAV_POSITION and not flipping:
            self._piloted += _PERIOD
            if not self._started and supervisor.phase is Phase.STANDBY and _CLIMB < self._piloted < _CLIMB + 1:
                self._px4.pilot.act("offboard", now)
            elif self._piloted > _CLIMB + 1:
                self._px4.pilot.act("land", 0.0)
        if supervisor.phase is not Phase.HOLD or "offboard" in self.graph.bus.stopped:
            return
        if not self._started and now > supervisor.since + 0.5 and now > supervisor.guidance.end:
            with contextlib.suppress(Refused, InputError):
                self._started = now > supervisor.since + 8  # it waits this long for a load to be found
                self._start(self._plan())
                self._started = True
                self.invariants.moves()
        elif self._started and now > supervisor.guidance.end + _DWELL * (not supervisor.completed):
            supervisor.land(now)

    def _plan(self) -> Plan:
        loaded = Loaded(self._sequence.path, "built-in")
        return plan_loaded(loaded, *self._supervisor.planning_inputs(self._now))

    def _start(self, plan: Plan) -> None:
        self._supervisor.start(plan, self._now, approach(plan, self._supervisor.outset(self._now)))

    def _take(self, step: Step) -> None:
        graph, action = self.graph, step.action
        self._taken[self._supervisor.phase.value] += 1
        if action in PROCESS_FAULTS:  # a node that has crashed is started again after the flight
            node, what = PROCESS_FAULTS[action]
            what, duration = ("hang", math.inf) if what == "crash" else (what, step.duration)
            graph.afflict(node, what, True)
            self._end_after(duration, action, lambda: None if self._node_ended else graph.afflict(node, what, False))
        elif action in DURATIONS:
            graph.simulator.inject(action, True, self._now)
            self._end_after(step.duration, action, lambda: graph.simulator.inject(action, False, self._now))
        elif action == "pilot-flip":
            self._px4.pilot.act("position", self._now)
            self._piloted = min(self._piloted, _CLIMB)
            self._end_after(step.duration, action, lambda: self._px4.pilot.act("offboard", self._now))
        elif "offboard" not in graph.bus.stopped:
            with contextlib.suppress(Refused, InputError):
                self._request(step, random.Random(f"{self._sequence.index} {step}"))

    def _request(self, step: Step, rng: random.Random) -> None:
        offboard, supervisor, action, now = self.graph.offboard, self._supervisor, step.action, self._now
        rows, limits = self._sequence.path.rows, offboard.settings.limits
        place = tuple(rows[rng.randrange(len(rows)), :3].tolist())
        if action == "hold":
            supervisor.hold(now)
            self.invariants.holds()
            self._started = True
        elif action == "start":
            plan = self._plan()
            self.invariants.moves()
            self._end_after(step.duration, action, lambda: self._start(plan))
        elif action == "go-to":
            supervisor.go_to(place, rng.uniform(-math.pi, math.pi), now)
            self.invariants.moves()
        elif action in ("goals", "joystick"):
            velocity = Velocity((*(rng.uniform(-2.5, 2.5) for _ in "xy"), rng.uniform(-1, 1)), rng.uniform(-2, 2))
            self._repeats.append((now + step.duration, Goal(place) if action == "goals" else velocity))
            self.invariants.moves()
        elif action == "move-wall":  # up to the vehicle, which must be refused if the path goes further
            reach = np.nanmax([self.graph.simulator.plant.position[0], self.graph.simulator.plant.load_position[0]])
            offboard.configure({"limits.volume_max": (float(reach) + WALL_GAP, *limits.volume_max[1:])}, now)
        elif action == "tighten-nmpc":
            name, value = rng.choice((("max_thrust_share", 0.5), ("max_velocity", 1.0), ("max_tilt", 15.0)))
            self.graph.nmpc.configure({f"nmpc.{name}": value}, now)
        elif action == "ctrl-c":
            self._signalled_at = min(self._signalled_at, now)
        elif action == "emergency-stop":
            self.invariants.stopped = True
            supervisor.emergency_stop(now)
        else:
            {"land": supervisor.land, "takeoff": offboard.take_off, "engage": offboard.engage}[action](now)

    def _end_after(self, duration: float, action: str, end: Callable[[], None]) -> None:
        self._ends.append((self._now + duration, action, end))

    def _end_actions(self, until: float) -> None:
        for entry in [each for each in self._ends if each[0] <= until]:
            self._ends.remove(entry)
            with contextlib.suppress(Refused, InputError):
                entry[2]()
        self.invariants.cut_off = self._node_ended or any(action in _CUTTING_OFF for _, action, _ in self._ends)


def fly(sequence: Sequence) -> Outcome:
    with printing_to_stderr():
        return Lab(sequence).run()


def judge(sequence: Sequence) -> Outcome:
    """Fly a sequence. If it breaks an invariant, the outcome's command has only the steps that this takes."""
    outcome = fly(sequence)
    for step in reversed(sequence.steps) if outcome.broken else ():
        shorter = dataclasses.replace(sequence, steps=tuple(each for each in sequence.steps if each is not step))
        if fly(shorter).broken.keys() & outcome.broken.keys():
            sequence = shorter
    return dataclasses.replace(outcome, command=sequence.command)
