import math

import numpy as np
import pytest

from dekc_ros.estimation.load.cable_force import CableForce

DT, CABLE, RATIO, ANGLE = 0.02, 0.6, 0.4, 0.05
PACE = math.sqrt(9.81 / CABLE)
STILL = np.zeros(510, np.float32)
NO_LOAD = (math.nan,) * 10


def settled(pendulum, reference=STILL, lead=0.03):
    """`pendulum` gives the estimate at a time; the last is at 0."""
    model = CableForce(DT)
    return model, [model.step(pendulum(DT * step), reference, lead) for step in range(-29, 1)][-1]


def hanging(angle, rate=0.0, age=DT):
    across, down = CABLE * math.sin(angle), CABLE * math.cos(angle)
    return age, across, 0, -down, rate * down, 0, rate * across, CABLE, RATIO, 0


def swinging(age):
    return lambda time: hanging(ANGLE * math.cos(PACE * time), -ANGLE * PACE * math.sin(PACE * time), age)


@pytest.mark.parametrize("age", [0.016, 0.02, 0.03])
def test_a_small_swing_is_a_cosine_from_the_time_of_the_estimate(age):
    _, rows = settled(swinging(age))
    times = age + DT * (np.arange(51) - 0.5)
    assert rows[:, 0] == pytest.approx(RATIO * 9.81 * ANGLE * np.cos(PACE * times), abs=0.005)


def test_under_steady_acceleration_the_cable_force_is_the_loads_inertia():
    reference = np.zeros((51, 10), np.float32)
    reference[:, 6] = 4.0
    _, rows = settled(lambda time: hanging(-math.atan2(4.0, 9.81)), reference.ravel())
    assert rows == pytest.approx(np.tile((-RATIO * 4.0, 0, 0), (51, 1)), abs=1e-6)


def test_a_stale_estimate_is_propagated_and_a_lost_load_fades_out():
    model, first = settled(swinging(DT))
    rows = [model.step(hanging(0.0, age=0.1 + DT * step), STILL, 0.03) for step in range(40)][-1]
    assert rows[0] == pytest.approx(first[40])
    later = [model.step(NO_LOAD, STILL, 0.03) for _ in range(15)]
    assert np.abs(later[0][0] - rows[1]).max() < 0.02 and later[-1] is None
