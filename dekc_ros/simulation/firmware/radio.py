"""The scripted pilot's radio, with the channels that sim/px4/embedded.params maps."""

import math

from dekc_ros.common.types import Vector
from dekc_ros.models.rotations import yaw_of
from dekc_ros.px4 import records as px4
from dekc_ros.simulation.px4.own_modes import LAND_SPEED
from dekc_ros.simulation.world.plant import Plant

_SLOTS = {px4.NAV_POSITION: (-0.85, -0.5), px4.NAV_OFFBOARD: (0.85, 0.5)}  # of the mode switch
_ARM_CYCLE = 1.0  # s between tries to arm
_CLOSE_ENOUGH = 0.1  # m/s of wanted climb, under which the throttle stick is left in its centre
_DEAD_ZONE, _PER_CLIMB = 0.25, 0.4  # of the throttle stick: its least useful travel, and more per m/s
_PER_DRIFT, _CORRECTION = 0.42, 2.0  # of the other sticks' travel per m/s; and how many times an error counts


class Radio:
    def __init__(self) -> None:
        self.armed, self.nav_state = False, px4.NAV_POSITION  # as PX4 last reported
        self._sticks, self._mode, self._arming = [0.0, 0.0, 0.0, 0.0], _SLOTS[px4.NAV_POSITION][0], False
        self._arm_due = 0.0

    def switch(self, mode: int, time: float) -> bool:
        """PX4 acts on the switch only when it moves."""
        first, second = _SLOTS[mode]
        self._mode = second if self._mode == first else first
        return True

    def arm_by_radio(self, time: float) -> bool:
        """Work the arming switch until PX4 has armed, in Position mode."""
        if not self.armed and time >= self._arm_due:
            self._arm_due, self._arming = time + _ARM_CYCLE / 2, not self._arming
            if not self._arming:
                self.switch(px4.NAV_POSITION, time)
        return self.armed

    def steer(self, wanted: Vector, plant: Plant) -> None:
        """Fly this ENU velocity, by eye. Outside Position mode the sticks stay still, or they would take over."""
        if self.nav_state != px4.NAV_POSITION:
            return
        (east, north, climb), heading = wanted if self.armed else (0.0, 0.0, 0.0), yaw_of(plant.attitude)
        if east or north:
            east += _CORRECTION * (east - plant.velocity[0])
            north += _CORRECTION * (north - plant.velocity[1])
        forward = (east * math.cos(heading) + north * math.sin(heading)) * _PER_DRIFT
        right = (east * math.sin(heading) - north * math.cos(heading)) * _PER_DRIFT
        throttle = math.copysign(_DEAD_ZONE + _PER_CLIMB * abs(climb), climb) * (abs(climb) > _CLOSE_ENOUGH)
        if self._mode in _SLOTS[px4.NAV_POSITION]:
            self._sticks = [right, forward, -1.0 if climb <= -LAND_SPEED else throttle, 0.0]

    def channels(self, killed: bool) -> list[float]:
        return [*self._sticks, self._mode, 1.0 if killed else -1.0, 1.0 if self._arming else -1.0, 0.0]
