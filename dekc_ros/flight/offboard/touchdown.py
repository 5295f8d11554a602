"""Notice the ground by its push, which needs no height and so also works when mocap is lost."""

import math

from dekc_ros.settings.groups import GRAVITY

_CONTACT = 2.0  # m/s²
_CONFIRMATION = 0.25  # s
_MAX_VERTICAL_SPEED = 0.4  # m/s, which leaves room for an estimate that has drifted


class TouchdownDetector:
    """The vehicle is down when it neither sinks nor falls although the rotors carry less than half of it."""

    def __init__(self, vertical_disturbance: float) -> None:
        # A load's pull does not count, as it ends before touchdown. Rotors stronger than their map do.
        self._lift = min(max(vertical_disturbance, 0.0), GRAVITY / 2)
        self._since = math.inf

    def feels_ground(self, vertical_disturbance: float) -> bool:
        """True from the first contact, well before the touchdown is confirmed."""
        return vertical_disturbance - self._lift > _CONTACT

    def update(self, thrust: float, vertical_disturbance: float, vertical_speed: float, now: float) -> bool:
        half = (GRAVITY - self._lift) / 2
        supported = thrust < half < vertical_disturbance - self._lift and abs(vertical_speed) < _MAX_VERTICAL_SPEED
        self._since = min(self._since, now) if supported else math.inf
        return now - self._since >= _CONFIRMATION
