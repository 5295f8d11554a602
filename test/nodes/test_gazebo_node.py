"""The gazebo node's lockstep, with the test in the place of Gazebo's plugin."""

import os
import socket
import subprocess
import sys
from array import array

import pytest
from geometry_msgs.msg import PoseStamped
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from running import PATIENCE

from dekc_ros.messages import topics
from dekc_ros.messages.records import Status
from dekc_ros.ros.client import connect
from dekc_ros.ros.transport import wire
from dekc_ros.simulation.gazebo.programs import STEP
from dekc_ros.simulation.lockstep import MARK

READY = Status(0.0, "preflight", "backup", False, True, [], "", "", False, 0.0, 0.0, 0.0)


def test_a_step_waits_for_a_busy_process_once_the_vehicle_is_ready_and_its_time_is_announced_first(domain):
    environment = os.environ | {MARK: (mark := f"dekc-test-{domain}")}
    node = subprocess.Popen([sys.executable, "-m", "dekc_ros.nodes", "gazebo"], env=environment)
    busy = subprocess.Popen([sys.executable, "-c", "while True: pass"], env=environment)
    clocks, poses, steps = [], [], []

    def step():
        steps.append(STEP * (len(steps) + 1))
        plugin.send(array("d", [steps[-1], 1, 2, 3, 1, 0, 0, 0]))

    try:
        with connect() as client, socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as plugin:
            client.create_subscription(Clock, "/clock", clocks.append, 1)
            client.create_subscription(PoseStamped, "/mocap/pose", poses.append, qos_profile_sensor_data)
            while plugin.connect_ex(f"\0{mark}"):
                assert not client.wait_for(node.poll, 0.1)
            announce = wire.publisher(client, topics.STATUS)
            step()
            plugin.settimeout(PATIENCE)
            assert plugin.recv(1)  # a PX4 that is starting is never idle
            plugin.settimeout(1.0)
            with pytest.raises(TimeoutError):
                while len(steps) < 10 * PATIENCE:
                    announce(READY)
                    step()
                    plugin.recv(1)
            busy.kill()
            plugin.settimeout(PATIENCE)
            while plugin.recv(1) and not client.wait_for(lambda: clocks and poses, 0.01):
                assert len(steps) < 100 * PATIENCE
                step()
            announced = pytest.approx(steps[-1] + STEP)  # of the step that has been released, and not yet reported
            assert client.wait_for(lambda: clocks[-1].clock.sec + clocks[-1].clock.nanosec * 1e-9 == announced, 10)
            assert poses[0].pose.position.y == pytest.approx(2, abs=0.01)
            node.terminate()
            assert plugin.recv(1) == b"" and node.wait(PATIENCE) == 0
    finally:
        for process in (node, busy):
            process.kill()
            process.wait()
