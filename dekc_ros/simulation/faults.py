"""The faults that can be injected, and how `--fault` spells them."""

import math
import re
from dataclasses import dataclass

from dekc_ros.common.errors import InputError
from dekc_ros.messages.phases import Phase
from dekc_ros.messages.records import Event, Status

# How long each lasts unless told. 0 is an instant.
DURATIONS = {
    "mocap-loss": math.inf,
    "mocap-freeze": math.inf,
    "mocap-jump": 0.3,
    "mocap-swap": math.inf,
    "mocap-nan": 0.3,
    "mocap-sentinel": 0.3,
    "mocap-turn": math.inf,
    "mocap-glitch": 0.0,
    "odometry-nan": 0.1,
    "estimator-reset": 0.0,
    "clock-jump": 2.0,
    "link-loss": 5.0,
    "downlink-loss": 5.0,
    "link-delay": math.inf,
    "kill-switch": math.inf,
    "payload-drop": 0.0,
    "pilot-takeover": 0.0,
    "battery-low": 0.0,
    "battery-silent": math.inf,
    "solver-failure": 0.3,
    "solver-hang": math.inf,
    "solver-crash": 0.0,
    "estimator-hang": math.inf,
    "estimator-crash": 0.0,
    "mocap-crash": 0.0,
    "offboard-hang": 1.0,
    "offboard-crash": 0.0,
}

# The faults that befall a flight node: which node, and what happens to it.
PROCESS_FAULTS = {
    kind: ("nmpc" if node == "solver" else node, what)
    for kind in DURATIONS
    for node, what in [kind.split("-")]
    if what in ("hang", "crash", "failure")
}

# What the scripted operator can be made to ask for. Each is an instant.
REQUESTS = {"hold": 0.0, "land": 0.0}

_KINDS = DURATIONS | REQUESTS
_PHASES = [phase.value for phase in Phase]
_FORM = re.compile(r"([a-z-]+)@(?:([^:]+):)?(\d+\.?\d*|\.\d+)(?:\+(\d+\.?\d*|\.\d+|inf))?")


@dataclass(frozen=True)
class Fault:
    kind: str
    start: float  # s from the first entry into the phase
    duration: float
    phase: str = ""  # without one, from the trajectory's start

    @property
    def by_operator(self) -> bool:
        """Whether the scripted operator acts it out, and not the simulator."""
        return self.kind in PROCESS_FAULTS or self.kind in REQUESTS


def parse_faults(text: str) -> list[Fault]:
    """Read comma-separated KIND@[PHASE:]S[+D]."""
    faults = []
    for item in filter(None, map(str.strip, text.split(","))):
        if not (match := _FORM.fullmatch(item)):
            examples = "mocap-loss@10 or kill-switch@takeoff:2.5+0.3"
            raise InputError(f"a fault is KIND@S[+D] or KIND@PHASE:S[+D], such as {examples}, not {item!r}")
        kind, phase, start, duration = match.groups("")
        if kind not in _KINDS:
            raise InputError(f"unknown fault {kind!r}; choose from {', '.join(_KINDS)}")
        if phase and phase not in _PHASES:
            raise InputError(f"unknown phase {phase!r} in {item!r}; choose from {', '.join(_PHASES)}")
        if duration and not _KINDS[kind]:
            raise InputError(f"{kind} happens in an instant, so it takes no duration")
        faults.append(Fault(kind, float(start), float(duration) if duration else _KINDS[kind], phase))
    return faults


class FaultSchedule:
    """Tells when each fault begins and ends, once its phase or the trajectory has begun."""

    def __init__(self, faults: list[Fault]) -> None:
        self._edges = [(fault.start, False, fault) for fault in faults]
        self._edges += [(fault.start + fault.duration, True, fault) for fault in faults]
        self._entered: dict[str, float] = {}
        self.origin = math.nan  # the trajectory's start

    def on_status(self, status: Status) -> None:
        self._entered.setdefault(status.phase, status.stamp)
        if math.isnan(self.origin):
            self.origin = status.track_begin

    def on_event(self, event: Event) -> None:
        """Each phase is announced by an event, even one too short to show in a status."""
        if event.phase:
            self._entered[event.phase] = min(event.stamp, self._entered.get(event.phase, math.inf))

    def due(self, now: float) -> list[tuple[str, bool]]:
        """The kinds that begin (True) or end (False) by now, each told once."""
        found, waiting = [], []
        for delay, ending, fault in self._edges:
            origin = self._entered.get(fault.phase, math.nan) if fault.phase else self.origin
            if now - origin >= delay:
                found.append((origin + delay, ending, fault.kind))
            else:
                waiting.append((delay, ending, fault))
        self._edges = waiting
        return [(kind, not ending) for _, ending, kind in sorted(found)]
