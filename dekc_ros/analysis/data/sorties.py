"""A log in parts: each time from arming to disarming, who flew then, and each trajectory."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from dekc_ros.analysis.data.flight_data import Flight, in_order, tilt
from dekc_ros.analysis.data.signals import stretches
from dekc_ros.common.types import Array
from dekc_ros.flight.offboard.failsafe.faults import CODES, Action
from dekc_ros.messages.phases import FLYING, IN_CONTROL, Phase
from dekc_ros.messages.records import Event, Status
from dekc_ros.simulation.score import Tracking, ending_code

SILENCE = 1.0  # s without a status, after which the offboard node counts as gone
PILOTS = ("on the ground", "backup", "NMPC, no forecast", "NMPC", "PX4 or the pilot", "motors stopped")
_BY_SOURCE = {"backup": PILOTS[1], "held": PILOTS[2], "estimator": PILOTS[3]}
_FLYING, _IN_CONTROL = ({phase.value for phase in phases} for phases in (FLYING, IN_CONTROL))
_AS_PLANNED = (Phase.TRANSIT.value, Phase.TRACK.value)
_EARLY = 0.1  # s by which an event may precede the status that shows it
_SCORED = (Phase.TRACK.value, "stream")


def during(rows: Array, begin: float, end: float) -> Array:
    """The records of a table that lie between two stamps; a view, since their order is nearly that of time."""
    inside = np.flatnonzero((rows["stamp"] >= begin) & (rows["stamp"] <= end))
    return rows[inside[0] : inside[-1] + 1] if len(inside) else rows[:0]


@dataclass(frozen=True)
class Poses:
    """The vehicle as a real log shows it: by the odometry while we flew it, and by mocap before and after."""

    time: Array
    position: Array
    climb: Array  # m/s
    tilt: Array  # degrees


@dataclass(frozen=True)
class RaisedFault:
    stamp: float
    code: str
    text: str  # its event's, if the log has that
    acted: bool  # it stopped or ended the flight


@dataclass(frozen=True)
class Sortie:
    """From arming to disarming, or to the log's end."""

    flight: Flight
    statuses: list[Status]  # each change
    end: float
    closed: bool  # the log saw it disarm

    @property
    def begin(self) -> float:
        return self.statuses[0].stamp

    def rows(self, table: Array) -> Array:
        return during(table, self.begin, self.end)

    @property
    def reasons(self) -> list[tuple[float, str, bool]]:
        """Each reason that the supervisor gave: its time, its words, and whether the phase changed for it."""
        found, phase = [], ""
        before = self.statuses[0].reason if self.statuses[0].phase not in _IN_CONTROL else ""  # the last flight's
        for status in self.statuses:
            added = status.reason.removeprefix(before).removeprefix("; then ")
            acted = status.phase != phase and status.phase not in _AS_PLANNED
            found += [(status.stamp, part, acted) for part in added.split("; then ") if part]
            before, phase = status.reason, status.phase
        return found

    @functools.cached_property
    def faults(self) -> list[RaisedFault]:
        """Each fault that the log gives a code for, warnings included."""
        events = [each for each in self.flight.events if each.code and self.begin - _EARLY <= each.stamp <= self.end]
        found, first = [], self.statuses[0]
        # Before we have control, a status still tells of the last flight.
        known, cause = ((), "") if first.phase in _IN_CONTROL else (first.faults, first.cause)
        phase = first.phase
        for status in self.statuses:
            turned = status.phase != phase and status.phase not in _AS_PLANNED
            ending = status.cause if status.cause != cause else ""
            for code in dict.fromkeys(
                [*(each for each in status.faults if each not in known), *filter(None, [ending])]
            ):
                told = [each for each in events if each.code == code and each.stamp <= status.stamp]
                acted = code == ending or (turned and _stops(code))
                found.append(RaisedFault(status.stamp, code, _words(told[-1]) if told else "", acted))
            known, cause, phase = status.faults, status.cause, status.phase
        for event in events:  # the node may have died before its next status
            if all(each.code != event.code for each in found):
                found.append(RaisedFault(event.stamp, event.code, _words(event), _stops(event.code)))
        return sorted(found, key=lambda each: each.stamp)

    @property
    def cause(self) -> str:
        """The code of the fault that ended it, or ""."""
        return ending_code(self.statuses[-1], self.silent_from is not None)

    @property
    def silent_from(self) -> float | None:
        """When the offboard node's status stopped for good, if the log goes on without it."""
        last = self.flight.status
        return last.stamp if last and not self.closed and self.end - last.stamp > SILENCE else None

    @property
    def pilots(self) -> list[tuple[float, float, str]]:
        """The start, the end and the entry of PILOTS for each span under one controller."""
        changes = [(status.stamp, _pilot(status)) for status in self.statuses]
        changes += [(self.silent_from, PILOTS[4])] if self.silent_from is not None else []
        starts = [next(group) for _, group in itertools.groupby(changes, key=lambda change: change[1])]
        spans = itertools.pairwise([*starts, (self.end, "")])
        return [(begin, end, who) for (begin, who), (end, _) in spans if end > begin]

    @functools.cached_property
    def poses(self) -> Poses:
        cycles, mocap = self.rows(self.flight.cycles), self.rows(self.flight.mocap)
        new, mocap = in_order(cycles), mocap[(mocap["ok"] > 0) & in_order(mocap)]
        stamps = cycles["stamp"][new]
        climb = np.diff(mocap["position"][:, 2], prepend=np.nan) / np.diff(mocap["stamp"], prepend=np.nan)
        outside = (mocap["stamp"] < stamps.min(initial=np.inf)) | (mocap["stamp"] > stamps.max(initial=-np.inf))
        time = np.concatenate([stamps, mocap["stamp"][outside]])
        order = np.argsort(time, kind="stable")
        return Poses(
            time=time[order],
            position=np.vstack([cycles["position"][new], mocap["position"][outside]])[order],
            climb=np.concatenate([cycles["velocity"][new, 2], climb[outside]])[order],
            tilt=np.concatenate([tilt(cycles["attitude"])[new], tilt(mocap["attitude"])[outside]])[order],
        )

    @property
    def ground(self) -> float:
        """The height at which it stood."""
        return float(self.poses.position[0, 2]) if len(self.poses.time) else 0.0


def _stops(code: str) -> bool:
    return code in CODES and CODES[code].action >= Action.HOLD


def _words(event: Event) -> str:
    """Without the phase that the fault led to."""
    return event.text.removeprefix(f"{event.phase}: ")


def _pilot(status: Status) -> str:
    if status.phase in _FLYING:
        return _BY_SOURCE.get(status.source, PILOTS[1])
    if status.phase == Phase.STOPPED.value:
        return PILOTS[5]
    ours = status.phase in (Phase.ARMING.value, Phase.DISARMING.value)
    return PILOTS[0] if ours or not status.armed else PILOTS[4]


def sorties(flight: Flight) -> list[Sortie]:
    """Each armed period in which the offboard node had control. The log has nothing of one that a pilot flew alone."""
    statuses, found = flight.statuses, []
    for part in stretches(np.array([each.armed or each.phase in _IN_CONTROL for each in statuses], bool)):
        own, closed = statuses[part.start : part.stop + 1], part.stop < len(statuses)
        # A landing's outcome can follow PX4's report of the disarming.
        if closed and not own[-1].outcome and statuses[part.stop + 1 :] and statuses[part.stop + 1].outcome:
            own.append(statuses[part.stop + 1])
        if any(each.phase in _IN_CONTROL for each in own):
            end = own[-1].stamp if closed else flight.last_stamp
            found.append(Sortie(flight=flight, statuses=own, end=end, closed=closed))
    return found


@dataclass(frozen=True)
class Leg:
    """One trajectory, or one stream of references, scored by itself."""

    begin: float  # a stamp
    duration: float
    streamed: bool
    completed: bool
    tracking: Tracking


def legs(flight: Flight) -> list[Leg]:
    statuses, cycles, found = flight.statuses, flight.cycles, []
    usable = (cycles["flying"] > 0) & np.isfinite(flight.followed - cycles["reference"]).all(axis=1)
    for phase in _SCORED:
        for part in stretches(np.array([each.phase == phase for each in statuses], bool)):
            after = statuses[part.stop] if part.stop < len(statuses) else None
            begin, end = statuses[part.start].stamp, after.stamp if after else np.inf
            inside = (cycles["sent"] >= begin) & (cycles["sent"] <= end)
            streamed = phase != Phase.TRACK.value
            if len(rows := np.flatnonzero(inside & usable & (streamed | (cycles["tracking"] > 0)))) < 2:
                continue
            stamps = cycles["stamp"][rows]
            tracking = Tracking(
                time=stamps - stamps[0],
                reference=cycles["reference"][rows],
                position=flight.followed[rows],
                thrust=cycles["thrust"][rows],
                rates=cycles["rates"][rows],
                saturated=cycles["saturated"][rows] > 0,
                follows_load=bool(cycles["follows_load"][rows].any()),
            )
            leg = Leg(
                begin=float(stamps[0]),
                duration=float(np.ptp(stamps)),
                streamed=streamed,
                completed=after is not None and (after.phase == Phase.HOLD.value if streamed else after.completed),
                tracking=tracking,
            )
            found.append(leg)
    return sorted(found, key=lambda leg: leg.begin)
