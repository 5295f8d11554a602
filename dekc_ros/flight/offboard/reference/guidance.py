"""The reference trajectory of the vehicle or its load, and the take-off, stop and landing that are made from it."""

import math

import numpy as np

from dekc_ros.common.types import Array, Vector
from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.rotations import yaw_of
from dekc_ros.settings.groups import LoopSettings
from dekc_ros.trajectories import moves
from dekc_ros.trajectories.joining import Pace, join
from dekc_ros.trajectories.table import POSITION, STEP, YAW, Trajectory

SPOOL_UP = 0.7  # s on the ground while the thrust rises
_TAKE_OVER_BRAKING = 1.5  # m/s² per m/s, which stops in a second
_GLIDE = Pace(0.2, 0.3, 1.0)
_PAUSE_HEIGHT, _PAUSE = 0.16, 0.3  # m, s


class Guidance:
    """A trajectory and the time at which it started. Its last row holds for ever."""

    def __init__(self, loop: LoopSettings) -> None:
        self.trajectory = Trajectory.at_rest((0.0, 0.0, 0.0), 0.0)
        self.start = 0.0
        self.ground = 0.0  # height of the take-off point
        self._pause_begins = math.inf  # s into the take-off
        self._stages = np.arange(loop.horizon + 1) * loop.dt

    @property
    def end(self) -> float:
        return self.start + self.trajectory.duration

    @property
    def resting_point(self) -> tuple[Vector, float]:
        """The position and yaw at which the reference ends."""
        row = self.trajectory.rows[-1].tolist()
        return row[POSITION], row[YAW]

    def at(self, time: float) -> list[float]:
        return self.trajectory.at(time - self.start)

    def window(self, time: float) -> Array:
        """The horizon's rows from this time, flat, as a State carries them."""
        return self.trajectory.sample(self._stages + (time - self.start)).astype(np.float32).ravel()

    def ahead(self, time: float, duration: float) -> Trajectory:
        return Trajectory(self.trajectory.sample(np.arange(round(duration / STEP) + 1) * STEP + (time - self.start)))

    def follow(self, trajectory: Trajectory, now: float) -> None:
        self.trajectory, self.start = trajectory, now

    def shift(self, jump: Array, turn: float) -> None:
        """Move the reference, and the ground with it."""
        self.trajectory = Trajectory(self.trajectory.rows + np.array([*jump, 0, 0, 0, 0, 0, 0, turn]))
        self.ground += float(jump[2])

    def displace(self, jump: Array, turn: float, now: float) -> None:
        """Move the reference, and let it glide back."""
        index = min(max(int((now - self.start) / STEP), 0), len(self.trajectory.rows) - 1)
        rest = self.trajectory.rows[index:]
        moved = Trajectory(rest[:3] + np.array([*jump, 0, 0, 0, 0, 0, 0, turn]))
        self.follow(join(moved, Trajectory(rest), _GLIDE), max(self.start + index * STEP, now - STEP))

    def take_over(self, vehicle: Motion, ground: float, now: float) -> None:
        """Brake from the vehicle's own motion: gently sideways, for a load's sake, and at once in height."""
        (x, y, z), (vx, vy, vz), yaw = vehicle.position, vehicle.velocity, yaw_of(vehicle.attitude)
        sideways = moves.stop([x, y, z, vx, vy, 0, 0, 0, 0, yaw], _TAKE_OVER_BRAKING * max(math.hypot(vx, vy), 0.5))
        upwards = moves.stop([0, 0, 0, 0, 0, vz, 0, 0, 0, 0])
        times = np.arange(max(len(sideways.rows), len(upwards.rows))) * STEP
        self.ground = ground
        self.follow(Trajectory(sideways.sample(times) + upwards.sample(times)), now)

    def take_off(self, vehicle: Motion, height: float, speed: float, now: float, pause: bool = False) -> None:
        """With `pause`, the vehicle lingers low enough to be measured before it lifts any load."""
        (x, y, z), yaw = vehicle.position, yaw_of(vehicle.attitude)
        self.ground, start = z, Trajectory.at_rest((x, y, z), yaw, SPOOL_UP)
        low = (x, y, z + _PAUSE_HEIGHT * pause)
        if pause:
            start = start.then(moves.go_to((x, y, z), yaw, low, yaw, speed), Trajectory.at_rest(low, yaw, _PAUSE))
        self._pause_begins = start.duration - _PAUSE if pause else math.inf
        self.follow(start.then(moves.go_to(low, yaw, (x, y, z + height), yaw, speed)), now)

    def linger(self, now: float) -> None:
        """Prolong the take-off's pause for identification. Call it before that pause has ended."""
        self.start = max(self.start, now - self._pause_begins)

    def stop(self, now: float) -> None:
        self.follow(moves.stop(self.at(now)), now)

    def land(self, vehicle: Motion, speed: float, now: float) -> None:
        """Stop and descend. A vehicle that has strayed stops where it is, and does not return first."""
        row = self.at(now)
        if math.dist(row[POSITION], vehicle.position) > 0.2:
            row = [*vehicle.position, *vehicle.velocity, 0.0, 0.0, 0.0, yaw_of(vehicle.attitude)]
        self.follow(moves.stop(row), now)
        self.trajectory = self.trajectory.then(moves.descend(*self.resting_point, self.ground, speed))
