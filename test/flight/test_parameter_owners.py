import pytest
from rig import QUICK, Rig, circle

from dekc_ros.common.errors import InputError
from dekc_ros.messages.phases import Phase
from dekc_ros.settings import FOLLOWED_GROUPS, NODE_GROUPS, OWNERS, PARAMETERS


def test_every_shared_parameter_that_may_change_has_an_owner_whom_the_others_follow():
    for name, declared in PARAMETERS.items():
        group = name.partition(".")[0]
        users = {node for node in ("mocap", "offboard", "estimator", "nmpc") if group in NODE_GROUPS[node]}
        if len(users) > 1 and declared.change != "start":
            assert all(group in FOLLOWED_GROUPS[node] for node in users - {OWNERS[group]}), name


def test_a_follower_refuses_a_change_and_takes_its_owners():
    rig = Rig(QUICK).run(0.3)
    for follower, values in [(rig.estimator, {"load.mass": 0.2}), (rig.nmpc, {"feedback.tilt_gain": 9.0})]:
        with pytest.raises(InputError, match="belongs to the offboard node"):
            follower.configure(values, rig.now)
        rig.offboard.configure(values, rig.now)
        rig.run(0.01)
        assert values.items() <= follower.settings.values(NODE_GROUPS[follower.name]).items()
    with pytest.raises(InputError, match="twice vehicle"):  # which only the estimator node could not take
        rig.offboard.configure({"load.mass": 5.0}, rig.now)


def test_a_bound_that_would_drop_a_loaded_vehicle_is_refused():
    rig = Rig({"vehicle.max_thrust": 15.5}, payload=0.22).hover()
    with pytest.raises(InputError, match=r"could not hover.*nmpc\.max_thrust_share"):
        rig.nmpc.configure({"nmpc.max_thrust_share": 0.5}, rig.now)
    rig.nmpc.configure({"nmpc.max_thrust_share": 0.8}, rig.now)
    assert rig.run(1.5).error < 0.03 and rig.offboard.settings.nmpc.max_thrust_share == 0.8


def test_a_limit_or_bound_is_checked_against_all_that_was_accepted():
    rig = Rig({"offboard.takeoff_height": 0.6}).hover()
    rig.supervisor.go_to((-0.5, 0.0, 0.6), None, rig.now)
    rig.run(0.5).supervisor.start(rig.plan(circle(1.5, 2.0, 1.0, duration=100)), rig.now)
    assert rig.run(0.2).supervisor.flight.navigation.plan  # it has not begun
    with pytest.raises(InputError, match=r"y goes above 1 m.*reaches 1\.5"):
        rig.offboard.configure({"limits.volume_max": (4.0, 1.0, 4.0)}, rig.now)
    with pytest.raises(InputError, match=r"nmpc\.max_velocity.*reaches 2"):
        rig.nmpc.configure({"nmpc.max_velocity": 1.0}, rig.now)
    rig.supervisor.hold(rig.now)
    rig.run(2.5).offboard.configure({"limits.volume_max": (4.0, 1.0, 4.0)}, rig.now)


def test_a_bound_that_crosses_a_request_on_its_way_stops_the_vehicle():
    rig = Rig({"offboard.takeoff_height": 0.6}).hover()
    rig.supervisor.start(rig.plan(circle(1.5, 2.0, 1.0)), rig.now)
    rig.nmpc.configure({"nmpc.max_velocity": 1.0}, rig.now)
    assert rig.run(0.1).supervisor.phase is Phase.HOLD and "bounds_tightened" in rig.score.status.faults
