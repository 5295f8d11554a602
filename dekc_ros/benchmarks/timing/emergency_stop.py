"""The time from a call of dekc/emergency_stop to PX4's kill command, on the real ROS graph, during an upload or not.

Usage: python -m dekc_ros.benchmarks.timing.emergency_stop [STOPS]. Each stop ends a simulated flight of its own.
The time is taken by a subscriber, so it includes the command's delivery.
"""

import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from dekc_ros.launching.flight import running_graph
from dekc_ros.launching.graph import prepare
from dekc_ros.launching.isolation import isolated
from dekc_ros.messages import topics
from dekc_ros.ros.client import GraphClient, connect
from dekc_ros.settings import Settings
from dekc_ros.trajectories.pacing import MAX_DURATION
from dekc_ros.trajectories.request import TrajectoryRequest

_PATH = TrajectoryRequest("lemniscate", MAX_DURATION)
_SETTINGS = {"offboard.takeoff_height": 1.0, "vehicle.identify": False}
_PATIENCE = 90.0  # s
_TABLE = 50e6  # bytes by which the interface process grows as the table begins to come


class _Hover:
    def __init__(self, client: GraphClient, loop: int) -> None:
        self._client, self._loop = client, loop
        self._commands: list[float] = []  # when each was heard
        self._calls = {name: client.request(name, _PATH) for name in ("takeoff", "start", "emergency_stop")}
        client.watch(topics.STATUS)
        client.watch(topics.VEHICLE_COMMAND, lambda _: self._commands.append(time.monotonic()))

    def take_off(self) -> None:
        newest = self._client.newest
        _wait(lambda: all(caller.service_is_ready() for caller, _ in self._calls.values()) and topics.STATUS in newest)
        _wait(lambda: newest[topics.STATUS].ready)
        self._call("takeoff")
        _wait(lambda: newest[topics.STATUS].phase == "hold")

    def begin_upload(self) -> Callable[[], bool]:
        """Ask for the path, and return a test of whether it has been read. The worker then passes it on."""
        process = int(Path(f"/proc/{self._loop}/task/{self._loop}/children").read_text())
        self.upload = self._call("start")
        time.sleep(0.1)  # its threads reserve memory too
        size = _virtual_size(process)
        return lambda: self.upload.done() or _virtual_size(process) > size + _TABLE

    def stop(self) -> float:
        self._commands.clear()
        began = time.monotonic()
        self._call("emergency_stop")
        _wait(lambda: self._commands)
        return self._commands[0] - began

    def _call(self, name: str) -> Any:
        caller, request = self._calls[name]
        return caller.call_async(request)


@contextmanager
def _hovering() -> Iterator[_Hover]:
    with (
        tempfile.TemporaryDirectory(prefix="dekc-") as folder,
        isolated(),
        running_graph(Settings().updated(_SETTINGS), Path(folder, "log.mcap")) as processes,
        connect() as client,
    ):
        hover = _Hover(client, processes.children["offboard"].pid)
        with client.spinning():
            hover.take_off()
            yield hover


def _virtual_size(process: int) -> int:
    return int(Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[20])


def _wait(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + _PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("the simulated flight did not go as planned")
        time.sleep(0.002)


def upload_times() -> tuple[float, float]:
    """Seconds in which the two-hour path is read, and in which it is then passed to the loop and accepted."""
    with _hovering() as hover:
        began = time.monotonic()
        _wait(hover.begin_upload())
        read = time.monotonic()
        _wait(hover.upload.done)
        if not hover.upload.result().success:
            raise RuntimeError(hover.upload.result().message)
        return read - began, time.monotonic() - read


def stop_time(stage: str, delay: float) -> float:
    """Seconds to the kill command, for a stop this long into the stage: hovering, reading or passing."""
    with _hovering() as hover:
        if stage != "hovering":
            has_been_read = hover.begin_upload()
            _wait(lambda: stage == "reading" or has_been_read())
        time.sleep(delay)
        return hover.stop()


def main(stops: int) -> None:
    prepare(Settings().updated(_SETTINGS))
    reading, passing = upload_times()
    print(f"A two-hour path is read in {reading:.1f} s, and passed to the loop in {1e3 * passing:.0f} ms.", flush=True)
    for stage, duration in (("hovering", 0.5), ("reading", reading), ("passing", passing)):
        times = [1e3 * stop_time(stage, delay) for delay in np.linspace(0, duration, stops, endpoint=False)]
        print(f"{stops} stops while {stage}: median {statistics.median(times):.1f} ms, worst {max(times):.1f} ms")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10)
