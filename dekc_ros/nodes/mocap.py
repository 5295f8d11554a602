"""The mocap node."""

from collections.abc import Mapping
from typing import Any

from dekc_ros.flight.mocap import Mocap
from dekc_ros.messages import topics
from dekc_ros.messages.component import Handler
from dekc_ros.messages.topics import Topic
from dekc_ros.nodes.direct_mocap import DirectMocap
from dekc_ros.ros.component_node import ComponentNode
from dekc_ros.ros.front import front_of
from dekc_ros.ros.runtime import run, steady_timer


class MocapNode(ComponentNode[Mocap]):
    def __init__(self) -> None:
        super().__init__(Mocap)
        if self.settings.mocap.source == "topic":
            steady_timer(self, 1.0, self._count_publishers)
        else:
            arrived = self.create_guard_condition(self._take_direct_poses)
            self._direct = DirectMocap(self.settings.mocap, arrived.trigger)

    def endpoint(self, topic: Topic) -> tuple[Any, str]:
        kind, name = super().endpoint(topic)
        return kind, self.settings.mocap.topic if topic is topics.POSE else name

    def inputs(self) -> Mapping[Topic, Handler]:
        subscribed = self.settings.mocap.source == "topic"
        return {topic: handler for topic, handler in super().inputs().items() if subscribed or topic is not topics.POSE}

    def _count_publishers(self) -> None:
        self.component.pose_publishers = self.count_publishers(self.settings.mocap.topic)

    def _take_direct_poses(self) -> None:
        self.component.silence = self._direct.problem
        while self._direct.poses:
            self.component.on_pose(self._direct.poses.popleft(), self.now())


def main() -> None:
    run(MocapNode, front_of(Mocap.name), on_network=True)  # poses come from another computer


if __name__ == "__main__":
    main()
