"""Components joined in one process, on simulated time."""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from dekc_ros.messages import topics
from dekc_ros.messages.component import Component, Handler
from dekc_ros.messages.topics import Topic

_HOP = 0.0003  # s from one process to the next
_DELAYS = {topics.FORECAST: _HOP + 0.0002, topics.COMMAND: _HOP + 0.001}  # with the time to compute them


class Bus:
    def __init__(self) -> None:
        self.now = 0.0
        self.stopped: set[str] = set()  # nodes that neither tick nor receive
        self.taps: list[Callable[[Topic, Any], None]] = []  # see every record as it is published
        self.filters: dict[Topic, Callable[[Any], Any]] = {}  # change a record on its way, or drop it with None
        self._subscribers: dict[Topic, list[tuple[str, Handler]]] = defaultdict(list)
        self._queue: list[tuple[float, int, str, Handler | None, Any]] = []
        self._order = itertools.count()

    def add(self, component: Component, first_tick: float = 0.0) -> None:
        for topic, handler in component.inputs().items():
            self._subscribers[topic].append((component.name, handler))
        heapq.heappush(self._queue, (self.now + first_tick, next(self._order), component.name, None, component))

    def publish(self, topic: Topic, record: Any) -> None:
        if topic in self.filters and (record := self.filters[topic](record)) is None:
            return
        for tap in self.taps:
            tap(topic, record)
        arrival = self.now + _DELAYS.get(topic, _HOP)
        for name, handler in self._subscribers[topic]:
            heapq.heappush(self._queue, (arrival, next(self._order), name, handler, record))

    def run_for(self, seconds: float) -> None:
        queue, end = self._queue, self.now + seconds
        while queue[0][0] <= end:
            self.now, _, name, handler, item = heapq.heappop(queue)
            if handler is None:
                heapq.heappush(queue, (self.now + item.tick_period, next(self._order), name, None, item))
                if name not in self.stopped:
                    item.tick(self.now)
            elif name not in self.stopped:
                handler(item, self.now)
        self.now = end
