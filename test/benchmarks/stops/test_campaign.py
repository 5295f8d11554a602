import dataclasses
import shlex

import pytest
from click.testing import CliRunner
from rig import QUICK, Rig

from dekc_ros.benchmarks.stops.invariants import Invariants
from dekc_ros.benchmarks.stops.lab import judge
from dekc_ros.benchmarks.stops.sequences import draw, parse_steps
from dekc_ros.cli.main import dekc
from dekc_ros.common.errors import InputError
from dekc_ros.flight.offboard.reference.guidance import Guidance
from dekc_ros.messages import topics
from dekc_ros.px4 import records as px4
from dekc_ros.trajectories import moves


@pytest.mark.parametrize("index", range(6))
def test_a_slice_breaks_no_invariant(index):
    outcome = judge(draw(0, index))
    assert not outcome.broken and outcome.flights, outcome.command


def test_a_stop_in_a_straight_line_is_caught_and_its_sequence_shortened_and_repeated(monkeypatch):
    monkeypatch.setattr(Guidance, "stop", lambda self, now, _: self.follow(moves.stop(self.at(now)), now))
    steps = parse_steps("1/mocap-glitch@hold:0.1,1/hold@track:3,1/ctrl-c@landing:0.5")
    outcome = judge(dataclasses.replace(draw(0, 15), engaged=(False,), steps=steps))
    assert "left the volume" in outcome.broken and outcome.command.endswith("--only 15 --steps '1/hold@track:3'")
    again = CliRunner().invoke(dekc, shlex.split(outcome.command)[1:])
    assert again.exit_code == 1 and "left the volume" in again.output


def no_thrust(rig, invariants):
    rig.bus.filters[topics.SETPOINT] = lambda setpoint: dataclasses.replace(setpoint, thrust_body=(0.0, 0.0, 0.0))


def moving_on(rig, invariants):
    invariants.holds()
    rig.run(0.1).supervisor.go_to((0.5, 0.0, 0.6), None, rig.now)


def overruling(rig, invariants):
    rig.pilot("position", 0.3).bus.publish(topics.VEHICLE_COMMAND, px4.VehicleCommand(px4.CMD_LAND, 1))


def relaunching(rig, invariants):
    rig.supervisor.flight.land_detector.update = lambda *_: None
    rig.px4.kill(True, rig.now)
    rig.run(0.6).px4.kill(False, rig.now)


@pytest.mark.parametrize(
    ("misdeed", "broken"),
    [
        (no_thrust, {"cut the thrust in the air", "crashed"}),
        (moving_on, {"moved after a hold"}),
        (overruling, {"overruled the pilot"}),
        (relaunching, {"relaunched"}),
    ],
)
def test_each_invariant_can_break(misdeed, broken):
    rig = Rig(QUICK)
    invariants = Invariants(rig)
    misdeed(rig.hover(), invariants)
    rig.run(2)
    assert invariants.broken.keys() == broken


@pytest.mark.parametrize("text", ["hold@track:1", "1/hold@nowhere:1", "1/dance@track:1"])
def test_a_bad_step_is_refused(text):
    with pytest.raises(InputError):
        parse_steps(text)
