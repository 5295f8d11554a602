"""Services, parameters and display topics of a running graph, through rclpy."""

import json
import math
import os
import pathlib
import re
import signal
from itertools import pairwise

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, WrenchStamped
from nav_msgs.msg import Path
from rcl_interfaces.msg import Parameter
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters
from rclpy.parameter import Parameter as RosParameter
from running import HALF_SPEED, PATIENCE, Console, dekc, newest
from visualization_msgs.msg import Marker

from dekc_ros.launching.flight import running_graph
from dekc_ros.launching.graph import FLIGHT_NODES, GRAPHS
from dekc_ros.launching.isolation import isolated
from dekc_ros.logs import read_log
from dekc_ros.messages import topics
from dekc_ros.ros.client import connect
from dekc_ros.ros.transport.interfaces import interface
from dekc_ros.settings import Settings, ros_names


@pytest.fixture(scope="module")
def console(built, tmp_path_factory):
    """The console of a loaded vehicle that hovers. Each test but the last leaves it hovering."""
    settings, log = (
        Settings().updated({"simulator.payload": 0.26} | HALF_SPEED),
        tmp_path_factory.mktemp("graph") / "log.mcap",
    )
    with isolated(), running_graph(settings, log) as processes, connect() as client:
        console = Console(client)
        console.log, console.processes = log, processes
        console.until(lambda status: status.ready)
        console.on_the_ground = dekc("preflight", "--json", "--timeout", PATIENCE)
        console.take_off()
        console.until(lambda status: status.phase == "hold")
        yield console


def test_preflight_passes_on_the_ground_and_fails_in_the_air(console):
    assert (console.on_the_ground.returncode, json.loads(console.on_the_ground.stdout)["ready"]) == (0, True)
    flying = dekc("preflight", "--timeout", PATIENCE)
    assert flying.returncode == 1 and "phase hold" in flying.stdout


def test_every_socket_is_on_loopback_and_no_memory_is_shared(console):
    sockets = [line.split() for line in pathlib.Path("/proc/net/udp").read_text().splitlines()[1:]]
    addresses = {f"socket:[{fields[9]}]": fields[1].split(":")[0] for fields in sockets}
    for child in console.processes.children.values():
        process = pathlib.Path("/proc", str(child.pid))
        opened = [os.readlink(descriptor) for descriptor in (process / "fd").iterdir()]
        assert {addresses[name] for name in opened if name in addresses} == {"0100007F"}
        assert "/dev/shm/fast" not in re.sub(r".*datasharing.*", "", (process / "maps").read_text())


def test_services_move_the_vehicle_or_say_why_not(console):
    go_to = interface("dekc_msgs", "srv", "GoTo")
    assert "outside the flight volume" in console.service(go_to, "dekc/go_to", position=[9.0, 0.0, 1.0]).message
    assert "phase hold" in console.ask("takeoff").message
    missing = console.ask("start", "nowhere.csv")
    assert not missing.success and "nowhere.csv" in missing.message
    assert console.service(go_to, "dekc/go_to", position=[0.3, 0.0, 1.5]).success
    console.until(lambda status: status.phase == "transit")
    console.until(lambda status: status.phase == "hold")
    point = newest(console, PoseStamped, "dekc/pose").pose.position
    assert math.dist((point.x, point.y, point.z), (0.3, 0, 1.5)) < 0.1
    assert console.ask("start", "hover").success
    console.until(lambda status: status.phase == "track")
    assert console.ask("hold").success
    console.until(lambda status: status.phase == "hold")


def test_the_display_topics_show_the_plan_and_the_load(console):
    assert newest(console, PoseStamped, "dekc/reference").pose.position.z == pytest.approx(1.5, abs=0.1)
    assert len(newest(console, Path, "dekc/predicted_path").poses) == 11
    assert newest(console, WrenchStamped, "dekc/force").wrench.force.z == pytest.approx(-3, abs=1)
    tail, tip = newest(console, Marker, "dekc/force_arrow").points
    assert tip.z < tail.z


def test_every_node_publishes_diagnostics(console):
    names = set()
    console.client.create_subscription(DiagnosticArray, "/diagnostics", lambda m: names.add(m.status[0].name), 10)
    assert console.client.wait_for(lambda: names == {f"/{node}" for node in GRAPHS["sim"]}, PATIENCE), names


def test_parameters_change_in_flight_and_reach_the_log(console):
    assert console.set("estimator", "learning_rate", 0.02).successful
    assert console.set("nmpc", "position_weight", 500).successful  # a whole number serves for a real one

    def logged():
        return "".join(record.values for _, record in read_log(console.log, [topics.PARAMETERS]))

    assert console.client.wait_for(lambda: '"estimator.learning_rate": 0.02' in logged(), PATIENCE)


def test_a_follower_shows_the_owners_value_and_refuses_another(console):
    def shown():
        return console.service(GetParameters, "estimator/get_parameters", names=["load.damping"]).values[0].double_value

    default = Settings().load.damping
    for value, other in ((default / 2, default), (default, default / 2)):
        assert console.set("offboard", "load.damping", value).successful
        assert console.client.wait_for(lambda value=value: shown() == value, PATIENCE)
        assert "belongs to the offboard node" in console.set("estimator", "load.damping", other).reason
        assert console.set("estimator", "load.damping", value).successful  # as in loading a dump


@pytest.mark.parametrize(
    ("node", "name", "value", "reason"),
    [
        ("estimator", "learning_rate", 7.0, "0.5"),
        ("estimator", "learning_rate", "fast", "must be a number"),
        ("estimator", "type", "oracle", "one of dekc"),
        ("estimator", "learning_rat", 0.02, "undeclared"),
        ("mocap", "units", "mm", "land and disarm"),
        ("offboard", "vehicle.mass", 1.0, "start-up"),
        ("offboard", "limits.volume_max", [4.0, 4.0, 1.0], "would break that limit"),
    ],
)
def test_a_bad_or_unsafe_change_is_refused_with_its_reason(console, node, name, value, reason):
    result = console.set(node, name, value)
    assert not result.successful and reason in result.reason


@pytest.mark.parametrize("node", FLIGHT_NODES)
def test_every_parameter_is_described_and_a_dump_loads_back(console, node):
    names = list(ros_names(node))
    described = console.service(DescribeParameters, f"{node}/describe_parameters", names=names).descriptors
    assert len(described) == len(names) and all(each.description and each.additional_constraints for each in described)
    values = console.service(GetParameters, f"{node}/get_parameters", names=names).values
    dump = [Parameter(name=name, value=value) for name, value in zip(names, values, strict=True)]
    results = console.service(SetParameters, f"{node}/set_parameters", parameters=dump).results
    assert [result.reason for result in results if not result.successful] == []


def test_a_hung_interface_process_lands_the_vehicle_and_wakes_without_obeying_what_is_stale(console):
    """This comes last, since it ends the flight."""
    loop, client = console.processes.children["offboard"].pid, console.client
    interface_process = int(pathlib.Path(f"/proc/{loop}/task/{loop}/children").read_text())
    assert console.set("offboard", "transit_speed", 0.7).successful
    change = SetParameters.Request(parameters=[RosParameter("transit_speed", value=0.6).to_parameter_msg()])
    os.kill(interface_process, signal.SIGSTOP)
    try:
        stale = client.caller(SetParameters, "offboard/set_parameters").call_async(change)
        console.until(lambda status: status.cause == "interface_lost")
    finally:
        os.kill(interface_process, signal.SIGCONT)
    assert client.wait_for(stale.done, PATIENCE) and "stale" in stale.result().results[0].reason
    assert client.wait_for(lambda: console.set("offboard", "transit_speed", 0.5).successful, PATIENCE)
    console.until(lambda status: status.outcome == "landed")
    assert [event.code for _, event in read_log(console.log, [topics.EVENT])].count("interface_lost") == 1
    stamps = sorted(status.stamp for _, status in read_log(console.log, [topics.STATUS]) if status.armed)
    assert max(later - earlier for earlier, later in pairwise(stamps)) < 1
