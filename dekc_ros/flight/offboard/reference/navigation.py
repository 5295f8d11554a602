"""The owner of the reference between take-off and landing: it takes plans, goals and streams, and cancels them."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Array, Vector
from dekc_ros.flight.offboard.reference.guidance import Guidance
from dekc_ros.settings import Settings
from dekc_ros.trajectories.closed_form import fading
from dekc_ros.trajectories.online.goals import to_goal
from dekc_ros.trajectories.online.references import LEAD, Goal, Reference, ReferenceSnapshot, Route, Velocity
from dekc_ros.trajectories.planning.load_demands import demands_of
from dekc_ros.trajectories.request import Plan
from dekc_ros.trajectories.table import POSITION, STEP, VELOCITY, YAW, Trajectory

LONGEST_WAIT = 20.0  # s
_PAUSE, _GOAL_PAUSE = 0.5, 2.5  # s of silence that end a muted stream, and the repeats of one goal
_MAX_SLIP, _MAX_SLIP_SPEED = 0.05, 0.5  # m and m/s between a route that comes late and the present reference
_SPLICE = 0.6  # s in which that difference fades

Wait = Callable[[float], str]  # given the time, what is not yet done, or ""

_epochs = itertools.count()  # shared by all flights, so that no route of one is valid in the next


class StreamGate:
    """Keeps a publisher that was running at a hold or a landing from undoing it with its next message."""

    def __init__(self) -> None:
        self._muted, self._heard_at = False, -math.inf
        self._last: Vector = ()

    def mute(self, now: float) -> None:
        self._muted = True
        if now - self._heard_at < _PAUSE:  # it is running, so its pause counts from now
            self._heard_at = now

    def hear(self, intent: Vector, now: float) -> None:
        """Note a message, by its `references.intent`. Raises InputError while its publisher has not paused."""
        pause = _GOAL_PAUSE if intent and intent == self._last else _PAUSE
        self._muted &= now - self._heard_at < pause
        self._last, self._heard_at = intent, now
        if self._muted:
            raise InputError(f"the vehicle was told to hold or land; pause the stream for {pause} s to go on")


class Navigation:
    """A request raises InputError and changes nothing, or takes effect at once. The newest wins."""

    def __init__(self, guidance: Guidance, gate: StreamGate | None = None) -> None:
        self.plan: Plan | None = None  # accepted, and not yet begun
        self.epoch = next(_epochs)  # a route or plan that was asked for in another is out of date
        self._guidance, self._gate = guidance, gate or StreamGate()
        self._stream: type[Reference] | None = None  # the kind that is being flown

    @property
    def demands(self) -> Array | None:
        """What all the accepted references ask of the vehicle, as `demands_of` gives it."""
        present, planned = self._guidance.demands, self.plan.demands if self.plan else None
        if present is None or planned is None:
            return planned if present is None else present
        return np.array([np.minimum(present[0], planned[0]), np.maximum(present[1], planned[1])])

    def outset(self, settings: Settings, now: float) -> ReferenceSnapshot:
        guidance = self._guidance
        return ReferenceSnapshot(settings, now, guidance.ahead(now, LEAD + 3 * STEP), guidance.ground, self.epoch)

    def outdate(self) -> None:
        """Refuse the routes and plans that are still being made."""
        self.epoch = next(_epochs)

    def interrupt(self) -> None:
        """The same, and forget the plan or stream."""
        self.plan = self._stream = None
        self.outdate()

    def hold(self, now: float, settings: Settings | None = None) -> None:
        """Cancel all that was asked before, and stop along the path."""
        self.interrupt()
        self._gate.mute(now)
        self._guidance.stop(now, settings)

    def stopping_point(self, now: float, settings: Settings | None = None) -> tuple[Vector, float]:
        return self._guidance.stopping_point(now, settings or Settings())

    def go_to(self, position: Vector, yaw: float | None, settings: Settings, now: float) -> None:
        """Fit a route and fly it. The fitting takes long for a long way, so the ROS node uses `transit`."""
        snapshot = self.outset(settings, now)
        path = to_goal(snapshot.ahead, position, yaw, snapshot)
        self.transit(Route(path, now, self.epoch, Goal, demands=demands_of(path, settings)), now)

    def transit(self, route: Route, now: float) -> None:
        """Fly the route of a service's request."""
        self._splice(route, now)
        self.interrupt()

    def accept(self, plan: Plan, settings: Settings, now: float, approach: Route | None = None) -> None:
        """Make for the plan's first row: along `approach`, or else along a route that is fitted here."""
        first = plan.trajectory.rows[0]
        if approach:
            self.transit(approach, now)
        elif np.abs(first - self._guidance.at(now)).max() > 1e-6:
            self.go_to(first[POSITION].tolist(), first[YAW], settings, now)
        else:
            self.transit(Route(Trajectory(first[None]), now, self.epoch, Goal), now)
        self.plan = plan

    def begin(self, plan: Plan, now: float) -> None:
        """After an EKF2 reset the hover point may have moved, and the plan moves with it."""
        self._guidance.go_on(plan.trajectory, now, plan.demands)
        self.plan = None

    def steer(self, route: Route, now: float) -> bool:
        """Fly the route of a topic's message, and return whether it changed anything."""
        if not route.idle:
            self._gate.hear(route.goal, now)
        elif self._stream is not Velocity or self._at_rest(now):
            return False
        self._splice(route, now)
        self.plan, self._stream = None, None if route.kind is Goal else route.kind
        return True

    def _splice(self, route: Route, now: float) -> None:
        if route.epoch != self.epoch:
            raise InputError("another request came first")
        slip = np.subtract(self._guidance.at(now), route.trajectory.at(now - route.start))
        if np.linalg.norm(slip[POSITION]) > _MAX_SLIP or np.linalg.norm(slip[VELOCITY]) > _MAX_SLIP_SPEED:
            raise InputError(f"it took {now - route.start:.2f} s to check, and the flight has moved on")
        self._guidance.follow(route.trajectory, route.start, route.demands)
        if now - route.start > LEAD or np.abs(slip).max() > 0.01:
            self._guidance.add_offset((0.0, 0.0, 0.0), 0.0, fading(slip.tolist(), _SPLICE, now), now)

    def _at_rest(self, now: float) -> bool:
        rows = self._guidance.ahead(now, 0.5).rows
        return bool(np.ptp(rows, axis=0).max() < 0.005)


def awaited(waits: Sequence[Wait], now: float) -> str:
    return "; ".join(filter(None, (wait(now) for wait in waits)))
