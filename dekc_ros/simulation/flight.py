"""A whole flight in one process: the flight nodes' own logic against the simulator, repeatable by seed."""

from collections.abc import Callable
from contextlib import closing
from typing import Any

from dekc_ros.common.errors import InputError
from dekc_ros.flight.estimator import EstimatorComponent
from dekc_ros.flight.mocap import Mocap
from dekc_ros.flight.offboard import Offboard
from dekc_ros.flight.offboard.commander.requests import Refused
from dekc_ros.messages import topics
from dekc_ros.messages.component import Component, Publish
from dekc_ros.messages.records import Status
from dekc_ros.messages.topics import Topic
from dekc_ros.settings import Settings
from dekc_ros.simulation.bus import Bus
from dekc_ros.simulation.faults import parse_faults
from dekc_ros.simulation.operator import Operator
from dekc_ros.simulation.score import FlightResult, Score
from dekc_ros.simulation.simulator import Simulator
from dekc_ros.simulation.solver_faults import FallibleNmpc
from dekc_ros.trajectories.online.references import Reference, intent
from dekc_ros.trajectories.online.streams import approach, fit
from dekc_ros.trajectories.planning.planner import plan_flight
from dekc_ros.trajectories.request import TrajectoryRequest

_OPERATOR_PERIOD = 0.02  # s


class _Recorder(Component):
    """Tells the other nodes that the bus's taps are recording."""

    name = "recorder"


class SimulatedGraph:
    """The nodes on a bus, with nobody at the controls. Each is given only its own settings."""

    def __init__(self, settings: Settings, tap: Publish | None = None) -> None:
        self.bus = bus = Bus()
        self.score = Score()
        bus.taps += [self.score.add, tap] if tap else [self.score.add]
        own_sensors = not settings.localisation.kind.external
        self.mocap = None if own_sensors else Mocap(settings.for_node("mocap"), bus.publish)
        self.offboard = Offboard(settings.for_node("offboard"), bus.publish)
        self.estimator = EstimatorComponent(settings.for_node("estimator"), bus.publish)
        self.nmpc = FallibleNmpc(settings.for_node("nmpc"), bus.publish, timed=False)
        recorder = _Recorder(settings.for_node("recorder"), bus.publish)
        self.simulator = Simulator(settings.for_node("simulator"), bus.publish)  # last, since it may start PX4
        for index, node in enumerate((self.simulator, self.mocap, self.offboard, self.estimator, self.nmpc, recorder)):
            if node:
                bus.add(node, first_tick=0.0017 * index)  # real timers are not in step either

    def close(self) -> None:
        """End real PX4, if that flies."""
        self.simulator.shut_down(self.bus.now)

    def start(self, request: TrajectoryRequest) -> None:
        """What the start service does."""
        supervisor = self.offboard.supervisor
        plan = plan_flight(request, *supervisor.planning_inputs(self.bus.now))
        supervisor.start(plan, self.bus.now, approach(plan, supervisor.outset(self.bus.now)))

    def steer(self, reference: Reference) -> None:
        """What the reference topics do."""
        supervisor = self.offboard.supervisor
        supervisor.steer(fit(reference, supervisor.outset(self.bus.now, intent(reference))), self.bus.now)

    def afflict(self, node: str, what: str, begins: bool) -> None:
        if what == "failure":
            self.nmpc.poisoned = begins
        elif begins:
            self.bus.stopped.add(node)
        elif what == "hang":
            self.bus.stopped.discard(node)

    def fly(self, request: TrajectoryRequest, watch: Callable[[Status], None] | None = None) -> FlightResult:
        """Take off, fly the trajectory and land. `watch` is shown the status as the flight goes."""
        bus, supervisor = self.bus, self.offboard.supervisor
        services = {"takeoff": self.offboard.take_off, "hold": supervisor.hold, "land": supervisor.land}

        def ask(name: str) -> None:
            try:
                if name == "start":
                    self.start(request)
                else:
                    services[name](bus.now)
            except (Refused, InputError) as refusal:
                operator.refused(str(refusal), name)

        def listen(topic: Topic, record: Any) -> None:
            if topic is topics.EVENT:
                operator.on_event(record)

        operator = Operator(parse_faults(self.simulator.settings.simulator.faults), ask, self.afflict)
        bus.taps.append(listen)
        while (result := operator.step(bus.now)) is None:
            bus.run_for(_OPERATOR_PERIOD)
            operator.status, operator.truth = self.score.status, self.score.truth
            if watch and operator.status:
                watch(operator.status)
        bus.taps.remove(listen)
        return self.score.added_to(result)


def simulate(settings: Settings, request: TrajectoryRequest, tap: Publish | None = None) -> FlightResult:
    """Fly once. `tap` is shown every record, such as those of `topics.LOGGED`."""
    with closing(SimulatedGraph(settings, tap)) as graph:
        return graph.fly(request)
