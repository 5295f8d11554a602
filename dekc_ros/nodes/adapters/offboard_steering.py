"""The topics on which a planner, RViz or a joystick steers. The offboard node's interface process serves them."""

import functools
import math
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from geometry_msgs.msg import PoseStamped, TwistStamped
from rclpy.serialization import deserialize_message
from trajectory_msgs.msg import MultiDOFJointTrajectory

from dekc_ros.common.errors import InputError
from dekc_ros.flight.offboard.commander.requests import Refused
from dekc_ros.ros import references
from dekc_ros.ros.backlog import drain_subscription
from dekc_ros.ros.display import frame_of
from dekc_ros.ros.interface.process import InterfaceProcess, in_thread, surviving
from dekc_ros.ros.transport import wire
from dekc_ros.trajectories.online.references import MAX_POINTS, Reference, intent

_LARGEST = 200 * MAX_POINTS  # bytes
_TAKE_PERIOD, _FIT_PERIOD = 0.004, 0.04  # s at least, which bounds the cost of a flood
_TWICE = 0.05  # s within which the same bytes are one message, come by both subscriptions
_BURST = 10  # refusals that are reported at once; after that, one a second


class _Input(NamedTuple):
    topic: str
    kind: Any
    read: Callable[[Any, float, str], Reference]
    once: bool  # it may be sent only once, so a reliable publisher's repeats are wanted


_INPUTS = (
    _Input(references.PATH_TOPIC, MultiDOFJointTrajectory, references.read_points, True),
    _Input(references.GOAL_TOPIC, PoseStamped, references.read_goal, True),
    _Input(references.VELOCITY_TOPIC, TwistStamped, references.read_velocity, False),
)


class Steering:
    """Each topic's newest message waits, undecoded, for a thread that fits it to the flight and hands it to the loop.

    `front` is the interface process.
    """

    def __init__(self, front: InterfaceProcess) -> None:
        from dekc_ros.trajectories.online.streams import fit  # here, so that the loop never loads SciPy

        self._fit = fit
        self._process, self._prefix = front, frame_of(front.get_namespace(), "")
        self._waiting: dict[_Input, tuple[bytes, float]] = {}
        self._news = threading.Condition()
        self._last, self._taken_at = b"", -math.inf
        self._allowance, self._refused_at, self._unreported = float(_BURST), 0.0, 0
        self._subscriptions = [
            front.create_subscription(each.kind, each.topic, functools.partial(self._take, each), delivery, raw=True)
            for each in _INPUTS
            for delivery in ((wire.NEWEST, 1) if each.once else (wire.NEWEST,))  # only the first matches any publisher
        ]
        in_thread(self._work)

    def drain(self) -> None:
        """Take the messages that wait in DDS. Call this on the executor's thread."""
        for subscription in self._subscriptions:
            drain_subscription(subscription)

    def forget(self) -> None:
        """Drop what still waits, since a newer request has come."""
        with self._news:
            self._waiting.clear()

    def _take(self, source: _Input, serialized: bytes) -> None:
        since = (now := time.monotonic()) - self._taken_at
        if serialized == self._last and since < _TWICE:
            return
        self._last, self._taken_at = serialized, now
        with self._news:
            self._waiting[source] = serialized, now
            self._news.notify()
        if since < 2 * _TAKE_PERIOD:
            time.sleep(_TAKE_PERIOD)

    def _work(self) -> None:
        while True:
            with self._news:
                self._news.wait_for(lambda: self._waiting)
                source = next(iter(self._waiting))
                serialized, arrival = self._waiting.pop(source)
            began, used = time.monotonic(), time.thread_time()
            with surviving():
                try:
                    self._steer(source, serialized, arrival)
                except (InputError, Refused) as refusal:
                    self._refuse(f"{source.topic} refused: {refusal}")
            pause = min(time.thread_time() - used, 1.0) / 2  # the services share Python's lock with us
            time.sleep(max(began + _FIT_PERIOD - time.monotonic(), pause))

    def _steer(self, source: _Input, serialized: bytes, arrival: float) -> None:
        process = self._process
        if len(serialized) > _LARGEST:
            raise InputError(f"it is too large, at {len(serialized) / 1e6:.1f} MB; send at most {MAX_POINTS} points")
        now = process.ask("time") if process.on_ros_time else arrival
        message = deserialize_message(serialized, source.kind)
        stamp, frame = message.header.stamp, message.header.frame_id.lstrip("/").removeprefix(self._prefix)
        reference = source.read(message, process.loop_time(stamp) if stamp.sec or stamp.nanosec else now, frame)
        process.ask("steer", arrival, self._fit(reference, process.ask("outset", arrival, intent(reference))))

    def _refuse(self, text: str) -> None:
        now = time.monotonic()
        self._allowance, self._refused_at = min(self._allowance + now - self._refused_at, _BURST), now
        if self._allowance < 1:
            self._unreported += 1
            return
        others = f" (and {self._unreported} more since the last report)" if self._unreported else ""
        self._allowance, self._unreported = self._allowance - 1, 0
        self._process.tell("report", "warning", text + others)
