"""A flight through the real ROS graph, a process per node, against the embedded simulator."""

import os
import signal
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import yaml

from dekc_ros.launching.firmware import running_agent
from dekc_ros.launching.graph import NODE_ENVIRONMENT, REMAPPINGS, describe
from dekc_ros.launching.processes import Processes
from dekc_ros.logs.reader import read_log
from dekc_ros.messages import topics
from dekc_ros.messages.records import Event, Status
from dekc_ros.ros.client import GraphClient, connect
from dekc_ros.settings import Settings
from dekc_ros.simulation.faults import parse_faults
from dekc_ros.simulation.lockstep import MARK, STARTER, new_mark
from dekc_ros.simulation.operator import Operator
from dekc_ros.simulation.score import SCORED, FlightResult, Score
from dekc_ros.trajectories.request import TrajectoryRequest

_START_TIME = 90.0  # s for the nodes to come up on a busy computer
_SIGNALS = {
    ("crash", True): signal.SIGKILL,
    ("hang", True): signal.SIGSTOP,
    ("hang", False): signal.SIGCONT,
    ("failure", True): signal.SIGUSR1,
    ("failure", False): signal.SIGUSR2,
}


@contextmanager
def running_graph(
    settings: Settings, log: Path, namespace: str = "", modules: dict[str, str] | None = None
) -> Iterator[Processes]:
    """Start the simulated graph, which records to `log`. The caller must be inside `isolation.isolated`.

    `modules` names other modules to run for some nodes. Their output goes to a .txt file beside the log.
    Simulated time waits for the nodes, and for this process.
    """
    recording = {"recorder.folder": str(log.parent.absolute()), "recorder.name": log.name}
    settings = settings.updated({**recording, "mocap.source": "topic", "mocap.topic": topics.POSE.name})
    modules = dict(modules or {})
    if "solver-failure" in settings.simulator.faults:
        modules["nmpc"] = "fallible_nmpc"
    lockstep = {STARTER: str(os.getpid())} if settings.simulator.makes_clock else {}
    if lockstep and not settings.simulator.px4:  # or else the agent's port is the mark
        lockstep[MARK] = new_mark()
    with (
        running_agent(log.with_suffix(".txt")) if settings.simulator.px4 else nullcontext(),
        tempfile.TemporaryDirectory(prefix="dekc-") as folder,
        Processes(log.with_suffix(".txt"), lockstep) as processes,
    ):
        os.environ.update(NODE_ENVIRONMENT)
        for node in describe("sim", settings, namespace):
            file = Path(folder, f"{node.name}.yaml")
            file.write_text(yaml.safe_dump({"/**": {"ros__parameters": node.parameters}}, default_style=None))
            arguments = ["--ros-args", "--params-file", str(file), "-r", f"__ns:={node.namespace}"]
            arguments += [word for old, new in REMAPPINGS for word in ("-r", f"{old}:={new}")]
            processes.start(node.name, modules.get(node.name, node.name), [*arguments, "--disable-external-lib-logs"])
        yield processes


class RosOperator:
    """The scripted operator, on a running graph."""

    def __init__(
        self, client: GraphClient, processes: Processes, settings: Settings, request: TrajectoryRequest
    ) -> None:
        self._client, self._processes = client, processes
        self._calls = {name: client.request(name, request) for name in ("takeoff", "start", "hold", "land")}
        self._pending: list[tuple[str, Any]] = []
        self._operator = Operator(parse_faults(settings.simulator.faults), self._request, self._afflict)
        self._heard: set[str] = set()
        self._deadline = time.monotonic() + _START_TIME
        client.watch(topics.STATUS)
        client.watch(topics.TRUTH)
        client.watch(topics.EVENT, self._operator.on_event)
        client.watch(topics.HEALTH, lambda health: self._heard.add(health.node))

    def step(self) -> FlightResult | None:
        """Do what is due, and return the result once the flight is over."""
        client, operator, ended = self._client, self._operator, self._processes.ended()
        if operator.status is None:
            missing = [name for name in self._processes.children if name not in self._heard]
            if ended or time.monotonic() > self._deadline:
                reason = f"{', '.join(ended or missing) or 'the graph'} did not start; see {self._processes.output}"
                return FlightResult("refused", False, reason)
            if missing or not all(caller.service_is_ready() for caller, _ in self._calls.values()):
                return None
        elif "simulator" in ended:
            return FlightResult("crashed", False, f"the simulator ended; see {self._processes.output}")
        for name, call in [(name, call) for name, call in self._pending if call.done()]:
            self._pending.remove((name, call))
            if not call.result().success:
                operator.refused(call.result().message, name)
        operator.status, operator.truth = client.newest.get(topics.STATUS), client.newest.get(topics.TRUTH)
        return operator.step(operator.truth.stamp) if operator.truth else None

    def _request(self, name: str) -> None:
        caller, request = self._calls[name]
        self._pending.append((name, caller.call_async(request)))

    def _afflict(self, node: str, what: str, begins: bool) -> None:
        if number := _SIGNALS.get((what, begins)):
            self._processes.children[node].send_signal(number)


def fly(
    processes: Processes,
    settings: Settings,
    request: TrajectoryRequest,
    watch: Callable[[Status], None] | None = None,
    tell: Callable[[Event], None] | None = None,
) -> FlightResult:
    """Take off, fly the trajectory and land. `watch` is shown the status as the flight goes, and `tell` events."""
    with connect() as client:
        operator = RosOperator(client, processes, settings, request)
        if tell:
            client.watch(topics.EVENT, tell)
        while (result := operator.step()) is None:
            client.poll()
            if watch and (status := client.newest.get(topics.STATUS)):
                watch(status)
    return result


def scored(result: FlightResult, log: Path) -> FlightResult:
    """The result with its tracking errors and its excess over the volume, which come from the closed log."""
    score = Score()
    if log.stat().st_size:
        for topic, record in read_log(log, SCORED):
            score.add(topic, record)
    return score.added_to(result)
