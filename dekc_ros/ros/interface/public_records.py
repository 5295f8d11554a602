"""The loop's records for the network. The interface process publishes them, or else the loop does so itself."""

import itertools
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from dekc_ros.messages.topics import Topic
from dekc_ros.ros.interface.ipc import IpcChannel

_DEADLINE = 0.8  # s in which the interface process may publish a record
_RECEIPT_TIME = 0.2  # s more for it to say so


class _Posted(NamedTuple):
    number: int
    deadline: float
    topic: Topic
    record: Any


class PublicRecords:
    """`publishers` are the loop's own, which reach the recorder but not the network."""

    def __init__(self, link: IpcChannel, publishers: Mapping[Topic, Callable[[Any], None]]) -> None:
        self._link, self._publishers = link, publishers
        self._numbers = itertools.count()
        self._unconfirmed: deque[_Posted] = deque()
        self._covering = False  # the last deadline was missed

    def publish(self, topic: Topic, record: Any) -> None:
        posted = _Posted(next(self._numbers), time.monotonic() + _DEADLINE, topic, record)
        self._unconfirmed.append(posted)
        if self._link.closed:
            self.cover()
        else:
            self._link.post("record", posted.number, posted.deadline, topic.name, record)

    def confirm(self, number: int) -> None:
        """The interface process has published this record, and none of those that are unconfirmed before it."""
        self._covering = False
        while self._unconfirmed and self._unconfirmed[0].number <= number:
            posted = self._unconfirmed.popleft()
            if posted.number < number and posted.topic.delivery == "latched":  # an old status must not follow a new one
                self._publishers[posted.topic](posted.record)

    def cover(self, ending: bool = False) -> None:
        """Publish what the interface process has missed or, if the loop is `ending`, is going to miss."""
        everything, overdue = self._link.closed or (ending and self._covering), time.monotonic() - _RECEIPT_TIME
        while self._unconfirmed and (everything or self._unconfirmed[0].deadline < overdue):
            posted, self._covering = self._unconfirmed.popleft(), True
            self._publishers[posted.topic](posted.record)
