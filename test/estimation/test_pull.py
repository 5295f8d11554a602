import math

import numpy as np
import pytest

from dekc_ros.estimation.pull import Pull

DT, CABLE, RATIO, ANGLE = 0.02, 0.6, 0.4, 0.05
STILL = np.zeros(510, np.float32)
NO_LOAD = (math.nan,) * 10


def settled(pendulum, reference=STILL, lead=0.03):
    pull = Pull(DT)
    return pull, [pull.step(pendulum, reference, lead) for _ in range(30)][-1]


def hanging(angle, age=DT):
    return age, CABLE * math.sin(angle), 0, -CABLE * math.cos(angle), 0, 0, 0, CABLE, RATIO, 0


@pytest.mark.parametrize("age", [0.016, 0.02, 0.06])
def test_a_small_swing_is_a_cosine_from_the_time_of_the_estimate(age):
    _, rows = settled(hanging(ANGLE, age))
    times = age + DT * (np.arange(51) - 0.5)
    assert rows[:, 0] == pytest.approx(RATIO * 9.81 * ANGLE * np.cos(math.sqrt(9.81 / CABLE) * times), abs=0.002)


def test_a_load_that_trails_a_steady_acceleration_pulls_with_its_inertia():
    reference = np.zeros((51, 10), np.float32)
    reference[:, 6] = 4.0
    _, rows = settled(hanging(-math.atan2(4.0, 9.81)), reference.ravel())
    assert rows == pytest.approx(np.tile((-RATIO * 4.0, 0, 0), (51, 1)), abs=1e-6)


def test_a_lost_load_fades_out():
    pull, rows = settled(hanging(0.5))
    later = [pull.step(NO_LOAD, STILL, 0.03) for _ in range(15)]
    assert np.abs(later[0][0] - rows[1]).max() < 0.2 and later[-1] is None
