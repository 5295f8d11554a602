"""Field faults that lie in DDS itself. The others are in test/scenarios/test_field_faults.py."""

import importlib.util
import itertools
import json
import subprocess
import sys

import pytest
from geometry_msgs.msg import PoseStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy
from running import PATIENCE, Console

from dekc_ros.launching.flight import running_graph
from dekc_ros.launching.processes import Processes, child_command
from dekc_ros.messages import topics
from dekc_ros.messages.records import Pose
from dekc_ros.px4 import records as px4
from dekc_ros.ros.client import connect
from dekc_ros.ros.transport import wire
from dekc_ros.ros.transport.interfaces import PX4_VERSIONS, _sources
from dekc_ros.settings import Settings

LEVEL = (1.0, 0.0, 0.0, 0.0)


@pytest.fixture
def nodes(domain, tmp_path):
    with Processes(tmp_path / "output.txt") as processes:
        yield processes


def complaint(console, words, each_poll=lambda: None):
    console.until(lambda status: each_poll() or words in " ".join(status.problems))


@pytest.mark.parametrize(("version", "tag"), list(zip(PX4_VERSIONS, ("v1.15.4", "v1.16.2", "v1.17.0"), strict=True)))
def test_our_layouts_and_version_suffixes_are_each_releases_own(version, tag, shared_data, monkeypatch):
    monkeypatch.setenv("DEKC_PX4_VERSION", version)
    layouts = json.loads((shared_data / "px4-message-layouts.json").read_text())
    ours = {name[4:-4]: text.splitlines()[1:] for name, text in _sources("px4_msgs").items() if name.endswith(".msg")}
    assert len(ours) == 10
    for name, lines in ours.items():
        number = layouts[name][tag]["message_version"]
        assert lines == [f"uint32 MESSAGE_VERSION = {number}"] * bool(number) + layouts[name][tag]["fields"]


def test_a_status_of_another_version_is_named(nodes):
    nodes.start("offboard", "offboard", [])
    ours = wire.topic_name(topics.VEHICLE_STATUS)
    other = f"{topics.VEHICLE_STATUS.name}_v{2 if ours.endswith('_v1') else 1}"
    with connect() as client:
        client.create_publisher(wire.message_type(px4.VehicleStatus), other, 1)
        publish, stamps = wire.publisher(client, topics.ODOMETRY), itertools.count(10**6, 50_000)
        complaint(
            Console(client),
            f"nothing readable on {ours}: PX4 publishes {other}",
            lambda: publish(px4.VehicleOdometry(0, next(stamps), (0, 0, 0), LEVEL, (0, 0, 0), (0, 0, 0))),
        )


@pytest.mark.parametrize("reliability", [ReliabilityPolicy.BEST_EFFORT, ReliabilityPolicy.RELIABLE])
def test_poses_arrive_best_effort_or_reliable(nodes, reliability):
    nodes.start("mocap", "mocap", ["--ros-args", "-p", "topic:=/vrpn/body/pose", "-p", "units:=mm"])
    with connect() as client:
        publisher = client.create_publisher(
            PoseStamped, "/vrpn/body/pose", QoSProfile(depth=1, reliability=reliability)
        )
        client.watch(topics.VISION)
        frames = itertools.count()

        def forwarded():
            publisher.publish(wire.fill_pose(PoseStamped(), Pose((1000, 2000, 500 + next(frames) % 2), LEVEL)))
            return client.newest

        assert client.wait_for(forwarded, PATIENCE)
        assert client.newest[topics.VISION].position == pytest.approx((2, 1, -0.5), abs=0.002)


def test_two_odometry_publishers_are_refused(nodes):
    nodes.start("offboard", "offboard", [])
    with connect() as client:
        wire.publisher(client, topics.ODOMETRY), wire.publisher(client, topics.ODOMETRY)
        console = Console(client)
        complaint(console, "vehicle_odometry has 2 publishers")
        assert "2 publishers" in console.ask("takeoff").message


def test_two_vehicles_fly_at_once_in_their_own_namespaces(domain, tmp_path):
    first = Settings().updated({"offboard.takeoff_height": 0.6, "simulator.speed": 0.3})
    second = first.updated({"px4.system_id": 2, "simulator.start": (2, 0)})
    with (
        running_graph(first, tmp_path / "first.mcap", "px4_0"),
        running_graph(second, tmp_path / "second.mcap", "px4_1"),
        connect("/px4_0") as one,
        connect("/px4_1") as other,
    ):
        consoles = [Console(one), Console(other)]
        for console in consoles:
            console.client.watch(topics.TRUTH)
            console.until(lambda status: status.ready)
        for console in consoles:
            console.take_off()
        for console, x in zip(consoles, (0, 2), strict=True):
            console.until(lambda status: status.phase == "hold")
            assert console.client.newest[topics.TRUTH].position == pytest.approx((x, 0, 0.64), abs=0.1)
        consoles[0].land()
        consoles[1].client.poll()
        assert consoles[1].status.phase == "hold"


def test_an_unknown_name_in_a_parameter_file_stops_the_node(domain, tmp_path):
    file = tmp_path / "tuning.yaml"
    file.write_text("/**:\n  ros__parameters:\n    vehicle.mass: 0.7\n    learning_rat: 0.02\n")
    command = [sys.executable, "-m", "dekc_ros.nodes.estimator", "--ros-args", "--params-file", str(file)]
    run = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert run.returncode == 2 and "did you mean 'learning_rate'" in run.stderr and "Traceback" not in run.stderr


@pytest.mark.skipif(not importlib.util.find_spec("motioncapture"), reason="the mocap extra is not installed")
@pytest.mark.parametrize(("body", "frame"), [("quad", [[1, 2, 3], [0, 0, 0, 1]]), ("other", "it sees quad")])
def test_the_direct_client_reads_the_motioncapture_packages_own_mock(body, frame):
    options = json.dumps({"rigid_bodies": "quad(1,2,3,0,0,0,1)"})
    with subprocess.Popen(
        child_command("adapters.direct_mocap", ["mock", options, body]), stdout=subprocess.PIPE
    ) as client:
        first = json.loads(client.stdout.readline())
        client.kill()
    assert first == frame if body == "quad" else frame in first
