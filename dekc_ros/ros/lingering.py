"""A node that outlasts Ctrl-C for as long as the offboard node takes to stop the vehicle."""

import math
import time
from collections.abc import Mapping
from typing import TypeVar

from dekc_ros.messages import topics
from dekc_ros.messages.component import Component, Handler
from dekc_ros.messages.phases import IN_CONTROL
from dekc_ros.messages.records import Status
from dekc_ros.messages.topics import Topic
from dekc_ros.ros.component_node import ComponentNode

C = TypeVar("C", bound=Component)

_AFTERMATH = 1.5  # s after the last status of a flight, in which its last records come
_LONGEST_WAIT = 20.0  # s, which outlasts the longest stop


class LingeringNode(ComponentNode[C]):
    """The estimator and the NMPC fly that stop, and the recorder logs it."""

    _in_control_at = _heard_at = -math.inf  # by the node's clock, and by the computer's

    def inputs(self) -> Mapping[Topic, Handler]:
        inputs = super().inputs()
        handler = inputs.get(topics.STATUS, lambda *_: None)

        def on_status(status: Status, now: float) -> None:
            if status.phase in IN_CONTROL:
                self._in_control_at, self._heard_at = now, time.monotonic()
            handler(status, now)

        return {**inputs, topics.STATUS: on_status}

    def may_stop(self, waited: float) -> bool:
        since = time.monotonic() - self._heard_at if self.clock_frozen else self.now() - self._in_control_at
        return since > _AFTERMATH or waited > _LONGEST_WAIT
