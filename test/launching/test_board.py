"""What the board is set up with: who may reach it, the agent, and the units for systemd."""

import os
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from dekc_ros.common.assets import asset
from dekc_ros.common.errors import InputError
from dekc_ros.launching.agent import confining_environment
from dekc_ros.ros.signals import Signals
from dekc_ros.ros.transport.network import Reach

LISTENER = """
import socket
with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
    listener.bind(("127.0.0.1", 0))
    print(listener.getsockname()[1], flush=True)
    print(listener.recv(100).decode())
"""


@pytest.mark.parametrize(
    ("environment", "reach"),
    [
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}, "lan"),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}, "board"),
        ({"ROS_LOCALHOST_ONLY": "1"}, "board"),
        ({"ROS_DISCOVERY_SERVER": "10.77.0.2"}, "own"),
        ({"RMW_IMPLEMENTATION": "rmw_cyclonedds_cpp"}, "own"),
        ({"DEKC_NETWORK": "10.77.0.2, localhost", "ROS_LOCALHOST_ONLY": "1"}, "10.77.0.2,127.0.0.1"),
    ],
)
def test_the_reach_follows_dekc_network_or_else_the_ros_variables(environment, reach):
    assert str(Reach.of(environment)) == reach


@pytest.mark.parametrize(
    ("environment", "reason"),
    [
        ({"DEKC_NETWORK": "10.77.2"}, "IPv4 address"),
        ({"DEKC_NETWORK": ","}, "hosts with commas"),
        ({"DEKC_NETWORK": "board", "RMW_IMPLEMENTATION": "rmw_cyclonedds_cpp"}, "needs Fast DDS"),
    ],
)
def test_a_confinement_that_cannot_be_kept_is_refused(environment, reason):
    with pytest.raises(InputError, match=reason):
        Reach.of(environment)


def test_a_program_confined_as_the_agent_is_hears_no_stranger():
    environment = os.environ | confining_environment(["serial"], Reach("lan"))
    with subprocess.Popen([sys.executable, "-S", "-c", LISTENER], env=environment, stdout=subprocess.PIPE) as agent:
        port = int(agent.stdout.readline())
        for source in ("127.77.0.2", "127.0.0.1"):  # the first is no interface's own address
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
                sender.bind((source, 0))
                sender.sendto(source.encode(), ("127.0.0.1", port))
        assert agent.stdout.read().strip() == b"127.0.0.1"


def test_one_ctrl_c_heard_twice_or_a_hang_up_does_not_cut_a_landing_short(monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr("time.monotonic", lambda: 5.0)
    signals = Signals()
    signals.heard += [(signal.SIGINT, 0.0), (signal.SIGINT, 0.2), (signal.SIGHUP, 3.0)]
    assert not signals.insistent
    signals.heard.append((signal.SIGINT, 4.0))
    assert signals.insistent


def test_a_node_that_is_refused_priority_knows_it():
    refused = "import os, resource; resource.setrlimit(resource.RLIMIT_RTPRIO, (0, 0)); os.getuid() or os.setuid(65534)"
    script = f"from dekc_ros.ros.realtime import request_realtime; {refused}; print(request_realtime('offboard'))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "0\n"


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_units():
    units = sorted(map(str, Path(asset("config/systemd")).glob("*.service")))
    run = subprocess.run(["systemd-analyze", "verify", *units], capture_output=True, text=True)
    assert (len(units), run.returncode) == (2, 0) and "dekc" not in run.stderr
