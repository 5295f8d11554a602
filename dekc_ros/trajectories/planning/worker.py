"""Plan in another process, so that no file, however large or broken, can stall the control loop."""

import pickle
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Vector
from dekc_ros.settings import Settings
from dekc_ros.trajectories.request import Plan, TrajectoryRequest

_TIMEOUT = 60.0  # s


class BackgroundPlanner:
    """Its worker is started ahead of time, since starting a process would itself stall the loop.

    The worker ends when its input closes, so it cannot outlive us. Pickles pass only between the two.
    """

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._worker = self._start_worker()

    def plan(
        self, request: TrajectoryRequest, settings: Settings, hover: Vector, yaw: float, ground: float
    ) -> Future[Plan]:
        """Begin `plan_flight`. The future raises InputError with the reason if there is no plan."""
        return self._thread.submit(self._ask, (request, settings, hover, yaw, ground))

    def close(self) -> None:
        self._worker.kill()
        self._thread.shutdown()
        self._worker.wait()

    @staticmethod
    def _start_worker() -> "subprocess.Popen[bytes]":
        command = [sys.executable, "-m", __name__]
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)

    def _ask(self, arguments: tuple[object, ...]) -> Plan:
        if self._worker.poll() is not None:
            self._worker = self._start_worker()
        worker = self._worker
        assert worker.stdin and worker.stdout
        watchdog = threading.Timer(_TIMEOUT, worker.kill)
        watchdog.start()
        try:
            pickle.dump(arguments, worker.stdin)
            worker.stdin.flush()
            answer = pickle.load(worker.stdout)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            worker.wait()
            raise InputError(
                f"the planner failed or took over {_TIMEOUT:g} s; see the offboard node's output"
            ) from error
        finally:
            watchdog.cancel()
        if isinstance(answer, str):
            raise InputError(answer)
        return answer


def _serve() -> None:
    from dekc_ros.trajectories.planning.planner import plan_flight  # the file readers stay out of the flight process

    while True:
        try:
            arguments = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        try:
            answer: Plan | str = plan_flight(*arguments)
        except InputError as error:
            answer = str(error)
        pickle.dump(answer, sys.stdout.buffer, 5)  # the table is then read in place, without Python's lock
        sys.stdout.flush()


if __name__ == "__main__":
    _serve()
