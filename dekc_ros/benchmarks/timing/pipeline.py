"""Measurements on the real ROS graph: its latency, the floor under that, and a long flight."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from dekc_ros.common.types import Array
from dekc_ros.launching.flight import fly, running_graph, scored
from dekc_ros.launching.graph import FLIGHT_NODES
from dekc_ros.launching.isolation import isolated
from dekc_ros.launching.processes import Processes
from dekc_ros.logs.reader import read_log
from dekc_ros.messages import topics
from dekc_ros.messages.records import Status
from dekc_ros.nodes import empty
from dekc_ros.nodes.relay import ROLES
from dekc_ros.ros import realtime
from dekc_ros.ros.client import connect
from dekc_ros.ros.transport import wire
from dekc_ros.settings import Settings
from dekc_ros.simulation.score import FlightResult
from dekc_ros.trajectories.request import TrajectoryRequest

_MEMORY_PERIOD = 5.0  # s


@dataclass(frozen=True)
class GraphFlight:
    result: FlightResult
    latencies: Array  # s, from odometry to setpoint, of the trajectory's cycles that the NMPC answered
    late_share: float  # of the trajectory's cycles that did not get the NMPC's command within one period
    longest_gap: float  # s between two setpoints, in the whole flight
    memory: Array  # MB resident in the four flight nodes' processes, along the trajectory
    cpu_shares: dict[str, float] = field(default_factory=dict)  # of a core, by flight node, along the trajectory


def fly_graph(
    settings: Settings, duration: float, log: Path, hogs: int = 0, watch: Callable[[Status], None] | None = None
) -> GraphFlight:
    """Fly the lemniscate. `hogs` processes begin to spin the processor when the trajectory does."""
    memory: list[float] = []
    due, usage = 0.0, _Usage()
    with isolated(), _overload(hogs) as start_hogs, running_graph(settings, log) as processes:

        def look(status: Status) -> None:
            nonlocal due
            if watch:
                watch(status)
            if status.phase == "track":
                usage.look(processes)
            if status.phase == "track" and time.monotonic() >= due:
                start_hogs()
                due = time.monotonic() + _MEMORY_PERIOD
                memory.append(sum(_resident_mb(*pids) for pids in _flight_processes(processes).values()))

        result = fly(processes, settings, TrajectoryRequest("lemniscate", duration), look)
    cycles = (cycle for _, cycle in read_log(log, [topics.CYCLE])) if result.outcome != "refused" else ()
    rows = [(cycle.sent, cycle.latency, cycle.phase == "track", cycle.source == "estimator") for cycle in cycles]
    sent, latency, tracking, answered = np.array(rows).reshape(-1, 4).T
    times, latencies = sent[tracking > 0], latency[tracking * answered > 0]
    # Counted against the cycles that were due, so that one which never happened is late too.
    expected = round(np.ptp(times) * settings.loop.rate) + 1 if len(times) else 1
    late = max(0.0, 1 - np.count_nonzero(latencies < settings.loop.dt) / expected)
    gap = np.diff(sent).max(initial=0.0)
    return GraphFlight(scored(result, log), latencies, late, gap, np.array(memory), usage.shares())


def empty_hops(settings: Settings, cycles: int, folder: Path) -> Array:
    """Seconds from odometry to setpoint through processes whose callbacks only publish."""
    with isolated(), Processes(folder / "relays.txt") as processes:
        for role in ROLES:
            processes.start(role, "relay", [role, str(settings.loop.horizon), str(cycles)])
        processes.children["offboard"].wait(60 + cycles / 25)
    output = processes.output.read_text()
    if "latencies" not in output:
        raise RuntimeError(f"the empty pipeline failed:\n{output}")
    return np.array(output.partition("latencies")[2].splitlines()[0].split(), dtype=float)


def empty_cpu_share(settings: Settings, duration: float, folder: Path) -> float:
    """The share of a core that the four flight nodes take when they pass the same messages and do nothing else."""
    usage = _Usage()
    with isolated(), Processes(folder / "empty.txt") as processes, connect() as client:
        for role in empty.ROLES:
            processes.start(role, "empty", [role, str(settings.loop.horizon)])
        for topic in set(topics.LOGGED) - {topics.EVENT, topics.PARAMETERS}:  # as the recorder listens
            client.create_subscription(wire.message_type(topic.record), topic.name, lambda _: None, 1, raw=True)
        for topic in (topics.VISION, topics.LOAD):  # the ends of the two chains
            client.watch(topic)
        if not client.wait_for(lambda: len(client.newest) == 2, 90):
            raise RuntimeError(f"the empty graph failed:\n{processes.output.read_text()}")
        for watching in list(client.subscriptions)[-2:]:
            client.destroy_subscription(watching)
        for pause in (1.0, duration):
            time.sleep(pause)
            usage.look(processes)
    return sum(usage.shares().values())


class _Usage:
    """Each flight node's CPU time, with that of the processes beside it, from the first look to the last."""

    def __init__(self) -> None:
        self._looks: list[tuple[float, dict[str, float]]] = []

    def look(self, processes: Processes) -> None:
        if not self._looks or time.monotonic() > self._looks[-1][0] + 1:
            used = {node: sum(map(_cpu_seconds, pids)) for node, pids in _flight_processes(processes).items()}
            self._looks[1:] = [(time.monotonic(), used)]

    def shares(self) -> dict[str, float]:
        if len(self._looks) < 2:
            return {}
        (began, before), (ended, after) = self._looks
        return {node: (after[node] - before[node]) / (ended - began) for node in after}


def _flight_processes(processes: Processes) -> dict[str, list[int]]:
    return {node: _family(child.pid) for node, child in processes.children.items() if node in FLIGHT_NODES}


def _family(pid: int) -> list[int]:
    children = (int(child) for file in Path(f"/proc/{pid}/task").glob("*/children") for child in _words(file))
    return [pid, *(member for child in children for member in _family(child))]


def _cpu_seconds(pid: int) -> float:
    return sum(map(int, _words(Path(f"/proc/{pid}/stat"))[11:13])) / os.sysconf("SC_CLK_TCK")


def _words(file: Path) -> list[str]:
    """What follows the process's name, or nothing if it has ended."""
    try:
        return file.read_text().rpartition(")")[2].split()
    except OSError:
        return []


@contextmanager
def _overload(count: int) -> Iterator[Callable[[], None]]:
    """Each hog has a session of its own, as a rival program would, and ends when we do."""
    if count:  # with real-time priority the nodes would not notice; `isolated` restores the environment
        os.environ[realtime.SWITCH] = "0"
    hogs: list[subprocess.Popen[bytes]] = []
    spin = "import os\nparent = os.getppid()\nwhile os.getppid() == parent: pass"

    def start() -> None:
        while len(hogs) < count:
            hogs.append(subprocess.Popen([sys.executable, "-S", "-c", spin], start_new_session=True))

    try:
        yield start
    finally:
        for hog in hogs:
            hog.kill()
            hog.wait()


def _resident_mb(loop: int, *beside: int) -> float:
    """MB resident in a node's loop process, plus the private memory of its other processes."""
    sizes = [(f"/proc/{loop}/status", "VmRSS:"), *((f"/proc/{pid}/smaps_rollup", "Private_Dirty:") for pid in beside)]
    found = (re.search(rf"{key} (\d+)", " ".join(_words(Path(file)))) for file, key in sizes)
    return sum(int(match[1]) for match in found if match) * 1024 / 1e6
