"""What the Gazebo launch does with each of the simulator's parameters, without Gazebo."""

import math
import os
import socket
from array import array
from xml.etree import ElementTree

import numpy as np
import pytest

from dekc_ros.common.assets import asset
from dekc_ros.common.errors import InputError, MissingDependency
from dekc_ros.messages import topics
from dekc_ros.messages.records import Event, Pose
from dekc_ros.models.rotations import about, yaw_of
from dekc_ros.settings import Settings
from dekc_ros.simulation.faults import DURATIONS, PROCESS_FAULTS, REQUESTS
from dekc_ros.simulation.gazebo import gate as gazebo_gate
from dekc_ros.simulation.gazebo import programs as gazebo
from dekc_ros.simulation.gazebo.gate import Gate
from dekc_ros.simulation.gazebo.programs import STEP, SUPPORTED, refuse_unsupported, sitl_programs
from dekc_ros.simulation.gazebo.world import GazeboWorld
from dekc_ros.simulation.lockstep import MARK

DEFAULTS = vars(Settings().simulator)
TEXTS = {"faults": "mocap-jump@hold:0.1", "pilot": "takeoff@3", "px4": "PX4", "px4_parameters": "MC_AT_EN=0"}
FEED_FAULTS = [kind for kind in DURATIONS if kind.startswith("mocap-") and kind not in PROCESS_FAULTS]


def settings_of(**world):
    return Settings().updated({f"simulator.{name}": value for name, value in world.items()})


def changed(name):
    """Settings in which this parameter has another valid value."""
    default = DEFAULTS[name]
    if isinstance(default, str):
        return settings_of(**{name: TEXTS[name]}, **({"px4": "PX4"} if name == "px4_parameters" else {}))
    if isinstance(default, tuple):
        return settings_of(**{name: (0.05,) * len(default)})
    if isinstance(default, int):
        return settings_of(**{name: type(default)(default // 2 if default else 1)})
    return settings_of(**{name: default / 2 or 0.05})


def published(settings, topic=topics.POSE, seconds=0.5):
    """Times and records, as the vehicle moves along x at 1 m/s and yaws at 1 rad/s, its quaternion flipping."""
    seen, now = [], 0.0
    world = GazeboWorld(settings, lambda each, record: seen.append((now, record)) if each is topic else None)
    world.inputs()[topics.EVENT](Event(0.0, "offboard", "info", "", "", "hold"), 0.0)
    for step in range(1, round(seconds / STEP)):
        now = step * STEP
        world.tick(now)
        world.on_step(now, [Pose((now, 0.0, 1.0), np.multiply(about(2, now), (-1) ** step))])
    return seen


@pytest.fixture
def programs(tmp_path, monkeypatch):
    monkeypatch.setattr(gazebo, "missing_programs", lambda _: [])
    monkeypatch.setattr(gazebo, "plugin_folder", lambda: tmp_path)
    return lambda settings, gui=False: sitl_programs(settings, tmp_path, tmp_path, "/", 77, gui)


@pytest.mark.parametrize("name", DEFAULTS)
def test_every_parameter_has_an_effect_or_is_refused_by_name(name, programs, tmp_path):
    def outcome(settings):
        return repr([programs(settings), [path.read_text() for path in tmp_path.glob("*.sdf")], published(settings)])

    if name in SUPPORTED:
        assert outcome(Settings()) == outcome(Settings()) != outcome(changed(name))
    else:
        with pytest.raises(InputError, match=rf"cannot simulate .*simulator\.{name}\b"):
            programs(changed(name))


def test_a_default_that_gazebo_ignores_is_refused_when_asked_for():
    refuse_unsupported(Settings(), ["simulator.mocap_rate", "load.follow"])
    with pytest.raises(InputError, match=r"simulator\.link_delay"):
        refuse_unsupported(Settings(), ["simulator.link_delay"])


def test_a_fan_is_refused_in_flight_too():
    with pytest.raises(InputError, match=r"simulator\.fan"):
        GazeboWorld(Settings(), lambda *_: None).configure({"simulator.fan": (0, 1, 5)}, 0.0)


@pytest.mark.parametrize("kind", DURATIONS | REQUESTS)
def test_every_fault_spoils_the_feed_when_due_or_is_refused_by_name(kind):
    settings = settings_of(faults=f"{kind}@hold:0.2")
    if kind in FEED_FAULTS:
        clean, spoilt = published(Settings()), published(settings)
        assert spoilt[:18] == clean[:18] and spoilt[18:23] != clean[18:23]
    else:
        with pytest.raises(InputError, match=kind):
            refuse_unsupported(settings)


@pytest.mark.parametrize("latency", [0.0, 0.01, 0.025])
def test_poses_keep_the_cameras_rate_between_steps_with_true_stamps(latency):
    poses = published(settings_of(mocap_latency=latency, mocap_noise=0.0001))
    stamps = np.array([fix.stamp for _, fix in poses])
    ages = np.array([time for time, _ in poses]) - stamps
    assert np.diff(stamps) == pytest.approx(0.01) and latency - 1e-6 < ages.min() <= ages.max() < latency + STEP
    assert [fix.position[0] for _, fix in poses] == pytest.approx(stamps, abs=0.0005)
    assert [yaw_of(fix.attitude) for _, fix in poses] == pytest.approx(stamps, abs=0.01)


def test_the_step_is_the_worlds():
    assert float(ElementTree.parse(asset("sim/gazebo/world.sdf")).findtext(".//max_step_size")) == STEP


def test_time_does_not_wait_for_the_window(programs):
    assert [each.command[-1] for each in programs(Settings(), True) if each.environment.get(MARK) == ""] == ["-g"]


def test_the_gate_passes_on_a_step_and_tells_when_gazebo_ends():
    gate, level = Gate(name := f"dekc-test-{os.getpid()}"), (1.0, 0.0, 0.0, 0.0)
    assert gate.receive(0.01) is None and not gate.connected
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as plugin:
        plugin.connect(f"\0{name}")
        plugin.send(array("d", [STEP, 1, 2, 3, *level, 0, 0, -0.04, *level, 0.5, 0, -0.04, *level]))
        frame, truths = gate.receive(1), []
        assert gate.receive(0.01) is None and gate.connected
        gate.release()
        assert plugin.recv(8) == b"\1"
    with pytest.raises(ConnectionError):
        gate.receive(1)
    gate.close()
    GazeboWorld(Settings(), lambda _, record: truths.append(record)).on_step(*frame)
    assert (*truths[0].load_position, truths[0].swing) == pytest.approx((1.5, 2, 2.96, math.pi / 2))


def test_missing_headers_are_named(tmp_path, monkeypatch):
    (tmp_path / "include/gz/sim8").mkdir(parents=True)
    monkeypatch.setattr(gazebo_gate, "_SYSTEM", tmp_path / "usr")
    monkeypatch.setattr(gazebo_gate.shutil, "which", lambda _: tmp_path / "bin/gz")
    monkeypatch.delenv("CMAKE_PREFIX_PATH", raising=False)
    with pytest.raises(MissingDependency, match="lack common5"):
        gazebo_gate.gazebo_headers()
