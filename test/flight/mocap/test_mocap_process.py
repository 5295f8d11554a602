"""The mocap node as a process, with the messages and servers that labs have."""

import importlib.util
import itertools
import signal
import socket
import time

import pytest
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from running import PATIENCE
from std_msgs.msg import String

from dekc_ros.launching.processes import Processes
from dekc_ros.messages import topics
from dekc_ros.nodes.adapters import direct_mocap
from dekc_ros.px4 import records as px4
from dekc_ros.ros.client import connect
from dekc_ros.ros.transport import wire
from dekc_ros.ros.transport.interfaces import interface
from dekc_ros.settings.groups import MocapSettings

direct = pytest.mark.skipif(not importlib.util.find_spec("motioncapture"), reason="the mocap extra is not installed")


@pytest.fixture
def nodes(domain, tmp_path):
    with Processes(tmp_path / "output.txt") as processes:
        yield processes


def start(nodes, **parameters):
    words = [word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")]
    nodes.start("mocap", "mocap", ["--ros-args", *words])


def place(point, x):
    point.x, point.y, point.z = x, 2.0, 0.5


def rigid_bodies(bodies):
    one, many = (interface("mocap4r2_msgs", "msg", name) for name in ("RigidBody", "RigidBodies"))
    message = many(rigidbodies=[one(rigid_body_name=name) for name in bodies])
    for each, x in zip(message.rigidbodies, bodies.values(), strict=True):
        place(each.pose.position, x)
    return message


def named_poses(bodies):
    one, many = (
        interface("motion_capture_tracking_interfaces", "msg", name) for name in ("NamedPose", "NamedPoseArray")
    )
    message = many(poses=[one(name=name) for name in bodies])
    for each, x in zip(message.poses, bodies.values(), strict=True):
        place(each.pose.position, x)
    return message


def transforms(bodies):
    message = interface("tf2_msgs", "msg", "TFMessage")(transforms=[TransformStamped(child_frame_id=n) for n in bodies])
    for each, x in zip(message.transforms, bodies.values(), strict=True):
        place(each.transform.translation, x)
    return message


def problem(client):
    return getattr(client.newest.get(topics.MOCAP_STATUS), "problem", "")


@pytest.mark.parametrize("make", [rigid_bodies, named_poses, transforms])
def test_the_named_body_is_picked_from_several_and_a_wrong_name_is_told_the_others(nodes, make):
    kind, frames = type(make({})), itertools.count()
    start(nodes, topic="/bodies", body="quad")
    with connect() as client:
        publish = client.create_publisher(kind, "/bodies", 1).publish
        client.watch(topics.VISION)
        client.watch(topics.MOCAP_STATUS)
        assert client.wait_for(lambda: publish(make({"wand": 3.0})) or "it has wand" in problem(client), PATIENCE)
        assert client.wait_for(
            lambda: publish(make({"wand": 3.0, "quad": 1 + next(frames) % 2 / 1e3})) or topics.VISION in client.newest,
            PATIENCE,
        )
        assert client.newest[topics.VISION].position == pytest.approx((2, 1, -0.5), abs=0.002)


def test_odometry_goes_to_px4_by_its_stamp_and_outlives_ctrl_c_until_px4_is_disarmed(nodes):
    start(nodes, topic="/vio", **{"localisation.source": "odometry"})
    with connect() as client:
        publish, message = client.create_publisher(Odometry, "/vio", 1).publish, Odometry()
        tell, frames, health = wire.publisher(client, topics.VEHICLE_STATUS), itertools.count(), []
        message.twist.twist.linear.y, message.pose.covariance[[0, 7, 14]] = 0.5, 0.0004
        client.watch(topics.VISION)
        client.watch(topics.HEALTH, lambda record: health.append(record.message))

        def feed(arming):
            place(message.pose.pose.position, 1 + next(frames) % 2 / 1e3)
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(time.time_ns() - 50_000_000, 10**9)
            publish(message)
            tell(px4.VehicleStatus(0, arming, px4.NAV_LAND, px4.NAV_LAND, False, 1, True))

        assert client.wait_for(lambda: feed(px4.ARMED) or sum("its stamps" in line for line in health) > 3, PATIENCE)
        vision = client.newest[topics.VISION]
        assert [*vision.velocity, *vision.position_variance] == pytest.approx([0, -0.5, 0, *[0.0004] * 3])
        nodes.children["mocap"].send_signal(signal.SIGINT)
        client.wait_for(lambda: feed(px4.ARMED), 1.0)
        del client.newest[topics.VISION]
        assert client.wait_for(lambda: feed(px4.ARMED) or client.newest, 10) and not nodes.ended()
        assert client.wait_for(lambda: feed(px4.DISARMED) or nodes.ended(), 30)
        assert nodes.children["mocap"].returncode == 0


def test_a_topic_of_another_kind_is_named(nodes):
    start(nodes, topic="/words")
    with connect() as client:
        client.create_publisher(String, "/words", 1)
        client.watch(topics.MOCAP_STATUS)
        assert client.wait_for(lambda: "carries std_msgs/msg/String" in problem(client), PATIENCE)


@direct
def test_the_node_runs_with_a_direct_source_and_asks_a_silent_server_again(nodes):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as server, connect() as client:
        server.bind(("127.0.0.1", 1510))  # OptiTrack's command port
        server.settimeout(PATIENCE)
        start(nodes, source="optitrack", host="127.0.0.1", body="quad")
        client.watch(topics.MOCAP_STATUS)
        assert client.wait_for(lambda: "no frames come from optitrack" in problem(client), PATIENCE)
        assert server.recv(100) and server.recv(100) and not nodes.ended()  # each client asks once


@direct
def test_a_direct_sources_poses_are_stamped_on_receipt(monkeypatch):
    command = direct_mocap.child_command(
        "adapters.direct_mocap", ["mock", '{"rigid_bodies": "quad(1,2,3,0,0,0,1)"}', "quad"]
    )
    monkeypatch.setattr(direct_mocap, "child_command", lambda *_: command)
    began, source = time.monotonic(), direct_mocap.DirectMocap(MocapSettings("vicon", host="127.0.0.1", body="quad"))
    while not source.poses and time.monotonic() < began + PATIENCE:
        time.sleep(0.05)
    source.close()
    assert source.poses[0].position == [1, 2, 3] and began < source.poses[0].stamp < time.monotonic()
