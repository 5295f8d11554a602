"""Decides, from the phase and the newest load estimate, how the vehicle's reference is offset for its load."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Array, Vector
from dekc_ros.flight.offboard.failsafe.limits import outside_volume
from dekc_ros.flight.offboard.load.swing_damping import OffsetTarget, SwingDamper
from dekc_ros.flight.offboard.load.swing_limiter import TILT_SHARE, SwingLimiter
from dekc_ros.flight.offboard.reference.guidance import Guidance
from dekc_ros.flight.offboard.state.vehicle_status import VehicleStatus
from dekc_ros.messages.phases import CRUISING, FLYING, Phase
from dekc_ros.messages.records import Load
from dekc_ros.settings import Settings
from dekc_ros.settings.groups import GRAVITY
from dekc_ros.trajectories.planning.load_demands import MOST_LIFT, THRUST_SHARE
from dekc_ros.trajectories.table import ACCELERATION, POSITION, Trajectory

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
_CEILING_MARGIN = 0.04  # m
_TEMPERING = 8.0  # 1/s, for each share of acceleration beyond the limit
_FADE_OUT = 4.0  # s after which an offset that nothing asks for is gone


class LoadManager:
    """`guidance` holds the path of whatever is followed. The vehicle flies that, plus an offset."""

    def __init__(
        self, settings: Settings, senses: VehicleStatus, guidance: Guidance, report: Callable[[float, str, str], None]
    ) -> None:
        self.settings = settings
        self.follows_load = False  # the path is the load's, as it is from when a load that is to be followed is found
        self.load: Load | None = None  # the newest estimate in which a load was carried; None once that has gone
        self._status, self._guidance, self._report = senses, guidance, report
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
        self.settings = settings

    def on_load(self, load: Load, now: float) -> None:
        numbers = (*load.offset, *load.velocity, *load.wind, load.cable, load.hook, load.mass, load.drag, load.doubt)
        usable = math.isfinite(sum(numbers)) and load.cable > 0.1 and math.hypot(*load.offset) > 0.01
        self._heard_at, self._condition = now, load.condition
        if load.condition not in _CARRIED or self._status.rescued:  # a wrong tilt looks like a swing
            self.load = None
        elif usable:
            self.load = load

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

    def breach(self, now: float) -> str:
        """The limit that the load breaks, or ""."""
        if not (load := self._seen(now)):
            return ""
        vehicle = self.settings.vehicle
        if (vehicle.mass + load.mass) * GRAVITY > THRUST_SHARE * vehicle.max_thrust:
            return f"a load of {load.mass:.2g} kg leaves too little thrust to steer"
        where = outside_volume(load.position, self.settings.limits)
        return where and f"the load is {where}"

    def climb_wait(self, now: float) -> str:
        found = self.follows_load or self.settings.load.follow != "load"
        return "" if found or now > self._search_began + _SEARCH + 0.1 else "the load is being measured"

    def swinging(self, since: float, now: float) -> str:
        """Why a wait for the swing to end, begun at `since`, goes on, or "". It times out, as it must in gusts."""
        swung = now - self._swung_at < _STILL_FOR and now - since < _LONGEST_SETTLING
        return "the load is swinging" if swung and self.settings.load.damping else ""

    def release(self, now: float) -> None:
        """Make the path the vehicle's own, where it is now. The caller then says how it goes on."""
        if self._shaping(now):
            row, offset = np.array(self._guidance.at(now)), np.array(self._damper.at(now))
            row[:9] += offset
            self._guidance.follow(Trajectory(row[None]), now)
            self._damper.shift((-offset).tolist())
        self.follows_load, self._limiter.share = False, 0.0

    # For each cycle.

    def window(self, time: float, phase: Phase, track_begin: float) -> Array:
        """The vehicle's reference from this time, flat, as a State carries it."""
        if phase not in FLYING:
            self.load, self.follows_load, self._search_began, self._needed_at = None, False, math.inf, -math.inf
            self._told.clear()
        elif self.load or self.follows_load or (phase in CRUISING and self._wants_load(time)):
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
            self._tell(time, "the swing limiter is leaving the path, since the load's swing would break a limit")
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
            (x, y, z), yaw = self._guidance.resting_point
            self._guidance.follow(Trajectory.at_rest((x, y, z - drop), yaw), self._guidance.end)
            self._damper.shift((0.0, 0.0, drop, *[0.0] * 6))
            self.follows_load = wanted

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
        self._set_circle(phase is not Phase.LANDING and self._searching(time), time)
        aim.ceiling = settings.limits.volume_max[2] - _CEILING_MARGIN
        aim.floor = -math.inf
        if self.load and phase is not Phase.LANDING and not self.follows_load:
            floor = max(guidance.ground, settings.limits.volume_min[2]) + settings.load.clearance + aim.length
            height = guidance.at(time)[2]
            if phase is not Phase.TAKEOFF or time > guidance.end - 1.0:
                aim.floor = min(floor, height + 2 * MOST_LIFT)
            if aim.floor > height + 0.03 and phase is not Phase.TAKEOFF:
                self._tell(time, "flying above the path, to keep the load off the floor")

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
            self._tell(time, "the path is too abrupt for the load to be kept on it")

    def _tell(self, now: float, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            self._report(now, "warning", text)
