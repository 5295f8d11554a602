"""What one flight knows ends with it, and every input that stops has its action."""

import dataclasses
import math

import pytest
from rig import QUICK, Rig

from dekc_ros.messages import topics
from dekc_ros.messages.phases import Phase


def test_a_followed_load_is_forgotten_at_a_take_over_and_at_a_pilots_landing():
    rig = Rig({"load.follow": "load"}, payload=0.2, cable=0.9).ready()
    rig.offboard.engage(rig.now)
    rig.pilot("takeoff", 4).pilot("offboard", 0.1).until(lambda: rig.supervisor.carrying.follows_load)
    height = rig.pilot("position", 1.5).plant.position[2]
    assert abs(rig.pilot("offboard", 2).positions(rig.now - 2)[:, 2] - height).max() < 0.15
    assert rig.supervisor.phase in (Phase.TRANSIT, Phase.HOLD) and not rig.supervisor.reason

    rig.until(lambda: rig.supervisor.carrying.follows_load).pilot("land", 1).reach(Phase.PREFLIGHT)
    rig.offboard.configure({"load.follow": "vehicle"}, rig.now)
    rig.run(1).ready().offboard.engage(rig.now)
    height = rig.pilot("takeoff", 4).plant.position[2]
    assert abs(rig.pilot("offboard", 2).positions(rig.now - 2)[:, 2] - height).max() < 0.15


@pytest.mark.parametrize(
    ("topic", "values", "code", "phase"),
    [
        (topics.BATTERY, {}, "battery_silent", Phase.LANDING),
        (topics.IMU, {}, "imu_silent", Phase.HOLD),
        (topics.FUSION, {"localisation.source": "ekf2"}, "mocap_loss", Phase.LANDING),
        (topics.LOAD, {"simulator.payload": 0.2, "offboard.takeoff_height": 1.0}, "load_estimate_lost", Phase.HOLD),
        (topics.VEHICLE_STATUS, {}, "status_silent", Phase.HANDED_OVER),
    ],
    ids=lambda value: getattr(value, "name", None),
)
def test_a_silent_input_raises_its_fault_once(topic, values, code, phase):
    rig = Rig(QUICK | values).hover().drop(topic)
    silent = rig.now
    rig.until(lambda: code in rig.score.status.faults, timeout=2.7).run(0.6)
    assert [event.code for event in rig.records(topics.EVENT, silent) if event.code] == [code]
    assert rig.supervisor.phase is phase and rig.score.status.cause == code * (phase is not Phase.HOLD)


@pytest.mark.parametrize("value", [math.nan, math.inf, 1e300, -1e9])
def test_no_number_in_a_load_estimate_upsets_the_flight(value):
    rig = Rig(QUICK | {"offboard.takeoff_height": 1.0}, payload=0.26).hover()
    good = rig.until(lambda: rig.supervisor.carrying.load.known).supervisor.carrying.load
    for field in dataclasses.fields(good):
        if isinstance(old := getattr(good, field.name), float | list | tuple):
            fresh = dataclasses.replace(rig.supervisor.carrying.load)
            setattr(fresh, field.name, value if isinstance(old, float) else [value] * 3)
            rig.drop(topics.LOAD).offboard.inputs()[topics.LOAD](fresh, rig.now)
            rig.run(0.05).bus.filters.clear()
            assert rig.run(0.05).supervisor.phase is Phase.HOLD and rig.error < 0.1, field.name


@pytest.mark.parametrize("asked", ["take_off", "engage"])
def test_a_dead_interface_process_ends_a_request_to_fly(asked):
    rig = Rig(QUICK).ready()
    getattr(rig.offboard, asked)(rig.now)
    rig.offboard.senses.interface_at = -math.inf
    assert rig.run(2).score.status.cause == "interface_lost" and not rig.px4.commander.armed
    assert rig.supervisor.phase is Phase.PREFLIGHT


def test_a_gap_in_the_odometry_at_speed_is_not_taken_for_a_wrong_ekf2():
    rig = Rig().track(4, "loop").drop(topics.ODOMETRY)
    rig.run(0.27).bus.filters.clear()
    assert rig.run(0.5).supervisor.phase is Phase.TRACK
