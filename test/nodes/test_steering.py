"""A lab's own experiment on a running graph: the client, the verbs, streamed references and the pilot's switch.

The tests share one loaded vehicle, which the last of them lands. With -s they print their figures.
"""

import _thread
import json
import math
import os
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from running import HALF_SPEED, PATIENCE, Console, children_of, dekc, newest
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import MarkerArray

from dekc_ros.client import Interrupted, Refused, Vehicle
from dekc_ros.messages import topics
from dekc_ros.ros import references
from dekc_ros.ros.client import connect
from dekc_ros.ros.transport import wire
from dekc_ros.ros.transport.interfaces import interface
from dekc_ros.trajectories.online.references import Points
from dekc_ros.trajectories.table import ACCELERATION

AHEAD = np.arange(16) * 0.1  # s
NAMESPACE = ("--namespace", "uav_1")


@pytest.fixture(scope="module")
def lab(built):
    """The pilot takes off and drifts, and flips the switch."""
    with (
        Vehicle.simulated(payload=0.26, namespace="uav_1", settings=HALF_SPEED) as vehicle,
        connect("/uav_1") as client,
    ):
        lab = Console(client)
        lab.vehicle, lab.truth, lab.cycles, lab.states = vehicle, [], [], []
        for topic, kept in ((topics.TRUTH, lab.truth), (topics.CYCLE, lab.cycles), (topics.STATE, lab.states)):
            decode, name = wire.decoder(topic.record), topic.name
            keep = lambda message, kept=kept, decode=decode: kept.append(decode(message))  # noqa: E731
            client.create_subscription(wire.message_type(topic.record), name, keep, 1000)
        with client.spinning():
            with pytest.raises(Refused, match="phase preflight"):
                vehicle.go_to((0, 0, 1))
            assert lab.set("simulator", "pilot", "takeoff").successful
            wait(lambda: vehicle.position[2] > 1.42)
            vehicle.engage(wait=False)
            assert lab.set("simulator", "pilot", "drift").successful
            wait(lambda: vehicle.velocity[0] > 0.45)
            lab.flipped = len(lab.truth)
            assert lab.set("simulator", "pilot", "offboard").successful
            wait(lambda: vehicle.status.phase == "hold")
            yield lab


@pytest.fixture(autouse=True)
def from_a_hover(lab):
    """Whatever a failed test has left the vehicle doing."""
    if lab.vehicle.status.phase != "hold":
        lab.vehicle.hold(PATIENCE)


def wait(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def every(vehicle, period, duration):
    """The vehicle's time, each period."""
    began = vehicle.time
    for due in np.arange(0, duration, period):
        wait(lambda due=due: vehicle.time >= began + due)
        yield vehicle.time


def refusals(vehicle, since):
    return [each.text for each in vehicle.events if each.stamp > since and "refused" in each.text]


def loop_cost(lab, action):
    """The processor time that the offboard node's loop takes for each cycle during the action, in clock ticks."""
    processes = [Path("/proc", child) for child in children_of(os.getpid())]
    (loop,) = [each for each in processes if "offboard" in (each / "cmdline").read_text().split("\0")]

    def used():
        return sum(map(int, (loop / "stat").read_text().split()[13:15]))

    before, cycles = used(), len(lab.cycles)
    action()
    return (used() - before) / (len(lab.cycles) - cycles)


def path(start, position, frame="map"):
    message = references.points_message(Points(start + AHEAD, np.tile(np.array(position, float), (len(AHEAD), 1))))
    message.header.frame_id = frame
    return message


def publisher(lab, kind, topic):
    made = lab.client.create_publisher(kind, topic, 1)
    wait(made.get_subscription_count)
    time.sleep(0.3)  # until the other side has found us too
    return made


def test_engagement_from_a_drifting_hover_keeps_the_height(lab):
    list(every(lab.vehicle, 1, 3))
    heights = np.array([truth.position[2] for truth in lab.truth[lab.flipped :]])
    print(f"\nengagement changed the height by {100 * (change := np.abs(heights - heights[0]).max()):.1f} cm")
    assert change < 0.1 and math.hypot(*lab.vehicle.velocity) < 0.2


def test_a_circle_streamed_as_positions_is_tracked_without_a_step(lab):
    def circle(seconds):
        angle = 1.4 * np.where(seconds < 2, np.maximum(seconds, 0) ** 2 / 4, seconds - 1)  # up to speed in 2 s
        return np.column_stack([np.cos(angle), np.sin(angle), np.full_like(angle, 1.5)])

    vehicle = lab.vehicle
    vehicle.go_to((1, 0, 1.5))
    began = vehicle.time + 0.5
    for now in every(vehicle, 0.1, 10):
        vehicle.stream(AHEAD, circle(now - began + AHEAD), start=now)
    began -= round(vehicle.time - lab.truth[-1].stamp > 1) * (time.time() - time.monotonic())  # onto the nodes' clock
    truth = [each for each in lab.truth if 0 < each.stamp - began < 9.4]
    wanted = circle(np.array([each.stamp - began for each in truth]))
    errors = np.linalg.norm([each.position for each in truth] - wanted, axis=1)
    accelerations = np.array([state.window[0, ACCELERATION] for state in lab.states if 0 < state.stamp - began < 9.4])
    step = np.linalg.norm(np.diff(accelerations, axis=0), axis=1).max()
    rmse = np.sqrt(np.mean(errors**2))
    print(f"\ncircle: {100 * rmse:.1f} cm RMS, {100 * errors.max():.1f} at most; {step:.2f} m/s² a cycle at most")
    assert len(truth) > 200 and rmse < 0.03 and step < 0.3
    wait(lambda: vehicle.status.phase == "hold")  # the stream has fallen silent


def test_a_bad_reference_is_refused_with_an_event(lab):
    vehicle, paths = lab.vehicle, publisher(lab, MultiDOFJointTrajectory, references.PATH_TOPIC)
    huge = path(0, (0, 0, 1))
    huge.points = list(huge.points) * 1000
    cases = {
        "limits.volume_max": lambda: path(vehicle.time, (9, 0, 1)),
        "stale": lambda: path(vehicle.time - 5, (0, 0, 1)),
        "not finite": lambda: path(vehicle.time, (math.nan, 0, 1)),
        "'odom' is unknown": lambda: path(vehicle.time, (0, 0, 1), "odom"),
        "not 0": MultiDOFJointTrajectory,
    }
    since = vehicle.events[-1].stamp
    for reason, make in cases.items():
        paths.publish(make())
        wait(lambda reason=reason: any(reason in text for text in refusals(vehicle, since)))
    huge = serialize_message(huge)
    wait(lambda: paths.publish(huge) or time.sleep(0.5) or "too large" in refusals(vehicle, since)[-1])
    assert vehicle.status.phase == "hold"


def test_rvizs_goal_keeps_the_height_and_a_joystick_steers(lab):
    vehicle, goal, velocity = lab.vehicle, PoseStamped(), TwistStamped()
    x, y, z = vehicle.position
    goal.header.frame_id, goal.pose.position.x, goal.pose.position.y = "map", x - 0.4, y
    publisher(lab, PoseStamped, references.GOAL_TOPIC).publish(goal)
    wait(lambda: math.dist(vehicle.position, (x - 0.4, y, z)) < 0.05)
    velocity.header.frame_id, velocity.twist.linear.z = "uav_1/base_link", 0.3
    stick = publisher(lab, TwistStamped, references.VELOCITY_TOPIC)
    wait(lambda: stick.publish(velocity) or vehicle.position[2] > z + 0.2)
    wait(lambda: vehicle.status.phase == "hold")


def test_a_flood_of_references_delays_no_setpoint(lab):
    """Simulated time shows a loop that is blocked. It waits for one that has more to do, so that is measured too."""
    vehicle, paths = lab.vehicle, publisher(lab, MultiDOFJointTrajectory, references.PATH_TOPIC)
    messages = [path(0, where) for where in (vehicle.position, (9, 0, 1), (math.nan, 0, 1))]
    for message in messages:
        message.header.stamp.nanosec = 0
    messages, first, reported = [*map(serialize_message, messages)], len(lab.cycles), vehicle.events[-1].stamp

    def flood():
        for burst, _ in enumerate(every(vehicle, 0.02, 2)):
            for count in range(40):
                paths.publish(messages[(burst + count) % 3])

    calm, began = loop_cost(lab, lambda: list(every(vehicle, 1, 2))), time.monotonic()
    cost, refused = loop_cost(lab, flood) / calm, len(refusals(vehicle, reported))
    allowed = 10 + time.monotonic() - began  # ten at once, and then one in each second of the computer's
    gap = np.diff([cycle.sent for cycle in lab.cycles[first:]]).max()
    print(f"\n2000 references a second left {1e3 * gap:.0f} ms between setpoints, at {cost:.1f} times the loop's work")
    assert gap < 0.05 and cost < 3 and 0 < refused <= allowed
    wait(lambda: vehicle.status.phase == "hold")


def test_a_descent_that_is_cut_short_is_not_done_and_ctrl_c_holds(lab):
    vehicle = lab.vehicle

    def in_phase(phase, action):
        wait(lambda: vehicle.status.phase == phase)
        action()

    with ThreadPoolExecutor(1) as meanwhile:
        meanwhile.submit(in_phase, "transit", vehicle.hold)
        with pytest.raises(Interrupted, match="from the goal"):
            vehicle.go_to((*vehicle.position[:2], 0.8))
        meanwhile.submit(in_phase, "transit", _thread.interrupt_main)
        with pytest.raises(KeyboardInterrupt):
            vehicle.go_to((*vehicle.position[:2], 3.0))
    wait(lambda: vehicle.status.phase != "transit")
    assert vehicle.status.phase == "hold" and vehicle.status.destination[2] < 2.5


def test_odometry_tf_and_the_load_follow_ros_conventions(lab):
    odometry = newest(lab, Odometry, "dekc/odom")
    assert (odometry.header.frame_id, odometry.child_frame_id) == ("map", "uav_1/base_link")
    wait(lambda: lab.vehicle.load_position)
    assert math.dist(lab.vehicle.load_position, lab.truth[-1].load_position) < 0.2
    frames = newest(lab, interface("tf2_msgs", "msg", "TFMessage"), "/tf").transforms
    assert [(each.header.frame_id, each.child_frame_id) for each in frames] == [
        ("map", "uav_1/base_link"),
        ("map", "uav_1/load"),
    ]
    hook, load = newest(lab, MarkerArray, "dekc/load_markers").markers[0].points
    assert hook.z - load.z == pytest.approx(0.5, abs=0.15)


def test_a_script_that_never_sleeps_is_told_so_and_time_goes_on(lab):
    vehicle, deadline = lab.vehicle, time.monotonic() + PATIENCE
    until = vehicle.time + 0.5
    while vehicle.time < until or not any("computes without a pause" in each.text for each in vehicle.events):
        assert time.monotonic() < deadline
    assert vehicle.status.phase == "hold"


def test_the_verbs_and_the_status_from_a_terminal(lab):
    refused = dekc("go-to", *NAMESPACE, 9, 0, 1, "--timeout", PATIENCE)
    assert refused.returncode == 1 and "outside the flight volume" in refused.stderr
    assert dekc("go-to", *NAMESPACE, -0.2, 0, 1, "--yaw", 30, "--timeout", PATIENCE).returncode == 0
    seen = json.loads(dekc("status", *NAMESPACE, "--json", "--timeout", PATIENCE).stdout)
    assert seen["status"]["phase"] == "hold" and seen["yaw_deg"] == pytest.approx(30, abs=5)
    assert seen["position_m"] == pytest.approx((-0.2, 0, 1), abs=0.1)
    assert dekc("land", *NAMESPACE, "--timeout", PATIENCE).stdout == "Landed and disarmed.\n"
