"""How a flight went, from its records."""

import json
import math
from array import array
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dekc_ros.common.types import Array
from dekc_ros.flight.offboard.failsafe.faults import CODES, Action, Code
from dekc_ros.messages import topics
from dekc_ros.messages.records import Parameters, Status, Truth
from dekc_ros.messages.topics import Topic

SCORED = (topics.CYCLE, topics.STATUS, topics.TRUTH, topics.LOAD, topics.PARAMETERS)
_TOUCHING = 0.006  # m above where the load lay before the flight; in Gazebo it then sinks 4 mm into the floor


@dataclass(frozen=True)
class LoadScore:
    """The load that was found. What needs a simulator's truth is NaN without one."""

    mass: float  # kg; as estimated when the trajectory ended, like the cable
    cable: float
    estimate_rmse: float  # 3-D, over the trajectory
    swing_at_landing: float  # deg; the true cable's largest angle in the second before the load touches down
    touchdown_speed: float  # the load's

    def summary(self) -> dict[str, float]:
        return {
            "mass_kg": self.mass,
            "cable_m": self.cable,
            "estimate_rmse_m": self.estimate_rmse,
            "swing_at_landing_deg": self.swing_at_landing,
            "touchdown_speed_mps": self.touchdown_speed,
        }


@dataclass(frozen=True)
class Tracking:
    """The part of the trajectory that was flown: a row per setpoint."""

    time: Array  # from the trajectory's start
    reference: Array
    position: Array  # of whatever was followed: the true one where the flight was simulated, else as estimated
    thrust: Array  # commanded, m/s²
    rates: Array
    saturated: Array
    follows_load: bool = False
    load: LoadScore | None = None  # None if none was found
    state_error: tuple[float, float] = (math.nan, math.nan)  # 3-D RMSE of the position and velocity flown on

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
    """Collects every record of the topics in SCORED, as it happens or from a log."""

    def __init__(self) -> None:
        self.status: Status | None = None  # the last of each
        self.truth: Truth | None = None
        self._cycles, self._truths, self._loads = array("d"), array("d"), array("d")
        self._velocities = array("d")  # the true one, a row for each truth
        self._follows_load, self._landing_began = False, math.inf
        self._take_off: list[float] = []  # the stamps of the first one's cycles
        self._took_off = False
        self._parameters: list[Parameters] = []  # the offboard node's, which hold the flight volume

    def add(self, topic: Topic, record: Any) -> None:
        if topic is topics.CYCLE and not self._took_off:
            self._take_off += [record.stamp] * (record.phase == "takeoff")
            self._took_off = bool(self._take_off) and record.phase != "takeoff"
        if topic is topics.TRUTH:
            self.truth = record
            self._truths.extend((record.stamp, *record.position, *record.load_position, record.swing))
            self._velocities.extend((record.stamp, *record.velocity))
        elif topic is topics.LOAD and math.isfinite(record.cable):
            self._loads.extend((record.stamp, *record.position, record.mass, record.cable, record.known))
        elif topic is topics.STATUS:
            self.status = record
        elif topic is topics.PARAMETERS and record.node == "offboard":
            self._parameters.append(record)
        elif topic is topics.CYCLE and record.phase == "landing":
            self._landing_began = min(self._landing_began, record.stamp)
        elif topic is topics.CYCLE and record.phase == "track":
            self._follows_load, self._landing_began = record.follows_load, math.inf
            self._cycles.extend(
                (
                    record.stamp,
                    *record.reference,
                    *record.position,
                    record.thrust,
                    *record.rates,
                    record.saturated,
                    *record.velocity,
                )
            )

    def added_to(self, result: "FlightResult") -> "FlightResult":
        """The operator's result, with what the records show."""
        excess, drift = self.volume_excess(), self.takeoff_drift()
        return replace(result, tracking=self.tracking(), volume_excess=excess, takeoff_drift=drift)

    def tracking(self) -> Tracking | None:
        """None if no trajectory was begun."""
        cycles, truths = np.array(self._cycles).reshape(-1, 15), np.array(self._truths).reshape(-1, 8)
        if len(cycles) < 2:
            return None
        stamps, position, loads = cycles[:, 0], cycles[:, 4:7], np.array(self._loads).reshape(-1, 7)
        if len(truths):
            position = _positions(stamps, truths, 4 if self._follows_load else 1)
        elif self._follows_load and len(loads):
            position = _positions(stamps, loads, 1)
        return Tracking(
            time=stamps - stamps[0],
            reference=cycles[:, 1:4],
            position=position,
            thrust=cycles[:, 7],
            rates=cycles[:, 8:11],
            saturated=cycles[:, 11] > 0,
            follows_load=self._follows_load,
            load=self._load_score(loads, truths, stamps[0], stamps[-1]),
            state_error=self._state_error(cycles, truths),
        )

    def volume_excess(self) -> float:
        """The furthest that the vehicle or its attached load truly went outside the volume then in force, in m."""
        truths = np.array(self._truths).reshape(-1, 8)
        if not len(truths):
            return 0.0
        if not self._parameters:
            return math.nan
        values = [json.loads(each.values) for each in self._parameters]
        in_force = np.searchsorted([each.stamp for each in self._parameters[1:]], truths[:, 0], side="right")
        low, high = (np.array([each[f"limits.volume_{end}"] for each in values])[in_force] for end in ("min", "max"))
        vehicle, attached = truths[:, 1:4], np.isfinite(truths[:, 7:8])
        bodies = np.array([vehicle, np.where(attached, truths[:, 4:7], vehicle)])
        return float(np.linalg.norm(bodies - np.clip(bodies, low, high), axis=2).max())

    def _state_error(self, cycles: Array, truths: Array) -> tuple[float, float]:
        if not len(truths):
            return math.nan, math.nan
        position = cycles[:, 4:7] - _positions(cycles[:, 0], truths, 1)
        velocity = cycles[:, 12:15] - _positions(cycles[:, 0], np.array(self._velocities).reshape(-1, 4), 1)
        return math.sqrt(3 * np.mean(position**2)), math.sqrt(3 * np.mean(velocity**2))

    def takeoff_drift(self) -> float:
        """The furthest that the vehicle truly went sideways in its first take-off, in m. NaN without one."""
        truths = np.array(self._truths).reshape(-1, 8)
        begin, end = min(self._take_off, default=math.inf), max(self._take_off, default=math.inf)
        places = truths[(truths[:, 0] >= begin) & (truths[:, 0] <= end), 1:3]
        return float(np.linalg.norm(places - places[0], axis=1).max()) if len(places) else math.nan

    def _load_score(self, loads: Array, truths: Array, begin: float, end: float) -> LoadScore | None:
        known = loads[loads[:, 6] > 0]
        if not len(known):
            return None
        mass, cable = known[max(int(np.searchsorted(known[:, 0], end)) - 1, 0), 4:6].tolist()
        flown, error = loads[(loads[:, 0] >= begin) & (loads[:, 0] <= end)], math.nan
        if len(flown) and len(truths):
            error = math.sqrt(np.mean(np.sum((flown[:, 1:4] - _positions(flown[:, 0], truths, 4)) ** 2, axis=1)))
        return LoadScore(mass, cable, error, *self._load_touchdown(truths))

    def _load_touchdown(self, truths: Array) -> tuple[float, float]:
        """The swing before the landing sets the load down, and the load's speed then."""
        time, down = truths[:, 0], truths[:, 6] < truths[:200, 6].min(initial=math.inf) + _TOUCHING
        arrivals = np.flatnonzero(down[1:] & ~down[:-1] & (time[1:] > self._landing_began))
        if not len(arrivals):
            return math.nan, math.nan
        last = arrivals[0]
        swing = truths[np.searchsorted(time, time[last] - 1.0) : last + 1, 7].max()
        return math.degrees(swing), math.dist(*truths[last - 1 : last + 1, 4:7]) / (time[last] - time[last - 1])


def _positions(stamps: Array, rows: Array, first: int) -> Array:
    """Three columns of rows that begin with their time, at these stamps."""
    return np.column_stack([np.interp(stamps, rows[:, 0], rows[:, first + k]) for k in range(3)])


def ending_code(status: Status, silent: bool) -> str:
    """The code of the fault that ended the flight, or "". `silent` says that this status was the node's last word."""
    if status.cause:
        return status.cause
    if silent and not status.outcome:
        return Code.NODE_STALLED.code
    holds = [code for code in status.faults if code in CODES and CODES[code].action is Action.HOLD]
    return holds[-1] if holds and not status.completed else ""


@dataclass(frozen=True)
class FlightResult:
    outcome: str  # landed, refused, handed_over or crashed
    completed: bool
    reason: str
    touchdown_speed: float = math.nan
    tracking: Tracking | None = None
    cause: str = ""  # the code of the fault that ended the flight
    faults: tuple[str, ...] = ()  # the codes of all that were raised, warnings included
    volume_excess: float = 0.0  # m, as `Score.volume_excess`
    takeoff_drift: float = math.nan  # m, as `Score.takeoff_drift`

    @property
    def succeeded(self) -> bool:
        return self.outcome == "landed" and self.completed
