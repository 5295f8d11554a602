"""A flight log as arrays. It is read in one pass, and takes about 700 bytes a cycle."""

import functools
import math
from array import array
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from dekc_ros.analysis.data.recorded_settings import first_values
from dekc_ros.analysis.data.signals import stretches
from dekc_ros.analysis.skill import Comparison, Skill
from dekc_ros.analysis.wind_survey import mapped
from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Array
from dekc_ros.estimation.wind.jets import WindMap
from dekc_ros.logs import read_log
from dekc_ros.messages import topics
from dekc_ros.messages.phases import FLYING, Phase
from dekc_ros.messages.records import Event, Forecast, Parameters, Status, Truth
from dekc_ros.settings import PARAMETERS, Settings
from dekc_ros.settings.groups import GRAVITY
from dekc_ros.simulation.score import Score, Tracking

_FLYING = {phase.value for phase in FLYING}
_MAPPED = 6000  # forecasts, the last of a log, from which the wind map is built
_LIFTED = 0.05  # m above where a load lay
_LONGEST_STEP = 0.1  # s over which a change of attitude still gives a rate


class _Table:
    """Gathers numeric fields of records, each of a given width, and `extras` that the caller works out."""

    def __init__(self, scalars: str, vectors: Mapping[str, int], extras: tuple[str, ...] = ()) -> None:
        self._scalars, self._vectors, self._values = scalars.split(), vectors, array("d")
        self._type = np.dtype(
            [(name, float) for name in (*self._scalars, *extras)] + [(name, float, n) for name, n in vectors.items()]
        )

    def add(self, record: Any, *extras: float) -> None:
        values = self._values
        values.extend([getattr(record, name) for name in self._scalars])
        values.extend(extras)
        for name in self._vectors:
            values.extend(getattr(record, name))

    def rows(self) -> Array:
        return np.frombuffer(self._values, self._type)


def _cycles() -> _Table:
    vectors = dict.fromkeys(("position", "velocity", "reference", "residual", "rates"), 3)
    return _Table(
        "stamp sent thrust throttle saturated voltage latency solve_time odometry_age follows_load vibration",
        vectors | {"attitude": 4, "measured_rates": 3, "specific_force": 3},
        extras=("flying", "tracking"),
    )


def _mocap() -> _Table:
    return _Table("stamp ok rate mount_yaw twist", {"position": 3, "attitude": 4})


def _dynamics() -> _Table:
    return _Table("stamp identified link link_spread round_trip motor_lag softness rate_integral", {"rate_lags": 3})


def _loads() -> _Table:
    return _Table("stamp known swing mass cable", {"position": 3})


def _truths() -> _Table:
    return _Table("stamp crashed touchdown_speed swing", {"position": 3, "load_position": 3})


def _rms(values: Array) -> float:
    known = values[np.isfinite(values)]
    return math.sqrt(np.mean(known**2)) if len(known) else math.nan


@dataclass(frozen=True)
class Flight:
    path: Path
    cycles: Array  # records with Cycle's numeric fields, and `flying` and `tracking` as 0 or 1
    position: Array  # at each cycle: the true one where the flight was simulated, else the estimate
    tracking: Tracking | None
    comparisons: list[Comparison]
    estimator_times: Array  # s of computing, for each forecast that the estimator made
    events: list[Event]
    parameters: list[Parameters]
    status: Status | None  # the last of each
    truth: Truth | None
    statuses: list[Status] = field(default_factory=list)  # those that differ from the one before
    # Records with some numeric fields of MocapStatus, Dynamics, Load and Truth.
    mocap: Array = field(default_factory=lambda: _mocap().rows())
    dynamics: Array = field(default_factory=lambda: _dynamics().rows())
    loads: Array = field(default_factory=lambda: _loads().rows())
    truths: Array = field(default_factory=lambda: _truths().rows())
    last_forecasts: list[Forecast] = field(default_factory=list)

    @property
    def origin(self) -> float:
        """The stamp from which times are shown: the first trajectory's start, or else the first arming's."""
        tracked = self.cycles["stamp"][self.cycles["tracking"] > 0]
        return next((float(stamps[0]) for stamps in (tracked, self.cycles["stamp"]) if len(stamps)), self._first_event)

    @property
    def _first_event(self) -> float:
        return self.events[0].stamp if self.events else 0.0

    @functools.cached_property
    def codes(self) -> list[str]:
        """The code of every fault that was raised, in the order of their first coming. Older logs have none."""
        raised = [(event.stamp, event.code) for event in self.events]
        raised += [(status.stamp, code) for status in self.statuses for code in (*status.faults, status.cause)]
        return list(dict.fromkeys(code for _, code in sorted(raised, key=lambda each: each[0]) if code))

    @property
    def last_stamp(self) -> float:
        stamps = [rows["stamp"][-1] for rows in (self.cycles, self.mocap, self.truths) if len(rows)]
        return float(max([*stamps, self.status.stamp if self.status else -math.inf]))

    @property
    def shown(self) -> Array:
        """A mask of the cycles to plot: those of the trajectory, or else all in the air."""
        return self.cycles["tracking" if self.tracking else "flying"] > 0

    @property
    def vibration(self) -> tuple[float, float]:
        """RMS on each axis in flight: of the accelerometer in m/s², and of the gyroscope in rad/s. NaN if unknown."""
        cycles = self.cycles[self.cycles["flying"] > 0]
        # Second differences leave little of the vehicle's own motion, and six times the variance of white noise.
        gyro = np.diff(cycles["measured_rates"], 2, axis=0) / math.sqrt(6)
        return _rms(cycles["vibration"]), _rms(gyro)

    @property
    def values(self) -> dict[str, Any]:
        return first_values(self.parameters)

    def setting(self, name: str) -> Any:
        """A parameter as it was flown, or its default where the log has no valid value."""
        try:
            return PARAMETERS[name].checked(name, self.values[name])
        except (KeyError, InputError):
            return Settings().values([name.split(".")[0]])[name]

    @property
    def clearance(self) -> Array:
        """The odometry's height above where the vehicle stood, at each cycle; zero unless we were flying."""
        heights, seen = self.cycles["position"][:, 2], self.mocap["position"][self.mocap["ok"] > 0, 2]
        above = np.zeros(len(heights))
        for part in stretches(self.cycles["flying"] > 0):
            # A take-off begins with no thrust. Otherwise a pilot had flown it up, from the lowest place that was seen.
            taken_over = self.cycles["thrust"][part.start] > GRAVITY / 2
            above[part] = heights[part] - ((seen.min() if len(seen) else 0.0) if taken_over else heights[part.start])
        return above

    @functools.cached_property
    def room(self) -> WindMap:
        """The wind map, built from the last forecasts of the log."""
        return mapped(self.last_forecasts, 1 / self.setting("loop.rate"), self.setting("vehicle.mass"))

    @functools.cached_property
    def load_position(self) -> Array:
        """The load's position at each cycle: true if simulated, else as estimated; NaN without a load."""
        if len(self.truths):
            return _resampled(self.cycles["stamp"], self.truths["stamp"], self.truths["load_position"])
        return _resampled(self.cycles["stamp"], self.loads["stamp"], self.loads["position"])

    @functools.cached_property
    def swing(self) -> tuple[Array, Array]:
        """Stamps, and the cable's angle in degrees while the load hangs: true if simulated, else as estimated."""
        truths, loads = self.truths, self.loads
        if not len(truths):
            return loads["stamp"], np.where(loads["known"] > 0, np.degrees(loads["swing"]), np.nan)
        (x, y, z), heights = (truths["position"] - truths["load_position"]).T, truths["load_position"][:, 2]
        # The first release logged no angle, and no hook.
        angles = np.where(np.isfinite(truths["swing"]), truths["swing"], np.arctan2(np.hypot(x, y), z))
        return truths["stamp"], np.where(heights > heights[0] + _LIFTED, np.degrees(angles), np.nan)

    @functools.cached_property
    def followed(self) -> Array:
        """The position that the reference is for: the vehicle's, or the load's while that is followed."""
        follows = self.cycles["follows_load"] > 0
        return np.where(follows[:, None], self.load_position, self.position) if follows.any() else self.position


def load_flight(log: Path, warn: Callable[[str], None] | None = None) -> Flight:
    score, skill, estimator_times = Score(), Skill(), array("d")
    cycles = _cycles()
    forecasts: deque[Forecast] = deque(maxlen=_MAPPED)
    tables = {
        topics.MOCAP_STATUS: _mocap(),
        topics.DYNAMICS: _dynamics(),
        topics.LOAD: _loads(),
        topics.TRUTH: _truths(),
    }
    events, parameters = [], []
    statuses: list[Status] = []
    for topic, record in read_log(log, warn=warn):
        score.add(topic, record)
        if topic is topics.CYCLE:
            cycles.add(record, record.phase in _FLYING, record.phase == Phase.TRACK.value)
        elif topic in tables:
            tables[topic].add(record)
        elif topic is topics.FORECAST:
            skill.add(record)
            forecasts.append(record)
            if not record.fallback:
                estimator_times.append(record.compute_time)
        elif topic is topics.STATUS and (not statuses or _status_key(record) != _status_key(statuses[-1])):
            statuses.append(record)
        elif topic is topics.EVENT:
            events.append(record)
        elif topic is topics.PARAMETERS:
            parameters.append(record)
    table, truths = cycles.rows(), tables[topics.TRUTH].rows()
    _fill_in(table)
    return Flight(
        path=Path(log),
        cycles=table,
        position=_resampled(table["stamp"], truths["stamp"], truths["position"]) if len(truths) else table["position"],
        tracking=score.tracking(),
        comparisons=skill.comparisons(),
        estimator_times=np.array(estimator_times),
        events=sorted(events, key=lambda event: event.stamp),
        parameters=parameters,
        status=score.status,
        truth=score.truth,
        statuses=statuses,
        mocap=tables[topics.MOCAP_STATUS].rows(),
        dynamics=tables[topics.DYNAMICS].rows(),
        loads=tables[topics.LOAD].rows(),
        truths=truths,
        last_forecasts=list(forecasts),
    )


def in_order(cycles: Array) -> Array:
    """Which cycles bring a new and usable sample. A late command is logged after the backup's, which had a newer."""
    newest = np.diff(np.fmax.accumulate(cycles["stamp"]), prepend=-np.inf) > 0
    return newest & (np.abs(np.linalg.norm(cycles["attitude"], axis=1) - 1) < 0.5)


def body_axis(attitudes: Array) -> Array:
    """The thrust's direction in the world, for rows of w, x, y, z."""
    w, x, y, z = attitudes.T
    return np.column_stack([2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)])


def tilt(attitudes: Array) -> Array:
    """The angle from upright, in degrees."""
    return np.degrees(np.arccos(np.clip(body_axis(attitudes)[:, 2], -1.0, 1.0)))


def _status_key(status: Status) -> tuple[Any, ...]:
    ending = status.outcome, status.reason, status.completed, status.cause, tuple(status.faults)
    return status.phase, status.source, status.armed, *ending


def _resampled(times: Array, stamps: Array, rows: Array) -> Array:
    if not len(stamps):
        return np.full((len(times), 3), np.nan)
    return np.column_stack([np.interp(times, stamps, axis) for axis in rows.T])


def _fill_in(cycles: Array) -> None:
    """Work out what the first release did not log: the measured rates, and the odometry's age."""
    if not np.isfinite(cycles["odometry_age"]).any():
        cycles["odometry_age"] = cycles["sent"] - cycles["latency"] - cycles["stamp"]
    if np.isfinite(cycles["measured_rates"]).any() or len(rows := np.flatnonzero(in_order(cycles))) < 3:
        return
    attitudes, stamps = Rotation.from_quat(cycles["attitude"][rows][:, [1, 2, 3, 0]]), cycles["stamp"][rows]
    spans = (stamps[2:] - stamps[:-2])[:, None]
    rates = (attitudes[:-2].inv() * attitudes[2:]).as_rotvec() / spans
    cycles["measured_rates"][rows[1:-1]] = np.where(spans < 2 * _LONGEST_STEP, rates, np.nan)
