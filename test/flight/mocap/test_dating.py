"""Poses reach PX4 with the time of their exposure, however they travel and whoever stamps them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from rig import Rig

from dekc_ros.flight.mocap import Mocap
from dekc_ros.messages import topics
from dekc_ros.messages.fixes import Fix
from dekc_ros.messages.records import UNKNOWN, Dynamics
from dekc_ros.models.rotations import IDENTITY, about, multiply
from dekc_ros.px4 import records as px4
from dekc_ros.px4.frames import swap_attitude, swap_body
from dekc_ros.settings import Settings

PX4_CLOCK = 500.0  # s ahead of ours


def wobble(time):
    """An attitude, and its body rates."""
    roll, pitch = 0.2 * math.sin(4 * time), 0.15 * math.sin(2.7 * time)
    roll_rate, pitch_rate = 0.8 * math.cos(4 * time), 0.405 * math.cos(2.7 * time)
    return multiply(about(1, pitch), about(0, roll)), (
        roll_rate,
        pitch_rate * math.cos(roll),
        -pitch_rate * math.sin(roll),
    )


def forwarded(arrival, stamp, rate=100, link=0.005, told=True, flying=False, yaw=0.0, seconds=4.0):
    """The node, and for the last second the error of each vision stamp. A pose's x tells when it was exposed."""
    visions, events = [], []
    node = Mocap(Settings(), lambda topic, record: topic is topics.VISION and visions.append(record))
    node.armed = flying
    if told:
        node.inputs()[topics.DYNAMICS](Dynamics(0, False, 2 * link, 0, 0, 0, UNKNOWN, 1), 0)
    for time in np.arange(0, seconds, 0.01):
        attitude, rates = wobble(time) if flying else (IDENTITY, (0, 0, 0))
        micros = round((time + PX4_CLOCK) * 1e6)
        odometry = px4.VehicleOdometry(
            micros, micros, (0, time / 10, 0), swap_attitude(attitude), (0, 0.1, 0), swap_body(rates)
        )
        events.append((time + link, node.inputs()[topics.ODOMETRY], odometry))
    for frame, time in enumerate(np.arange(0, seconds, 1 / rate)):
        attitude = multiply(wobble(time)[0] if flying else IDENTITY, about(2, yaw))
        now = arrival(time) + frame * 1e-7
        events.append((now, node.on_pose, Fix((time / 10, 0, 0), attitude, stamp=stamp(time, now))))
    events += [(time, lambda _, now: node.tick(now), None) for time in np.arange(0, seconds, node.tick_period)]
    for now, handler, record in sorted(events, key=lambda event: event[0]):
        handler(record, now)
    late = [vision for vision in visions if seconds - 1.5 < 10 * vision.position[1] <= seconds - 0.5]
    return node, np.array([vision.timestamp_sample * 1e-6 - PX4_CLOCK - 10 * vision.position[1] for vision in late])


def bursts(latency):
    return lambda time: math.ceil((time + latency) / 0.06 - 1e-9) * 0.06


STAMPS = {
    "on another clock": lambda time, now: time + 1234.5,
    "on receipt": lambda time, now: now - 0.0003,
    "absent": lambda time, now: math.nan,
    "stuck": lambda time, now: 7.0,
}


@pytest.mark.parametrize("latency", [0.005, 0.025, 0.1])
@pytest.mark.parametrize("link", [0.002, 0.03])
def test_true_stamps_place_late_and_bunched_poses_over_any_link(latency, link):
    _, errors = forwarded(bursts(latency), lambda time, now: time, link=link)
    assert len(errors) >= 99 and np.abs(errors).max() < 0.001


@pytest.mark.parametrize("kind", STAMPS)
def test_without_true_stamps_a_burst_is_spread_out_behind_the_configured_latency(kind):
    _, errors = forwarded(bursts(0.01), STAMPS[kind])
    assert len(errors) >= 80 and np.abs(errors).max() < 0.003


@pytest.mark.parametrize("rate", [100, 120, 240, 360])
def test_px4_gets_at_most_about_100_hz(rate):
    assert 60 <= len(forwarded(lambda time: time + 0.01, lambda time, now: time, rate)[1]) <= 105


@pytest.mark.parametrize(
    "untold",
    [
        {"arrival": lambda time: time + 0.01, "stamp": lambda time, now: time - 0.06},  # clocks 60 ms apart
        {"arrival": lambda time: time + 0.04, "stamp": STAMPS["on receipt"]},
        {"arrival": lambda time: time + 0.01, "stamp": lambda time, now: time, "link": 0.045, "told": False},
    ],
)
def test_in_flight_the_gyroscopes_correct_an_unknown_time_offset(untold):
    assert np.abs(forwarded(**untold)[1]).min() > 0.025
    assert np.abs(forwarded(**untold, flying=True)[1]).max() < 0.002


@pytest.mark.parametrize("degrees", [0, 20, -90, 179])
def test_a_yaw_misalignment_is_measured_within_a_second(degrees):
    prompt = lambda time: time + 0.01, lambda time, now: time
    node, _ = forwarded(*prompt, flying=True, yaw=math.radians(degrees), seconds=1.0)
    assert math.degrees(node.alignment.twist) == pytest.approx(degrees, abs=1)
    assert math.isnan(forwarded(*prompt, yaw=math.radians(degrees), seconds=1.0)[0].alignment.twist)


@pytest.mark.parametrize("held_up", [False, True])
def test_gaps_of_149_ms_upset_neither_the_gate_nor_the_learning(held_up):
    rig = Rig(mocap_burst=0.15 if held_up else 0.0).track(3)
    if not held_up:
        rig.bus.filters[topics.POSE] = lambda pose: pose if rig.now % 0.5 > 0.149 else None
    began = rig.now
    rig.run(3)
    assert all(status.ok for status in rig.records(topics.MOCAP_STATUS, began))
    assert all(state.learn for state in rig.records(topics.STATE, began))
    assert len(rig.records(topics.VISION, began)) >= len(rig.records(topics.POSE, began)) - 1


def test_a_link_that_slows_in_flight_does_not_move_the_stamps():
    rig = Rig(faults="link-delay@1").track(1)
    resets = rig.px4.ekf.reset_counter
    errors = [math.dist(rig.run(0.05).px4.ekf.position, rig.plant.position) for _ in range(60)]
    assert max(errors) < 0.025 and rig.px4.ekf.reset_counter == resets


def test_a_backlog_is_never_taken_for_fresh_poses():
    rig = Rig().hover()
    stamps = iter(np.arange(rig.now, rig.now + 10, 0.002))  # five times too slow
    rig.bus.filters[topics.POSE] = lambda pose: replace(pose, stamp=next(stamps))
    assert "old" in rig.run(3).supervisor.reason


def test_forwarding_outlives_a_request_to_stop_only_while_px4_is_armed():
    rig = Rig().run(1)
    assert rig.mocap.may_stop(0, rig.now)
    rig.hover().afflict("offboard", "crash", True)
    assert not rig.run(1).mocap.may_stop(1, rig.now)
    assert rig.mocap.may_stop(55, rig.now) and rig.mocap.may_stop(5, rig.now + 4)  # a time limit; PX4 is gone
    assert rig.until(lambda: rig.mocap.may_stop(1, rig.now)).plant.on_ground and not rig.px4.commander.armed
