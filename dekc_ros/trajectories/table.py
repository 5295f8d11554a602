"""A reference as an evenly sampled table, which costs the same to read however long it is."""

import math
from dataclasses import dataclass

import numpy as np

from dekc_ros.common.types import Array, Vector

STEP = 0.01  # s between rows; interpolating linearly errs by a·STEP²/8, about 0.1 mm
POSITION, VELOCITY, ACCELERATION, YAW = slice(0, 3), slice(3, 6), slice(6, 9), 9


@dataclass(frozen=True)
class Trajectory:
    """Rows of position, velocity, acceleration and unwrapped yaw (ENU, SI), STEP apart from time 0."""

    rows: Array  # (n, 10), n >= 1

    @classmethod
    def at_rest(cls, position: Vector, yaw: float, duration: float = 0.0) -> "Trajectory":
        row = [*position, 0, 0, 0, 0, 0, 0, yaw]
        return cls(np.tile(np.array(row, dtype=float), (round(duration / STEP) + 1, 1)))

    @property
    def duration(self) -> float:
        return (len(self.rows) - 1) * STEP

    def then(self, *others: "Trajectory") -> "Trajectory":
        """Join trajectories, each of which begins where the one before it ends."""
        return Trajectory(np.concatenate([self.rows, *(other.rows[1:] for other in others)]))

    def sample(self, times: Array) -> Array:
        """A row for each time. The first and last rows hold before and after the trajectory."""
        place = times / STEP
        below = np.floor(place)
        index = below.astype(np.intp)
        low = self.rows.take(index, axis=0, mode="clip")
        high = self.rows.take(index + 1, axis=0, mode="clip")
        high -= low
        high *= (place - below)[:, None]
        high += low
        return high

    def at(self, time: float) -> list[float]:
        """One row, as `sample` gives it."""
        place = min(max(time / STEP, 0.0), len(self.rows) - 1.0)
        index = math.floor(place)
        pair = self.rows[index : index + 2].tolist()
        share = place - index
        return [low + (high - low) * share for low, high in zip(pair[0], pair[-1], strict=True)]
