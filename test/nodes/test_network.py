"""A board and a laptop, each in a network namespace of its own, and a link between them that can be choked."""

import ctypes
import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from rcl_interfaces.srv import GetParameters
from rclpy.qos import DurabilityPolicy, QoSProfile
from running import HALF_SPEED, PATIENCE, Console, dekc, longest_gap
from std_srvs.srv import Trigger

from dekc_ros.launching.flight import running_graph
from dekc_ros.launching.graph import FLIGHT_NODES
from dekc_ros.launching.processes import Processes
from dekc_ros.messages import topics
from dekc_ros.ros.client import connect
from dekc_ros.ros.transport import network
from dekc_ros.settings import Settings

BOARD, LAPTOP = "10.77.0.1", "10.77.0.2"
NEW_NETWORK = 0x40000000


def run(command):
    return subprocess.run(command.split(), check=True, capture_output=True, text=True).stdout


@pytest.fixture
def laptop(built, monkeypatch):
    """Move this test to the board's namespace, with ROS's default settings. Gives a way to run laptop.py."""
    libc = ctypes.CDLL(None)
    if not all(map(shutil.which, ("ip", "tc", "unshare", "nsenter"))):
        pytest.skip("iproute2 or util-linux is not installed")
    with open("/proc/thread-self/ns/net") as home:
        if libc.unshare(NEW_NETWORK):
            pytest.skip("only root may make network namespaces")
        for name in (*network.WAYS_OUT, network.SWITCH, "ROS_AUTOMATIC_DISCOVERY_RANGE"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("FASTDDS_BUILTIN_TRANSPORTS", "UDPv4")  # or the two would meet in shared memory
        keep = ["unshare", "--net", "sh", "-c", "echo; exec cat"]
        try:
            with subprocess.Popen(keep, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as keeper:
                keeper.stdout.readline()
                there = f"nsenter --net --target {keeper.pid}"
                run(f"ip link add wifi type veth peer name wifi netns {keeper.pid}")
                for where, address in (("", BOARD), (there, LAPTOP)):
                    for step in ("link set lo up", f"address add {address}/24 dev wifi", "link set wifi up"):
                        run(f"{where} ip {step}")
                yield lambda *arguments, **variables: on_laptop(there, arguments, variables)
        finally:
            libc.setns(home.fileno(), NEW_NETWORK)


@contextmanager
def on_laptop(there, arguments, variables):
    command = [*there.split(), sys.executable, str(Path(__file__).with_name("laptop.py")), *arguments]
    path = os.pathsep.join(filter(None, [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")]))
    environment = os.environ | variables | {"PYTHONPATH": path}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment) as program:
        try:
            yield json.loads(program.stdout.readline())
        finally:
            program.kill()


def queued():
    return int(re.search(r"backlog \S+ (\d+)p", run("tc -s qdisc show dev wifi"))[1])


def test_neither_a_choked_viewer_nor_a_deaf_caller_delays_a_setpoint(laptop, tmp_path):
    """Simulated time waits for a process that works, but not for one that is blocked: that would leave a gap."""
    log, settings = tmp_path / "log.mcap", Settings().updated({"offboard.takeoff_height": 0.6} | HALF_SPEED)
    with running_graph(settings, log), connect() as client:
        console, events = Console(client), []
        client.watch(topics.EVENT, events.append)
        console.until(lambda status: status.ready)
        said = json.loads(dekc("preflight", "--json", "--timeout", PATIENCE).stdout)
        assert "anyone on the network" in said["reach"][0] and set(said["priority"]) == set(FLIGHT_NODES)
        console.take_off()
        console.until(lambda status: status.phase == "hold")

        with laptop("view") as seen:
            assert seen["tuned"] and seen["held"] and seen["read"] == [1] * len(FLIGHT_NODES)
            assert {"dekc/pose", "dekc/odom", "dekc/predicted_path", "/tf", "dekc/status"} <= set(seen["heard"])
            loop = (topics.CYCLE, topics.STATE, topics.FORECAST, topics.COMMAND, topics.SETPOINT, topics.ODOMETRY)
            assert not {topic.name for topic in loop} & set(seen["heard"])

            run("tc qdisc add dev wifi root tbf rate 1kbit burst 1600 limit 100mb")
            assert client.wait_for(lambda: queued() > 450, PATIENCE)  # more than one socket's buffer can hold

            deaf = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)  # its replies never match
            callers = [(Trigger, "dekc/hold"), *((GetParameters, f"{node}/get_parameters") for node in FLIGHT_NODES)]
            callers = [client.create_client(kind, name, qos_profile=deaf) for kind, name in callers]
            calls = []
            for _ in range(10):
                due = console.status.stamp + 0.15
                console.until(lambda status, due=due: status.stamp > due)
                calls += [caller.call_async(caller.srv_type.Request()) for caller in callers]
            assert not any(call.done() for call in calls)
            console.land()
    assert [event.text for event in events if event.level != "info" and event.node != "simulator"] == []
    print(f"\n{1e3 * longest_gap(log):.0f} ms between setpoints at most")
    assert longest_gap(log) < 0.05


def test_only_a_named_host_is_answered_though_a_stranger_calls_first(laptop, tmp_path, monkeypatch):
    admitted = {"named": f"10.77.0.9,{LAPTOP}", "others": "10.77.0.9", "board": "board"}
    with Processes(tmp_path / "output.txt") as processes, connect() as client:
        for name, who in admitted.items():
            monkeypatch.setenv(network.SWITCH, who)
            processes.start(name, "offboard", ["--ros-args", "-r", f"__ns:=/{name}"])
        for name in admitted:  # all three can be reached from the board itself
            assert "cannot hold" in Console(client).service(Trigger, f"/{name}/dekc/hold").message
        with laptop("knock", *admitted, ROS_STATIC_PEERS=BOARD) as answered:
            assert answered == ["named"]
