"""A node of the graph with its messages and nothing else: the floor for `cpu_share` in `dekc bench speed`.

Run with a role and the horizon. Topics slower than 5 Hz, and all timers that only keep watch, are left out.
"""

import itertools
import sys
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from dekc_ros.messages import topics as t
from dekc_ros.messages.topics import Topic
from dekc_ros.nodes.relay import blank_sender
from dekc_ros.ros.runtime import run, steady_timer
from dekc_ros.ros.transport import wire

# For each role: what it is woken by, a topic or a period in seconds, and what it then publishes.
ROLES: dict[str, dict[Topic | float, tuple[Topic, ...]]] = {
    "simulator": {0.01: (t.IMU, t.ODOMETRY, t.POSE), t.SETPOINT: (), t.HEARTBEAT: (), t.VISION: (), t.STATUS: ()},
    "mocap": {t.POSE: (t.GATED_POSE, t.VISION), t.ODOMETRY: (), t.STATUS: (), 0.1: (t.MOCAP_STATUS,), 0.2: (t.HEALTH,)},
    "offboard": {
        t.ODOMETRY: (t.STATE,),
        t.COMMAND: (t.SETPOINT, t.HEARTBEAT, t.CYCLE),
        **dict.fromkeys((t.IMU, t.GATED_POSE, t.LOAD, t.MOCAP_STATUS, t.HEALTH), ()),
        0.1: (t.STATUS,),
        0.2: (t.HEALTH,),
    },
    "estimator": {t.STATE: (t.FORECAST,), t.CYCLE: (t.LOAD,), t.STATUS: (), 0.2: (t.HEALTH,)},
    "nmpc": {t.FORECAST: (t.COMMAND,), t.STATUS: (), 0.2: (t.HEALTH,)},
}


class Empty(Node):
    def __init__(self, role: str, horizon: int) -> None:
        super().__init__(role)
        for cause, outputs in ROLES[role].items():
            every = 2 if outputs == (t.STATE,) else 1  # a cycle has two samples
            callback = _callback([blank_sender(self, topic, horizon) for topic in outputs], every)
            if isinstance(cause, Topic):
                kind, name = wire.message_type(cause.record), wire.topic_name(cause)
                self.create_subscription(kind, name, callback, wire.qos(cause, False))
            else:
                steady_timer(self, cause, callback)


def _callback(senders: list[Callable[..., None]], every: int) -> Callable[..., None]:
    calls = itertools.count()

    def callback(_: Any = None) -> None:
        if not next(calls) % every:
            for send in senders:
                send()

    return callback


if __name__ == "__main__":
    run(lambda: Empty(sys.argv[1], int(sys.argv[2])))
