"""The mocap node. It reads whichever kind of message its topic turns out to carry."""

import contextlib
import functools
import os
import struct
import threading
import time
from collections.abc import Mapping
from typing import Any

from dekc_ros.common.errors import InputError, MissingDependency
from dekc_ros.flight.mocap import Mocap
from dekc_ros.messages import topics
from dekc_ros.messages.component import Handler
from dekc_ros.messages.records import Pose
from dekc_ros.messages.topics import Topic
from dekc_ros.nodes.adapters.direct_mocap import DirectMocap
from dekc_ros.nodes.adapters.pose_messages import POSE, READERS, TF, ClockDifference, Reader, serialized_pose
from dekc_ros.ros.component_node import ComponentNode
from dekc_ros.ros.display import frame_of
from dekc_ros.ros.interface.process import front_of
from dekc_ros.ros.runtime import run, steady_timer
from dekc_ros.ros.transport import wire
from dekc_ros.ros.transport.interfaces import interface

_LOOK_PERIOD = 0.2  # s between looks at the topic's publishers
_POLL_PERIOD = 0.01  # s between fetches of a direct source's poses, which keep their time of receipt
_BURST = 100  # poses that may arrive at once
_NAMES_SHOWN = 12


class MocapNode(ComponentNode[Mocap]):
    def __init__(self) -> None:
        super().__init__(Mocap)
        mocap = self.settings.mocap
        if mocap.source != "topic":
            self._direct = DirectMocap(mocap)
            steady_timer(self, _POLL_PERIOD, self._take_direct_poses)
            return
        self._topic = self.resolve_topic_name(mocap.topic)
        ours = mocap.body.lstrip("/") == frame_of(self.get_namespace(), "base_link") and self._topic.endswith("/tf")
        if ours or self._topic == self.resolve_topic_name("dekc/odom"):
            raise InputError("mocap.topic and mocap.body name EKF2's own estimate; give the localisation system's")
        self._clock_difference = ClockDifference(self._on_ros_time)
        self._kind, self._subscribed = "", False
        self._loaded: Any = None  # the message's class, or why there is none
        self._others: dict[str, None] = {}  # the bodies seen since ours was
        steady_timer(self, _LOOK_PERIOD, self._look_at_publishers)

    def inputs(self) -> Mapping[Topic, Handler]:
        return {topic: handler for topic, handler in super().inputs().items() if topic is not topics.POSE}

    def may_stop(self, waited: float) -> bool:
        return self.clock_frozen or self.component.may_stop(waited, self.now())

    def _look_at_publishers(self) -> None:
        component = self.component
        if self._subscribed:
            component.pose_publishers = 1 if self._kind == TF else self.count_publishers(self._topic)
        elif not self._kind:
            kinds = [info.topic_type for info in self.get_publishers_info_by_topic(self._topic)]
            self._kind = next((kind for kind in kinds if kind in READERS), "")
            if self._kind:
                component.silence = f"no poses arrive until {self._kind} is loaded; a first build takes a minute"
                threading.Thread(target=self._load, daemon=True).start()
            elif kinds:
                known = ", ".join(kind.rpartition("/")[2] for kind in READERS)
                component.silence = f"{self._topic} carries {kinds[0]}, which is none of {known}"
            else:
                component.silence = f"no poses arrive: nobody publishes {self._topic}"
        elif isinstance(self._loaded, str):
            component.silence = self._loaded
        elif self._loaded:
            delivery = wire.qos(topics.POSE, False)
            delivery.depth = _BURST
            raw = self._kind == POSE
            read = self._read_bytes if raw else functools.partial(self._read, READERS[self._kind])
            self.create_subscription(self._loaded, self._topic, read, delivery, raw=raw)
            self._subscribed, component.silence = True, ""

    def _load(self) -> None:
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))  # of this thread, so that no compiler inherits ours
        try:
            self._loaded = interface(*self._kind.split("/"))
        except (InputError, MissingDependency, OSError) as error:
            self._loaded = f"{self._kind} cannot be loaded: {error}"

    def _read_bytes(self, data: bytes) -> None:
        with contextlib.suppress(struct.error, IndexError):  # a message that is cut short
            self._read(serialized_pose, data)

    def _read(self, reader: Reader, message: Any) -> None:
        now, body = self.now(), self.settings.mocap.body
        if isinstance(found := reader(message, body), list):
            if len(self._others) < _NAMES_SHOWN:
                self._others |= dict.fromkeys(found[:_NAMES_SHOWN])
            seen = ", ".join(self._others) or "no body"
            self.component.silence = f"{self._topic} has no pose of mocap.body {body!r}; it has {seen}"
            return
        self._others, self.component.silence = {}, ""
        found.stamp -= self._clock_difference()
        self.component.on_pose(found, now)

    def _take_direct_poses(self) -> None:
        self.component.silence = self._direct.problem
        while self._direct.poses:
            pose = self._direct.poses.popleft()
            self.component.on_pose(Pose(pose.position, pose.attitude), self.now() - (time.monotonic() - pose.stamp))


def main() -> None:
    run(MocapNode, front_of(Mocap.name), on_network=True)  # poses come from another computer


if __name__ == "__main__":
    main()
