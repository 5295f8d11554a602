"""The simulator's side of real PX4's two links, against a mock that echoes what it is sent."""

import math
import os
import signal
import socket
import struct
from contextlib import closing
from pathlib import Path

import mock_px4
import pytest

from dekc_ros.common.errors import InputError, MissingDependency
from dekc_ros.launching.firmware import release_environment
from dekc_ros.messages import topics
from dekc_ros.px4 import records as px4
from dekc_ros.settings import Settings
from dekc_ros.simulation.bus import Bus
from dekc_ros.simulation.firmware import airframe
from dekc_ros.simulation.firmware.checkout import Checkout
from dekc_ros.simulation.firmware.xrce import XrceSession
from dekc_ros.simulation.simulator import Simulator


class World:
    def __init__(self, folder, **values):
        values = {f"simulator.{name}": value for name, value in (values | {"px4": str(folder)}).items()}
        self.bus, self.seen = Bus(), []
        self.bus.taps.append(lambda topic, record: self.seen.append((self.bus.now, topic, record)))
        self.simulator = Simulator(Settings().updated(values), self.bus.publish)
        self.bus.add(self.simulator)
        self.plant, self.firmware, self.close = self.simulator.plant, self.simulator.autopilot, self.end

    def end(self):
        self.simulator.shut_down(self.bus.now)

    def run(self, seconds, topic=None):
        """Return the topic's records meanwhile."""
        self.seen.clear()
        self.bus.run_for(seconds)
        return [record for _, each, record in self.seen if each is topic]

    def drive(self, *motors):
        self.bus.publish(topics.SETPOINT, px4.VehicleRatesSetpoint(*motors[:3], (0.0, 0.0, -motors[3])))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return mock_px4.checkout(tmp_path_factory.mktemp("px4"))


@pytest.fixture(scope="module")
def shared_world(folder):
    with closing(World(folder, link_delay=0.03, vibration=0.0)) as world:
        yield world


@pytest.fixture
def world(shared_world):
    shared_world.drive(0.0, 0.0, 0.0, 0.0)
    shared_world.run(0.3)
    shared_world.plant.put_back()
    shared_world.run(0.1)
    return shared_world


def test_the_imu_is_sent_in_frd_and_sets_px4s_clock(world):
    samples = world.run(0.1, topics.IMU)
    assert samples[-1].accelerometer_m_s2 == pytest.approx((0, 0, -9.81), abs=0.3)
    assert [later.timestamp - samples[0].timestamp for later in samples] == pytest.approx(
        range(0, 100_000, 10_000), abs=1
    )


@pytest.mark.parametrize("motor", range(4))
def test_each_motor_turns_the_plant_as_px4s_allocation_expects(world, motor):
    told = airframe.parameters(Settings())
    forward, right, turn = (float(told[f"CA_ROTOR{motor}_{name}"]) for name in ("PX", "PY", "KM"))
    world.drive(0.7, 0.7, 0.7, 0.7)
    world.run(0.4)
    world.drive(*(0.75 if k == motor else 0.7 for k in range(4)))
    world.run(0.1)
    roll, nose_down, left = world.plant.rates  # FLU. A positive KM is an anticlockwise rotor, which yaws it clockwise.
    assert world.firmware.armed and roll * right < 0 and nose_down * forward < 0 and left * turn < 0


def test_the_link_delays_both_ways_and_the_clock_jumps_for_both(world):
    world.simulator.inject("clock-jump", True, world.bus.now)
    stamp, sent_at = world.run(0.1, topics.IMU)[-1].timestamp, world.bus.now
    world.bus.publish(topics.VISION, px4.VehicleOdometry(0, stamp, (1.0, 2.0, 3.0), (1.0, 0.0, 0.0, 0.0)))
    [echo] = world.run(0.2, topics.ODOMETRY)
    world.simulator.inject("clock-jump", False, world.bus.now)
    assert stamp > 1.8e15 and (echo.timestamp_sample, echo.position) == (stamp, (1.0, 2.0, 3.0))
    assert 0.059 < next(time for time, _, record in world.seen if record is echo) - sent_at < 0.08


def test_a_lost_link_passes_nothing(world):
    world.simulator.inject("link-loss", True, world.bus.now)
    world.run(0.05)
    world.drive(0.7, 0.7, 0.7, 0.7)
    silent = world.run(0.2, topics.IMU)
    world.simulator.inject("link-loss", False, world.bus.now)
    assert not silent and world.run(0.1, topics.IMU) and not world.firmware.armed


def test_the_kill_switch_and_the_mode_switch_go_by_radio(world):
    world.drive(0.3, 0.3, 0.3, 0.3)
    world.run(0.2)
    assert min(world.plant.rotor_speeds) > 0.4
    world.simulator.inject("kill-switch", True, world.bus.now)
    world.firmware.pilot.act("offboard", 0.0)
    world.run(0.3)
    assert max(world.plant.rotor_speeds) < 0.05 and world.firmware.nav_state == px4.NAV_OFFBOARD
    world.simulator.inject("kill-switch", False, world.bus.now)
    world.simulator.inject("pilot-takeover", True, world.bus.now)
    assert world.run(0.2, topics.VEHICLE_STATUS)[-1].nav_state == px4.NAV_POSITION
    assert min(world.plant.rotor_speeds) > 0.4


def test_the_battery_is_the_plants_and_an_upset_is_one_wrong_pose_with_a_new_counter(world):
    assert world.run(0.1, topics.BATTERY)[-1].voltage_v == pytest.approx(16.8, abs=0.1)
    world.simulator.inject("estimator-reset", True, world.bus.now)
    for _ in range(2):
        world.bus.publish(topics.VISION, px4.VehicleOdometry(0, 0, (0.0, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0)))
    wrong, right = world.run(0.1, topics.ODOMETRY)
    assert math.hypot(*wrong.position) > 0.1 and not any(right.position)
    assert wrong.reset_counter == right.reset_counter == 1


def test_a_px4_that_ends_is_named_and_nothing_is_left_or_written(folder):
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    with closing(World(folder)) as world:
        process = world.firmware.sitl.process
        root = Path(f"/proc/{process.pid}/cwd").resolve()
        os.kill(process.pid, signal.SIGKILL)
        with pytest.raises(MissingDependency, match="PX4 has ended"):
            world.run(0.1)
    assert not root.exists() and before == {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


def test_a_px4_that_does_not_start_is_quoted(tmp_path):
    with pytest.raises(MissingDependency, match=r"did not start\. It last said: no such airframe"):
        World(mock_px4.checkout(tmp_path, program="echo no such airframe"))


def test_a_parameter_that_px4_lacks_is_refused(folder):
    with pytest.raises(InputError, match="no parameter NO_SUCH_GAIN"):
        World(folder, px4_parameters="MPC_XY_P=2,NO_SUCH_GAIN=1")


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"tilt_error": 1.0}, "simulator.tilt_error"),
        ({"uneven_odometry": True}, "simulator.uneven_odometry"),
        ({"px4_parameters": "MPC_XY_P=2; reboot"}, "NAME=NUMBER"),
    ],
)
def test_what_real_px4_cannot_be_told_is_refused(folder, values, reason):
    with pytest.raises(InputError, match=reason):
        World(folder, **values)


@pytest.mark.parametrize("version", ["1.15", "1.16", "1.17"])
def test_a_checkouts_release_is_told_by_its_messages(tmp_path, version):
    assert Checkout(str(mock_px4.checkout(tmp_path, version))).version == version
    with (tmp_path / "msg/VehicleStatus.msg").open("a") as file:
        file.write("bool newer\n")
    with pytest.raises(InputError, match=r"differs from 1.1\d in VehicleStatus.msg"):
        Checkout(str(tmp_path))


def test_what_is_missing_is_named_with_px4s_guide(tmp_path):
    with pytest.raises(MissingDependency, match=r"not a PX4 checkout.*docs\.px4\.io"):
        Checkout(str(tmp_path))
    (mock_px4.checkout(tmp_path) / "build/px4_sitl_default/bin/px4").unlink()
    with pytest.raises(MissingDependency, match=r"make px4_sitl.*docs\.px4\.io"):
        Checkout(str(tmp_path))


def test_a_graph_is_told_its_release_or_that_the_agent_is_missing(folder, tmp_path, monkeypatch):
    settings = Settings().updated({"simulator.px4": str(folder)})
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(MissingDependency, match=r"MicroXRCEAgent is not on the PATH.*docs\.px4\.io"):
        release_environment(settings)
    (tmp_path / "MicroXRCEAgent").touch(0o755)
    assert release_environment(settings) == {"DEKC_PX4_VERSION": "1.17"}


def test_an_agent_gets_all_else_at_once_and_our_topics_when_they_are_due(folder):
    codec = Checkout(str(folder)).codec(px4.SensorCombined)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as agent:
        agent.bind(("127.0.0.1", 0))
        agent.settimeout(30)
        with closing(XrceSession({topics.IMU: codec}, agent.getsockname()[1])) as session:
            client = mock_px4.Client(session.port, "1.17")
            client.topics = [11]
            client.create_next_topic()
            sample = bytearray(codec.encode(px4.SensorCombined(5, (1.0, 2.0, 3.0))))
            sample[12:16] = gyro = struct.pack("<f", 0.25)  # a field that our record lacks
            client.send(1, 7, 7, struct.pack(">2H", 0, 11 << 4 | 5) + sample[4:])
            client.write(12, px4.VehicleStatus(5, 1, 2, 2, False, 1, True))
            [(topic, record)] = session.from_px4()
            record.timestamp = 6
            session.to_agent(topic, record)
            creation, other, delayed = (agent.recv(2048) for _ in range(3))
            client.socket.close()
    assert b"rt/fmu/out/sensor_combined" in creation and other[10:12] == (12 << 4 | 5).to_bytes(2, "big")
    assert (other[2], delayed[2]) == (0, 1)  # in the order sent, or the agent would drop the second
    assert codec.decode(sample[:4] + delayed[12:]) == record and delayed[20:24] == gyro
