import json

import numpy as np
import pytest

from dekc_ros.common.errors import InputError
from dekc_ros.estimation import make_estimator
from dekc_ros.estimation.wind.jet_fit import UNSURE
from dekc_ros.estimation.wind.jets import WindMap

TIME = np.arange(1000)[:, None] * 0.02
SIGNAL = np.sin(4.4 * TIME) + np.sin(1.3 * TIME) + 0.03 * np.random.default_rng(0).normal(size=TIME.shape)


def dekc(dt=0.02, horizon=20, **options):
    return make_estimator("dekc", 1, 0, dt, horizon, **options)


def early_error(estimator):
    forecasts = np.array([estimator.step(value, []) for value in SIGNAL[300:400]])
    return np.linalg.norm(forecasts[25:, 9] - SIGNAL[335:410])


@pytest.fixture
def saved(tmp_path):
    estimator = dekc()
    for value in SIGNAL:
        estimator.step(value, [])
    return estimator.save(tmp_path / "learned.json")


def test_a_warm_start_forecasts_sooner(saved):
    assert early_error(dekc(checkpoint=saved)) < 0.8 * early_error(dekc())


def test_saving_again_loses_nothing_and_overwrites_nothing(saved):
    again = dekc(checkpoint=saved, seed=5).save(saved)
    assert again != saved and again.read_text() == saved.read_text()


@pytest.mark.parametrize("other, cause", [({"dt": 0.01}, "dt = 0.02"), ({"horizon": 21}, "horizon = 20")])
def test_other_dimensions_are_refused(saved, other, cause):
    with pytest.raises(InputError, match=cause):
        dekc(checkpoint=saved, **other)


@pytest.mark.parametrize(
    "name, change, cause",
    [
        ("version", lambda _: 99, "version 99"),
        ("format", lambda _: "other", "not a whole checkpoint"),
        ("horizon", lambda _: "long", "horizon"),
        ("weights", lambda old: old[1:], "'weights'"),
        ("cross", lambda old: (np.array(old) * np.nan).tolist(), "'cross'"),
        ("count", lambda old: (-np.array(old)).tolist(), "'count'"),
        ("gram", lambda old: np.roll(old, 1, axis=1).tolist(), "'gram'"),
        ("boldness", lambda _: {"a": 1}, "'boldness'"),
    ],
)
def test_a_damaged_file_is_refused(saved, name, change, cause):
    document = json.loads(saved.read_text())
    saved.write_text(json.dumps(document | {name: change(document[name])}))
    with pytest.raises(InputError, match=cause):
        dekc(checkpoint=saved)


def test_a_cut_or_missing_file_is_refused(saved):
    saved.write_text(saved.read_text()[:-100])
    for path, cause in (saved, "not a whole checkpoint"), (saved.with_name("absent.json"), "cannot read"):
        with pytest.raises(InputError, match=cause):
            dekc(checkpoint=path)


@pytest.fixture
def with_wind_map(tmp_path):
    estimator = dekc()
    estimator.room = WindMap(0.65, np.array([[0.7, 0, 1.5, 0, 4, 0, 0, 0, 0, -1.5, 1.4, 0.05]]), UNSURE[None])
    return estimator.save(tmp_path / "room.json")


def test_a_wind_map_is_saved_and_loaded(with_wind_map):
    estimator = dekc(checkpoint=with_wind_map)
    assert estimator.room.push_at(np.array([[0.7, 0, 1.5]]))[0] == pytest.approx((0, 4, 0))
    assert estimator.save(with_wind_map).read_text() == with_wind_map.read_text()


def test_version_1_has_no_wind_map_and_still_helps(saved):
    document = json.loads(saved.read_text())
    del document["room"]
    saved.write_text(json.dumps(document | {"version": 1}))
    estimator = dekc(checkpoint=saved)
    assert estimator.room is None and early_error(estimator) < 0.8 * early_error(dekc())


@pytest.mark.parametrize(
    "change",
    [
        {"mass": 0},
        {"mass": [1]},
        {"jets": []},
        {"jets": [[0.0] * 11]},
        {"jets": [[0, 0, 0, 0, 500, 0, 0, 0, 0, -1.5, 1.4, 0]]},
        {"information": [(-UNSURE).tolist()]},
        {"information": None},
    ],
)
def test_a_damaged_wind_map_is_refused(with_wind_map, change):
    document = json.loads(with_wind_map.read_text())
    with_wind_map.write_text(json.dumps(document | {"room": document["room"] | change}))
    with pytest.raises(InputError, match="'room'"):
        dekc(checkpoint=with_wind_map)
