"""Each of the offboard node's two processes, with the test at the other end of its sockets; and Ctrl-C on both."""

import math
import signal
import socket
import subprocess
import sys

import numpy as np
import pytest
import rclpy
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from running import HALF_SPEED, PATIENCE, Console
from std_srvs.srv import Trigger

from dekc_ros.flight.offboard.commander.requests import Refused
from dekc_ros.launching.flight import running_graph
from dekc_ros.logs import read_log
from dekc_ros.messages import topics
from dekc_ros.nodes.offboard import OffboardNode
from dekc_ros.ros.client import connect
from dekc_ros.ros.interface.ipc import IpcChannel
from dekc_ros.ros.transport.interfaces import interface
from dekc_ros.settings import Settings

INTERFACE_PROCESS = """
import socket, sys
from dekc_ros.nodes.offboard import IpcChannel, OffboardInterface, serving
usual, urgent = (socket.socket(fileno=int(number)) for number in sys.argv[1:3])
serving(OffboardInterface)(IpcChannel(usual, urgent=IpcChannel(urgent)))
"""


@pytest.fixture
def sockets():
    """The test's two ends, and the node's two."""
    ours, theirs = zip(socket.socketpair(), socket.socketpair(), strict=True)
    yield ours, theirs
    for each in (*ours, *theirs):
        each.close()


@pytest.fixture
def loop(domain, sockets, monkeypatch):
    (usual, urgent), theirs = sockets
    monkeypatch.setattr(IpcChannel, "to_front", IpcChannel(theirs[0], urgent=IpcChannel(theirs[1])))
    link = IpcChannel(usual, urgent=IpcChannel(urgent))
    link.send((Settings(), False))
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = OffboardNode()
    yield node, link
    node.destroy_node()
    rclpy.shutdown()


def test_the_kill_is_published_in_the_first_tick_before_anything_that_is_queued(loop):
    node, link = loop
    done = []
    node.actions["stage"] = lambda *_: done.append("stage")
    node._outputs[topics.VEHICLE_COMMAND] = lambda command: done.append((command.command, command.param1))
    for _ in range(20):
        link.send(0, math.inf, "stage", (np.zeros((1000, 10)),))
    link.urgent.send(1, math.inf, "emergency_stop", ())
    node.tick()
    assert done == [(400, 0.0), "stage"] and link.urgent.receive() == [("answer", 1, None)]


def test_the_loop_notes_heartbeats_and_the_end_of_its_interface_process(loop, sockets):
    (node, link), events = loop, []
    link.send(0, math.inf, "heartbeat", ())
    before = node.now()
    node.tick()
    assert before <= node.component.senses.interface_at <= node.now()
    link.send(0, math.inf, "report", ("info", "last words"))
    sockets[0][0].close()
    node.tick()
    node.tick()
    assert node.component.senses.interface_at == -math.inf
    with connect() as client:
        client.watch(topics.EVENT, events.append)
        assert client.wait_for(lambda: len(events) == 2, PATIENCE)
    assert events[0].text == "last words" and "ended" in events[1].text


def test_a_blocked_executor_holds_up_no_stop_and_what_queued_meanwhile_precedes_the_hold(domain, sockets):
    (usual, urgent), theirs = sockets
    link, stops, asked = IpcChannel(usual), IpcChannel(urgent), []
    numbers = [each.fileno() for each in theirs]
    command = [sys.executable, "-c", INTERFACE_PROCESS, *map(str, numbers), "--ros-args", "-r", "__ns:=/uav_1"]

    def next_request(action):
        def came():
            asked.extend(each for each in link.receive() if len(each) == 4)
            return any(each[2] == action for each in asked)

        assert client.wait_for(came, PATIENCE), asked
        return next(each for each in asked if each[2] == action)

    with subprocess.Popen(command, pass_fds=numbers), usual, connect("/uav_1") as client:
        link.post("settings", Settings())
        go_to = interface("dekc_msgs", "srv", "GoTo")
        kinds = {"go_to": go_to, "hold": Trigger, "emergency_stop": Trigger}
        callers = {name: client.caller(kind, f"dekc/{name}") for name, kind in kinds.items()}
        setter = client.caller(SetParameters, "offboard/set_parameters")
        assert client.wait_for(lambda: all(each.service_is_ready() for each in (setter, *callers.values())), PATIENCE)
        change = Parameter("transit_speed", value=0.6).to_parameter_msg()
        changing = setter.call_async(SetParameters.Request(parameters=[change]))
        configure, *_ = next_request("configure")
        for x in (1.0, 2.0, 3.0):  # an executor takes one request of each service in a round
            callers["go_to"].call_async(go_to.Request(position=[x, 0.0, 1.0]))
        for name in ("hold", "emergency_stop"):
            callers[name].call_async(Trigger.Request())
        assert client.wait_for(stops.receive, PATIENCE) and not changing.done()

        link.post("answer", configure, None)
        hold, *_, (held_at,) = next_request("hold")
        link.post("answer", hold, None)
        refused = []

        def all_refused():
            asked.extend(each for each in link.receive() if len(each) == 4)
            for ticket, _, action, arguments in asked:
                if action == "outset" and ticket not in refused:
                    assert arguments[0] < held_at
                    refused.append(ticket)
                    link.post("answer", ticket, Refused("cancelled"))
            return sum(action == "report" for _, _, action, _ in asked) == 3

        assert client.wait_for(all_refused, PATIENCE) and refused


def test_ctrl_c_stops_along_the_path_before_px4_is_left_to_land_and_the_log_has_both(domain, tmp_path):
    log = tmp_path / "log.mcap"
    with running_graph(Settings().updated(HALF_SPEED), log) as processes, connect() as client:
        console, ending = Console(client), {"offboard", "estimator", "nmpc", "recorder"}
        console.take_off()
        console.until(lambda status: status.phase == "takeoff")
        for name in ending:
            processes.children[name].send_signal(signal.SIGINT)
        assert client.wait_for(processes.ended, PATIENCE) and "offboard" in processes.ended()  # the others wait for it
        assert client.wait_for(lambda: set(processes.ended()) == ending, PATIENCE)
    codes = [event.code for _, event in read_log(log, [topics.EVENT]) if event.code.startswith("node_stop")]
    assert codes == ["node_stopping", "node_stopped"]
