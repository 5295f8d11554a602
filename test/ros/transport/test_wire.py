"""Our direct serialisation, checked against ROS's own."""

import dataclasses
import random
import struct

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message

from dekc_ros.messages import records, topics
from dekc_ros.messages.fixes import Fix
from dekc_ros.nodes.adapters.pose_messages import POSE, READERS, fix_message, serialized_pose
from dekc_ros.ros.transport import wire

pytestmark = pytest.mark.usefixtures("built")

RECORDS = {each.record for each in vars(topics).values() if isinstance(each, topics.Topic)} - {records.Pose}


def filled(message, draw):
    """Every field gets a value of its own, which float32 holds exactly."""
    for name, kind in message.get_fields_and_field_types().items():
        value = getattr(message, name)
        if kind.startswith("dekc_msgs/"):
            filled(value, draw)
        elif isinstance(value, np.ndarray):
            value[:] = [draw.randrange(100) for _ in value]
        elif kind.startswith("sequence"):
            value.extend(["a", "bcd"] if "string" in kind else [draw.randrange(100) / 4 for _ in range(30)])
        elif isinstance(value, bool | int | float | str):
            setattr(message, name, type(value)(draw.randrange(2 if kind == "boolean" else 100)))
    return message


def plain(record):
    return [np.asarray(value).tolist() for value in flattened(dataclasses.astuple(record), record)]


def flattened(values, record):
    for value, field in zip(values, dataclasses.fields(record), strict=True):
        inner = getattr(record, field.name)
        yield from flattened(value, inner) if dataclasses.is_dataclass(inner) else [value]


@pytest.mark.parametrize("record", sorted(RECORDS, key=str), ids=lambda record: record.__name__)
def test_each_way_reads_what_the_other_wrote(record):
    kind, decode, codec = wire.message_type(record), wire.decoder(record), wire.codec(record)
    for seed in range(5):
        message = filled(kind(), random.Random(seed))
        read = codec.decode(serialize_message(message))
        assert plain(read) == plain(decode(message)) == plain(decode(deserialize_message(codec.encode(read), kind)))


@pytest.mark.parametrize("change", [-8, 8])
def test_px4s_message_of_another_size_is_not_misread(change):
    data = serialize_message(wire.message_type(topics.VEHICLE_STATUS.record)())
    with pytest.raises((ValueError, struct.error)):
        wire.codec(topics.VEHICLE_STATUS.record).decode((data + bytes(8))[: len(data) + change])


@pytest.mark.parametrize("length", range(9))
def test_a_pose_is_read_from_its_bytes_whatever_its_frame_is_called(length):
    message = fix_message(Fix((1.0, 2.0, 3.0), (0.1, 0.2, 0.3, 0.4)), 1234.5, as_odometry=False)
    message.header.frame_id = "w" * length
    read, usual = serialized_pose(serialize_message(message), ""), READERS[POSE](message, "")
    assert (read.position, read.attitude, read.stamp) == (usual.position, usual.attitude, 1234.5)
