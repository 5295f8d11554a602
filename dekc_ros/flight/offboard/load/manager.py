"""Decides, from the phase and the newest load estimate, how the vehicle's reference is offset for its load."""

import dataclasses
import math
from collections.abc import Callable

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Array, Vector
from dekc_ros.flight.offboard.failsafe.faults import Code, Fault
from dekc_ros.flight.offboard.failsafe.limits import outside_volume, wall_distance
from dekc_ros.flight.offboard.load.swing_damping import OffsetTarget, SwingDamper
from dekc_ros.flight.offboard.load.swing_limiter import TILT_SHARE, WALL_MARGIN, SwingLimiter
from dekc_ros.flight.offboard.reference.guidance import Guidance
from dekc_ros.flight.offboard.state.vehicle_status import VehicleStatus
from dekc_ros.messages.phases import CRUISING, FLYING, Phase
from dekc_ros.messages.records import Load
from dekc_ros.settings import Settings
from dekc_ros.settings.groups import GRAVITY
from dekc_ros.trajectories.planning.check import tightest
from dekc_ros.trajectories.planning.load_demands import MOST_LIFT
from dekc_ros.trajectories.table import ACCELERATION, POSITION

_FRESH, _SILENT = 0.25, 0.6  # s: an older estimate is not steered by, and after longer the load is lost
_CARRIED = ("lifted", "hanging", "slack")
_LOSSES = {"dropped": "it has dropped", "set_down": "it touched the ground", "none": "the estimator does not see it"}
_SEARCH = 7.0  # s of circling for a load that is to be followed
_CIRCLE = 0.12  # its radius, in cable lengths
_WIDENING = 0.6  # s in which the circle opens, or closes
_BLIND = 1.5  # s of circling while no load is known, and so nothing damps it: about 20° of swing at resonance
_PRECISION = 0.022  # m; the circling ends once the cable length's standard deviation is this small
_STILL, _STILL_FOR = math.radians(1.0), 0.3  # a swing this small for these seconds is over
_LONGEST_SETTLING = 4.0  # s
_RUN_IN = 1.0  # s before a trajectory in which the vehicle returns to its path
_LEEWAY_AT_REST = 0.006  # m; enough that no swing grows while a path rests
_TEMPERING = 8.0  # 1/s, for each share of acceleration beyond the limit
_FADE_OUT = 4.0  # s after which an offset that nothing asks for is gone


def _plausible(load: Load, now: float) -> bool:
    motion = math.hypot(*load.velocity, *load.wind, load.drag, load.doubt, load.mass, load.hook, now - load.stamp)
    reach = math.hypot(*load.offset)
    sized = load.cable > 0.1 and load.hook > -0.05 and load.mass >= 0 and 0.01 < reach < 2 * load.cable + 1 < 100
    return sized and motion < 1e3 and math.hypot(*load.position) < 1e4


class LoadManager:
    """`guidance` holds the path of whatever is followed. The vehicle flies that, plus an offset.

    It serves one flight. Its warnings go to `raise_fault`, or else as text to `report`.
    """

    def __init__(
        self,
        settings: Settings,
        senses: VehicleStatus,
        guidance: Guidance,
        report: Callable[[float, str, str], None] = lambda *_: None,
        raise_fault: Callable[[Fault, float], None] | None = None,
    ) -> None:
        self.settings, self._most_thrust = settings, tightest("thrust", settings).limit
        self.follows_load = False  # the path is the load's, as it is from when a load that is to be followed is found
        self.load: Load | None = None  # the newest estimate in which a load was carried; None once that has gone
        self.descending = False  # a landing has taken the path back, and may put the load on the floor
        self._status, self._guidance = senses, guidance
        self._raise_fault = raise_fault or (lambda fault, now: report(now, "warning", fault.text))
        self._damper, self._limiter, self._target = (
            SwingDamper(guidance, settings.loop),
            SwingLimiter(guidance),
            OffsetTarget(),
        )
        self._condition, self._leading = "none", 1.0
        self._heard_at = self._needed_at = self._swung_at = -math.inf
        self._search_began, self._circled_blind = math.inf, 0.0
        self._told: set[str] = set()

    def adopt(self, settings: Settings, phase: Phase) -> None:
        if settings.load.follow != self.settings.load.follow and phase in FLYING and phase is not Phase.HOLD:
            raise InputError("load.follow can change only in a hover: ask for hold first")
        settings.load.check_against(settings.vehicle.mass)
        self.settings, self._most_thrust = settings, tightest("thrust", settings).limit

    def on_load(self, load: Load, now: float) -> None:
        """An estimate that makes no sense counts as silence."""
        carried = load.condition in _CARRIED
        if not carried or _plausible(load, now):
            self._heard_at, self._condition, self.load = now, load.condition, load if carried else None

    @property
    def length(self) -> float:
        """From the vehicle's centre to the load; 0 without one."""
        return self.load.cable + self.load.hook if self.load else 0.0

    # For the supervisor.

    def reference(self, time: float) -> Vector:
        """Where the vehicle itself should be."""
        position = self._guidance.at(time)[POSITION]
        if not self._shaping(time):
            return position
        x, y, z, *_ = self._damper.at(time)
        return position[0] + x, position[1] + y, position[2] + z

    def known_settings(self) -> Settings:
        """The settings, with the load's mass and cable as they have been found."""
        if not self.load:
            return self.settings
        found = dataclasses.replace(self.settings.load, mass=self.load.mass, cable=max(self.length, 0.12))
        return dataclasses.replace(self.settings, load=found)

    def missing(self, now: float) -> str:
        """Why a load that is to be followed cannot be, or ""."""
        if (self.settings.load.follow == "load") != self.follows_load:
            if self.follows_load or self._searching(now) or self._search_began > now:
                return "the load is not yet known" if not self.follows_load else "the path is still the load's"
            return "load.follow is load, but no load was found; if it is still on the floor, take off higher"
        if not self.follows_load:
            return ""
        if now - self._heard_at > _SILENT:
            return "the load was lost: the estimator is silent"
        lost = _LOSSES.get(self._condition, "")  # a cable that is slack for a moment is no loss
        return lost and f"the load was lost: {lost}"

    def fault(self, now: float) -> Fault | None:
        """The limit that the load breaks, or the loss of its estimate."""
        if self.load and now - self._heard_at > _SILENT:
            return Code.LOAD_ESTIMATE_LOST(problem="silent or invalid")
        if not (load := self._seen(now)):
            return None
        if (self.settings.vehicle.mass + load.mass) * GRAVITY > self._most_thrust:
            return Code.LOAD_TOO_HEAVY(mass=load.mass)
        where = outside_volume(load.position, self.settings.limits)
        return Code.OUTSIDE_VOLUME(body="load", where=where) if where else None

    def climb_wait(self, now: float) -> str:
        found = self.follows_load or self.settings.load.follow != "load"
        return "" if found or now > self._search_began + _SEARCH + 0.1 else "the load is being measured"

    def swinging(self, since: float, now: float) -> str:
        """Why a wait for the swing to end, begun at `since`, goes on, or "". It times out, as it must in gusts."""
        swung = now - self._swung_at < _STILL_FOR and now - since < _LONGEST_SETTLING
        return "the load is swinging" if swung and self.settings.load.damping else ""

    def release(self, now: float) -> None:
        """For a descent, from rest: make the path the vehicle's own."""
        if self._shaping(now):
            self._lower_path(-self._damper.at(now)[2], now)
        self.follows_load, self.descending, self._limiter.share = False, True, 0.0

    # For each cycle.

    def window(self, time: float, phase: Phase, track_begin: float) -> Array:
        """The vehicle's reference from this time, flat, as a State carries it."""
        if phase not in FLYING:
            return self._guidance.window(time)
        if self.load or self.follows_load or (phase in CRUISING and self._wants_load(time)):
            if not self._shaping(time):
                self._damper = SwingDamper(self._guidance, self.settings.loop)
            self._needed_at = time
        if not self._shaping(time):
            return self._guidance.window(time)
        load = self._seen(time)
        if phase in (Phase.TAKEOFF, Phase.HOLD) and time >= self._guidance.end:
            self._change_path(load, time)
        on_path = phase in (Phase.TRACK, Phase.STREAM) or (phase is Phase.TRANSIT and abs(time - track_begin) < _RUN_IN)
        self._set_target(phase, on_path, time)
        rows = self._damper.window(time, self._target, load)
        if not math.isfinite(self._damper.at(time)[0] + rows.sum()):
            self._damper, self.load = SwingDamper(self._guidance, self.settings.loop), None
            self._warn(Code.LOAD_ESTIMATE_LOST(problem="invalid"), time)
            return self._guidance.window(time)
        if load and (vehicle := self._status.meter.latest):
            if self._damper.swing > _STILL:
                self._swung_at = time
            if on_path and not self.follows_load:
                self._limiter.look(rows, load, vehicle.velocity, self.settings, time)
        if self.follows_load:
            self._temper_lead(time)
        if not on_path:
            self._limiter.share = 0.0
        elif self._limiter.share > 0.05:
            self._warn(Code.SWING_LIMITED(), time)
        return rows

    def _shaping(self, time: float) -> bool:
        return time - self._needed_at < _FADE_OUT

    def _seen(self, now: float) -> Load | None:
        return self.load if self.load and self.load.known and now - self.load.stamp < _FRESH else None

    def _wants_load(self, time: float) -> bool:
        return self.settings.load.follow == "load" and time < self._search_began + _SEARCH

    def _searching(self, time: float) -> bool:
        return self._search_began <= time < self._search_began + _SEARCH and not self.follows_load

    def _change_path(self, load: Load | None, time: float) -> None:
        """At rest, the path passes from the vehicle to the load or back, and the vehicle stays where it is."""
        wanted, drop = self.settings.load.follow == "load", 0.0
        if wanted and not self.follows_load:
            if time < self._search_began:
                self._search_began, self._circled_blind = time, 0.0
            searched = time - self._search_began
            if load and searched > (_SEARCH / 2 if load.doubt < _PRECISION else _SEARCH):
                drop = self.length - max(self._target.floor - self._guidance.resting_point[0][2], 0.0)
        elif self.follows_load and not wanted:
            drop, self._search_began = -self._target.hang, math.inf
        if drop:
            self._lower_path(drop, time)
            self.follows_load = wanted

    def _lower_path(self, drop: float, now: float) -> None:
        """The offset rises by as much, so the vehicle's own reference stays."""
        self._guidance.add_offset((0.0, 0.0, -drop), 0.0, [], now)
        self._damper.shift((0.0, 0.0, drop, *[0.0] * 6))

    def _set_target(self, phase: Phase, on_path: bool, time: float) -> None:
        aim, settings, guidance = self._target, self.settings, self._guidance
        aim.length = self.length or aim.length
        aim.hang = aim.length if self.follows_load else 0.0
        aim.decay = settings.load.damping
        aim.lead, aim.damp, aim.leeway = self._leading if self.follows_load and self.load else 0.0, 1.0, math.inf
        if on_path and not self.follows_load:
            aim.lead = aim.damp = self._limiter.share
            if not aim.damp and not any(guidance.at(time)[ACCELERATION]):
                aim.damp, aim.leeway = 1.0, _LEEWAY_AT_REST
        aim.leeway = min(aim.leeway, max(wall_distance(guidance.at(time)[POSITION], settings.limits) - WALL_MARGIN, 0))
        self._set_circle(phase is not Phase.LANDING and self._searching(time), time)
        aim.ceiling = settings.limits.volume_max[2] - WALL_MARGIN
        if phase is Phase.LANDING and not self.descending:
            return  # the floor stays as it was, for the stop
        aim.floor = -math.inf
        if self.load and not self.descending and not self.follows_load:
            floor = max(guidance.ground, settings.limits.volume_min[2]) + settings.load.clearance + aim.length
            height = guidance.at(time)[2]
            if phase is not Phase.TAKEOFF or time > guidance.end - 1.0:
                aim.floor = min(floor, height + 2 * MOST_LIFT)
            if aim.floor > height + 0.03 and phase is not Phase.TAKEOFF:
                self._warn(Code.LOAD_LOW(), time)

    def _set_circle(self, searching: bool, time: float) -> None:
        aim, dt = self._target, self.settings.loop.dt
        if searching and not self._seen(time):
            self._circled_blind += dt
            searching = self._circled_blind < _BLIND
        radius = _CIRCLE * aim.length
        aim.circle = min(max(aim.circle + (dt if searching else -dt) * radius / _WIDENING, 0.0), radius)

    def _temper_lead(self, time: float) -> None:
        """An abrupt path asks more of the vehicle than of the load. Where that is too much, the load may lag."""
        limits = self.settings.limits
        most = min(limits.max_acceleration, GRAVITY * math.tan(TILT_SHARE * limits.max_tilt_rad))
        room = 1 - self._damper.peak / most
        self._leading = min(max(self._leading + min(_TEMPERING * room, 0.5) * self.settings.loop.dt, 0.0), 1.0)
        if self._leading < 0.9:
            self._warn(Code.LOAD_LAGGING(), time)

    def _warn(self, fault: Fault, now: float) -> None:
        if fault.code not in self._told:
            self._told.add(fault.code)
            self._raise_fault(fault, now)
