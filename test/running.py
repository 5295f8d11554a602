"""Real processes on real rclpy, kept on loopback."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter

from dekc_ros.logs import read_log
from dekc_ros.messages import topics
from dekc_ros.trajectories.request import TrajectoryRequest

PATIENCE = float(os.environ.get("DEKC_TEST_PATIENCE", 90))  # s
# In lockstep, so a busy computer slows a flight and does not spoil it. DEKC_TEST_SPEED=1 flies in real time instead.
HALF_SPEED = {"simulator.speed": float(os.environ.get("DEKC_TEST_SPEED", 0.5))}
DEKC = [sys.executable, "-c", "from dekc_ros.cli.main import main; main()"]


def dekc(*arguments, **options):
    return subprocess.run([*DEKC, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options)


def children_of(parent):
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            found += [process.name] * (f"PPid:\t{parent}\n" in (process / "status").read_text())
    return found


def longest_gap(log):
    """Seconds between two setpoints."""
    return np.diff([cycle.sent for _, cycle in read_log(log, [topics.CYCLE])]).max()


def newest(console, kind, name):
    heard = []
    subscription = console.client.create_subscription(kind, name, heard.append, 1)
    assert console.client.wait_for(lambda: heard, PATIENCE), name
    console.client.destroy_subscription(subscription)
    return heard[-1]


class Console:
    """What an operator does at a terminal."""

    def __init__(self, client):
        self.client = client
        client.watch(topics.STATUS)

    @property
    def status(self):
        return self.client.newest.get(topics.STATUS)

    def until(self, condition, patience=PATIENCE):
        assert self.client.wait_for(lambda: self.status and condition(self.status), patience), self.status

    def call(self, caller, request):
        assert self.client.wait_for(caller.service_is_ready, PATIENCE), caller.srv_name
        for _ in range(3):  # a reply can be lost while the server is still discovering us
            future = caller.call_async(request)
            if self.client.wait_for(future.done, PATIENCE / 3):
                return future.result()
        raise AssertionError(f"{caller.srv_name} did not answer")

    def service(self, kind, name, **fields):
        return self.call(self.client.caller(kind, name), kind.Request(**fields))

    def ask(self, name, *trajectory):
        return self.call(*self.client.request(name, TrajectoryRequest(*trajectory or ("",))))

    def take_off(self):
        self.until(lambda status: status.ready and self.ask("takeoff").success)

    def set(self, node, name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.service(SetParameters, f"{node}/set_parameters", parameters=parameters).results[0]

    def land(self):
        assert self.ask("land").success
        self.until(lambda status: status.outcome == "landed")
