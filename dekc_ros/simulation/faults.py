"""The faults that can be injected, and how `--fault` spells them."""

import math
import re
from dataclasses import dataclass

from dekc_ros.common.errors import InputError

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

_FORM = re.compile(r"([a-z-]+)@(\d+\.?\d*|\.\d+)(?:\+(\d+\.?\d*|\.\d+|inf))?")


@dataclass(frozen=True)
class Fault:
    kind: str
    start: float  # s from the trajectory's start
    duration: float


def parse_faults(text: str) -> list[Fault]:
    """Read comma-separated KIND@S or KIND@S+SECONDS."""
    faults = []
    for item in filter(None, map(str.strip, text.split(","))):
        if not (match := _FORM.fullmatch(item)):
            raise InputError(f"a fault is KIND@S or KIND@S+SECONDS, such as mocap-loss@10, not {item!r}")
        kind, start, duration = match.groups()
        if kind not in DURATIONS:
            raise InputError(f"unknown fault {kind!r}; choose from {', '.join(DURATIONS)}")
        if duration and not DURATIONS[kind]:
            raise InputError(f"{kind} happens in an instant, so it takes no duration")
        faults.append(Fault(kind, float(start), float(duration) if duration else DURATIONS[kind]))
    return faults


class FaultSchedule:
    """Tells when each fault begins and ends, once the trajectory has begun."""

    def __init__(self, faults: list[Fault]) -> None:
        edges = [(fault.start, False, fault.kind) for fault in faults]
        edges += [(fault.start + fault.duration, True, fault.kind) for fault in faults]
        self._edges = sorted(edges, reverse=True)
        self.origin = math.nan

    def due(self, now: float) -> list[tuple[str, bool]]:
        """The kinds that begin (True) or end (False) by now, each told once."""
        found = []
        while self._edges and now - self.origin >= self._edges[-1][0]:
            _, ending, kind = self._edges.pop()
            found.append((kind, not ending))
        return found
