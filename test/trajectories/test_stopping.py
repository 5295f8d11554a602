import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dekc_ros.benchmarks.stops.sequences import draw
from dekc_ros.settings import Settings
from dekc_ros.trajectories.closed_form import SLOW_DOWN, SPEED_UP, Moves, fading, line, speed_change
from dekc_ros.trajectories.planning.check import first_violation
from dekc_ros.trajectories.stopping import stop_along
from dekc_ros.trajectories.table import STEP, Trajectory


def tabulated(path):
    """Its rows, which must be their own derivatives' integrals, and the same however they are read."""
    times = np.arange(math.ceil(path.duration / STEP) + 1) * STEP
    rows = path.sample(times)
    np.testing.assert_allclose(rows[::7], [path.at(time) for time in times[::7]], atol=1e-9)
    np.testing.assert_allclose(np.diff(rows[:-1, :6], axis=0) / STEP, (rows[1:-1, 3:9] + rows[:-2, 3:9]) / 2, atol=0.4)
    return rows


@given(st.integers(0, 500), st.floats(0, 6.5))
def test_a_stop_from_any_point_of_a_path_keeps_the_limits_that_the_path_keeps(index, time):
    sequence = draw(0, index)
    settings, path = Settings().updated(sequence.values), sequence.path
    if not first_violation(path, settings.limits, settings.vehicle, 0.0, settings.nmpc):
        rows = tabulated(stop_along(path, time, settings))
        assert rows[0] == pytest.approx(path.at(time)) and not rows[-1, 3:9].any() and len(rows) * STEP < 5
        assert not first_violation(Trajectory(rows), settings.limits, settings.vehicle, 0.0, settings.nmpc)


def test_moves_begin_and_end_as_they_say():
    offset = [0.1, 0.0, -0.2, 0.5, 0.0, 0.1, 2.0, -1.0, 0.0, 0.3]
    rows = tabulated(Moves((0.0, 0.0, 0.0), 0.0, fading(offset, 0.6, 0.0)))
    assert rows[0] == pytest.approx(offset) and rows[-1] == pytest.approx(0, abs=1e-9)
    moves = [line((3.0, 0.0, 0.0), 0.8, 1.0), speed_change(SLOW_DOWN, (0.0, 2.0, 0.0), 1.0)]
    rows = tabulated(Moves((0.0, 0.0, 1.0), 0.5, [*moves, speed_change(SPEED_UP, (0.0, 0.0, -1.0), 1.0)], 10.0))
    assert rows[-1] == pytest.approx([3, 1, -8.5, 0, 0, -1, 0, 0, 0, 0.5]) and rows[:, 3].max() == pytest.approx(
        0.8, 1e-3
    )
