import numpy as np
import pytest

from dekc_ros.analysis.diagnosis.px4_parameters import contradictions
from dekc_ros.compat.analysis import required

GOOD = {name: float(np.float32(value)) for name, value in required().items()} | {
    "MPC_THR_HOVER": 0.6,
    "UXRCE_DDS_CFG": 102,
    "SER_TEL2_BAUD": 921600,
    "MAV_1_CONFIG": 0,
    "UXRCE_DDS_DOM_ID": 0,
    "COM_RC_IN_MODE": 0,
    "RC_MAP_KILL_SW": 6,
    "RC_MAP_FLTMODE": 5,
}
BAD = {name: value + 1 for name, value in required().items()} | {
    "MPC_THR_HOVER": 0.3,
    "UXRCE_DDS_CFG": 0,
    "SER_TEL2_BAUD": 115200,
    "MAV_1_CONFIG": 102,
    "UXRCE_DDS_DOM_ID": 80,
    "COM_RC_IN_MODE": 4,
    "RC_MAP_KILL_SW": 0,
    "RC_MAP_FLTMODE": 0,
}


def test_a_vehicle_that_follows_the_manual_gets_no_warning():
    assert contradictions(GOOD, 0.5) == contradictions({}, 0.5) == []


@pytest.mark.parametrize("name", BAD)
def test_each_wrong_parameter_is_named(name):
    (line,) = contradictions(GOOD | {name: BAD[name]}, 0.5)
    assert line.startswith(f"PX4's {name} is ")


def test_the_offboard_timeout_comes_first():
    assert "COM_OF_LOSS_T" in contradictions(dict(sorted(BAD.items(), reverse=True)), 0.5)[0]


def test_the_wanted_values_follow_the_localisation():
    on_gps = GOOD | {"EKF2_EV_CTRL": 0.0, "EKF2_GPS_CTRL": 7.0}
    assert len(contradictions(on_gps, 0.5)) == 2 and contradictions(on_gps, 0.5, localisation="ekf2") == []
    assert any("load sim/px4/odometry.params" in line for line in contradictions(GOOD, 0.5, localisation="odometry"))
