from dataclasses import replace

import numpy as np
import pytest

from dekc_ros.models import tsr
from dekc_ros.settings.tsr import OBSERVERS, TsrSettings
from dekc_ros.simulation.tsr import TsrLoop

HOLD = TsrSettings(observer="hold")


def steps(loop, count):
    return [loop.step() for _ in range(count)]


@pytest.mark.parametrize("observer", OBSERVERS)
def test_no_observer_sees_the_interval_that_it_estimates(observer):
    if observer == "paper":
        pytest.importorskip("torch")
    settings = TsrSettings(observer=observer)
    same, switched = TsrLoop(settings), TsrLoop(settings)
    assert steps(same, 50)[0].estimate == steps(switched, 50)[0].estimate == 0
    switched.configure(replace(settings, scenario="B"))
    a, b = steps(same, 2), steps(switched, 2)
    assert abs(a[0].disturbance - b[0].disturbance) > 0.1
    assert (a[0].estimate, a[0].tension) == (b[0].estimate, b[0].tension)
    assert a[1].estimate != b[1].estimate


def test_noise_reaches_the_observer_and_repeats_by_seed():
    def errors(seed):
        samples = steps(TsrLoop(replace(HOLD, noise=0.001, seed=seed)), 400)[1:]
        return [sample.estimate - sample.disturbance for sample in samples]

    assert np.std(errors(1)) == pytest.approx(0.001 * np.sqrt(2) / tsr.DT, rel=0.15)
    assert errors(1) == errors(1) != errors(2)


def test_a_learning_rate_changes_in_place_and_a_gain_takes_effect():
    loop = TsrLoop(TsrSettings())
    steps(loop, 20)
    learner = loop.observer
    loop.configure(replace(loop.settings, learning_rate=0.02, ndo_gain=50.0))
    assert loop.observer is learner
    assert learner.learning_rate == 0.02
    for gain in (10.0, 50.0):
        last = loop.step()
        loop.configure(replace(loop.settings, observer="ado", ado_gain=gain))
        assert loop.step().estimate == pytest.approx(np.exp(-gain * tsr.DT) * last.disturbance, abs=1e-3)
    assert loop.time == pytest.approx(0.24)


def test_prediction_error_feedback_cancels_a_jump_that_could_not_be_forecast():
    loop = TsrLoop(TsrSettings())
    steps(loop, 100)
    loop.configure(replace(loop.settings, scenario="B"))
    errors = [sample.estimate - sample.disturbance for sample in steps(loop, 50)]
    assert abs(sum(errors)) < 0.1 * abs(errors[0])


def test_a_new_start_begins_a_new_run():
    loop = TsrLoop(HOLD)
    steps(loop, 5)
    loop.configure(replace(HOLD, start="printed"))
    sample = loop.step()
    assert (sample.time, list(sample.state)) == (0, [0, 0, -0.99, 1.5])


def test_a_tumble_is_reported_and_the_tension_never_goes_negative():
    loop, tensions = TsrLoop(replace(HOLD, scenario="C", compensated=False)), []
    while not loop.failure and loop.time < 60:
        tensions.append(loop.step().tension)
    assert loop.failure == "the robot is out of control"
    assert loop.time > 10
    assert min(tensions) == 0
    loop.restart()
    assert (loop.failure, loop.time) == ("", 0)
