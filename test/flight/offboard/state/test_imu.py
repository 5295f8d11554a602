import math

import pytest

from dekc_ros.flight.offboard.state.imu import Accelerometer
from dekc_ros.models.quadrotor import Motion
from dekc_ros.px4.records import SensorCombined


def felt(sample_times, stamp=1.02):
    """The vertical residual of a cycle in which the thrust rises by 100 m/s³ and nothing else acts."""

    def at(time):
        return Motion(time, (0, 0, 0), (0, 0, 0), (1, 0, 0, 0), (0, 0, 0), 10 + 100 * (time - 1))

    accelerometer = Accelerometer()
    accelerometer.take(at(1.0), 1_000_000)
    for time in sample_times:
        accelerometer.on_sample(SensorCombined(round(time * 1e6), (0, 0, -at(time - 0.0025).thrust)), 0.0)
    return accelerometer.take(at(1.02), round(stamp * 1e6)).felt[2]


@pytest.mark.parametrize("sample_times", [(1.01, 1.02), (1.0, 1.01), (1.016,)])
def test_a_change_of_thrust_is_not_felt_whichever_samples_have_arrived(sample_times):
    assert felt(sample_times) == pytest.approx(0, abs=1e-6)


def test_stale_samples_are_no_measurement():
    assert math.isnan(felt((1.01, 1.02), stamp=2.0)) and math.isnan(felt(()))
