"""Each observer against the appendix's equations in the state x, on the plant x′ = d."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from dekc_ros.estimation import Dimensions
from dekc_ros.estimation.observers import AdaptiveObserver, NonlinearObserver, SlidingModeObserver

DT = 0.01
SIZE = Dimensions(n_disturbance=1, n_features=0, dt=DT, horizon=2)
DISTURBANCE = 0.7 + np.sin(3 * DT * np.arange(200))  # over each interval
STATE = np.concatenate([[0.0], DT * np.cumsum(DISTURBANCE)])


def estimates(observer, measured=DISTURBANCE):
    return np.array([observer.step([value], [])[0, 0] for value in measured])


def test_ado_matches_its_predictor_integrated_finely():
    gain, error, estimate, expected = 12.0, 0.0, 0.0, []
    for acting in DISTURBANCE[:30]:
        solution = solve_ivp(
            lambda _, e, error_input: -gain * e + error_input, (0, DT), [error], args=(estimate - acting,), atol=1e-12
        )
        error = solution.y[0, -1]
        estimate = -gain / np.expm1(gain * DT) * error
        expected.append(estimate)
    assert estimates(AdaptiveObserver(SIZE, gain))[:30] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("gain", [10.0, 180.0])
def test_ndo_matches_its_auxiliary_state_form(gain):
    z, expected = DISTURBANCE[0] - gain * STATE[1], []
    for x in STATE[1:]:
        expected.append(z + gain * x)
        z += DT * (-gain * z - gain * gain * x)
    assert estimates(NonlinearObserver(SIZE, gain)) == pytest.approx(expected, abs=1e-8)


def test_smdo_matches_levants_differentiator():
    bound, first, second, third = 20.0, 3.0, 1.5, 1.1
    z0, z1, z2, expected = STATE[1], DISTURBANCE[0], 0.0, []
    for x in STATE[1:]:
        v0 = -first * bound ** (1 / 3) * abs(z0 - x) ** (2 / 3) * np.sign(z0 - x) + z1
        v1 = -second * bound ** (1 / 2) * abs(z1 - v0) ** (1 / 2) * np.sign(z1 - v0) + z2
        z0, z1, z2 = z0 + DT * v0, z1 + DT * v1, z2 - DT * third * bound * np.sign(z2 - v1)
        expected.append(v0)
    observer = SlidingModeObserver(SIZE, (bound, first, second, third))
    # Chattering magnifies rounding, so only the start can be compared.
    assert estimates(observer)[:40] == pytest.approx(expected[:40], abs=1e-6)


def test_smdo_estimates_the_coming_interval():
    found = estimates(SlidingModeObserver(SIZE, (20.0, 3.0, 1.5, 1.1)))[100:-1]
    assert np.std(found - DISTURBANCE[101:]) < 0.2 * np.std(found - DISTURBANCE[100:-1])
