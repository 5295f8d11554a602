"""What a column holds, judged by its name: `p_RS_R_x [m]`, `field.pose.position.x`, `X-Coordinate`, `time_ms`."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from dekc_ros.common.tables import Table


def _units(**spellings: float) -> dict[str, float]:
    return {name: scale for names, scale in spellings.items() for name in names.split("_")}


LENGTHS = _units(
    m_meter_meters_metre_metres=1.0,
    cm_centimeter_centimeters_centimetre_centimetres=0.01,
    mm_millimeter_millimeters_millimetre_millimetres=0.001,
)
TIMES = _units(
    s_sec_secs_second_seconds=1.0,
    ms_msec_msecs_milli_millis_millisec_millisecond_milliseconds=1e-3,
    us_μs_usec_usecs_μsec_micros_microsec_microsecond_microseconds=1e-6,
    ns_nsec_nsecs_nanos_nanosec_nanosecs_nanosecond_nanoseconds=1e-9,
)
ANGLES = _units(rad_radian_radians=1.0, deg_degs_degree_degrees=math.pi / 180) | {"°": math.pi / 180}
SPEEDS = dict.fromkeys(("m/s", "ms^-1", "ms-1", "mps", "m/sec"), 1.0) | {"cm/s": 0.01, "mm/s": 0.001}
ACCELERATIONS = dict.fromkeys(("m/s2", "m/s^2", "m/s²", "ms^-2", "ms-2", "mps2", "m/s/s"), 1.0)

# Units that may end a name. Those that we do not convert are here to be refused.
_SUFFIXES = {*LENGTHS, *TIMES, *ANGLES, "mps", "ft", "feet", "inch", "inches", "km", "px", "minutes"}
_KINDS = {
    # In this order, since a name may have words of several: pose.orientation, angular velocity.
    "other": "angular ang gyro gyr omega w b bias bw ba bg jerk j snap mag magnetic force f torque tau moment thrust "
    "cov covariance var variance std sigma err error delta d diff rate rates euler rpy angle angles wind valid "
    "reset scale size offset noise deriv ddot dd pixel r gravity",
    "attitude": "q quat quaternion orientation orient ori rotation rot att attitude",
    "acceleration": "a acc accel acceleration accelerations accelerometer",
    "velocity": "v vel velocity velocities speed twist dot",
    "position": "p t pos position positions translation trans pose coordinate coordinates coord location loc point",
}
_WORDS = {kind: set(words.split()) for kind, words in _KINDS.items()}
_EMPTY_WORDS = {"field", "msg", "lin", "linear", "header", "transform", "axis", "value", "data"}
_TIME_WORDS = {
    "t",
    "time",
    "times",
    "timestamp",
    "timestamps",
    "stamp",
    "ts",
    "elapsed",
    "datetime",
    "zeit",
    "temps",
    "时间",
}
_CLOCKS = {"sim", "ros", "unix", "epoch", "rel", "relative", "from", "start", "since", "boot", "utc", "system", "of"}
_YAW_WORDS = {"yaw", "psi", "heading", "hdg"}
_COMPASS = {"north": "x", "east": "y", "down": "z"}
_HEIGHTS = {"alt", "altitude", "height", "up"}
_JOINED = re.compile(
    r"(p|t|v|a|q|r|w|pos|position|vel|acc|quat)([xyzw])|([xyz])(pos|position|coord|ref|des|vel|acc|dot)"
)
_TOKEN = re.compile(r"[^\W\d_]+|\d+|°")


@dataclass(frozen=True)
class Heading:
    column: int
    words: tuple[str, ...]  # in lower case, without the unit
    unit: str

    @property
    def context(self) -> frozenset[str]:
        return _context(self.words)


@dataclass(frozen=True)
class Group:
    """The columns of one vector or quaternion."""

    kind: str  # a key of _KINDS, or "" if its name does not say
    words: tuple[str, ...]  # without the axis
    axes: dict[str, Heading] = field(default_factory=dict)

    @property
    def context(self) -> frozenset[str]:
        return _context(self.words)

    @property
    def compass(self) -> bool:
        """Whether x, y and z stand for north, east, and down or up."""
        return "ned" in self.words or "north" in self.axes["x"].words

    @property
    def z_is_height(self) -> bool:
        return bool(_HEIGHTS & set(self.axes["z"].words))


def _context(words: Iterable[str]) -> frozenset[str]:
    """The words that say whose a quantity is, and not what it is."""
    return frozenset(words).difference(_EMPTY_WORDS, _TIME_WORDS, _YAW_WORDS, *_WORDS.values())


def headings_of(table: Table) -> list[Heading]:
    found = []
    for column, (name, unit) in enumerate(zip(table.headings, table.units, strict=True)):
        words = _TOKEN.findall(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).casefold())
        unit = unit.replace(" ", "").removeprefix("in" if unit.startswith("in ") else "")
        if unit in ("ned", "enu", "world", "up", *_COMPASS):
            words, unit = [unit, *words], ""
        if len(words) > 1 and words[-2] in ("x", "y", "z"):
            words[-1] = {"w": "world", "d": "desired"}.get(words[-1], words[-1])
        named = len(words) > 1 and (words[-1] != "px" or words[-2] in "xyz")  # ref_px is a position, x_px pixels
        if not unit and words and (words[-1] in TIMES or (named and words[-1] in _SUFFIXES)):
            unit = words.pop()
            words = words[:-1] if words[-1:] == ["in"] else words
        found.append(Heading(column=column, words=tuple(words), unit="" if unit in ("-", "t") else unit))
    return found


def groups_of(headings: Sequence[Heading]) -> tuple[list[Group], list[tuple[int, int]]]:
    """The vectors, whole or not, and any pairs of columns that claim the same place in a position."""
    groups: dict[tuple[str, ...], Group] = {}
    clashes = []
    # An altitude stands in for z only where there is none.
    for heading in sorted(headings, key=lambda heading: bool(_HEIGHTS & set(heading.words))):
        if parsed := _axis(heading.words):
            axis, words = parsed
            group = groups.setdefault(words, Group(kind=_kind(words), words=words))
            first = group.axes.setdefault(axis, heading)
            if first is not heading and group.kind == "position" and not _HEIGHTS & set(heading.words):
                clashes.append((first.column, heading.column))
    flat = [group for group in groups.values() if group.kind == "position" and set(group.axes) == {"x", "y"}]
    for rest in ((), ("down",)):  # X Position, Y Position and Altitude; x_north, y_east and z_down
        if len(flat) == 1 and rest in groups and set(groups[rest].axes) == {"z"} and (not rest or flat[0].compass):
            flat[0].axes.setdefault("z", groups[rest].axes["z"])
    return list(groups.values()), clashes


def _axis(words: tuple[str, ...]) -> tuple[str, tuple[str, ...]] | None:
    """The axis that a name ends in, or has, and the rest of the name."""
    if {"x", "y", "z"} & set(words):  # The letter decides. A z that alone points down stays apart, and is refused.
        words = tuple(word for word in words if word not in ("north", "east", "up"))
    for wanted in ("xyz", "xyzw"):  # w is also a name for the body rates, and for the world
        for index in reversed(range(len(words))):
            word, before, after = words[index], words[:index], words[index + 1 :]
            if (word in _COMPASS or word in _HEIGHTS) and not {"x", "y", "z"} & set(words):
                return _COMPASS.get(word, "z"), before + after
            if len(word) == 1 and word in wanted:
                return word, before + after
            if (match := _JOINED.fullmatch(word)) and (match[2] or match[3]) in wanted:
                return match[2] or match[3], (*before, match[1] or match[4], *after)
    if len(words) > 1 and words[-1] in ("0", "1", "2", "3") and (kind := _kind(words[-2:-1])) not in ("", "other"):
        # Numbered, as PX4 does it: the scalar of a quaternion comes first.
        return ("wxyz" if kind == "attitude" else "xyz?")[int(words[-1])], (*words[:-1], "[]")
    return None


def _kind(words: tuple[str, ...]) -> str:
    # A topic's name may hold any word, so there the field's own name decides.
    if not words or words[-2:] in (("pose", "position"), ("transform", "translation")):
        return "position"
    if words[-2:] in (("pose", "orientation"), ("transform", "rotation")):
        return "attitude"
    # A single letter names the quantity only at the start or the end: p_RS_R_x has frames between.
    letters = words[:1] if len(words[0]) == 1 else words[-1:]
    telling = {word for word in words if len(word) > 1} | set(letters)
    if words[0] == "a" and "rot" in words:
        return "other"
    return next((kind for kind, known in _WORDS.items() if telling & known), "")


def time_columns(headings: Sequence[Heading], owner: frozenset[str]) -> list[list[Heading]]:
    """Columns that may give each row's time, the likeliest first. Seconds and nanoseconds come as a pair."""
    found = []
    for heading in headings:
        words = set(heading.words)
        timely = words & _TIME_WORDS or (heading.unit in TIMES and words <= {"header"})
        if not timely or _axis(heading.words) or not heading.context - _CLOCKS <= owner:
            continue
        same = [other for other in headings if other.words == heading.words]
        if sorted(TIMES.get(other.unit, 0.0) for other in same) == [1e-9, 1.0] and any(
            "sec" in other.unit for other in same if TIMES[other.unit] < 1
        ):
            found += [same] * (heading is same[0])
        else:
            found.append([heading])
    # A message's own stamp is better than the time at which it was received.
    return sorted(found, key=lambda columns: "header" not in columns[0].words)


def other_clocks(headings: Sequence[Heading]) -> list[Heading]:
    """Columns that have to do with time, but may be anything: capture_time, hold_time, dt."""
    return [
        heading
        for heading in headings
        if not _axis(heading.words)
        and (
            heading.unit in TIMES or any(w in _TIME_WORDS or w.startswith(("tim", "dur", "dt")) for w in heading.words)
        )
    ]


def yaw_columns(headings: Sequence[Heading]) -> list[Heading]:
    """A column named yaw comes before one named heading."""
    moving = _WORDS["other"] - {"angle", "angles", "euler", "rpy"} | _WORDS["velocity"] | _WORDS["acceleration"]
    found = [heading for heading in headings if _YAW_WORDS & set(heading.words) and not moving & set(heading.words)]
    return sorted(found, key=lambda heading: "yaw" not in heading.words)
