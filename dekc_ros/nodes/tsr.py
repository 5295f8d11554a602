"""The tethered space robot, simulated in real time by one node.

Every 10 ms it publishes ~/state (α, λ, α′, λ′) and ~/time, ~/tension, ~/estimate and ~/disturbance.
The service ~/restart begins a new run, as does a run that fails.
"""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Float64, Float64MultiArray
from std_srvs.srv import Trigger

from dekc_ros.common.errors import InputError, MissingDependency
from dekc_ros.models.tsr import DT
from dekc_ros.ros.parameters import declare_settings, on_change
from dekc_ros.ros.runtime import publish_diagnostics, run, steady_timer
from dekc_ros.settings import Settings
from dekc_ros.simulation.tsr import TsrLoop

SCALARS = ("time", "tension", "estimate", "disturbance")  # fields of a TsrSample
WARNING_TIME = 5.0  # s into a new run, for which diagnostics say why the last one failed


class TsrNode(Node):
    """Steps a `TsrLoop` on a timer. All its parameters may change while it runs."""

    def __init__(self) -> None:
        super().__init__("tsr")
        self._loop = TsrLoop(declare_settings(self, "tsr").tsr)
        self._errors: deque[float] = deque(maxlen=round(1 / DT))  # of the estimate, in the last second
        self._last_failure = ""
        self._state = self.create_publisher(Float64MultiArray, "~/state", 10)
        self._scalars = {name: self.create_publisher(Float64, f"~/{name}", 10) for name in SCALARS}
        self.create_service(Trigger, "~/restart", self._restart)
        on_change(self, "tsr", self._configure)
        publish_diagnostics(self, self._health)
        steady_timer(self, DT, self._step)

    def _step(self) -> None:
        loop = self._loop
        sample = loop.step()
        self._errors.append(sample.estimate - sample.disturbance)
        self._state.publish(Float64MultiArray(data=sample.state.tolist()))
        for name, publisher in self._scalars.items():
            publisher.publish(Float64(data=getattr(sample, name)))
        if loop.failure:
            self._last_failure = f"restarted after {loop.time:.2f} s: {loop.failure}"
            self.get_logger().warning(self._last_failure, throttle_duration_sec=1.0)
            loop.restart()
        elif loop.time > WARNING_TIME:
            self._last_failure = ""

    def _configure(self, values: Mapping[str, Any]) -> None:
        try:
            self._loop.configure(Settings(tsr=self._loop.settings).updated(values).tsr)
        except MissingDependency as error:
            raise InputError(str(error)) from error

    def _restart(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._loop.restart()
        response.success = True
        return response

    def _health(self) -> tuple[bool, str]:
        if self._last_failure:
            return False, self._last_failure
        loop = self._loop
        rmse = math.hypot(*self._errors) / math.sqrt(max(len(self._errors), 1))
        return True, (
            f"{loop.settings.observer} on scenario {loop.settings.scenario} at {loop.time:.0f} s: "
            f"RMSE {rmse:.2g} in the last second, |x| {math.hypot(*loop.state):.2g}"
        )


def main() -> None:
    run(TsrNode, on_network=True)


if __name__ == "__main__":
    main()
