"""A pilot with a radio, who follows a script such as "takeoff@3,drift@8,offboard@10,position@14,land@16"."""

import math
import re
from typing import Protocol

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Vector
from dekc_ros.px4 import records as px4
from dekc_ros.simulation.px4.own_modes import LAND_SPEED

ACTIONS = ("takeoff", "drift", "hover", "offboard", "position", "land")
_HEIGHT, _CLIMB, _DRIFT = 1.5, 0.8, 0.5  # m, m/s, and m/s along x
_HEIGHT_GAIN = 1.0  # per s
_HOVER_AFTER_TAKE_OVER = 2.0  # s
_FORM = re.compile(r"([a-z]+)(?:@(\d+\.?\d*|\.\d+))?")


def parse_script(text: str) -> list[tuple[float, str]]:
    """Each action with its time from the simulator's start, the last first. One without a time is done at once."""
    script = []
    for item in filter(None, map(str.strip, text.split(","))):
        if not (match := _FORM.fullmatch(item)) or match[1] not in ACTIONS:
            raise InputError(f"a pilot's action is WORD or WORD@S, with one of {', '.join(ACTIONS)}, not {item!r}")
        script.append((float(match[2] or 0), match[1]))
    return sorted(script, key=lambda entry: entry[0])[::-1]


class Switches(Protocol):
    """The radio's switches, and the mode that PX4 shows."""

    @property
    def nav_state(self) -> int: ...

    def switch(self, mode: int, time: float) -> bool: ...

    def arm_by_radio(self, time: float) -> bool: ...


class Located(Protocol):
    @property
    def position(self) -> Vector: ...


class Pilot:
    """Flies in Position mode. A flip of the switch that PX4 refuses is not repeated."""

    def __init__(self, commander: Switches, ekf: Located, script: str = "") -> None:
        self.script = parse_script(script)
        self._commander, self._ekf = commander, ekf
        self._taking_off = False
        self._height, self._drift, self._lands_at = math.nan, 0.0, math.inf

    def take_over(self, time: float) -> None:
        """Hover for a moment, and land."""
        self.act("position", time)
        self._lands_at = time + _HOVER_AFTER_TAKE_OVER

    def act(self, action: str, time: float) -> None:
        if action == "takeoff":
            self._taking_off = True
        elif action in ("drift", "hover"):
            self._drift = _DRIFT if action == "drift" else 0.0
        elif action == "offboard":
            self._commander.switch(px4.NAV_OFFBOARD, time)
        else:
            self._commander.switch(px4.NAV_POSITION, time)
            self._height, self._drift = self._ekf.position[2], 0.0
            self._lands_at = time if action == "land" else math.inf

    def update(self, time: float) -> None:
        while self.script and self.script[-1][0] <= time:
            self.act(self.script.pop()[1], time)
        if self._taking_off and self._commander.arm_by_radio(time):
            self._taking_off, self._height, self._lands_at = False, self._ekf.position[2] + _HEIGHT, math.inf

    def velocity(self, time: float) -> Vector:
        """What the sticks ask for, ENU. PX4's other modes here all descend."""
        if self._commander.nav_state != px4.NAV_POSITION or time >= self._lands_at:
            return 0.0, 0.0, -LAND_SPEED
        climb = _HEIGHT_GAIN * (self._height - self._ekf.position[2]) if math.isfinite(self._height) else 0.0
        return self._drift, 0.0, max(-_CLIMB, min(_CLIMB, climb))
