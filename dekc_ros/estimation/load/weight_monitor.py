"""Detects from the thrust alone when the vehicle leaves the ground, and when a load lifts off or is released."""

import math

from dekc_ros.common.types import Vector
from dekc_ros.settings.groups import GRAVITY

_SMOOTHING = 0.07  # s, for each of two low-pass stages
_STANDING = 1.45  # a larger support means that the ground carries the vehicle
_GROUND_EFFECT = 0.13  # m of climb over which ground effect fades
_LEAST_STEP = 0.07  # share of the support
_SETTLING = 0.3  # s from a step's beginning until it is measured
_PLATEAU, _FLAT = 0.4, 0.25  # s after that; a support that stays within this share of its step so long is no noise
_BASELINE_TIME = 1.0  # s
_LEAST_RISE = 0.02  # m
CALM_SPEED = 0.6  # m/s


class WeightMonitor:
    """Watches the support: specific force along the thrust axis over modelled thrust, both low-passed and in m/s².

        support = f_z / T ≈ k / (1 + μ)

    k is the thrust scale and μ the load's mass ratio. A load has lifted off when, in a climb, the support steps down
    from its baseline by 7% (up to 14% in noise) and stays there for 0.3 s.
    """

    def __init__(self) -> None:
        self.support = math.nan
        self.airborne = False
        self.height = math.nan  # above the ground, if the take-off was seen
        self.bare = math.nan  # the support without a load, as far as that is known
        self.at_take_off = math.nan  # the support as the vehicle left the ground
        self.reach = math.nan  # the height at which the last load lifted off
        self._force, self._thrust = [0.0, 0.0], [0.0, 0.0]
        self._age = self._risen = self._steady = self._lower = 0.0
        self._onset = self._usual = math.nan  # the last is `bare` over a longer time
        self._plateau: list[float] = []  # the support since a step settled
        self._variance, self._watched = 0.0, 0.3  # the support's relative variance, and its averaging time in s

    def add(self, dt: float, force: float, thrust: float, climb_rate: float) -> None:
        gain = -math.expm1(-dt / _SMOOTHING)
        for stages, value in ((self._force, force), (self._thrust, thrust)):
            stages[0] += gain * (value - stages[0])
            stages[1] += gain * (stages[0] - stages[1])
        self._age += dt
        self.support = self._force[1] / max(self._thrust[1], 1e-9)
        self.height += climb_rate * dt
        self._risen = max(self._risen + (climb_rate - self._risen) * dt, -_GROUND_EFFECT)  # in the last second or so
        if self._age < 2 * _SMOOTHING:
            return
        if self.support > _STANDING and self._force[1] > GRAVITY / 2 and abs(climb_rate) < 0.3:
            self.airborne, self.height = False, 0.0
        elif not self.airborne and not self.height < _GROUND_EFFECT:
            self.airborne, self.at_take_off, self._usual = True, self.support, self.support
            self.rest_at(self.support)

    def rest_at(self, bare: float) -> None:
        """From now on, this support is that of a vehicle without a load."""
        self.bare, self._steady, self._lower = bare, 0.1, 0.0

    @property
    def _least_step(self) -> float:
        """A velocity that integrates the accelerometer's vibration makes the support noisy."""
        return min(max(_LEAST_STEP, 6 * math.sqrt(self._variance)), 2 * _LEAST_STEP)

    @property
    def sinking(self) -> bool:
        return self._risen < -_GROUND_EFFECT / 2

    def took_weight(self, dt: float, velocity: Vector) -> bool:
        """Call at each step while no load is carried. True once the support has stepped down and stayed there."""
        if not self._lower and (math.hypot(*velocity[:2]) > CALM_SPEED or self._risen < _LEAST_RISE):
            self.rest_at(self.support)  # drag changes the support too, and only a climb lifts a load
        if self.support > (1 - _LEAST_STEP / 2) * self.bare:
            # Only what lies above the baseline is surely noise, and that is half of it.
            self._watched = min(self._watched + dt, 2 * _BASELINE_TIME)
            self._variance += (2 * max(self.support / self.bare - 1, 0.0) ** 2 - self._variance) * dt / self._watched
            self._usual += (self.support - self._usual) * dt / self._watched
            near_ground = self.height < 2.5 * _GROUND_EFFECT
            self._steady = min(self._steady + dt, 0.15 if near_ground else _BASELINE_TIME)
            self.bare += (self.support - self.bare) * min(dt / self._steady, 1.0)
            self._lower, self._onset = 0.0, self.height
            return False
        self._lower += dt
        self._plateau = [*self._plateau, self.support] if self._lower > _SETTLING else []
        if self._plateau and (self.support < (1 - self._least_step) * self.bare or self._stepped_cleanly()):
            self.reach, self._lower = self._onset, 0.0
            return True
        if self._lower > _BASELINE_TIME:
            self.rest_at(self.support)
        return False

    def _stepped_cleanly(self) -> bool:
        """Accept a smaller step if the support is flat after it: noise ends when the identification steps do."""
        step = min(self.bare, self._usual) - max(self._plateau)
        flat = max(self._plateau) - min(self._plateau) < _FLAT * step
        return self._lower > _SETTLING + _PLATEAU and flat and step > _LEAST_STEP * self.bare

    def weight_left(self, dt: float) -> bool:
        """Call at each step after `took_weight`. True once the support is back where it was."""
        self._lower = self._lower + dt if self.support > (1 - _LEAST_STEP / 2) * self.bare else 0.0
        if self._lower > _SETTLING:
            self.rest_at(self.support)
            return True
        return False
