import numpy as np
import pytest
from scipy.integrate import solve_ivp

from dekc_ros.models import tsr

STATE = np.array([0.3, -0.4, -0.2, 0.5])


def test_a_hanging_tether_is_held_by_the_gravity_gradient():
    assert tsr.derivative((0.0, -0.5, 0.0, 0.0), 1.5) == (0, 0, 0, 0)


def test_a_slack_tether_follows_hills_equations():
    def cartesian(state):
        angle, extension, angle_rate, speed = state
        outward, along = np.array([np.cos(angle), np.sin(angle)]), np.array([-np.sin(angle), np.cos(angle)])
        return [*(1 + extension) * outward, *(speed * outward + (1 + extension) * angle_rate * along)]

    def hill(_, y):
        return [y[2], y[3], 3 * y[0] + 2 * y[3], -2 * y[2]]

    state = STATE
    for _ in range(100):
        state, _ = tsr.advance(state, 0.0, 0.0, tsr.undisturbed)
    expected = solve_ivp(hill, (0, 1), cartesian(STATE), rtol=1e-10, atol=1e-12).y[:, -1]
    assert cartesian(state) == pytest.approx(expected, abs=1e-7)


def test_the_disturbances_are_the_papers():
    a, b, c = (tsr.DISTURBANCES[name] for name in "ABC")
    assert a(STATE, 1.0) == pytest.approx(0.6 * (np.cos(3) + np.sin(2)))
    assert b(STATE, 1.0) == pytest.approx((np.cos(12) + np.sin([4, -1.6, 0.5]).sum() + np.cos(0.5)) / 2)
    assert [c(STATE, time) - b(STATE, time) for time in (7.99, 8.0)] == pytest.approx([0, 0.8])


@pytest.mark.parametrize("scenario", "ABC")
def test_the_residual_is_the_mean_disturbance_of_the_last_interval(scenario):
    after, mean = tsr.advance(STATE, 9.0, 2.0, tsr.DISTURBANCES[scenario])
    assert tsr.residual(STATE, 2.0, after) == pytest.approx(mean, abs=2e-4)
    assert mean == pytest.approx(tsr.DISTURBANCES[scenario]((STATE + after) / 2, 9.005), abs=1e-3)
