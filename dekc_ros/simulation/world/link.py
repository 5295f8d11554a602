"""One direction of the link between PX4 and the nodes."""

import math
import random
from collections import deque
from typing import Generic, TypeVar

T = TypeVar("T")


class Link(Generic[T]):
    """Delays all that is sent, and keeps its order. What is sent at one instant travels as one packet."""

    def __init__(self, delay: float, jitter: float, rng: random.Random) -> None:
        self.delay = delay
        self._jitter, self._rng = jitter, rng
        self._queue: deque[tuple[float, T]] = deque()
        self._sent_at = self._arrives_at = -math.inf

    def send(self, item: T, time: float) -> None:
        if time != self._sent_at:
            self._sent_at = time
            self._arrives_at = max(self._arrives_at, time + self.delay + self._jitter * self._rng.random())
        self._queue.append((self._arrives_at, item))

    def arrived(self, time: float) -> list[T]:
        """What has come through by this time, each item once."""
        found, queue = [], self._queue
        while queue and queue[0][0] <= time:
            found.append(queue.popleft()[1])
        return found
