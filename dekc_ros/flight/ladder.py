"""Who is asked for the next command: the estimator and NMPC, the NMPC on a held estimate, or the backup."""

import math
from enum import Enum

_PATIENCE = 4  # cycles without a usable answer before stepping down; the backup fills each of them
_PROOF = 10  # answers in a row before stepping up again
_FIRST_RETRY = 1.0  # s until the estimator is tried again; it doubles every time


class Source(str, Enum):
    ESTIMATOR = "estimator"
    HELD = "held"
    BACKUP = "backup"


class Ladder:
    """Silence does not say which node is at fault. So the estimator is bypassed first, and then the solver."""

    def __init__(self) -> None:
        self.source = Source.ESTIMATOR
        self.reason = ""
        self._misses = self._answers = 0
        self._answered = True
        self._answered_at = self._stepped_at = math.inf
        self._retry = _FIRST_RETRY
        self._solver_error = False

    def unanswered_for(self, now: float) -> float:
        """For how long the backup has had to fly, in seconds."""
        return now - self._answered_at if self.source is Source.BACKUP else 0.0

    def answer(self, solved: bool, now: float) -> None:
        """Note the controller's timely answer."""
        self._solver_error = not solved
        self._answered |= solved
        if solved and self.source is not Source.BACKUP:
            self._answered_at = now

    def next_cycle(self, estimator_healthy: bool, now: float) -> None:
        """Judge the cycle that is over, and choose the source of the next."""
        self._misses, self._answers = (0, self._answers + 1) if self._answered else (self._misses + 1, 0)
        self._answered, self._answered_at = False, min(self._answered_at, now)
        if self._misses >= _PATIENCE and self.source is not Source.BACKUP:
            solver = "the solver fails" if self._solver_error else "the NMPC node does not answer"
            if self.source is Source.ESTIMATOR:
                self._step(Source.HELD, solver if self._solver_error else "the estimator does not answer", now)
            else:
                self._step(Source.BACKUP, solver, now)
        elif self._answers >= _PROOF and self.source is Source.BACKUP:
            self._step(Source.HELD, "the solver answers again", now)
        elif self.source is Source.HELD and estimator_healthy and now - self._stepped_at > self._retry:
            self._retry = min(2 * self._retry, 16.0)
            self._step(Source.ESTIMATOR, "the estimator is healthy", now)

    def _step(self, source: Source, reason: str, now: float) -> None:
        self.source, self.reason, self._stepped_at = source, reason, now
        self._misses = self._answers = 0
