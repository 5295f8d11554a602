"""EKF2's recent estimates, to compare a late pose with the estimate of its own time."""

import bisect
import math
from collections import deque

from dekc_ros.common.types import Vector
from dekc_ros.messages.records import Pose
from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.rotations import turned

_SAMPLES = 250  # a second or more
_REACH = 0.3  # s for which an estimate is extrapolated


class History:
    """Times are seconds on PX4's clock."""

    def __init__(self) -> None:
        self.times: deque[float] = deque(maxlen=_SAMPLES)
        self.samples: deque[Motion] = deque(maxlen=_SAMPLES)

    def add(self, time: float, sample: Motion) -> None:
        self.times.append(time)
        self.samples.append(sample)

    def clear(self) -> None:
        self.times.clear()
        self.samples.clear()

    def before(self, time: float) -> tuple[Motion, float]:
        """The last sample before this time, or else the oldest, and the seconds from it to the time."""
        index = max(bisect.bisect_right(self.times, time) - 1, 0)
        return self.samples[index], max(-_REACH, min(_REACH, time - self.times[index]))

    def least_difference(self, velocity: Vector, span: float) -> float:
        """The least horizontal difference between this velocity and EKF2's in the last `span` seconds."""
        recent = (each for time, each in zip(self.times, self.samples, strict=True) if time >= self.times[-1] - span)
        return min(math.dist(velocity[:2], each.velocity[:2]) for each in recent)

    def pose(self, time: float) -> Pose:
        sample, dt = self.before(time)
        position = [p + v * dt for p, v in zip(sample.position, sample.velocity, strict=True)]
        return Pose(position, turned(sample.attitude, sample.rates, dt))
