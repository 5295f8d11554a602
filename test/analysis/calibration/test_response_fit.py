"""The lags and the delay that calibration finds, on a slow, late and noisy vehicle."""

import math
from pathlib import Path

import numpy as np
import pytest
from logged import bare, fly, rewritten, run
from scipy.signal import lsim

from dekc_ros.analysis.calibration.response_fit import fit_px4_response
from dekc_ros.analysis.calibration.thrust_samples import ThrustSamples
from dekc_ros.analysis.data.signals import Signal
from dekc_ros.messages import topics
from dekc_ros.settings.files import load_settings
from dekc_ros.settings.groups import VehicleSettings
from dekc_ros.trajectories.request import TrajectoryRequest

TRUE = {"motor_lag": 0.07, "rate_lag": 0.1, "link_delay": 0.015, "vibration": 1.5, "tilt_error": 2.0}


@pytest.fixture(scope="module")
def slow(tmp_path_factory):
    changes = {f"simulator.{name}": value for name, value in TRUE.items()}
    path = tmp_path_factory.mktemp("slow") / "slow.mcap"
    return fly(path, changes, lambda graph: graph.fly(TrajectoryRequest("lemniscate", duration=6)))


def check(document):
    vehicle = load_settings([Path(document["vehicle_file"])], []).vehicle
    assert vehicle.motor_lag == document["identified"]["motor_lag_s"] == pytest.approx(0.07, rel=0.2)
    assert vehicle.rate_lag == document["identified"]["rate_lag_s"] == pytest.approx(0.1, rel=0.2)
    assert abs(vehicle.motor_lag - 0.07) < 2 * document["motor_lag_std"] < 0.04
    return vehicle.command_delay + vehicle.odometry_delay


def test_the_vehicle_file_holds_what_the_flight_measured(slow, tmp_path):
    assert check(run("calibrate", slow, "--out", tmp_path)) == pytest.approx(0.03, abs=0.006)


def test_a_log_without_measurements_is_fitted(slow, tmp_path):
    def unmeasured(topic, record):
        if topic is topics.DYNAMICS:
            record.identified, record.motor_lag = False, math.nan
            return record
        return bare(topic, record)

    log = rewritten(slow, tmp_path / "a.mcap", unmeasured)
    assert check(run("calibrate", log, "--out", tmp_path)) == pytest.approx(0.03, abs=0.01)


def test_what_a_quiet_flight_cannot_identify_is_listed_as_assumed(shared_data, tmp_path):
    document = run("calibrate", shared_data / "ulog" / "sitl-takeoff.ulg", "--out", tmp_path)
    assert set(document["identified"].values()) == {None}
    assert any("motor_lag at 0.03 s" in line for line in document["assumed"])


class StickFlight:
    """The topics of a ULog in which a pilot rolls and pitches, at the rates of PX4's default profile."""

    def __init__(self, motor, lag):
        rng, self.time = np.random.default_rng(0), np.arange(0, 12, 0.005)
        waves = [np.sin(w * self.time[:, None] + rng.uniform(0, 6, 3)) for w in (4, 7, 11, 17)]
        self.wanted, self.parameters = 0.3 * sum(waves) * [1, 1, 0], {}
        loop = ([1, 1], np.polyadd([1, 1], np.polymul([lag * motor, lag], [1, 0, 0])))
        self.gyro = np.column_stack([lsim(loop, axis, self.time)[1] for axis in self.wanted.T])
        self.gyro += rng.normal(0, 0.05, self.gyro.shape)

    def signal(self, source):
        topic, name, sign = source
        if topic == "vehicle_rates_setpoint":
            return Signal(self.time[::4], sign * self.wanted[::4, ["roll", "pitch", "yaw"].index(name)])
        return Signal(self.time, sign * self.gyro[:, int(name[-2])]) if topic == "sensor_combined" else None

    def instances(self, topic, name):
        return [np.array([900, 900]), np.array([20000, 22000])] if "trip" in name else [np.ones(2), np.full(2, 2)]


def test_a_ulog_is_fitted_and_the_link_is_the_agents():
    log = StickFlight(motor=0.07, lag=0.1)
    steady = np.ones(len(log.time))
    thrust = ThrustSamples(Signal(log.time, 0.54 * steady), Signal(log.time, 9.81 * steady), None)
    trip, motor, rate, yaw = fit_px4_response(log, thrust, VehicleSettings()).values
    assert (motor, rate) == pytest.approx((0.07, 0.1), rel=0.2)
    assert trip == pytest.approx(0.021, abs=0.005)
    assert math.isnan(yaw)
