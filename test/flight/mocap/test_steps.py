"""Steps in the poses are kept from PX4 while they last, and nothing else is."""

import math
import random

import pytest
from rig import Rig

from dekc_ros.flight.mocap import Mocap
from dekc_ros.messages import topics
from dekc_ros.messages.fixes import Fix
from dekc_ros.models.rotations import about, multiply, normalised
from dekc_ros.px4 import records as px4
from dekc_ros.px4.frames import swap_attitude, swap_body, swap_world
from dekc_ros.settings import Settings
from dekc_ros.trajectories.request import TrajectoryRequest

FRAMES = set(range(50, 290))  # those that are judged, at 100 Hz
FAULTY = set(range(100, 200))


def turning(yaw_rate=0.0, tilt=0.0):
    """The attitude and body rates over time, for a steady turn while rocking in roll at 10 rad/s."""

    def motion(time):
        roll = tilt * math.sin(10 * time)
        rates = (10 * tilt * math.cos(10 * time), yaw_rate * math.sin(roll), yaw_rate * math.cos(roll))
        return multiply(about(2, yaw_rate * time), about(0, roll)), rates

    return motion


def rolling(time):
    return about(0, 5 * time), (5.0, 0.0, 0.0)


def lost(
    motion, *, turn=None, shift=None, mount=0, noise=0, delay=None, stamped=True, reset=0, sent=range(300), speed=1
):
    """The frames that reached the gate, and not PX4. The node thins out poses that it dates too closely.

    `turn` is an axis and degrees, for the FAULTY frames; `shift` gives a frame's error in m, and `delay` its arrival.
    EKF2 resets its heading by `reset` degrees at frame 150.
    """
    rng, offered, passed, events = random.Random(0), set(), set(), []
    node = Mocap(Settings(), lambda topic, record: topic is topics.VISION and passed.add(record.position[1]))
    node.armed, admit = True, node._gate.admit
    node._gate.admit = lambda fix, *rest: offered.add(round(100 * fix.position[0] / speed)) or admit(fix, *rest)
    for frame in range(300):
        time, was_reset = frame / 100, bool(reset) and frame >= 150
        (attitude, rates), micros = motion(time), round((time + 7) * 1e6)
        estimate = swap_attitude(multiply(about(2, math.radians(mount + reset * was_reset)), attitude))
        position, velocity = swap_world((speed * time, 0, 1)), swap_world((speed, 0, 0))
        odometry = px4.VehicleOdometry(micros, micros, position, estimate, velocity, swap_body(rates))
        odometry.reset_counter = int(was_reset)
        events.append((time + 0.005, node.inputs()[topics.ODOMETRY], odometry))
        attitude = multiply(attitude, about(2, math.radians(mount)))
        if turn and frame in FAULTY:
            attitude = multiply(attitude, about(turn[0], math.radians(turn[1])))
        attitude = normalised(multiply(attitude, (1, *(rng.gauss(0, math.radians(noise) / 2) for _ in range(3)))))
        fix = Fix((speed * time, shift(frame) if shift else 0, 1), attitude, stamp=time if stamped else math.nan)
        if frame in sent:
            events.append(((delay(time) if delay else time + 0.01) + frame * 1e-7, node.on_pose, fix))
    for now, handler, record in sorted(events, key=lambda event: event[0]):
        handler(record, now)
    assert len(offered) > 0.85 * len(sent)
    return (FRAMES & offered) - {round(100 * x / speed) for x in passed}


def bunched(time):
    return math.ceil((time + 0.01) / 0.06 - 1e-9) * 0.06


@pytest.mark.parametrize("degrees", [18, -18, 90])
@pytest.mark.parametrize(
    ("motion", "options"),
    [
        (turning(), {}),
        (turning(), {"noise": 1.5}),
        (turning(2, 0.5), {}),
        (turning(1, 0.3), {"stamped": False, "delay": bunched}),
        (turning(1, 0.05), {"mount": 60}),
        (turning(1, 0.3), {"reset": 40}),
    ],
)
def test_a_step_in_heading_is_rejected_for_just_as_long_as_it_lasts(motion, options, degrees):
    assert lost(motion, turn=(2, degrees), **options) == FAULTY


def test_a_step_in_tilt_is_rejected_too():
    assert lost(turning(1, 0.05), turn=(1, 18)) == FAULTY


def test_a_step_that_came_while_the_body_was_hidden_is_rejected():
    sent = set(range(300)) - set(range(85, 105))
    assert lost(turning(2, 0.3), turn=(2, -18), sent=sent) == FAULTY & sent


@pytest.mark.parametrize("motion", [turning(), turning(5), turning(5, 0.5), rolling])
@pytest.mark.parametrize(
    "options",
    [
        {"noise": 2},
        {"noise": 1, "delay": bunched},
        {"noise": 1, "delay": bunched, "stamped": False},
        {"noise": 1, "delay": lambda time: time + 0.1},
        {"noise": 1, "delay": lambda time: time + (0.03 if time < 1 else 0.07), "stamped": False},
        {"noise": 1, "reset": 90},
        {"reset": 25, "sent": set(range(300)) - set(range(140, 160))},
        {"noise": 1, "mount": 20},
        {"mount": 179},
        {"mount": 30, "sent": set(range(300)) - set(range(140, 155))},
        {"noise": 1, "sent": range(0, 300, 3)},
    ],
)
def test_no_good_pose_is_lost(motion, options):
    assert not lost(motion, **options)


@pytest.mark.parametrize("decay", [0.5, 0.9, 0.97])
def test_a_glitch_that_fades_is_let_in_once_it_agrees_with_ekf2(decay):
    def error(frame):
        return 0.3 * decay ** (frame - 100) if frame >= 100 else 0.0

    assert lost(turning(), shift=error) == {frame for frame in FRAMES if error(frame) >= 0.05}


@pytest.mark.parametrize(("metres", "every", "speed"), [(0.12, 1, 1), (0.2, 3, 4)])
def test_a_lasting_jump_is_never_taken_for_ekf2s_drift(metres, every, speed):
    sent = set(range(0, 300, every))
    assert lost(turning(), shift=lambda frame: metres * (frame in FAULTY), sent=sent, speed=speed) == FAULTY & sent


def test_a_flight_outlasts_a_glitch_and_lands_gently_when_the_body_turns():
    rig = Rig(faults="mocap-glitch@1,mocap-turn@3")
    result = rig.fly(TrajectoryRequest("loop", 6))
    began = rig.score.status.track_begin
    assert (result.outcome, result.cause) == ("landed", "mocap_loss") and result.touchdown_speed < 0.7
    assert len(rig.records(topics.VISION, began + 1.5, began + 2.5)) >= 99
    assert not rig.records(topics.VISION, began + 3.05, rig.records(topics.CYCLE)[-1].stamp)
