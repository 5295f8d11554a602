import random

import numpy as np
import pytest
from pyulog import ULog
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from dekc_ros.common.errors import InputError
from dekc_ros.logs import LogWriter
from dekc_ros.messages import topics
from dekc_ros.settings import Settings
from dekc_ros.simulation.flight import simulate
from dekc_ros.trajectories.io.loading import load_trajectory
from dekc_ros.trajectories.planning.planner import plan_flight
from dekc_ros.trajectories.request import TrajectoryRequest


def load(source, **options):
    return load_trajectory(TrajectoryRequest(str(source), **options), Settings())


def plan(source):
    return plan_flight(TrajectoryRequest(str(source)), Settings(), (0, 0, 1.5), 0.0, 0.0)


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    path, cycles = tmp_path_factory.mktemp("flown") / "flight.mcap", []
    with LogWriter(path, pytest.fail) as log:

        def record(topic, message):
            if topic is topics.CYCLE:
                log.write(topic, message, message.stamp)
                cycles.append(message)

        simulate(Settings().updated({"nmpc.controller": "feedback"}), TrajectoryRequest("lemniscate", 6), record)
    return path, cycles


def test_our_own_flight_can_be_flown_again(flown):
    path, cycles = flown
    made = plan(path)
    rows = made.trajectory.rows[round(made.begin * 100) :, :3]
    aloft = np.array([cycle.position for cycle in cycles[::10] if cycle.position[2] > 0.35])
    assert np.linalg.norm(rows[:, None] - aloft, axis=2).min(axis=0).max() < 0.03
    assert rows[:, 2].min() == pytest.approx(0.3, abs=0.01)


def test_a_log_that_was_never_closed_gives_its_path(flown, tmp_path):
    cut = tmp_path / "cut.mcap"
    cut.write_bytes(flown[0].read_bytes()[:-50])
    assert np.array_equal(load(cut).trajectory.rows, load(flown[0]).trajectory.rows)
    assert "not closed" in load(cut).notices[0]


def test_a_ulog_is_turned_upright(shared_data):
    path = shared_data / "ulog" / "sitl-takeoff.ulg"
    data = ULog(str(path), ["vehicle_local_position"]).data_list[0].data
    rows = load(path).trajectory.rows
    assert rows[:, :3].max(axis=0) == pytest.approx([data["y"].max(), data["x"].max(), -data["z"].min()], abs=0.01)
    assert rows[-1, 9] == pytest.approx(np.pi / 2 - data["heading"][-1], abs=0.02)
    assert "heights of 0.30 to 2.16 m" in plan(path).acceptance
    with pytest.raises(InputError, match="no valid positions"):
        load(shared_data / "ulog" / "cube-orange-short.ulg")


def bag(folder, storage):
    store = get_typestore(Stores.ROS2_JAZZY)

    def new(name, *fields):
        return store.types[name.replace("/", "/msg/")](*fields)

    with Writer(folder, version=8, storage_plugin=storage) as writer:
        poses = writer.add_connection("/quad/pose", "geometry_msgs/msg/PoseStamped", typestore=store)
        frames = writer.add_connection("/tf", "tf2_msgs/msg/TFMessage", typestore=store)
        for step in range(41):
            header = new("std_msgs/Header", new("builtin_interfaces/Time", step // 20, step % 20 * 50_000_000), "map")
            turn = new("geometry_msgs/Quaternion", 0.0, 0.0, np.sin(0.2), np.cos(0.2))
            pose = new("geometry_msgs/Pose", new("geometry_msgs/Point", step / 40, 0.0, 1.0), turn)
            move = new("geometry_msgs/Transform", new("geometry_msgs/Vector3", 0.0, step / 40, 2.0), turn)
            for connection, message in (
                (poses, new("geometry_msgs/PoseStamped", header, pose)),
                (frames, new("tf2_msgs/TFMessage", [new("geometry_msgs/TransformStamped", header, "load", move)])),
            ):
                received = 10**9 + (step // 4) * 200_000_000 + step  # in bursts
                writer.write(connection, received, store.serialize_cdr(message, connection.msgtype))
    return next(path for path in folder.iterdir() if path.suffix != ".yaml")


@pytest.mark.parametrize("storage", [StoragePlugin.SQLITE3, StoragePlugin.MCAP])
def test_a_bag_gives_the_chosen_topic_by_its_stamps(tmp_path, storage):
    file = bag(tmp_path / "bag", storage)
    for source in (file, file.parent):
        with pytest.raises(InputError, match="choose one of '/quad/pose', '/tf/load' with --id"):
            load(source)
        assert load(source, vehicle_id="quad").trajectory.at(1.5) == pytest.approx(
            [0.75, 0, 1, 0.5, 0, 0, 0, 0, 0, 0.4], abs=1e-3
        )
        assert load(source, vehicle_id="load").trajectory.at(2)[:3] == pytest.approx([0, 1, 2], abs=1e-3)


@pytest.mark.parametrize("storage", [StoragePlugin.SQLITE3, StoragePlugin.MCAP])
def test_a_damaged_bag_gives_a_path_or_one_error(tmp_path, storage):
    file, rng, refusals = bag(tmp_path / "bag", storage), random.Random(0), 0
    whole = file.read_bytes()
    for _ in range(6):
        place = rng.randrange(20, len(whole))
        file.write_bytes(whole[:place] + rng.choice([b"", rng.randbytes(200) + whole[place + 200 :]]))
        try:
            assert load(file, vehicle_id="quad").trajectory.duration <= 2.01
        except InputError:
            refusals += 1
    assert refusals
