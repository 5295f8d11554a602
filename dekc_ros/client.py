"""Fly a vehicle from a script.

    with Vehicle.simulated(payload=0.26) as vehicle:  # or Vehicle(), to join a running graph
        vehicle.take_off()
        vehicle.go_to((1.0, 0.0, 1.5))
        vehicle.land()

Positions are ENU metres in the frame `map`, and timeouts are seconds of this computer's time.
"""

import contextlib
import math
import tempfile
import time
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dekc_ros.common.errors import InputError, require
from dekc_ros.common.outputs import claim_path
from dekc_ros.launching.graph import checked_namespace, prepare
from dekc_ros.launching.isolation import isolated
from dekc_ros.messages.phases import STEERABLE, Phase
from dekc_ros.messages.records import Event, Status
from dekc_ros.settings.files import load_settings
from dekc_ros.trajectories.online.references import Points
from dekc_ros.trajectories.request import TrajectoryRequest

Position = tuple[float, float, float]

_OPTIONS = {
    **{name: f"simulator.{name}" for name in ("payload", "cable", "wind", "thrust_error", "seed", "speed", "faults")},
    "estimator": "estimator.type",
    "controller": "nmpc.controller",
    "follow": "load.follow",
}
_POLL = 0.01  # s
_CHECKS_TIME = 5.0  # s for which a take-off waits for the checks; it must not surprise anybody later
_START_TIME = 120.0  # s for a simulation to come up on a busy computer
_SETTLING = 20.0  # s of simulated time for its checks to pass
_REPEAT = 1.0  # s after which a request that is safe to repeat is, since DDS can lose a first reply
_STATUS_IN_TRANSIT = 0.25  # s of statuses that may have been sent before a request took effect
_ARRIVED = 0.3  # m between the vehicle and its goal
_SAME_GOAL = 0.1  # m between the reference and that goal


class Refused(Exception):
    """The vehicle did not do what was asked. The message gives the reason."""


class Interrupted(Refused):
    """It began, but a fault, a pilot or another request ended it."""


class NoAnswer(Refused, TimeoutError):
    """Time ran out. The vehicle may still be doing what was asked."""


class Vehicle:
    """Each request but `stream` waits until it is done. Closing leaves a real vehicle flying as it is."""

    def __init__(self, namespace: str = "", timeout: float = 10.0) -> None:
        """Join the graph in this ROS namespace. `timeout` bounds the wait for a reply, and the age of data."""
        require("rclpy", "standalone")
        from dekc_ros.ros.remote import remote  # only now is ROS known to be there

        self.timeout = timeout
        self.log: Path | None = None  # of a simulation that was given `out`
        self._cleanup = contextlib.ExitStack()
        self._remote = self._cleanup.enter_context(remote(checked_namespace(namespace)))
        self._finalizer = weakref.finalize(self, self._cleanup.close)

    @classmethod
    def simulated(
        cls,
        *,
        namespace: str = "",
        config: str | Path | None = None,
        settings: Mapping[str, Any] | None = None,
        out: str | Path | None = None,
        **options: float | str,
    ) -> "Vehicle":
        """Start a simulated graph, on loopback and in a ROS domain that this process keeps until `close`.

        `options` are those of `dekc fly`, such as payload, cable, wind and follow. `settings` holds any parameter by
        its full name. The log is kept only if `out` names a folder.
        """
        if unknown := options.keys() - _OPTIONS.keys():
            raise InputError(f"unknown option {min(unknown)!r}; use {', '.join(_OPTIONS)} or settings")
        values = {**(settings or {}), **{_OPTIONS[name]: value for name, value in options.items()}}
        chosen = load_settings([Path(config)] if config else [], []).updated(values)
        require("mujoco", "standalone")
        prepare(chosen)
        from dekc_ros.launching.flight import running_graph

        with contextlib.ExitStack() as stack:
            folder = Path(out or stack.enter_context(tempfile.TemporaryDirectory(prefix="dekc-")))
            log = claim_path(folder / time.strftime("%Y%m%d-%H%M%S.mcap")).absolute()
            stack.enter_context(isolated())
            processes = stack.enter_context(running_graph(chosen, log, namespace))
            vehicle = cls(namespace, timeout=30.0)
            stack.push(vehicle._cleanup.pop_all())
            vehicle._await_start(processes)
            vehicle.log = log if out else None
            vehicle._cleanup.push(stack.pop_all())
        return vehicle

    def __enter__(self) -> "Vehicle":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._finalizer()

    # What it is doing.

    @property
    def status(self) -> Status:
        """The supervisor's newest status: its phase, the failed checks, and how the last flight ended."""
        return self._fresh(self._remote.status, "status")

    @property
    def position(self) -> Position:
        return self._fresh(self._remote.motion, "odometry").position

    @property
    def velocity(self) -> Position:
        return self._fresh(self._remote.motion, "odometry").velocity

    @property
    def load_position(self) -> Position | None:
        """None unless a load is known to hang."""
        return self._remote.load.value if self._remote.load.age < 0.5 else None

    @property
    def time(self) -> float:
        """Now, in seconds on the vehicle's clock, which may be a simulation's."""
        self._fresh(self._remote.motion, "odometry")
        return self._remote.now()

    @property
    def events(self) -> list[Event]:
        """The nodes' last hundred events, oldest first. A refused `stream` is among them."""
        return list(self._remote.events)

    # Requests.

    def take_off(self, timeout: float = 60.0) -> None:
        """Arm, and climb to `offboard.takeoff_height`."""
        self._await_checks()
        with self._holding_on_ctrl_c():
            self._ask("takeoff")
            self._await_hover(timeout, Phase.ARMING, Phase.TAKEOFF)

    def engage(self, timeout: float = 120.0, wait: bool = True) -> None:
        """Take over when the pilot flips the offboard switch, and wait for the hover. `land` withdraws this."""
        with self._holding_on_ctrl_c():
            self._ask("engage")
            if wait:
                self._await_hover(timeout, Phase.STANDBY, Phase.ENGAGING)

    def go_to(self, position: Sequence[float], yaw: float | None = None, timeout: float = 120.0) -> None:
        """Fly there and hover. `yaw` is in radians from x; None keeps the heading."""
        goal = _rows("position", [position], (1, 3))[0].tolist()
        with self._holding_on_ctrl_c():
            self._ask("go_to", position=goal, set_yaw=yaw is not None, yaw=float(yaw or 0.0))
            self._await_hover(timeout, Phase.TRANSIT)
        x, y, z = self.position  # above a load that is followed, so only the reference tells of a descent
        miss = max(math.dist((x, y), goal[:2]), goal[2] - z)
        if miss > _ARRIVED or (miss := math.dist(self.status.destination, goal)) > _SAME_GOAL:
            raise Interrupted(f"the vehicle hovers {miss:.1f} m from the goal; something else told it to")

    def fly(self, trajectory: str | Path, duration: float = 0.0, timeout: float = math.inf, **options: Any) -> str:
        """Fly a built-in path, or a file on the vehicle's computer, and return how it was read.

        `options` are the other fields of a `TrajectoryRequest`, such as time_scale and offset.
        """
        source = str(Path(trajectory).absolute() if Path(trajectory).is_file() else trajectory)
        with self._holding_on_ctrl_c():
            answer = self._ask("start", trajectory=TrajectoryRequest(source, duration or 0.0, **options))
            self._await_hover(timeout, Phase.TRANSIT, Phase.TRACK)
        if not self.status.completed:
            raise Interrupted("the vehicle was told to hold before the trajectory's end")
        return answer

    def stream(
        self,
        times: ArrayLike,
        positions: ArrayLike,
        velocities: ArrayLike | None = None,
        accelerations: ArrayLike | None = None,
        yaws: ArrayLike | None = None,
        *,
        start: float | None = None,
    ) -> None:
        """Replace the rest of the path, and return at once. `times` count from now, or from `start`, a `time`.

        Raises Refused only in a phase that takes no references. A path that is refused is reported in `events`.
        """
        start = self.time if start is None else start
        count = np.size(times)
        points = Points(
            times=start + _rows("times", times, (count,)),
            positions=_rows("positions", positions, (count, 3)),
            velocities=None if velocities is None else _rows("velocities", velocities, (count, 3)),
            accelerations=None if accelerations is None else _rows("accelerations", accelerations, (count, 3)),
            yaws=None if yaws is None else _rows("yaws", yaws, (count,)),
        )
        if (status := self.status).phase not in STEERABLE:
            raise Refused(f"cannot stream in phase {status.phase}: {status.reason}".rstrip(": "))
        self._wait(self._remote.can_stream, self.timeout, "the offboard node does not listen for a path")
        self._remote.stream(points)

    def hold(self, timeout: float = 30.0) -> None:
        """Brake to a hover. A take-off that is too low for that comes down again, and Interrupted then says so."""
        self._ask("hold", repeat=True)
        if (status := self._await_other_phase(timeout)).phase == Phase.ENGAGING:
            status = self._await_other_phase(timeout, Phase.ENGAGING, Phase.TRANSIT)
        if status.phase in (Phase.LANDING, Phase.DISARMING) and not status.cause:
            status = self._await_other_phase(timeout, Phase.LANDING, Phase.DISARMING)
        if status.phase != Phase.HOLD:
            landed = status.outcome == "landed" and not status.cause
            raise Interrupted("the vehicle has landed: it was too low, or was told to" if landed else _ending(status))
        self._wait(lambda: math.hypot(*self.velocity) < 0.15, timeout, "the vehicle has not come to rest")

    def land(self, timeout: float = 120.0) -> None:
        """Land where it is, and disarm. Before that, this cancels a take-off or a request to engage."""
        self._ask("land", repeat=True)  # Ctrl-C leaves it landing, which a hold would undo
        flew = self.status.phase in (*STEERABLE, Phase.TAKEOFF, Phase.ENGAGING, Phase.LANDING, Phase.DISARMING)
        status = self._await_other_phase(timeout, Phase.LANDING, Phase.DISARMING)
        if flew and status.outcome != "landed":
            raise Interrupted(_ending(status))

    def stop(self) -> None:
        """Cut the motors at once. In the air, the vehicle falls."""
        self._ask("emergency_stop", repeat=True)
        self._wait(lambda: not self.status.armed, self.timeout, "PX4 is still armed; use the kill switch")

    # Waiting.

    def _ask(self, name: str, repeat: bool = False, **fields: Any) -> str:
        caller, request = self._remote.request(name, **fields)
        self._wait(caller.service_is_ready, self.timeout, f"nobody serves {caller.srv_name}{self._remote.hint}")
        if name in ("go_to", "start", "hold"):
            self._remote.let_stream_arrive()
        calls, began = [caller.call_async(request)], time.monotonic()

        def answered() -> bool:
            if repeat and time.monotonic() > began + _REPEAT * len(calls):
                calls.append(caller.call_async(request))
            return any(call.done() for call in calls)

        reading = 70.0 if name == "start" else 0.0  # a large file takes time
        self._wait(answered, self.timeout + reading, f"{caller.srv_name} does not answer")
        answer = next(call for call in calls if call.done()).result()
        if not answer.success:
            raise Refused(answer.message)
        return answer.message

    def _await_checks(self) -> None:
        patience = time.monotonic() + _CHECKS_TIME
        while (status := self.status).phase == Phase.PREFLIGHT and not status.ready and time.monotonic() < patience:
            time.sleep(_POLL)

    def _await_hover(self, timeout: float, *on_the_way: Phase) -> None:
        if (status := self._await_other_phase(timeout, *on_the_way)).phase != Phase.HOLD:
            raise Interrupted(_ending(status))

    def _await_other_phase(self, timeout: float, *phases: Phase) -> Status:
        since = self.status.stamp + _STATUS_IN_TRANSIT
        text = f"the vehicle is still in phase {' or '.join(phase.value for phase in phases) or 'hold'}"
        self._wait(lambda: (status := self.status).stamp > since and status.phase not in phases, timeout, text)
        return self.status

    def _await_start(self, processes: Any) -> None:
        """A check that goes on failing is left for `take_off` to name."""
        status, complaint = self._remote.status, "the simulation did not start"
        self._wait(lambda: processes.ended() or (status.value and self._remote.motion.value), _START_TIME, complaint)
        if not processes.ended():
            settled = self.status.stamp + _SETTLING
            self._wait(lambda: processes.ended() or self.status.ready or self.status.stamp > settled, math.inf, "")
        if ended := processes.ended():
            raise Refused(f"{ended[0]} did not start: {processes.output.read_text().strip()[-500:]}")

    def _fresh(self, newest: Any, what: str) -> Any:
        if newest.age > self.timeout:
            patience = self.timeout if newest.value is None else 0.0
            self._wait(lambda: newest.age < self.timeout, patience, f"no {what} comes{self._remote.hint}")
        return newest.value

    def _wait(self, condition: Callable[[], object], timeout: float, complaint: str) -> None:
        if not self._finalizer.alive:
            raise Refused("this Vehicle is closed")
        deadline = time.monotonic() + timeout
        while not condition():
            if time.monotonic() > deadline:
                raise NoAnswer(complaint)
            time.sleep(_POLL)

    @contextlib.contextmanager
    def _holding_on_ctrl_c(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            with contextlib.suppress(Refused):
                self._ask("hold", repeat=True)
            raise


def _ending(status: Status) -> str:
    return f"the vehicle went to phase {status.phase}: {status.reason or 'something else told it to'}"


def _rows(name: str, values: Any, shape: tuple[int, ...]) -> Any:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from error
    if array.shape != shape or not array.size:
        raise InputError(f"{name} must have the shape {shape} and not be empty, but has {array.shape}")
    if name == "times" and not (np.abs(array) < 1e6).all():
        raise InputError("times must be finite, and in seconds from now")
    return array
