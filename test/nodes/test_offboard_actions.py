"""Requests that reach the loop out of turn, as the interface process's threads may send them."""

import itertools

import pytest
from rig import Rig

from dekc_ros.flight.offboard.commander.requests import Refused
from dekc_ros.messages.phases import Phase
from dekc_ros.nodes.adapters.offboard_actions import OffboardActions
from dekc_ros.trajectories.online.references import Goal, intent
from dekc_ros.trajectories.online.streams import approach, fit
from dekc_ros.trajectories.planning.planner import plan_flight
from dekc_ros.trajectories.request import TrajectoryRequest

GOAL = Goal((1.0, 0.0, 1.5))
arrivals = itertools.count()


@pytest.fixture(scope="module")
def hovering():
    return Rig().hover()


@pytest.fixture
def rig(hovering):
    hovering.supervisor.hold(hovering.now)
    return hovering.run(0.6)


def go_to(actions, arrival, now):
    snapshot = actions.outset(arrival, None, now)
    yield
    actions.transit(arrival, fit(GOAL, snapshot), now)


def topic(actions, arrival, now):
    goal = Goal((1.0, arrival / 1000, 1.5))  # a repeat would be muted
    snapshot = actions.outset(arrival, intent(goal), now)
    yield
    actions.steer(arrival, fit(goal, snapshot), now)


def start(actions, arrival, now):
    plan = plan_flight(TrajectoryRequest("hover", 1.0), *actions.planning_inputs(arrival, now))
    yield
    actions.stage(plan, now)
    snapshot = actions.outset(arrival, None, now)
    yield
    actions.start(arrival, approach(plan, snapshot), now)


@pytest.mark.parametrize("cancel", ["hold", "land"])
@pytest.mark.parametrize(
    ("move", "steps"), [(go_to, 0), (go_to, 1), (topic, 0), (topic, 1), (start, 0), (start, 1), (start, 2)]
)
def test_hold_and_land_cancel_an_earlier_move_at_any_step(rig, move, steps, cancel):
    actions = OffboardActions(rig.offboard)
    earlier = move(actions, next(arrivals), rig.now)
    list(itertools.islice(earlier, steps))
    getattr(actions, cancel)(next(arrivals), rig.now)
    if cancel == "land":  # which the operator takes back, by a way that notes no arrival
        rig.supervisor.hold(rig.now)
    with pytest.raises(Refused, match="later request"):
        list(earlier)
    assert rig.supervisor.phase is Phase.HOLD


@pytest.mark.parametrize("move", [go_to, topic, start])
def test_a_move_that_came_after_the_hold_is_flown(rig, move):
    actions = OffboardActions(rig.offboard)
    actions.hold(next(arrivals), rig.now)
    list(move(actions, next(arrivals), rig.now))
    assert rig.supervisor.phase is Phase.TRANSIT


@pytest.mark.parametrize("later", [go_to, start])
def test_an_earlier_goal_does_not_replace_a_later_move(rig, later):
    actions = OffboardActions(rig.offboard)
    earlier = go_to(actions, next(arrivals), rig.now)
    list(later(actions, next(arrivals), rig.now))
    with pytest.raises(Refused, match="later request"):
        list(earlier)
