"""PX4's three-stage land detector."""

import math

from dekc_ros.common.types import Vector

_STAGE = 1 / 3  # s
_MIN_THROTTLE, _IDLE_THROTTLE = 0.12, 0.09


class LandDetector:
    def __init__(self, hover_throttle: float) -> None:
        self.knows_hover = False  # PX4 estimates the hover throttle only while its own modes fly
        self._range = hover_throttle - _MIN_THROTTLE
        self._contact = self._still = math.inf  # seconds for which each condition has held

    @property
    def ground_contact(self) -> bool:
        return self._contact >= _STAGE

    @property
    def maybe_landed(self) -> bool:
        return self._still >= _STAGE

    @property
    def landed(self) -> bool:
        return self._still >= 2 * _STAGE

    def update(self, armed: bool, throttle: float, velocity: Vector, rates: Vector, dt: float) -> None:
        if not armed:
            self._contact = self._still = math.inf
            return
        slow = abs(velocity[2]) < 0.25 and math.hypot(*velocity[:2]) < 1.5
        low = _MIN_THROTTLE + (0.6 if self.knows_hover else 0.3) * self._range
        self._contact = self._contact + dt if slow and throttle <= low else 0.0
        still = self.ground_contact and throttle <= _IDLE_THROTTLE and math.hypot(*rates[:2]) < math.radians(20)
        self._still = self._still + dt if still else 0.0
