"""A topic on the wire: its ROS type, name and QoS, and records to and from generated messages."""

import array
import dataclasses
import functools
import struct
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from dekc_ros.common.errors import MissingDependency
from dekc_ros.logs.cdr import Codec
from dekc_ros.logs.flat_cdr import FlatCodec
from dekc_ros.messages import records
from dekc_ros.messages.topics import Topic
from dekc_ros.px4 import records as px4_records
from dekc_ros.ros.transport.interfaces import interface

Convert = Callable[[Any], Any]

NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)  # for a reader that wants no backlog


def message_type(record: type) -> Any:
    if record is records.Pose:
        return PoseStamped
    return interface("px4_msgs" if record.__module__ == px4_records.__name__ else "dekc_msgs", "msg", record.__name__)


def topic_name(topic: Topic) -> str:
    """From PX4 1.16, a message with a version above 0 has it as a suffix on its topics."""
    version = getattr(message_type(topic.record), "MESSAGE_VERSION", 0)
    return f"{topic.name}_v{version}" if version else topic.name


def qos(topic: Topic, publishing: bool) -> QoSProfile:
    """Every history is bounded, so a reader that hangs can never block a writer."""
    best_effort = ReliabilityPolicy.BEST_EFFORT
    if topic.delivery == "px4_out" and publishing:
        return QoSProfile(depth=1, reliability=best_effort, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    if topic.delivery in ("px4_out", "px4_in", "sensor"):  # a best-effort reader matches either kind of writer
        return QoSProfile(depth=10, reliability=best_effort)
    if topic.delivery == "control":  # written reliably, for the recorder
        return QoSProfile(depth=100) if publishing else NEWEST
    if topic.delivery == "latched":
        return QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    return QoSProfile(depth=200) if publishing else QoSProfile(depth=10, reliability=best_effort)


def publisher(node: Node, topic: Topic) -> Callable[[Any], None]:
    """A function that publishes the topic's records."""
    publish = node.create_publisher(message_type(topic.record), topic_name(topic), qos(topic, True)).publish
    encode = encoder(topic.record)
    if not (direct := codec(topic.record)):
        return lambda record: publish(encode(record))

    def send(record: Any) -> None:
        try:
            message = direct.encode(record)
        except (OverflowError, struct.error):  # such as a number beyond float32, which ROS's own way makes infinite
            message = encode(record)
        publish(message)

    return send


def subscribe(node: Node, topic: Topic, kind: Any, name: str, handle: Callable[[Any], None]) -> None:
    """Pass each of the topic's records to `handle`. A message of another version is dropped."""
    decode, delivery = decoder(topic.record), qos(topic, False)
    if not (direct := codec(topic.record)):
        node.create_subscription(kind, name, lambda message: handle(decode(message)), delivery)
        return

    def receive(data: bytes) -> None:
        try:
            record = direct.decode(data)
        except (ValueError, struct.error):
            return
        handle(record)

    node.create_subscription(kind, name, receive, delivery, raw=True)


def codec(record: type) -> Codec | FlatCodec | None:
    """The quick way between a record and its bytes, where there is one."""
    generated = message_type(record)
    if generated.__module__.startswith("dekc_msgs"):
        return Codec(record)
    try:
        return FlatCodec(record, generated.get_fields_and_field_types())
    except KeyError:
        return None


def encoder(record: type) -> Convert:
    """A function from a record to a message. It fills the same message every time, to spare allocation."""
    message = message_type(record)()
    if record is records.Pose:
        return functools.partial(fill_pose, message)
    fields = [(name, _converters(record, name)[0]) for name in _field_names(record)]

    def encode(source: Any) -> Any:
        for name, convert in fields:
            setattr(message, name, convert(getattr(source, name)))
        return message

    return encode


def decoder(record: type) -> Convert:
    """A function from a message to a record."""
    if record is records.Pose:
        return _read_pose
    fields = [(name, _converters(record, name)[1]) for name in _field_names(record)]
    return lambda message: record(
        *[convert(getattr(message, name)) if convert else getattr(message, name) for name, convert in fields]
    )


def fill_pose(message: PoseStamped, pose: records.Pose) -> PoseStamped:
    point, turn = message.pose.position, message.pose.orientation
    point.x, point.y, point.z = map(float, pose.position)
    turn.w, turn.x, turn.y, turn.z = map(float, pose.attitude)
    return message


def _read_pose(message: PoseStamped) -> records.Pose:
    point, turn = message.pose.position, message.pose.orientation
    return records.Pose((point.x, point.y, point.z), (turn.w, turn.x, turn.y, turn.z))


def _field_names(record: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(record)]


def _converters(record: type, name: str) -> tuple[Convert, Convert | None]:
    """To and from one field. Values are given the exact type, which Humble insists on."""
    generated = message_type(record)
    kind = generated.get_fields_and_field_types().get(name)
    if kind is None:
        raise MissingDependency(f"{generated.__module__} has no field {name}; rebuild it from a supported version")
    if kind.startswith("dekc_msgs/"):
        nested = getattr(records, kind.rpartition("/")[2])
        return encoder(nested), decoder(nested)
    if kind == "sequence<float>":
        return lambda values: array.array("f", values.tobytes()), lambda values: np.frombuffer(values, np.float32)
    if kind == "sequence<string>":
        return list, None
    if kind.endswith("]"):
        return functools.partial(
            np.array, dtype=np.float32 if kind.startswith("float") else np.float64
        ), np.ndarray.tolist
    return {"float": float, "double": float, "boolean": bool, "string": str}.get(kind, int), None
