"""Arming, modes, acks and the offboard failsafe."""

import math

from dekc_ros.px4 import records as px4
from dekc_ros.settings.groups import Px4Settings
from dekc_ros.simulation.px4.land_detector import LandDetector

_CHECK_PERIOD = 0.1  # s
_DISARM_AFTER_LANDING, _DISARM_WITHOUT_TAKEOFF = 2.0, 10.0  # s
_MODES = {
    (px4.MODE_OFFBOARD, 0): px4.NAV_OFFBOARD,
    (px4.MODE_POSITION, 0): px4.NAV_POSITION,
    (px4.MODE_AUTO, px4.SUBMODE_LAND): px4.NAV_LAND,
}


class Commander:
    """Configured as by our parameter file: losing offboard lands, and no radio or ground station is needed."""

    def __init__(self, settings: Px4Settings) -> None:
        self.settings = settings
        self.armed = self.failsafe = self.position_valid = False
        self.landed = self.maybe_landed = True
        self.intention = px4.NAV_HOLD  # survives a failsafe, so that a returning heartbeat resumes offboard
        self._heartbeat_at = -math.inf
        self._check_due = 0.0
        self._disarm_at = math.inf

    @property
    def nav_state(self) -> int:
        if self.failsafe or self.intention == px4.NAV_LAND:
            return px4.NAV_LAND if self.position_valid else px4.NAV_DESCEND
        return self.intention

    def heartbeat(self, mode: px4.OffboardControlMode, stamped_at: float) -> None:
        # Any flag of higher precedence asks for a setpoint that this stand-in does not fly.
        if mode.body_rate and not (mode.position or mode.velocity or mode.acceleration or mode.attitude):
            self._heartbeat_at = stamped_at

    def handle(self, command: px4.VehicleCommand, time: float) -> int | None:
        """Return the ack's result, or None for a command that is addressed to somebody else."""
        if command.target_system not in (0, self.settings.system_id) or command.target_component not in (
            0,
            1,
        ):
            return None
        if command.command == px4.CMD_ARM_DISARM:
            forced = command.param2 == px4.FORCE
            done = (
                self._arm(time, forced and not command.from_external) if command.param1 == 1 else self._disarm(forced)
            )
        elif command.command == px4.CMD_SET_ACTUATOR:
            done = True
        elif command.command == px4.CMD_LAND:
            done = self.switch(px4.NAV_LAND, time)
        elif command.command == px4.CMD_SET_MODE:
            submode = command.param3 if command.param2 == px4.MODE_AUTO else 0
            mode = next((state for key, state in _MODES.items() if key == (command.param2, submode)), None)
            if mode is None:
                return px4.UNSUPPORTED
            done = self.switch(mode, time)
        else:
            return px4.UNSUPPORTED
        return px4.ACCEPTED if done else px4.TEMPORARILY_REJECTED

    def switch(self, mode: int, time: float) -> bool:
        if self.armed and not self._can_fly(mode, time):
            return False
        self.intention, self.failsafe = mode, False
        return True

    def update(self, detector: LandDetector, position_valid: bool, time: float) -> None:
        landed, self.maybe_landed = detector.landed, detector.maybe_landed
        if landed != self.landed:
            self._disarm_at = time + _DISARM_AFTER_LANDING if landed else math.inf
        self.landed, self.position_valid = landed, position_valid
        if self.armed and time >= self._disarm_at:
            self._disarm(forced=False)
        if time >= self._check_due:
            self._check_due = time + _CHECK_PERIOD
            self.failsafe = self.armed and not self._can_fly(self.intention, time)

    def arm_by_radio(self, time: float) -> bool:
        """As a pilot does, in Position mode."""
        return self.switch(px4.NAV_POSITION, time) and self._arm(time, unchecked=False)

    def can_arm(self, time: float) -> bool:
        return self.intention != px4.NAV_LAND and self._can_fly(self.intention, time)

    def _can_fly(self, mode: int, time: float) -> bool:
        """Body-rate offboard needs no position, so losing mocap does not end it."""
        if mode == px4.NAV_OFFBOARD:
            return time - self._heartbeat_at < self.settings.offboard_timeout
        return self.position_valid and mode != px4.NAV_HOLD  # which needs a global position

    def _arm(self, time: float, unchecked: bool) -> bool:
        if not self.armed and (unchecked or self.can_arm(time)):
            self.armed, self._disarm_at = True, time + _DISARM_WITHOUT_TAKEOFF
        return self.armed

    def _disarm(self, forced: bool) -> bool:
        if self.maybe_landed or forced:
            self.armed = self.failsafe = False
        return not self.armed
