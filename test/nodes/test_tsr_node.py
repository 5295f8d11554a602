"""The node as its own process, reached through real rclpy."""

import signal
import subprocess
import sys
import time
from collections import defaultdict

import pytest

from dekc_ros.launching.isolation import isolated

rclpy = pytest.importorskip("rclpy", reason="the node needs ROS 2, or the standalone extra")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus  # noqa: E402
from rcl_interfaces.srv import SetParametersAtomically  # noqa: E402
from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from rclpy.parameter import Parameter  # noqa: E402
from std_msgs.msg import Float64, Float64MultiArray  # noqa: E402
from std_srvs.srv import Trigger  # noqa: E402

PATIENCE = 30.0  # s
WITHOUT_TORCH = "import sys; sys.modules['torch'] = None; from dekc_ros.nodes.tsr import main; main()"


def command(*assignments):
    return [sys.executable, "-c", WITHOUT_TORCH, "--ros-args", *(word for each in assignments for word in ("-p", each))]


class User:
    """What `ros2 topic`, `ros2 param` and `ros2 service` would do."""

    def __init__(self, context):
        self.node = rclpy.create_node("user", context=context)
        self.executor = SingleThreadedExecutor(context=context)
        self.executor.add_node(self.node)
        self.heard = defaultdict(list)
        for name in ("time", "tension", "estimate", "disturbance", "state"):
            kind = Float64MultiArray if name == "state" else Float64
            self.node.create_subscription(kind, f"/tsr/{name}", lambda m, n=name: self.heard[n].append(m.data), 10)
        self.node.create_subscription(
            DiagnosticArray, "/diagnostics", lambda m: self.heard["diagnostics"].extend(m.status), 10
        )

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, "the node did not do what was expected"
            self.executor.spin_once(timeout_sec=0.05)

    def hear(self, name, condition=lambda value: True):
        """Wait for a new value that meets the condition."""
        values = self.heard[name] = []
        self.until(lambda: values and condition(values[-1]))
        return values[-1]

    def call(self, kind, name, **fields):
        client = self.node.create_client(kind, f"/tsr/{name}")
        self.until(client.service_is_ready)
        future = client.call_async(kind.Request(**fields))
        self.until(future.done)
        return future.result()

    def set(self, **values):
        parameters = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
        return self.call(SetParametersAtomically, "set_parameters_atomically", parameters=parameters).result


@pytest.fixture
def user():
    with isolated():
        process = subprocess.Popen(command("scenario:=B"))
        context = rclpy.Context()
        rclpy.init(args=[], context=context)
        user = User(context)
        try:
            yield user
            process.send_signal(signal.SIGINT)
            assert process.wait(PATIENCE) == 0
        finally:
            process.kill()
            process.wait()
            user.executor.shutdown()
            user.node.destroy_node()
            context.try_shutdown()


def test_it_deploys_the_tether_and_restarts_on_request(user):
    user.hear("state", lambda state: state[1] > -0.4)
    user.hear("estimate", lambda estimate: estimate > 0.3)
    user.hear("disturbance", lambda disturbance: disturbance > 0.3)
    user.hear("tension", lambda tension: tension > 1)
    status = user.hear("diagnostics")
    assert (status.name, status.level) == ("/tsr", DiagnosticStatus.OK)
    assert status.message.startswith("dekc on scenario B")
    before = user.hear("time")
    assert user.call(Trigger, "restart").success
    user.hear("time", lambda now: now < before)


def test_parameters_change_live_and_bad_ones_are_refused(user):
    assert user.set(learning_rate=0.02).successful
    assert user.set(observer="smdo", scenario="A", smdo_gains=[20.0, 3.0, 1.5, 1.1]).successful
    for values, reason in [
        ({"scenario": "D"}, "must be one of A, B, C"),
        ({"smdo_gains": [1.0]}, "4 numbers"),
        ({"noise": 5.0}, "noise"),
        ({"observer": "paper", "scenario": "C"}, "'torch' extra"),
    ]:
        result = user.set(**values)
        assert not result.successful
        assert reason in result.reason
    user.hear("diagnostics", lambda status: status.message.startswith("smdo on scenario A"))


def test_a_failed_run_is_reported_and_starts_again(user):
    assert user.set(observer="hold", control_gains=[0.0, 20.0, 0.0], seed=1).successful
    status = user.hear("diagnostics", lambda status: status.level == DiagnosticStatus.WARN)
    assert "reeled in" in status.message
    assert user.set(control_gains=[1.0, 0.5, 3.5], seed=0).successful
    user.hear("state", lambda state: state[1] > -0.7)


def test_a_misspelt_parameter_stops_it_with_one_message():
    with isolated():
        ended = subprocess.run(command("senario:=B"), capture_output=True, text=True, timeout=PATIENCE)
    assert ended.returncode == 2
    assert "did you mean 'scenario'" in ended.stderr
    assert "Traceback" not in ended.stderr
