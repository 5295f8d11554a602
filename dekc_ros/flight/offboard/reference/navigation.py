"""Which reference is flown between the take-off and the landing: a plan, a goal or a stream. The newest wins."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Vector
from dekc_ros.flight.offboard.reference.guidance import Guidance
from dekc_ros.settings import Settings
from dekc_ros.trajectories import moves
from dekc_ros.trajectories.joining import Pace, join
from dekc_ros.trajectories.online.goals import to_goal
from dekc_ros.trajectories.online.references import LEAD, Goal, Reference, ReferenceSnapshot, Route, Velocity
from dekc_ros.trajectories.request import Plan
from dekc_ros.trajectories.table import POSITION, STEP, VELOCITY, YAW, Trajectory

LONGEST_WAIT = 20.0  # s
_PAUSE = 0.5  # s for which a stream that was told to hold must fall silent
_LATE_SPLICE = Pace(0.5, 2.0, 10.0)
_MAX_SLIP, _MAX_SLIP_SPEED = 0.05, 0.5  # m and m/s between a route that comes late and the present reference

Wait = Callable[[float], str]  # given the time, what is not yet done, or ""


class Navigation:
    """A request raises InputError and changes nothing, or takes effect at once."""

    def __init__(self, guidance: Guidance) -> None:
        self.plan: Plan | None = None  # accepted, and not yet begun
        self._guidance = guidance
        self._epoch = 0
        self._stream: type[Reference] | None = None  # the kind that is being flown
        self._muted_until = -math.inf

    def outset(self, settings: Settings, now: float) -> ReferenceSnapshot:
        return ReferenceSnapshot(
            settings, now, self._guidance.ahead(now, LEAD + 3 * STEP), self._guidance.ground, self._epoch
        )

    def interrupt(self) -> None:
        """Forget the plan or stream, and the routes that are still being fitted."""
        self.plan, self._stream, self._epoch = None, None, self._epoch + 1

    def hold(self, now: float) -> None:
        if self._stream:
            self._muted_until = now + _PAUSE
        self.interrupt()
        self._guidance.stop(now)

    def go_to(self, position: Vector, yaw: float | None, settings: Settings, now: float) -> None:
        outset = self.outset(settings, now)
        self._guidance.follow(to_goal(outset.ahead, position, yaw, outset), now)
        self.interrupt()

    def stopping_point(self, now: float) -> tuple[Vector, float]:
        row = moves.stop(self._guidance.at(now)).rows[-1].tolist()
        return row[POSITION], row[YAW]

    def accept(self, plan: Plan, settings: Settings, now: float) -> None:
        """Make for the plan's first row, unless the reference rests there."""
        first = plan.trajectory.rows[0]
        if np.abs(first - self._guidance.at(now)).max() > 1e-6:
            self.go_to(first[POSITION].tolist(), first[YAW], settings, now)
        else:
            self.interrupt()
            self._guidance.follow(Trajectory(first[None]), now)
        self.plan = plan

    def begin(self, plan: Plan, now: float) -> None:
        """After an EKF2 reset the hover point may have moved, and the plan moves with it."""
        trajectory, (position, yaw) = plan.trajectory, self._guidance.resting_point
        moved = np.array([*position, 0, 0, 0, 0, 0, 0, yaw]) - trajectory.rows[0]
        self._guidance.follow(Trajectory(trajectory.rows + moved) if np.abs(moved).max() > 1e-3 else trajectory, now)
        self.plan = None

    def steer(self, route: Route, now: float) -> bool:
        """Splice it in, and return whether it changed anything."""
        streamed = route.kind is not Goal
        if route.idle and (self._stream is not Velocity or self._at_rest(now)):
            return False
        if streamed and now < self._muted_until:
            self._muted_until = now + _PAUSE
            raise InputError(f"the vehicle was told to hold; pause the stream for {_PAUSE} s to go on")
        if route.epoch != self._epoch:
            raise InputError("another request came first")
        guidance = self._guidance
        slip = np.subtract(guidance.at(now), route.trajectory.at(now - route.start))
        if np.linalg.norm(slip[POSITION]) > _MAX_SLIP or np.linalg.norm(slip[VELOCITY]) > _MAX_SLIP_SPEED:
            raise InputError(f"it took {now - route.start:.2f} s to check, and the flight has moved on")
        if now - route.start <= LEAD and np.abs(slip).max() < 0.01:
            guidance.follow(route.trajectory, route.start)
        else:
            index = min(int((now - route.start) / STEP), len(route.trajectory.rows) - 1)
            time = max(route.start + index * STEP, now - STEP)
            present = guidance.ahead(time, 3 * STEP)
            guidance.follow(join(present, Trajectory(route.trajectory.rows[index:]), _LATE_SPLICE), time)
        self.plan, self._stream = None, route.kind if streamed else None
        return True

    def _at_rest(self, now: float) -> bool:
        rows = self._guidance.ahead(now, 0.5).rows
        return bool(np.ptp(rows, axis=0).max() < 0.005)


def awaited(waits: Sequence[Wait], now: float) -> str:
    return "; ".join(filter(None, (wait(now) for wait in waits)))
