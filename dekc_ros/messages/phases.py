"""The supervisor's phases, and every transition that it may make."""

from enum import Enum


class Phase(str, Enum):
    PREFLIGHT = "preflight"
    ARMING = "arming"
    TAKEOFF = "takeoff"
    HOLD = "hold"
    TRANSIT = "transit"
    TRACK = "track"
    LANDING = "landing"
    DISARMING = "disarming"
    HANDED_OVER = "handed_over"
    STOPPED = "stopped"


_EXITS = {Phase.HANDED_OVER, Phase.STOPPED, Phase.PREFLIGHT}  # the last when somebody else disarms

TRANSITIONS: dict[Phase, set[Phase]] = {
    Phase.PREFLIGHT: {Phase.ARMING, Phase.STOPPED},
    Phase.ARMING: {Phase.TAKEOFF, *_EXITS},
    Phase.TAKEOFF: {Phase.HOLD, Phase.LANDING, *_EXITS},
    Phase.HOLD: {Phase.TRANSIT, Phase.LANDING, *_EXITS},
    Phase.TRANSIT: {Phase.TRACK, Phase.HOLD, Phase.LANDING, *_EXITS},
    Phase.TRACK: {Phase.HOLD, Phase.LANDING, *_EXITS},
    Phase.LANDING: {Phase.DISARMING, *_EXITS},
    Phase.DISARMING: {Phase.LANDING, *_EXITS},
    # Control returns only by way of the ground and a new request.
    Phase.HANDED_OVER: {Phase.PREFLIGHT, Phase.STOPPED},
    Phase.STOPPED: {Phase.PREFLIGHT},
}

CRUISING = frozenset({Phase.TAKEOFF, Phase.HOLD, Phase.TRANSIT, Phase.TRACK})
FLYING = CRUISING | {Phase.LANDING}
IN_CONTROL = FLYING | {Phase.ARMING, Phase.DISARMING}  # setpoints and the heartbeat are sent
