"""How a flight went, from its records."""

import math
from array import array
from dataclasses import dataclass
from typing import Any

import numpy as np

from dekc_ros.common.types import Array
from dekc_ros.messages import topics
from dekc_ros.messages.records import Status, Truth
from dekc_ros.messages.topics import Topic

SCORED = (topics.CYCLE, topics.STATUS, topics.TRUTH)


@dataclass(frozen=True)
class Tracking:
    """The part of the trajectory that was flown: a row per setpoint."""

    time: Array  # from the trajectory's start
    reference: Array
    position: Array  # the true one where the flight was simulated, else the odometry's
    thrust: Array  # commanded, m/s²
    rates: Array
    saturated: Array

    @property
    def error(self) -> Array:
        return self.position - self.reference

    @property
    def rmse(self) -> Array:
        """Per axis, in metres."""
        return np.sqrt(np.mean(self.error**2, axis=0))

    @property
    def rmse_3d(self) -> float:
        return float(np.linalg.norm(self.rmse))

    @property
    def max_error(self) -> float:
        return float(np.linalg.norm(self.error, axis=1).max())

    @property
    def thrust_roughness(self) -> float:
        """RMS change from one setpoint to the next, m/s²."""
        return float(np.sqrt(np.mean(np.diff(self.thrust) ** 2)))

    @property
    def rate_roughness(self) -> float:
        """RMS length of the change from one setpoint to the next, rad/s."""
        return float(np.sqrt(np.mean(np.sum(np.diff(self.rates, axis=0) ** 2, axis=1))))


class Score:
    """Give it every record of the topics in SCORED, as it happens or from a log."""

    def __init__(self) -> None:
        self.status: Status | None = None  # the last of each
        self.truth: Truth | None = None
        self._cycles, self._truths = array("d"), array("d")

    def add(self, topic: Topic, record: Any) -> None:
        if topic is topics.TRUTH:
            self.truth = record
            self._truths.extend((record.stamp, *record.position))
        elif topic is topics.STATUS:
            self.status = record
        elif topic is topics.CYCLE and record.phase == "track":
            self._cycles.extend(
                (
                    record.stamp,
                    *record.reference,
                    *record.position,
                    record.thrust,
                    *record.rates,
                    record.saturated,
                )
            )

    def tracking(self) -> Tracking | None:
        """None if no trajectory was begun."""
        cycles, truths = np.array(self._cycles).reshape(-1, 12), np.array(self._truths).reshape(-1, 4)
        if len(cycles) < 2:
            return None
        stamps, position = cycles[:, 0], cycles[:, 4:7]
        if len(truths):
            position = np.column_stack([np.interp(stamps, truths[:, 0], truths[:, k]) for k in (1, 2, 3)])
        return Tracking(stamps - stamps[0], cycles[:, 1:4], position, cycles[:, 7], cycles[:, 8:11], cycles[:, 11] > 0)


@dataclass(frozen=True)
class FlightResult:
    outcome: str  # landed, refused, handed_over or crashed
    completed: bool
    reason: str
    touchdown_speed: float = math.nan
    tracking: Tracking | None = None

    @property
    def succeeded(self) -> bool:
        return self.outcome == "landed" and self.completed
