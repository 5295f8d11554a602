"""estimator.assisted, on the states of one loaded flight in which it is switched on and off."""

import numpy as np
import pytest
from rig import Rig

from dekc_ros.analysis.replay import replay
from dekc_ros.flight.estimator import EstimatorComponent
from dekc_ros.logs import LogWriter
from dekc_ros.messages import topics
from dekc_ros.settings import Settings


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    """The log, the rig, and the times of the changes."""
    path, changed = tmp_path_factory.mktemp("flights") / "flight.mcap", []
    with LogWriter(path, pytest.fail) as log:
        rig = Rig({"estimator.type": "kalman"}, payload=0.26)
        rig.bus.taps.append(lambda topic, record: topic in topics.LOGGED and log.write(topic, record, rig.now))
        rig.track(4)
        for values in {"assisted": True}, {"kalman_agility": 30.0}, {"assisted": False}:
            changed.append(rig.now)
            rig.estimator.configure({f"estimator.{name}": value for name, value in values.items()}, rig.now)
            rig.run(1)
    return path, rig, changed


def answered(rig, name, **values):
    """The forecasts and error feedback that these settings give on the flight's states, and the node."""
    values = {"estimator.type": name} | {f"estimator.{key}": value for key, value in values.items()}
    node, made = EstimatorComponent(Settings().updated(values), lambda topic, record: None), []
    for recorded in rig.records(topics.FORECAST)[-200:]:
        node.answer(recorded.state, recorded.pendulum)
        made.append(np.append(node.forecast.disturbance, node.forecast.make_up))
    return np.array(made), node


def test_it_changes_in_flight_without_a_jump_and_the_log_replays_exactly(flown):
    path, rig, (on, _, off) = flown
    for since, until, assisted in (on - 1, on, False), (on + 0.1, off, True), (off + 0.01, off + 1, False):
        assert all(any(each.make_up) == assisted for each in rig.records(topics.FORECAST, since, until))
    for time in on, off:
        before, after = rig.records(topics.FORECAST, until=time - 1e-6)[-1], rig.records(topics.FORECAST, time)[0]
        assert np.abs(after.rows - before.rows).max() < 0.3
    same, never = replay(path, [{}, {"estimator.assisted": False}]).runs
    assert same.difference == 0 and never.difference > 0.1


def test_it_gives_each_of_the_three_aids_and_nothing_else(flown):
    rig, off = flown[1], {"accelerometer": False, "pendulum": False, "make_up": 0.0}
    plain, (whole, node) = answered(rig, "hold")[0], answered(rig, "hold", assisted=True)
    assert np.array_equal(answered(rig, "hold", assisted=True, **off)[0], plain)
    for name, value in off.items():
        assert not np.allclose(answered(rig, "hold", assisted=True, **{name: value})[0], whole), name
    assert np.array_equal(answered(rig, "indi", assisted=True)[0], whole)
    assert node.parts._point is None and answered(rig, "dekc")[1].parts._point  # where the wind map is asked


def test_dekc_has_them_anyway(flown):
    assert np.array_equal(answered(flown[1], "dekc", assisted=True)[0], answered(flown[1], "dekc")[0])
