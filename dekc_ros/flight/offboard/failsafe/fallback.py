"""Controller fallback: the NMPC on the forecast, then the NMPC on the filtered disturbance, then the backup."""

import math
from enum import Enum

from dekc_ros.flight.offboard.failsafe.faults import Code, Fault

_PATIENCE = 5  # cycles without a solution before stepping down; the backup fills in for them
_PROOF = 10  # timely solutions in a row before the NMPC is flown again
_FIRST_RETRY, _LAST_RETRY = 0.25, 8.0  # s until the estimator is tried again; it doubles while that keeps failing
_SETTLED = 2.0  # s after which a failure counts as a new one


class Source(str, Enum):
    ESTIMATOR = "estimator"
    HELD = "held"
    BACKUP = "backup"


class ControllerFallback:
    """Silence does not say which node is at fault. So the estimator is bypassed first, and then the solver.

    A late answer is not flown, but it shows that its nodes are alive and the computer merely busy.
    """

    def __init__(self, period: float, now: float) -> None:
        self.source = Source.ESTIMATOR
        self.reason = ""  # for the last change of source
        self.news = ""  # an event that is not yet reported; the caller clears it
        self.fault: Fault | None = None  # that the news tells of, if it is bad
        self._code: Code | None = None
        self.flown_at = now  # the last solution that could be flown
        self._period, self._cycle_at = period, now
        self._misses = self._timely = 0
        self._stepped_at, self._retry = -math.inf, _FIRST_RETRY
        self._solver_error = self._unexplained = False

    def answer(self, solved: bool, timely: bool, now: float) -> None:
        """Note the controller's answer."""
        self._solver_error = not solved
        self._timely = self._timely + 1 if solved and timely and self._misses <= 1 else int(solved and timely)
        if solved:
            self._misses = 0
        if solved and timely and self.source is not Source.BACKUP:
            self.flown_at = now
            if self._unexplained:
                self._tell()

    def next_cycle(self, estimator_well_at: float, now: float) -> None:
        """Choose this cycle's source. `estimator_well_at` is when that node last reported itself healthy."""
        # Odometry that was held up comes in a burst, which leaves nobody the time to answer.
        self._misses += now - self._cycle_at > self._period / 2
        self._cycle_at = now
        if self._misses > _PATIENCE and self.source is Source.ESTIMATOR:
            again = now - self._stepped_at < _SETTLED
            self._retry = min(2 * self._retry, _LAST_RETRY) if again else _FIRST_RETRY
            self._step(Source.HELD, "the estimator does not answer", now, Code.ESTIMATOR_SILENT)
        elif self._misses > _PATIENCE and self.source is Source.HELD:
            self._step(Source.BACKUP, "the NMPC node does not answer", now, Code.NMPC_SILENT)
        elif self.source is Source.BACKUP and self._timely >= _PROOF:
            self._step(Source.HELD, "the solver answers again", now)
        elif self.source is Source.HELD and self._timely and estimator_well_at > self._stepped_at + self._retry:
            self._step(Source.ESTIMATOR, "the estimator is healthy", now)

    def _step(self, source: Source, reason: str, now: float, code: Code | None = None) -> None:
        before, self._code = self.source, Code.SOLVER_FAILURE if self._solver_error else code
        self.source, self.reason = source, "the solver fails" if self._solver_error else reason
        self._stepped_at, self._misses, self._timely = now, 0, 0
        # The estimator is blamed only once the NMPC has answered without it.
        self._unexplained = source is Source.HELD and before is Source.ESTIMATOR and not self._solver_error
        if not self._unexplained:
            self._tell()

    def _tell(self) -> None:
        self.fault = self._code(source=self.source.value) if self._code else None
        self.news, self._unexplained = f"{self.reason}: flying on {self.source.value}", False
