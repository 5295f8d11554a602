"""Fly in simulation into a log, and make that log look like another kind."""

import dataclasses
import json
import math

import pytest
from click.testing import CliRunner

from dekc_ros.cli.main import dekc
from dekc_ros.common.types import UNKNOWN
from dekc_ros.logs import LogWriter, read_log
from dekc_ros.messages import topics
from dekc_ros.settings import Settings
from dekc_ros.simulation.flight import SimulatedGraph
from dekc_ros.trajectories.request import TrajectoryRequest

_LIMIT = "a tilt of 61° is over limits.max_tilt"


def fly(path, changes, script=lambda graph: graph.fly(TrajectoryRequest("hover", duration=3))):
    graph = SimulatedGraph(Settings().updated(changes))
    with LogWriter(path, pytest.fail) as log:
        graph.bus.taps.append(lambda topic, record: topic in topics.LOGGED and log.write(topic, record, graph.bus.now))
        script(graph)
    return path


def rewritten(source, target, change):
    """A copy of a log in which `change` returns each record, another one, or None."""
    with LogWriter(target, pytest.fail) as log:
        for topic, record in read_log(source):
            if (record := change(topic, record)) is not None:
                log.write(topic, record, 0.0)
    return target


def bare(topic, record):
    """What the first release logged of a real flight, and with reasons that name only a broken limit."""
    if topic is topics.CYCLE:
        return dataclasses.replace(record, measured_rates=UNKNOWN, specific_force=UNKNOWN, odometry_age=math.nan)
    if topic is topics.MOCAP_STATUS:
        return dataclasses.replace(record, mount_yaw=math.nan, twist=math.nan)
    if topic is topics.STATUS:
        reason = "; then ".join(_LIMIT for part in record.reason.split("; then ") if part)
        return dataclasses.replace(record, reason=reason, cause="", faults=())
    return record if topic is topics.PARAMETERS else None


def run(*arguments):
    result = CliRunner().invoke(dekc, [*map(str, arguments), "--json"], catch_exceptions=False)
    return json.loads(result.stdout)
