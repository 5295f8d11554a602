"""The signals that ask a process to end, for one that may first have something to finish."""

import signal
import time

LONGEST_STOP = 60.0  # s for which a process may outlive its first signal

_ECHO = 1.0  # s within which the same signal again is one Ctrl-C, from both the terminal and the launcher


class Signals:
    """It only takes note of SIGINT, SIGTERM and SIGHUP."""

    def __init__(self) -> None:
        self.heard: list[tuple[int, float]] = []
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda number, _: self.heard.append((number, time.monotonic())))

    @property
    def waited(self) -> float:
        """Seconds since the first."""
        return time.monotonic() - self.heard[0][1]

    @property
    def insistent(self) -> bool:
        """Whether a second has come, or time is up. A dropped connection's SIGHUP is no request, so never counts."""
        first, began = self.heard[0]
        later = [(number, at) for number, at in self.heard[1:] if number != signal.SIGHUP]
        return self.waited > LONGEST_STOP or any(number != first or at > began + _ECHO for number, at in later)
