"""Faults that count from a phase, the operator's requests, and how a flight's end is told."""

import json
import math

import pytest
from rig import Rig

from dekc_ros.common.errors import InputError
from dekc_ros.messages import topics
from dekc_ros.messages.records import UNKNOWN, Event, Parameters, Status, Truth
from dekc_ros.simulation.faults import Fault, FaultSchedule, parse_faults
from dekc_ros.simulation.operator import Operator
from dekc_ros.simulation.score import Score, ending_code
from dekc_ros.trajectories.request import TrajectoryRequest

QUICK = {"nmpc.controller": "feedback", "estimator.type": "hold", "vehicle.identify": False}


def flown(faults, trajectory="hover", seconds=1):
    rig = Rig(QUICK, faults=faults)
    return rig, rig.fly(TrajectoryRequest(trajectory, seconds))


def entries(rig, phase):
    return [event.stamp for event in rig.records(topics.EVENT) if event.text.partition(":")[0] == phase]


def status(stamp, phase, outcome="", completed=False, **fields):
    armed = phase != "preflight"
    return Status(stamp, phase, "", armed, not armed, [], outcome, "", completed, 0, math.nan, math.nan, **fields)


def truth(stamp, position, load=UNKNOWN, swing=math.nan, touchdown=math.nan):
    return Truth(stamp, position, (0, 0, 0), load, touchdown, False, touchdown >= 0, swing)


def test_a_phase_is_parsed_or_refused_by_name():
    expected = [Fault("kill-switch", 2.5, 0.3, "takeoff"), Fault("hold", 1, 0)]
    assert parse_faults("kill-switch@takeoff:2.5+0.3,hold@1") == expected
    for text, cause in [("hold@Take-off:1", "unknown phase 'Take-off'"), ("hold@:1", "PHASE"), ("land@1+2", "instant")]:
        with pytest.raises(InputError, match=cause):
            parse_faults(text)


def test_a_fault_counts_from_the_first_entry_even_if_no_status_shows_it():
    schedule = FaultSchedule(parse_faults("link-loss@transit:1+2,mocap-loss@1"))
    for stamp, phase in [(5, "transit"), (5.001, "track"), (5.5, "transit")]:
        schedule.on_event(Event(stamp, "offboard", "info", "", phase=phase))
    assert [schedule.due(now) for now in (5.9, 6, 7.9, 8, 99)] == [
        [],
        [("link-loss", True)],
        [],
        [("link-loss", False)],
        [],
    ]


def test_refused_requests_and_warnings_leave_the_flight_alone():
    rig, result = flown("hold@preflight:0,land@preflight:0,hold@disarming:0,estimator-reset@transit:0")
    assert result.succeeded and (result.reason, result.cause, result.volume_excess) == ("", "", 0)
    assert "ekf2_reset" in result.faults
    assert entries(rig, "injected estimator-reset") == pytest.approx(entries(rig, "transit"), abs=0.01)


def test_after_each_hold_the_operator_lands_only_from_rest():
    rig, result = flown("hold@3,hold@landing:0.3", "loop", 6)
    holds, landings = entries(rig, "hold")[1:], entries(rig, "landing")
    assert (result.outcome, result.completed, result.cause, len(landings)) == ("landed", False, "", 2)
    assert "hold" in result.reason

    def speeds(begin, end):
        return [math.hypot(*each.velocity) for each in rig.records(topics.TRUTH, begin, end)]

    assert max(speeds(holds[0], landings[0])) > 1
    assert all(max(speeds(stamp - 0.4, stamp)) < 0.15 for stamp in landings)


def test_a_dead_offboard_node_is_the_cause_although_it_cannot_say_so():
    _, result = flown("offboard-crash@takeoff:1.5")
    assert (result.outcome, result.cause, result.faults[-1]) == ("handed_over", "node_stalled", "node_stalled")


@pytest.mark.parametrize(
    ("said", "heights", "outcome"),
    [
        ("landed", [0.04], "refused"),
        ("landed", [0.06], "landed"),  # a hop that the truth does not count as a flight
        ("stopped", [30.0] * 4, "landed"),  # a long fall
        ("refused", [1.0], "handed_over"),
    ],
)
def test_only_a_vehicle_that_never_left_the_ground_was_refused(said, heights, outcome):
    operator = Operator([], lambda name: None, lambda *_: None)
    for now, height in enumerate([0.04, *heights, *[0.04] * 5]):
        touchdown = 0.5 if now > len(heights) and heights[0] > 0.1 else math.nan
        operator.status = status(now, "preflight", said if now else "")
        operator.truth = truth(now, (0, 0, height), touchdown=touchdown)
        if result := operator.step(now):
            break
    assert result.outcome == outcome


def test_a_fault_that_holds_is_the_cause_only_if_nothing_else_is():
    held = {"faults": ["ekf2_reset", "load_lost", "load_low"]}
    assert ending_code(status(0, "preflight", "landed", **held), False) == "load_lost"
    assert ending_code(status(0, "preflight", "landed", True, **held), False) == ""
    assert ending_code(status(0, "landing", cause="battery_low", **held), True) == "battery_low"


def test_the_excess_is_over_the_volume_in_force_and_counts_a_load_only_while_attached():
    score = Score()

    def excess(record):
        score.add(topics.TRUTH, record)
        return score.volume_excess()

    for stamp, wall in [(0, 2), (10, 1)]:
        volume = {"limits.volume_min": [-wall, -wall, 0], "limits.volume_max": [wall, wall, 3]}
        score.add(topics.PARAMETERS, Parameters(stamp, "offboard", 0, json.dumps(volume)))
    assert excess(truth(1, (1.9, 0, 1), load=(9, 0, 0))) == 0
    assert excess(truth(2, (1.9, 0, 1), load=(2.1, 0, 0.5), swing=0.4)) == pytest.approx(0.1)
    assert excess(truth(11, (-1.3, 1.4, 1))) == pytest.approx(0.5)
