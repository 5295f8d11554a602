"""The report names a cause by the log's fault codes, and by words only where a log has none."""

import dataclasses
from pathlib import Path

import pytest
from logged import fly, rewritten

from dekc_ros.analysis.data.flight_data import load_flight
from dekc_ros.analysis.diagnosis import causes
from dekc_ros.analysis.summary import summarise
from dekc_ros.flight.offboard.failsafe.faults import Action, Code
from dekc_ros.logs import read_log
from dekc_ros.messages import topics


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    quick = {"nmpc.controller": "feedback", "estimator.type": "hold", "vehicle.identify": False}
    faults = {"simulator.faults": "estimator-reset@takeoff:1.5,battery-low@0.5"}
    return fly(tmp_path_factory.mktemp("coded") / "a.mcap", quick | faults)


def summary_with(log, folder, status, event):
    """The summary of the log, with fields of each status and event replaced by what these functions return."""

    def change(topic, record):
        fields = {topics.STATUS: status, topics.EVENT: event}.get(topic)
        return dataclasses.replace(record, **fields(record)) if fields else record

    return summarise(load_flight(rewritten(log, folder / "changed.mcap", change)))


def test_every_fault_that_can_end_a_flight_has_one_cause():
    named = [code for cause in causes.CAUSES.values() for code in cause.codes]
    assert len(named) == len(set(named))
    assert not [code for code in Code if code.action > Action.DETUNE and code not in named]


def test_codes_give_the_cause_and_the_remedy_whatever_the_words(log, tmp_path, monkeypatch):
    monkeypatch.setattr(causes, "cause_key", pytest.fail)
    words = "the pilot took over"
    summary = summary_with(log, tmp_path, lambda each: {"reason": each.reason and words}, lambda _: {"text": words})
    verdict = summary["verdict"]
    assert (verdict["cause"], verdict["code"], summary["cause"]) == ("battery", "battery_low", "battery_low")
    assert verdict["faults"] == summary["faults"] == ["ekf2_reset", "battery_low"]


@pytest.mark.parametrize(
    ("code", "cause", "advice"),
    [
        ("lags_too_long", "slow_vehicle", Code.LAGS_TOO_LONG.remedy),
        ("of_a_later_release", "other", "Mend what it names."),
    ],
)
def test_the_advice_is_the_tables_where_it_has_the_code(log, tmp_path, code, cause, advice):
    def status(each):
        return {"cause": each.cause and code, "faults": [code] if each.cause else []}

    verdict = summary_with(log, tmp_path, status, lambda _: {"code": ""})["verdict"]
    assert (verdict["cause"], verdict["change"]) == (cause, advice)


def test_a_log_without_codes_is_judged_by_its_words(log, tmp_path):
    summary = summary_with(log, tmp_path, lambda _: {"cause": "", "faults": []}, lambda _: {"code": ""})
    assert (summary["verdict"]["cause"], summary["cause"], summary["faults"]) == ("battery", "", [])


def test_a_log_of_the_first_release_has_empty_codes():
    first = dict(read_log(Path(__file__).parents[2] / "logs" / "data" / "version-1.mcap", warn=pytest.fail))
    assert (first[topics.EVENT].code, first[topics.STATUS].cause, first[topics.STATUS].faults) == ("", "", ())
