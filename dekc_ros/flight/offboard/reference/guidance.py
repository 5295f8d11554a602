"""The one reference of a flight: the path of whatever is followed, and the stops and climbs that are made from it."""

import math

import numpy as np

from dekc_ros.common.types import Array, Vector
from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.rotations import yaw_of
from dekc_ros.settings import Settings
from dekc_ros.settings.groups import LoopSettings
from dekc_ros.trajectories.closed_form import (
    SLOW_DOWN,
    STEP_DOWN,
    Move,
    Moves,
    Path,
    line,
    line_duration,
    speed_change,
)
from dekc_ros.trajectories.moves import BRAKING, BRAKING_JERK
from dekc_ros.trajectories.stopping import Stop, stop_along
from dekc_ros.trajectories.table import POSITION, STEP, YAW, Trajectory

SPOOL_UP = 0.7  # s on the ground while the thrust rises
TAKE_OVER_TIME = 1.0  # s in which the backup brakes a pilot's sideways motion: gently, for a load's sake
_GLIDE = (0.2, 0.3)  # m/s and m/s²
_PAUSE_HEIGHT, _PAUSE = 0.16, 0.3  # m, s


class Guidance:
    """A path, the time at which it started, and an offset from it. Its last row holds for ever.

    A path is a table that was made and checked outside the control loop, or is in closed form. None is ever copied, so
    nothing here costs more for a longer one.
    """

    def __init__(self, loop: LoopSettings) -> None:
        self.ground = 0.0  # height of the take-off point
        self._pause_begins = math.inf  # s into the take-off
        self._stages = np.arange(loop.horizon + 1) * loop.dt
        self.follow(Trajectory.at_rest((0.0, 0.0, 0.0), 0.0), 0.0)

    @property
    def end(self) -> float:
        return self.start + self.trajectory.duration

    @property
    def resting_point(self) -> tuple[Vector, float]:
        """The position and yaw at which the reference ends."""
        return self._resting_point(self.trajectory)

    def at(self, time: float) -> list[float]:
        row = self.trajectory.at(time - self.start)
        return [own + more for own, more in zip(row, self._offset.at(time), strict=True)] if self._offset else row

    def sample(self, times: Array) -> Array:
        rows = self.trajectory.sample(times - self.start)
        return rows + self._offset.sample(times) if self._offset else rows

    def window(self, time: float) -> Array:
        """The horizon's rows from this time, flat, as a State carries them."""
        return self.sample(self._stages + time).astype(np.float32).ravel()

    def ahead(self, time: float, duration: float) -> Trajectory:
        return Trajectory(self.sample(np.arange(round(duration / STEP) + 1) * STEP + time))

    def excerpt(self, time: float, duration: float) -> tuple[Trajectory, float]:
        """A table that covers at least this span, and the time of its first row."""
        if isinstance(self.trajectory, Trajectory) and not self._offset:
            return self.trajectory, self.start
        return self.ahead(time, duration), time

    # Changing the path.

    def follow(self, trajectory: Path, now: float, demands: Array | None = None) -> None:
        """Replace the reference. `demands` are the path's, if it was checked against the limits."""
        self.trajectory: Path = trajectory
        self.start, self.demands = now, demands
        self._offset: Moves | None = None  # on the node's clock

    def go_on(self, path: Path, now: float, demands: Array | None = None) -> None:
        """Follow a path from the resting point, moved there if it begins elsewhere. A glide goes on."""
        (position, yaw), first, glides = self.resting_point, path.at(0.0), self._glides(now)
        self.follow(path, now, demands)
        self.add_offset(np.subtract(position, first[POSITION]).tolist(), yaw - first[YAW], glides, now)

    def stop(self, now: float, settings: Settings | None = None) -> None:
        """Slow down along the path. `settings` hold the limits and the load."""
        self.trajectory, self.start = self._stopped(now, settings or Settings())

    def stopping_point(self, now: float, settings: Settings) -> tuple[Vector, float]:
        """The position and yaw at which `stop` would end."""
        return self._resting_point(self._stopped(now, settings)[0])

    def settle(self, now: float) -> None:
        """Let go of a path that has ended, which is then cheaper to read and demands nothing."""
        plain = isinstance(self.trajectory, Trajectory) and not self.trajectory.duration and not self._offset
        if not plain and now > self.end + self._stages[-1] and not self._glides(now):
            self.follow(Trajectory.at_rest(*self.resting_point), self.end)

    def take_over(self, vehicle: Motion, ground: float, now: float) -> None:
        """Brake from the vehicle's own motion: gently sideways, and at once in height."""
        (vx, vy, vz), self.ground = vehicle.velocity, ground
        sideways = speed_change(SLOW_DOWN, (vx, vy, 0.0), TAKE_OVER_TIME)
        upwards = speed_change(
            SLOW_DOWN, (0.0, 0.0, vz), max(1.5 * abs(vz) / BRAKING, math.sqrt(6 * abs(vz) / BRAKING_JERK), STEP)
        )
        self.follow(Moves(vehicle.position, yaw_of(vehicle.attitude), [sideways, upwards]), now)

    def take_off(self, vehicle: Motion, height: float, speed: float, now: float, pause: bool = False) -> None:
        """With `pause`, the vehicle lingers low enough to be identified before it lifts any load."""
        self.ground, hop = vehicle.position[2], line((0.0, 0.0, _PAUSE_HEIGHT), speed, SPOOL_UP)
        self._pause_begins = hop.end if pause else math.inf
        climb = line((0.0, 0.0, height - _PAUSE_HEIGHT * pause), speed, hop.end + _PAUSE if pause else SPOOL_UP)
        self.follow(Moves(vehicle.position, yaw_of(vehicle.attitude), [hop, climb] if pause else [climb]), now)

    def linger(self, now: float) -> None:
        """Prolong the take-off's pause for identification. Call it before that pause has ended."""
        self.start = max(self.start, now - self._pause_begins)

    # Changing the offset.

    def shift(self, jump: Array, turn: float) -> None:
        """Move the reference, and the ground with it."""
        self.add_offset(jump.tolist(), turn, [], -math.inf)
        self.ground += float(jump[2])

    def displace(self, jump: Array, turn: float, now: float) -> None:
        """Move the reference, and let it glide back."""
        duration = line_duration(float(np.linalg.norm(jump)), turn, *_GLIDE)
        self.add_offset((0.0, 0.0, 0.0), 0.0, [Move(STEP_DOWN, (*jump.tolist(), turn), duration, now)], now)

    def add_offset(self, step: Vector, turn: float, glides: list[Move], now: float) -> None:
        """Add a step that stays, and moves that fade to zero."""
        before, glides = self._offset.origin if self._offset else [0.0] * 10, [*self._glides(now), *glides]
        position, yaw = [old + new for old, new in zip(before, step, strict=False)], before[YAW] + turn
        self._offset = Moves(position, yaw, glides) if glides or math.hypot(*position, yaw) > 1e-6 else None

    def _glides(self, now: float) -> list[Move]:
        return [move for move in self._offset.moves if move.end > now] if self._offset else []

    def _stopped(self, now: float, settings: Settings) -> tuple[Path, float]:
        if now >= self.end or isinstance(self.trajectory, Stop):
            return self.trajectory, self.start
        return stop_along(self.trajectory, now - self.start, settings), now

    def _resting_point(self, path: Path) -> tuple[Vector, float]:
        row = np.add(path.at(path.duration), self._offset.origin if self._offset else 0.0).tolist()
        return row[POSITION], row[YAW]
