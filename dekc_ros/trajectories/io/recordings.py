"""The path that a vehicle flew, from a PX4 ULog, one of our flight logs, or a ROS bag with poses."""

import contextlib
import io
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dekc_ros.common.errors import InputError
from dekc_ros.common.text import MB, file_size, unreadable
from dekc_ros.common.types import Array
from dekc_ros.trajectories.io.samples import FARTHEST, NED, NED_NOTICE, Samples, chosen, heading_of, in_order, rows_were
from dekc_ros.trajectories.planning.check import CLEARANCE

_ULOG, _MCAP, _SQLITE, _ROS1 = b"ULog", b"\x89MCAP", b"SQLite format 3", b"#ROSBAG V2"
_MAX_ULOG = 4000 * MB
_MAX_RECORD = 64 * MB
_MAX_POSES = 2_000_000
_OURS = "dekc_msgs/msg/Cycle"
_PX4 = ("px4_msgs/msg/VehicleOdometry", "px4_msgs/msg/VehicleLocalPosition")
_POSES = (
    *(f"geometry_msgs/msg/{name}Stamped" for name in ("Pose", "PoseWithCovariance", "Transform", "Point")),
    *("geometry_msgs/msg/Pose", "nav_msgs/msg/Odometry", "tf2_msgs/msg/TFMessage", _OURS, *_PX4),
)
_NO_ATTITUDE = (0.0, 0.0, 0.0, 0.0)

# The time of receipt, the message's own stamp, x, y, z, and the attitude's w, x, y, z.
_Row = tuple[float, ...]


@dataclass(frozen=True)
class _Recording:
    path: Path
    times: Array

    def error(self, row: int, cause: str) -> InputError:
        cause = cause.partition(". ")[0]  # What follows is advice for tables.
        return InputError(f"{self.path}, {self.times[row] - self.times[0]:.2f} s in: {cause}")


def is_recording(path: Path) -> bool:
    return (path / "metadata.yaml").is_file() or _start(path).startswith((_ULOG, _MCAP, _SQLITE, _ROS1))


def _start(path: Path) -> bytes:
    file_size(path)
    try:
        with path.open("rb") as file:
            return file.read(16)
    except OSError as error:
        raise unreadable(path, error) from error


def read_recording(path: Path, wanted: str, ignore_yaw: bool) -> Samples:
    """`wanted` chooses the topic, if several hold a position."""
    start, notices = b"" if path.is_dir() else _start(path), list[str]()
    try:
        with np.errstate(all="ignore"):  # Damaged bytes may be any number.
            rows, ned = _ulog(path, wanted, notices) if start.startswith(_ULOG) else _bag(path, start, wanted, notices)
    except InputError:
        raise
    except Exception as error:  # The libraries have no one error for bytes that make no sense.
        raise InputError(f"{path} is a damaged recording ({type(error).__name__}: {str(error)[:100]})") from error
    usable = (np.abs(rows[:, 2:]) < FARTHEST).all(axis=1) & np.isfinite(rows[:, 0])
    if usable.sum() < 2:
        raise InputError(f"{path} holds no valid positions")
    if not usable.all():
        notices.append(f"{rows_were((~usable).sum())} passed over for having no valid position.")
    rows = rows[usable]
    received, stamps, position, attitude = rows[:, 0], rows[:, 1], rows[:, 2:5], rows[:, 5:]
    # Stamps are free of the network's jitter, but may be blank, or jump when a clock is set.
    times = stamps if (np.abs(np.diff(stamps - received)) < 1).all() and np.ptp(stamps) > 0 else received
    has_attitude = bool((np.abs(np.linalg.norm(attitude, axis=1) - 1) < 0.05).all())
    yaw = heading_of(attitude, notices) if has_attitude and not ignore_yaw else None
    if ned:
        position, yaw = position @ NED.T, None if yaw is None else math.pi / 2 - yaw
        notices.append(NED_NOTICE)
    return in_order(
        Samples(
            table=_Recording(path, times),
            rows=np.arange(len(rows)),
            points=np.column_stack([position, np.zeros(len(rows)) if yaw is None else np.unwrap(yaw)]),
            times=times,
            velocity=None,
            acceleration=None,
            has_yaw=yaw is not None,
            has_attitude=has_attitude,
            notices=tuple(notices),
        )
    )


def _ulog(path: Path, wanted: str, notices: list[str]) -> tuple[Array, bool]:
    from pyulog import ULog

    if (size := file_size(path)) > _MAX_ULOG:
        raise InputError(f"{path} has {size / MB:.0f} MB; the limit for a ULog is {_MAX_ULOG // MB} MB")
    name = "vehicle_local_position"
    names = [name, f"{name}_setpoint", f"{name}_groundtruth"]
    with path.open("rb") as file, contextlib.redirect_stdout(io.StringIO()):  # pyulog prints its complaints
        log = ULog(file, [*names, "vehicle_land_detected"])
    topics = {dataset.name: dataset.data for dataset in reversed(log.data_list)}
    if not (names := [each for each in names if each in topics]):
        raise InputError(f"{path} has no {name}, and so no path")
    name = names[chosen(path, names, wanted or name)]
    data = topics[name]
    notices.append(f"Its path is the topic {name}." + " It is damaged, and was read in part." * log.file_corruption)
    times, half = data["timestamp"] * 1e-6, data.get("heading", data.get("yaw", np.nan * data["x"])) / 2
    position = np.column_stack([data[axis] for axis in "xyz"]).astype(float)
    position[(data.get("xy_valid", 1) & data.get("z_valid", 1)) == 0] = np.nan
    valid = np.flatnonzero(np.isfinite(position).all(axis=1))
    landed = topics.get("vehicle_land_detected", {}).get("landed", [False])[0]
    # Without mocap, EKF2's zero of height is wherever it happened to start.
    if landed and valid.size and abs(ground := position[valid[0], 2]) > CLEARANCE / 2:
        position[:, 2] -= ground
        notices.append(f"Its heights were moved by {ground:+.2f} m, so that it takes off from z = 0.")
    attitude = np.nan_to_num(np.column_stack([np.cos(half), 0 * half, 0 * half, np.sin(half)]))
    return np.column_stack([times, times, position, attitude]), True


def _bag(path: Path, start: bytes, wanted: str, notices: list[str]) -> tuple[Array, bool]:
    tracks: dict[str, list[_Row]] = defaultdict(list)
    kinds = {}
    messages = _mcap_messages(path, notices) if start.startswith(_MCAP) else _bag_messages(path)
    for topic, kind, received, message in messages:
        for part in getattr(message, "transforms", [message]):
            name = topic if part is message else f"{topic}/{part.child_frame_id}"
            kinds[name] = kind
            tracks[name].append((received, *_pose(kind, part)))
            if len(tracks[name]) > _MAX_POSES:
                raise InputError(f"{path} has over {_MAX_POSES:,} poses on {name}, which is the limit")
    if not (names := sorted(name for name, rows in tracks.items() if len(rows) > 1)):
        raise InputError(f"{path} holds no poses: no flight of ours, PoseStamped, Odometry or transforms")
    name = names[chosen(path, names, wanted)]
    notices.append(f"Its path is the topic {name}.")
    return np.array(tracks[name], dtype=float), kinds[name] in _PX4


def _pose(kind: str, message: Any) -> _Row:
    if kind == _OURS:
        return (message.stamp, *message.position, *message.attitude)
    if kind == _PX4[0]:
        return (message.timestamp * 1e-6, *message.position, *message.q)
    if kind == _PX4[1]:
        position = (message.x, message.y, message.z) if message.xy_valid and message.z_valid else (math.nan,) * 3
        return (message.timestamp * 1e-6, *position, np.cos(message.heading / 2), 0, 0, np.sin(message.heading / 2))
    stamp = message.header.stamp.sec + message.header.stamp.nanosec * 1e-9 if hasattr(message, "header") else 0.0
    while inner := getattr(message, "pose", None) or getattr(message, "transform", None):
        message = inner
    point = getattr(message, "position", None) or getattr(message, "translation", None) or message.point
    turn = getattr(message, "orientation", None) or getattr(message, "rotation", None)
    return (stamp, point.x, point.y, point.z, *((turn.w, turn.x, turn.y, turn.z) if turn else _NO_ATTITUDE))


def _bag_messages(path: Path) -> Iterator[tuple[str, str, float, Any]]:
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_typestore

    # Bags from before Iron do not carry their messages' definitions.
    with AnyReader([path], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
        known = [
            each for each in reader.connections if each.msgtype in _POSES and each.msgtype in reader.typestore.types
        ]
        for connection, time, data in reader.messages(known) if known else ():
            yield connection.topic, connection.msgtype, time * 1e-9, reader.deserialize(data, connection.msgtype)


def _mcap_messages(path: Path, notices: list[str]) -> Iterator[tuple[str, str, float, Any]]:
    """From front to back, since the log of a flight that ended badly may have no index."""
    from mcap.records import Channel, Message, Schema
    from mcap.stream_reader import StreamReader
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    kinds, channels, count = {}, {}, 0
    with path.open("rb") as file:
        try:
            for record in StreamReader(file, validate_crcs=True, record_size_limit=_MAX_RECORD).records:
                if isinstance(record, Schema) and record.name in _POSES and record.id not in kinds:
                    defined = record.encoding == "ros2msg" and record.data
                    store = get_typestore(Stores.EMPTY if defined else Stores.ROS2_HUMBLE)
                    store.register(get_types_from_msg(record.data.decode(), record.name) if defined else {})
                    kinds[record.id] = record.name, store
                elif isinstance(record, Channel) and record.schema_id in kinds and record.message_encoding == "cdr":
                    channels[record.id] = record.topic, *kinds[record.schema_id]
                elif isinstance(record, Message) and record.channel_id in channels:
                    topic, kind, store = channels[record.channel_id]
                    yield topic, kind, record.log_time * 1e-9, store.deserialize_cdr(record.data, kind)
                    count += 1
        except Exception:
            if not count:
                raise
            share = 100 * file.tell() // file_size(path)
            notices.append(f"It was not closed, or is damaged: the first {share}% of it was read.")
