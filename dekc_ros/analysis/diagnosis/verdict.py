"""A flight in plain words: how it ended, the first cause, and what to change."""

import dataclasses
import math
from dataclasses import dataclass, field

from dekc_ros.analysis.data.flight_data import Flight
from dekc_ros.analysis.data.sorties import Leg, RaisedFault, Sortie, legs, sorties
from dekc_ros.analysis.diagnosis.causes import CAUSES, Cause, Finding, cause_of, cause_of_code
from dekc_ros.analysis.diagnosis.symptoms import findings, impact, rough_commands
from dekc_ros.flight.offboard.failsafe.faults import CODES, Action
from dekc_ros.messages.phases import Phase

_RECENT = 2.0  # s; a finding that ended this long before the flight left its plan may still be the cause
_MOST_REMARKS = 4
_EFFECTS_OF_MISALIGNMENT = (
    "oscillation",
    "load_swing",
    "estimate",
    "limit",
    "landing",
    "unknown",
    "pilot",
    "stopped",
    "slow_vehicle",
)
_PHASES = {
    Phase.ARMING.value: "while arming",
    Phase.TAKEOFF.value: "in the take-off",
    Phase.HOLD.value: "in a hover",
    Phase.TRANSIT.value: "on the way to a point",
    Phase.TRACK.value: "on the trajectory",
    Phase.LANDING.value: "in the landing",
}


@dataclass(frozen=True)
class Verdict:
    outcome: str  # landed, refused, handed_over, stopped, crashed, or unfinished where the log ends first
    headline: str
    ending: str
    first: Finding | None = None  # None if nothing went wrong
    first_cause: str = ""
    advice: str = "Nothing."
    remarks: list[str] = field(default_factory=list)  # what else was seen
    sortie: Sortie | None = None
    trouble: float = math.nan  # the stamp at which it left its plan

    @property
    def good(self) -> bool:
        return self.outcome == "landed" and self.first is None


def verdicts(flight: Flight) -> list[Verdict]:
    """A verdict for each time that the vehicle armed, or one on why it never did."""
    flown = legs(flight)
    return [
        _judge(each, [leg for leg in flown if each.begin <= leg.begin <= each.end]) for each in sorties(flight)
    ] or [_grounded(flight)]


def leading(found: list[Verdict]) -> Verdict:
    """The verdict to show first: the first crash, or else the first that went wrong."""
    crashes = (each for each in found if each.outcome == "crashed")
    return next(crashes, None) or next((each for each in found if not each.good), found[-1])


def _grounded(flight: Flight) -> Verdict:
    if not flight.status or not flight.status.problems:
        return Verdict(outcome="unfinished", headline="No flight", ending="The log holds no take-off.")
    stamp, cause = flight.status.stamp, CAUSES["refused"]
    evidence = _sentence("; ".join(flight.status.problems))
    return Verdict(
        outcome="refused",
        headline="It never armed",
        ending="The preflight checks did not pass.",
        first=Finding(cause=cause, begin=stamp, end=stamp, evidence=evidence),
        first_cause=evidence,
        advice=cause.advice,
    )


def _judge(sortie: Sortie, flown: list[Leg]) -> Verdict:
    seen, crash = findings(sortie), impact(sortie)
    reported = _reported(sortie)
    said, noted = ([each for each, acted in reported if acted is wanted] for wanted in (True, False))
    seen = sorted(seen + noted, key=lambda each: each.begin)
    outcome = "crashed" if crash else _outcome(sortie)
    troubles = [each.begin for each in said] + ([crash[0]] if crash else [])
    if sortie.silent_from is not None or outcome == "unfinished":
        troubles.append(sortie.silent_from or sortie.end)
    trouble = min(troubles, default=math.nan)
    first = _first_cause(seen, said, trouble) if troubles else None
    if first and first.cause.key == "unknown" and outcome == "unfinished":
        first = dataclasses.replace(
            first,
            evidence="The recording stops.",
            advice="Check the disk's free space, the computer's power and the recorder's terminal.",
        )
    headline, ending = _ending(sortie, outcome, crash, flown, early=bool(troubles))
    others = {each.cause.key: each for each in reversed(seen) if each.plain}
    for key in (
        (first.cause.key, *(_EFFECTS_OF_MISALIGNMENT if first.cause.key == "mocap_yaw" else ())) if first else ()
    ):
        others.pop(key, None)
    # What follows a crash, or the nodes' shutdown, is not worth reporting.
    over = min(crash[0] if crash else math.inf, (sortie.silent_from or math.inf) - 0.5)
    remarks = sorted((each for each in others.values() if each.begin < over), key=lambda f: f.begin)
    remarks += [] if first or remarks else rough_commands(sortie, flown)  # any other trouble roughens them too
    to_fix = first or next(iter(remarks), None)
    if first:
        headline = f"{headline}: {_lower(first.cause.title)}"
    elif remarks:
        headline = f"{headline}, but {_lower(remarks[0].cause.title)}"
    return Verdict(
        outcome=outcome,
        headline=headline,
        ending=ending,
        first=first,
        first_cause=_described(first, sortie) if first else "",
        advice=(to_fix.advice or to_fix.cause.advice) if to_fix else "Nothing.",
        remarks=[_described(each, sortie) for each in remarks[:_MOST_REMARKS]],
        sortie=sortie,
        trouble=trouble,
    )


def _reported(sortie: Sortie) -> list[tuple[Finding, bool]]:
    """What the supervisor found, short of mere warnings, and whether it acted on each."""
    if not sortie.flight.codes:
        return [(_quoted(cause_of(text), stamp, text, sortie), acted) for stamp, text, acted in sortie.reasons]
    return [
        (_coded(each, sortie), each.acted)
        for each in sortie.faults
        if each.acted or (each.code in CODES and CODES[each.code].action > Action.DETUNE)
    ]


def _coded(fault: RaisedFault, sortie: Sortie) -> Finding:
    finding = _quoted(cause_of_code(fault.code), fault.stamp, fault.text or fault.code, sortie)
    return dataclasses.replace(finding, advice=CODES[fault.code].remedy if fault.code in CODES else "")


def _quoted(cause: Cause, stamp: float, reason: str, sortie: Sortie) -> Finding:
    end = sortie.end if cause.key == "link_delay" else stamp
    return Finding(cause=cause, begin=stamp, end=end, evidence=f"The supervisor said: “{reason}”.")


def _outcome(sortie: Sortie) -> str:
    if sortie.silent_from is not None:
        return sortie.statuses[-1].outcome or "handed_over"
    return sortie.statuses[-1].outcome or "unfinished"


def _first_cause(seen: list[Finding], said: list[Finding], trouble: float) -> Finding:
    """The earliest finding that was active when the flight left its plan. A broken limit is only an effect."""
    unknown = Finding(cause=CAUSES["unknown"], begin=trouble, end=trouble, evidence="")
    reported = said[0] if said and said[0].begin <= trouble else unknown
    misalignment = next((each for each in seen if each.cause.key == "mocap_yaw"), None)
    active = [each for each in seen if each is not misalignment and _is_active(each, trouble)]
    rivals = [
        each
        for each in active
        if each.cause is reported.cause
        or reported.cause.role == "effect"
        or (reported.cause.role == "either" and each.plain)
    ]
    # A fault of the link or the computer comes before the motion that it upsets, even if that shows sooner.
    first = min(
        rivals, key=lambda each: (not each.plain, each.cause.key not in ("link_delay", "overload")), default=reported
    )
    if misalignment and (first.cause.key in _EFFECTS_OF_MISALIGNMENT or first.cause is misalignment.cause):
        first = misalignment
    if first is reported or reported is unknown:
        return first
    advice = first.advice or (reported.advice if first.cause is reported.cause else "")
    return dataclasses.replace(first, evidence=f"{first.evidence} {reported.evidence}", advice=advice)


def _is_active(finding: Finding, stamp: float) -> bool:
    noticed = _RECENT if finding.cause.key == "link_delay" else 0.0  # the lag of the round trip's estimate
    return finding.begin - noticed <= stamp <= finding.end + _RECENT


def _described(finding: Finding, sortie: Sortie) -> str:
    if finding.cause.key == "mocap_yaw":
        return f"{finding.cause.title}. {finding.evidence}"
    return f"{finding.cause.title}, {_when(finding.begin, sortie)}. {finding.evidence}".strip()


def _when(stamp: float, sortie: Sortie) -> str:
    phases = [each.phase for each in sortie.statuses if each.stamp < stamp]
    where = _PHASES.get(phases[-1], "") if phases else ""
    return f"at {stamp - sortie.flight.origin:.1f} s {where}".strip()


def _ending(
    sortie: Sortie, outcome: str, crash: tuple[float, str] | None, flown: list[Leg], early: bool
) -> tuple[str, str]:
    """A headline, and sentences."""
    origin, truths = sortie.flight.origin, sortie.rows(sortie.flight.truths)
    left = next((each.stamp for each in sortie.statuses if each.outcome == outcome), sortie.silent_from or sortie.end)
    speed = truths["touchdown_speed"][-1] if len(truths) else math.nan
    down, at_speed = (f" It touched down at {speed:.1f} m/s.", f" at {speed:.1f} m/s") if speed > 0 else ("", "")
    headline, text = {
        "landed": ("Landed early" if early else "Landed as planned", f"It landed{at_speed}, and disarmed."),
        "refused": ("It never took off", "The arming was given up."),
        "handed_over": ("Handed over", f"PX4 or the pilot had the vehicle from {left - origin:.1f} s.{down}"),
        "stopped": ("Stopped", f"The motors were stopped {_when(left, sortie)}.{down}"),
    }.get(outcome, ("Unfinished", f"The log ends {_when(sortie.end, sortie)}, with the vehicle still armed."))
    if crash:
        headline, text = "Crashed", f"It {crash[1]}, {_when(crash[0], sortie)}."
    return headline, f"{_progress(flown)} {text}".strip()


def _progress(flown: list[Leg]) -> str:
    if len(flown) != 1:
        done = sum(leg.completed for leg in flown)
        return f"It flew {len(flown)} trajectories, {done} of them to the end." if flown else ""
    (leg,) = flown
    what = "a stream of references" if leg.streamed else "the trajectory"
    part = f"{what} to its end" if leg.completed else f"{leg.duration:.1f} s of {what}"
    whose = " for the load" if leg.tracking.follows_load else ""
    return f"It flew {part}, with an RMS error of {100 * leg.tracking.rmse_3d:.1f} cm{whose}."


def _lower(title: str) -> str:
    return title if title[:2].isupper() and title[1].isalpha() else title[0].lower() + title[1:]


def _sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:].rstrip('.')}."
