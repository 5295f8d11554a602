import numpy as np
import pytest

from dekc_ros.control.tsr_feedback import feedback_tension, nominal_tension
from dekc_ros.models import tsr

GAINS = (1.0, 0.5, 3.5)


def test_the_law_is_the_papers():
    assert nominal_tension((0.1, -0.5, 0.5, 0.2), GAINS) == pytest.approx(1.5 - 0.5 - 0.5 + 0.7)


def test_the_estimate_is_cancelled_but_the_tether_never_pushes():
    assert [feedback_tension((0, 0, 0, 0), GAINS, estimate) for estimate in (-1, 1, 5)] == [4, 2, 0]


def test_the_law_deploys_the_tether_without_running_past_its_end():
    state = np.array(tsr.STARTS["deployment"])
    for _ in range(1000):
        state, _ = tsr.advance(state, 0.0, feedback_tension(state, GAINS, 0.0), tsr.undisturbed)
        assert -1 < state[1] <= 0
    assert np.linalg.norm(state) < 0.005
