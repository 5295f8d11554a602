"""The recorder node. It is a process of its own, so that no disk or terminal can hold up control."""

import functools
import time
from collections.abc import Mapping
from pathlib import Path

from rclpy.qos import QoSProfile

from dekc_ros.common.outputs import claim_path
from dekc_ros.logs.writer import LogWriter
from dekc_ros.messages import topics
from dekc_ros.messages.component import Component, Handler
from dekc_ros.messages.records import Event
from dekc_ros.messages.topics import Topic
from dekc_ros.ros.lingering import LingeringNode
from dekc_ros.ros.runtime import run
from dekc_ros.ros.transport import wire


class Recorder(Component):
    name = "recorder"
    trouble = ""

    def health(self, now: float) -> tuple[bool, str]:
        return not self.trouble, self.trouble or "recording"


class RecorderNode(LingeringNode[Recorder]):
    def __init__(self) -> None:
        super().__init__(Recorder)
        folder, name = Path(self.settings.recorder.folder).expanduser(), self.settings.recorder.name
        path = folder / (name or time.strftime("%Y%m%d-%H%M%S.mcap"))
        # `dekc fly` has claimed its name already, by making an empty file.
        self._log_writer = LogWriter(
            path if path.is_file() and not path.stat().st_size else claim_path(path), self._warn
        )
        self.get_logger().info(f"recording to {self._log_writer.path.absolute()}")
        for topic in topics.LOGGED:
            delivery = wire.qos(topic, True) if topic.delivery == "latched" else QoSProfile(depth=1000)
            self.create_subscription(*self.endpoint(topic), functools.partial(self._write, topic), delivery, raw=True)

    def destroy_node(self) -> None:
        self._log_writer.close()
        super().destroy_node()

    def _write(self, topic: Topic, serialized: bytes) -> None:
        self._log_writer.write_serialized(topic, serialized, self.ros_time())

    def inputs(self) -> Mapping[Topic, Handler]:
        return {**super().inputs(), topics.EVENT: self._print}

    def _print(self, event: Event, now: float) -> None:
        if event.level == "info":
            self.get_logger().info(f"[{event.node}] {event.text}")
        else:  # rclpy allows one severity per line of source
            self.get_logger().warning(f"[{event.node}] {event.text}")

    def _warn(self, text: str) -> None:
        self.component.trouble = text
        self.component.report(self.now(), "warning", text)


def main() -> None:
    run(RecorderNode, on_network=True)


if __name__ == "__main__":
    main()
