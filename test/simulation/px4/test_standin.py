"""The stand-in keeps PX4's contract, traps included."""

import dataclasses
import math

import numpy as np
import pytest
from rig import Rig

from dekc_ros.common.assets import asset
from dekc_ros.common.errors import InputError
from dekc_ros.messages import topics
from dekc_ros.px4 import records as px4
from dekc_ros.settings.groups import Px4Settings
from dekc_ros.simulation.faults import Fault, parse_faults

ARM, DISARM = px4.VehicleCommand(400, 1, 1.0, 0.0), px4.VehicleCommand(400, 1, 0.0, 0.0)
OFFBOARD = px4.VehicleCommand(176, 1, 1.0, 6.0)


def answer(rig, command):
    rig.bus.publish(topics.VEHICLE_COMMAND, command)
    asked = rig.now
    return [ack.result for ack in rig.run(0.02).records(topics.COMMAND_ACK, asked + 1e-6)]


def keep_alive(rig, seconds):
    for _ in range(round(seconds / 0.05)):
        rig.bus.publish(topics.HEARTBEAT, px4.OffboardControlMode())
        rig.run(0.05)


def without_us(rig):
    rig.afflict("offboard", "crash", True)
    return rig


def test_arming_in_offboard_needs_a_heartbeat_and_the_right_address():
    rig = without_us(Rig()).run(2)
    assert answer(rig, dataclasses.replace(OFFBOARD, target_system=2)) == []
    assert answer(rig, OFFBOARD) == [px4.ACCEPTED]
    assert answer(rig, ARM) == [px4.TEMPORARILY_REJECTED]
    rig.bus.publish(topics.HEARTBEAT, px4.OffboardControlMode(timestamp=1))
    assert answer(rig, ARM) == [px4.TEMPORARILY_REJECTED]  # an old stamp stays old
    keep_alive(rig, 0.05)
    assert answer(rig, ARM) == [px4.ACCEPTED]
    keep_alive(rig, 10.1)
    assert not rig.px4.commander.armed  # it never took off


def test_it_boots_in_hold_where_its_checks_fail_even_with_good_mocap():
    rig = Rig().run(3)
    status = rig.records(topics.VEHICLE_STATUS)[-1]
    assert (status.nav_state, status.pre_flight_checks_pass) == (px4.NAV_HOLD, False)
    assert answer(rig, ARM) == [px4.TEMPORARILY_REJECTED]
    assert rig.hover().records(topics.VEHICLE_STATUS)[-1].pre_flight_checks_pass


def test_sitl_timing_has_uneven_odometry_long_gaps_and_a_fast_battery():
    rig = without_us(Rig(uneven_odometry=True, seed=1)).run(60)
    gaps = np.diff([odometry.timestamp_sample for odometry in rig.records(topics.ODOMETRY)]) / 1000
    assert np.mean(gaps < 12) == pytest.approx(0.75, abs=0.02) and gaps.max() > 40
    assert len(rig.records(topics.BATTERY, rig.now - 1)) >= 100


def test_the_stand_in_times_out_as_the_shipped_parameter_file_has_it():
    lines = [line.split() for line in asset("sim/px4/mocap.params").read_text().splitlines() if line[0] != "#"]
    parameters = {name: float(value) for _, _, name, value, _ in lines}
    assert (parameters["COM_OF_LOSS_T"], parameters["COM_OBL_RC_ACT"]) == (Px4Settings().offboard_timeout, 4)


def test_only_a_forced_disarm_works_in_flight():
    rig = Rig().hover()
    assert answer(rig, DISARM) == [px4.TEMPORARILY_REJECTED]
    assert answer(rig, dataclasses.replace(DISARM, param2=21196.0)) == [px4.ACCEPTED]


def test_a_setpoint_never_expires_while_the_heartbeat_lasts():
    rig = without_us(Rig().hover())
    rig.bus.publish(topics.SETPOINT, px4.VehicleRatesSetpoint(0.0, 0.0, 1.0, (0.0, 0.0, -0.56)))
    keep_alive(rig, 2)
    assert rig.plant.rates[2] == pytest.approx(-1.0, abs=0.05)  # FRD in, FLU out


def test_a_lost_heartbeat_lands_and_a_returning_one_resumes_offboard():
    rig = without_us(Rig().hover())
    commander = rig.px4.commander
    assert not rig.run(0.25).px4.commander.failsafe
    assert rig.run(0.2).px4.commander.failsafe and commander.nav_state == px4.NAV_LAND
    keep_alive(rig, 0.15)
    assert commander.nav_state == px4.NAV_OFFBOARD and not commander.failsafe


def test_losing_vision_drifts_the_estimate_but_does_not_end_offboard():
    rig = Rig().hover().drop(topics.VISION)
    rig.bus.filters[topics.MOCAP_STATUS] = lambda status: dataclasses.replace(status, position=rig.px4.ekf.position)
    rig.bus.filters[topics.FUSION] = lambda flags: dataclasses.replace(
        flags, cs_ev_pos=True, cs_ev_hgt=True, cs_ev_yaw=True
    )
    rig.run(6)
    assert not rig.px4.ekf.position_valid and rig.px4.commander.nav_state == px4.NAV_OFFBOARD
    assert math.dist(rig.px4.ekf.position, rig.plant.position) > 0.05


def test_without_vision_the_barometer_keeps_the_climb_rate_good_enough_to_land():
    rig = without_us(Rig().hover().drop(topics.VISION))
    errors = np.abs([np.subtract(rig.run(1).px4.ekf.velocity, rig.plant.velocity) for _ in range(60)]).max(axis=0)
    assert 0.05 < errors[2] < 0.25 < errors[:2].max()  # PX4 1.15.2 in Gazebo was 0.08 m/s out at worst
    assert rig.plant.on_ground and not rig.px4.commander.armed


@pytest.mark.parametrize(
    "spoil",
    [
        lambda vision: dataclasses.replace(vision, pose_frame=0),
        lambda vision: dataclasses.replace(vision, q=[1.0001 * part for part in vision.q]),
        lambda vision: dataclasses.replace(vision, position=(math.nan, 0, 0)),
        lambda vision: dataclasses.replace(vision, timestamp_sample=100_500_000),
        lambda vision: vision if vision.timestamp_sample % 300_000 < 10_000 else None,
    ],
)
def test_vision_that_breaks_a_rule_is_silently_not_fused(spoil):
    rig = Rig()
    rig.bus.filters[topics.VISION] = spoil
    assert not rig.run(3).records(topics.FUSION)[-1].cs_ev_pos


def test_a_thrust_floor_blocks_land_detection():
    rig = Rig().hover()
    rig.supervisor.land(rig.now)
    without_us(rig.until(lambda: rig.plant.on_ground))
    for throttle, result in [(0.15, px4.TEMPORARILY_REJECTED), (0.05, px4.ACCEPTED)]:
        rig.bus.publish(topics.SETPOINT, px4.VehicleRatesSetpoint(0.0, 0.0, 0.0, (0.0, 0.0, -throttle)))
        keep_alive(rig, 0.9)  # past "maybe landed", which PX4 takes as enough
        assert answer(rig, DISARM) == [result]


def test_faults_are_parsed_or_refused_by_name():
    assert parse_faults("link-loss@2.5+1, payload-drop@0") == [Fault("link-loss", 2.5, 1), Fault("payload-drop", 0, 0)]
    for text, cause in [("gremlin@1", "unknown fault"), ("link-loss", "KIND@S"), ("payload-drop@1+2", "instant")]:
        with pytest.raises(InputError, match=cause):
            parse_faults(text)
