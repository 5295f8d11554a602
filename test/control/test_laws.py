import dataclasses
import math

import numpy as np
import pytest

from dekc_ros.control.geometric import GeometricController
from dekc_ros.control.law import SolverFailure
from dekc_ros.control.nmpc.controller import Nmpc
from dekc_ros.control.nmpc.solver_build import solver_library
from dekc_ros.messages.records import State
from dekc_ros.models.rotations import IDENTITY, body_z, tilt_of
from dekc_ros.settings import Settings
from dekc_ros.simulation.flight import simulate
from dekc_ros.trajectories.request import TrajectoryRequest

DEFAULTS, STILL = Settings(), (0.0, 0.0, 0.0)
CALM = np.zeros((50, 3))


def hovering(goal=STILL, **changes):
    reference = np.tile(np.array([*goal, 0, 0, 0, 0, 0, 0, 0], np.float32), 51)
    state = State(0, 0.0, 0.0, STILL, STILL, IDENTITY, STILL, 9.81, STILL, STILL, True, reference)
    return dataclasses.replace(state, **changes)


def nmpc(**tuning):
    return Nmpc(dataclasses.replace(DEFAULTS.nmpc, **tuning), DEFAULTS.vehicle, DEFAULTS.loop)


def converged(law, state, forecast=CALM):
    return [law.command(state, forecast) for _ in range(30)][-1]


@pytest.mark.parametrize(
    "make", [nmpc, lambda: GeometricController(DEFAULTS.feedback, DEFAULTS.vehicle, DEFAULTS.loop)]
)
def test_a_steady_disturbance_is_cancelled_exactly(make):
    thrust, rates, saturated = converged(make(), hovering(thrust=13.81), CALM + np.array([0, 0, -4]))
    assert thrust == pytest.approx(13.81, abs=0.01) and np.abs(rates).max() < 0.01 and not saturated


def test_the_nmpc_tilts_ahead_of_a_forecast_disturbance():
    law, forecast = nmpc(), CALM.copy()
    forecast[20:, 0] = 3.0
    converged(law, hovering(), forecast)
    states = law.predicted_states()
    assert body_z(states[20, 6:10])[0] < -0.08 and np.abs(states[:, :3]).max() < 0.02


def test_input_bounds_are_hard_and_state_bounds_soft():
    law = nmpc(max_rate=2.0, max_velocity=1.0, max_tilt=20.0)
    command = converged(law, hovering(goal=(1.0, 0.0, 0.0)))
    states = law.predicted_states()
    assert command.saturated and command.rates[1] == pytest.approx(2.0, abs=0.01)
    assert states[:, 3].max() < 1.3 and max(tilt_of(row[6:10]) for row in states) < math.radians(30)
    assert math.isfinite(converged(law, hovering(velocity=(3.0, 0.0, 0.0))).thrust)  # it starts outside the bound


def test_a_large_disturbance_does_not_overrule_the_bound_on_tilt():
    law = nmpc(max_tilt=30.0)
    converged(law, hovering(), CALM + np.array([5.0, 0.0, 0.0]))  # 27° cancels it, and catching up asks for more
    assert 29 < math.degrees(max(tilt_of(row[6:10]) for row in law.predicted_states())) < 33


def test_the_solver_recovers_after_a_nan():
    law = nmpc()
    before = law.command(hovering(goal=(0.1, 0, 0)), CALM)
    with pytest.raises(SolverFailure):
        law.command(hovering(velocity=(math.nan, 0, 0)), CALM)
    assert law.command(hovering(goal=(0.1, 0, 0)), CALM) == before


def test_the_solver_is_built_once_for_any_vehicle_and_tuning():
    stages = len(nmpc().lengths)
    built = solver_library(DEFAULTS.loop, stages).stat().st_mtime_ns
    Nmpc(
        dataclasses.replace(DEFAULTS.nmpc, rate_weight=3), dataclasses.replace(DEFAULTS.vehicle, mass=1), DEFAULTS.loop
    )
    assert solver_library(DEFAULTS.loop, stages).stat().st_mtime_ns == built


@pytest.mark.parametrize("controller", ["nmpc", "feedback"])
def test_dekc_at_least_halves_the_error_on_the_loaded_lemniscate(controller):
    def error(estimator):
        values = {"simulator.payload": 0.26, "estimator.type": estimator, "nmpc.controller": controller}
        result = simulate(DEFAULTS.updated(values), TrajectoryRequest("lemniscate", 15))
        assert result.succeeded, result.reason
        return result.tracking.rmse_3d

    assert error("dekc") < min(0.04, error("none") / 2)


@pytest.mark.parametrize("controller", ["nmpc", "feedback"])
@pytest.mark.parametrize("trajectory", ["lemniscate", "loop"])
def test_a_load_that_leaves_too_little_thrust_ends_without_chatter_or_a_fall(controller, trajectory):
    values = {"simulator.payload": 0.26, "vehicle.max_thrust": 12.5, "nmpc.controller": controller}
    values["simulator.thrust_error"] = 0.09  # the path is accepted on the thrust that was told, and 11.4 N are there
    result = simulate(DEFAULTS.updated(values), TrajectoryRequest(trajectory, 12))
    assert result.tracking.saturated.mean() > 0.1
    assert result.outcome == "landed" and result.touchdown_speed < 1 and result.tracking.rate_roughness < 1
