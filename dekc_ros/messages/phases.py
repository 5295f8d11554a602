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
    STANDBY = "standby"  # a pilot flies, and may flip the offboard switch
    ENGAGING = "engaging"
    STREAM = "stream"


_EXITS = {Phase.HANDED_OVER, Phase.STOPPED, Phase.PREFLIGHT}  # the last when somebody else disarms
_IN_THE_AIR = {Phase.LANDING, Phase.DISARMING, Phase.STANDBY, *_EXITS}
_STEERED = {Phase.HOLD, Phase.TRANSIT, Phase.STREAM}

TRANSITIONS: dict[Phase, set[Phase]] = {
    Phase.PREFLIGHT: {Phase.ARMING, Phase.STANDBY, Phase.STOPPED},
    Phase.ARMING: {Phase.TAKEOFF, *_EXITS},
    Phase.TAKEOFF: {Phase.HOLD, Phase.LANDING, Phase.DISARMING, *_EXITS},
    Phase.STANDBY: {Phase.ENGAGING, *_EXITS},
    Phase.ENGAGING: {Phase.HOLD, Phase.TRANSIT, *_IN_THE_AIR},
    Phase.HOLD: {Phase.TRANSIT, Phase.STREAM, *_IN_THE_AIR},
    Phase.TRANSIT: {Phase.TRACK, *_STEERED, *_IN_THE_AIR},
    Phase.TRACK: {*_STEERED, *_IN_THE_AIR},
    Phase.STREAM: {Phase.HOLD, Phase.TRANSIT, *_IN_THE_AIR},
    Phase.LANDING: {Phase.HOLD, Phase.DISARMING, *_EXITS},
    Phase.DISARMING: {Phase.LANDING, *_EXITS},
    # Control returns only by a new request.
    Phase.HANDED_OVER: {Phase.PREFLIGHT, Phase.STANDBY, Phase.STOPPED},
    Phase.STOPPED: {Phase.PREFLIGHT},
}

STEERABLE = frozenset({*_STEERED, Phase.TRACK})  # a new reference is accepted
CRUISING = STEERABLE | {Phase.TAKEOFF}  # the solver may fly
FLYING = CRUISING | {Phase.ENGAGING, Phase.LANDING}
IN_CONTROL = FLYING | {Phase.ARMING, Phase.DISARMING}  # setpoints and the heartbeat are sent
