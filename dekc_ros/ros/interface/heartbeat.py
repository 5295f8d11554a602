"""The sign that an interface process's services are being served."""

import math
import time
from collections.abc import Callable

from dekc_ros.common.errors import InputError
from dekc_ros.ros.interface.loop_caller import PATIENCE

PERIOD = 0.2  # s

_QUARANTINE = 4.0  # s; DDS offers a lost request again every 3 s


class Heartbeat:
    """Requests queue up in DDS while the process hangs, and their stamps, on other clocks, do not tell their age."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._beat_at, self._woke_at = math.inf, -math.inf

    def beat(self) -> None:
        """Call this each PERIOD, on the thread that serves."""
        if (now := self._clock()) - self._beat_at > PATIENCE:
            self._woke_at = now
        self._beat_at = now

    def require_steady(self) -> None:
        """Raise InputError while a request may be one that has waited through a hang."""
        if (now := self._clock()) - self._beat_at > PATIENCE or now - self._woke_at < _QUARANTINE:
            raise InputError(f"it may be stale, since the interface process has hung; ask again in {_QUARANTINE:g} s")
