import dataclasses
import math

import numpy as np
import pytest
from rig import Rig

from dekc_ros.flight.offboard.commander.requests import Refused
from dekc_ros.messages import topics
from dekc_ros.messages.phases import Phase
from dekc_ros.trajectories.online.references import Goal, Points, Velocity
from dekc_ros.trajectories.request import TrajectoryRequest


def test_a_loaded_circle_streamed_as_positions_is_tracked_and_ends_in_a_hover():
    rig = Rig(payload=0.26).hover().run(1)
    start, centre = rig.now, np.subtract(rig.supervisor.guidance.at(rig.now)[:3], (1, 0, 0))

    def circle(times):
        return centre + np.column_stack([np.cos(1.4 * (times - start)), np.sin(1.4 * (times - start)), 0 * times])

    for _ in range(80):
        times = rig.now + np.arange(16) * 0.1
        rig.steer(Points(times, circle(times)))
        assert rig.run(0.1).supervisor.phase is Phase.STREAM
    truths = rig.records(topics.TRUTH, start + 2.5)
    errors = [truth.position for truth in truths] - circle(np.array([truth.stamp for truth in truths]))
    assert math.sqrt(np.mean(np.sum(errors**2, axis=1))) < 0.03
    assert rig.run(2.5).supervisor.phase is Phase.HOLD and not rig.supervisor.reason


def test_each_kind_of_request_replaces_another_in_motion_but_only_under_our_control():
    rig = Rig({"nmpc.controller": "feedback"}).take_off()
    with pytest.raises(Refused, match="in phase takeoff"):
        rig.reach(Phase.TAKEOFF).steer(Velocity((1.0, 0.0, 0.0)))
    rig.reach(Phase.HOLD).supervisor.go_to((2, 0, 1.5), None, rig.now)
    for request, phase in [
        (lambda: rig.steer(Velocity((0.0, 0.5, 0.0))), Phase.STREAM),
        (lambda: rig.steer(Goal((-1.0, 0.0, 0.0), keep_height=True)), Phase.TRANSIT),
        (lambda: rig.start(TrajectoryRequest("hover", 2)), Phase.TRACK),
        (lambda: rig.supervisor.go_to((0, 0, 1.2), None, rig.now), Phase.HOLD),
    ]:
        before = rig.run(0.8).supervisor.guidance.at(rig.now)
        request()
        assert rig.supervisor.guidance.at(rig.now) == pytest.approx(before, abs=1e-6)
        rig.reach(phase)
    assert math.dist(rig.plant.position, (0, 0, 1.2)) < 0.05 and not rig.supervisor.completed


def test_a_start_waits_for_whatever_is_not_yet_done():
    rig = Rig({"nmpc.controller": "feedback", "offboard.takeoff_height": 0.6}).hover()
    done = rig.now + 1.5
    rig.supervisor.start_waits.append(lambda now: "still measuring" if now < done else "")
    rig.start(TrajectoryRequest("hover", 2))
    assert math.isnan(rig.run(1.4).supervisor.track_begin) and rig.reach(Phase.TRACK).now > done + 1


def test_without_mocap_an_ekf2_reset_moves_the_reference_and_not_the_vehicle():
    rig = Rig({"localisation.source": "ekf2", "nmpc.controller": "feedback"}).hover().run(1)
    reset, place, goal = rig.now, rig.plant.position, rig.supervisor.guidance.resting_point[0]
    rig.px4.ekf.upset()  # by 0.2 m
    assert max(math.dist(truth.position, place) for truth in rig.run(2).records(topics.TRUTH, reset)) < 0.1
    assert math.dist(rig.supervisor.guidance.at(rig.now)[:3], goal) == pytest.approx(0.2, abs=0.03)


def test_after_a_reset_to_mocap_a_vehicle_on_ekf2_glides_back_to_its_place_in_the_room():
    rig = Rig({"nmpc.controller": "feedback", "offboard.state_estimate": "ekf2"}).hover()
    place, drifting = rig.plant.position, rig.now

    def drifted(odometry):
        north, east, down = odometry.position
        north += 0.3 * min((rig.now - drifting) / 2, 1)
        return dataclasses.replace(odometry, position=(north, east, down))

    rig.bus.filters[topics.ODOMETRY] = drifted
    assert math.dist(rig.run(3).plant.position, place) > 0.25
    rig.bus.filters.clear()
    rig.px4.ekf.reset_counter += 1
    assert max(math.hypot(*truth.velocity) for truth in rig.run(3.5).records(topics.TRUTH, drifting + 3)) < 0.25
    assert math.dist(rig.plant.position, place) < 0.03
