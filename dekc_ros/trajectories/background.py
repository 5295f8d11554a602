"""Plan in a short-lived process, so that no file, however large or broken, can stall the control loop."""

import os
import pickle
import subprocess
import sys
import threading

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Vector
from dekc_ros.settings import Settings
from dekc_ros.trajectories.request import Plan, TrajectoryRequest

_TIMEOUT = 30.0  # s


class PlanningJob:
    """`plan_flight`, started at once. Pickles pass only between this process and its own child."""

    def __init__(
        self, request: TrajectoryRequest, settings: Settings, hover: Vector, yaw: float, ground: float
    ) -> None:
        self._result: Plan | str = "the planner ended without a result; see the offboard node's output"
        self._process: subprocess.Popen[bytes] | None = None
        question = pickle.dumps((request, settings, hover, yaw, ground))
        self._thread = threading.Thread(target=self._ask, args=(question,), daemon=True)
        self._thread.start()

    @property
    def done(self) -> bool:
        return not self._thread.is_alive()

    def result(self) -> Plan:
        """Wait for the plan, or raise InputError with the reason for which there is none."""
        self._thread.join()
        if isinstance(self._result, str):
            raise InputError(self._result)
        return self._result

    def cancel(self) -> None:
        if self._process:
            self._process.kill()

    def _ask(self, question: bytes) -> None:
        command = [sys.executable, "-m", __name__]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
            self._process = process
            try:
                answer, _ = process.communicate(question, _TIMEOUT)
            except subprocess.TimeoutExpired:
                process.kill()
                self._result = f"the trajectory could not be read in {_TIMEOUT:g} s"
                return
        if process.returncode == 0:
            self._result = pickle.loads(answer)


def _answer() -> Plan | str:
    from dekc_ros.trajectories.planning import plan_flight  # the file readers stay out of the flight process

    try:
        return plan_flight(*pickle.load(sys.stdin.buffer))
    except InputError as error:
        return str(error)


if __name__ == "__main__":
    # Give way to the control loop, also where this process has inherited its real-time priority.
    os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    os.nice(5)
    pickle.dump(_answer(), sys.stdout.buffer)
