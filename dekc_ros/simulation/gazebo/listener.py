"""The poses of a Gazebo that was started by hand and waits for nobody, through its Python bindings."""

import importlib
import time
from collections import deque
from typing import Any

from dekc_ros.messages.records import Pose
from dekc_ros.simulation.gazebo.gate import Frame
from dekc_ros.simulation.gazebo.programs import MODEL, WORLD, gazebo_bindings
from dekc_ros.simulation.gazebo.truth import HOOK, LOAD

_LAST_CALL = 0.1  # s


class Listener:
    """Gazebo's own thread calls the handlers."""

    def __init__(self) -> None:
        self._frames: deque[Frame] = deque()
        self._links: list[Pose] = []
        transport, _, pose_type = gazebo_bindings()
        poses_type = importlib.import_module("gz.msgs10.pose_v_pb2").Pose_V
        self._transport = transport()
        self._transport.subscribe(pose_type, f"/model/{MODEL}/pose", self._on_pose)
        self._transport.subscribe(poses_type, f"/world/{WORLD}/dynamic_pose/info", self._on_all_poses)

    def frames(self) -> list[Frame]:
        """Those that have come since the last call."""
        return [self._frames.popleft() for _ in range(len(self._frames))]

    def close(self) -> None:
        for topic in self._transport.subscribed_topics():
            self._transport.unsubscribe(topic)
        time.sleep(_LAST_CALL)  # a handler that still waits for Python's lock would abort the exit

    def _on_pose(self, pose: Any) -> None:
        self._frames.append((pose.header.stamp.sec + pose.header.stamp.nsec * 1e-9, [_read(pose), *self._links]))

    def _on_all_poses(self, message: Any) -> None:
        self._links = [_read(each) for name in (HOOK, LOAD) for each in message.pose if each.name == name]


def _read(pose: Any) -> Pose:
    point, turn = pose.position, pose.orientation
    return Pose((point.x, point.y, point.z), (turn.w, turn.x, turn.y, turn.z))
