"""Flights with a real IMU's vibration, which EKF2 integrates."""

import numpy as np
import pytest
from rig import Rig

from dekc_ros.messages import topics
from dekc_ros.messages.phases import Phase
from dekc_ros.settings import Settings
from dekc_ros.simulation.flight import simulate
from dekc_ros.trajectories.request import TrajectoryRequest

ROUGH = {"simulator.vibration": 2.0, "simulator.gyro_noise": 0.05, "simulator.integrate_vibration": True}
LOADED = {"simulator.payload": 0.26}


@pytest.mark.parametrize(
    ("curve", "values", "error", "step"),
    [
        ("lemniscate", {}, 0.013, 0.2),
        ("lemniscate", LOADED | {"load.follow": "load"}, 0.03, 0.2),
        ("hover", LOADED | {"simulator.wind": 6.0}, 0.028, 0.3),
    ],
    ids=["bare", "the load followed", "loaded in gusts"],
)
def test_it_tracks_closely_and_smoothly(curve, values, error, step):
    result = simulate(Settings().updated(ROUGH | values), TrajectoryRequest(curve, 12.0 if values else 20.0))
    tracking = result.tracking
    assert result.succeeded and not result.faults and (tracking.load is None) == (not values)
    assert tracking.rmse_3d < error and tracking.rate_roughness < step
    assert tracking.state_error[0] < 0.003 and tracking.state_error[1] < 0.04


def step_over(rig, seconds):
    rates = rig.run(seconds).commands(rig.now - seconds)[:, 1:]
    return np.sqrt(np.mean(np.sum(np.diff(rates, axis=0) ** 2, axis=1)))


def test_the_smoothing_and_the_estimate_can_be_changed_in_flight():
    rig = Rig(ROUGH | {"offboard.takeoff_height": 0.6}).hover().run(1.5)
    usual = step_over(rig, 2)
    rig.nmpc.configure({"nmpc.smoothing": 0.0}, rig.now)
    quick = step_over(rig.run(1), 2)
    rig.nmpc.configure({"nmpc.smoothing": 0.12}, rig.now)
    assert 1.5 * step_over(rig.run(1), 2) < usual < quick / 1.5

    rig.offboard.configure({"offboard.state_estimate": "ekf2"}, rig.now)
    rig.run(4)
    sample, cycle = rig.offboard.senses.ekf2, rig.records(topics.CYCLE)[-1]
    assert rig.offboard.senses.meter.latest.velocity == pytest.approx(sample.velocity, abs=1e-4)
    assert cycle.source == "estimator" and rig.supervisor.phase is Phase.HOLD and not rig.supervisor.record.faults
