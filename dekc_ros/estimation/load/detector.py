"""Decides whether there is a load, from the weight monitor and the EKF bank together."""

import math

from dekc_ros.common.types import Vector
from dekc_ros.estimation.load import ekf_bank as states
from dekc_ros.estimation.load.ekf_bank import EkfBank
from dekc_ros.estimation.load.weight_monitor import CALM_SPEED, WeightMonitor
from dekc_ros.settings.groups import GRAVITY

_EVIDENCE, _EVIDENCE_IF_WEIGHED = 12.0, 4.0  # log-likelihood ratios
_CONFIRM_TIME, _CALM = 4.0, 0.25  # s of evidence needed if no lift-off was seen, at a gustiness below the second
_CONFIRM_TIME_IF_EXPECTED = 0.6  # s, where the operator has said that there is one
_LIKELY_THRUST, _MIN_CONFIRM_TIME, _TIME_PER_THRUST = 1.1, 0.1, 15.0  # thrust scale; s; more s per unit above it
_MAX_EVIDENCE_FALL = 2.5  # times _EVIDENCE: the fall in evidence, beyond forgetting, that rejects an unweighed load
_WINDY = 0.8  # m/s² of gust
_LEAST_RATIO, _UNMISTAKABLE = 0.05, 0.13  # mass ratios; aerodynamic forces cannot mimic the second
_MAX_LENGTH_STD = 0.15  # standard deviation of the cable's length, as a share of it
_NEAR_FLOOR = 0.15  # m
_LOSS_TIME, _SLACK_TIME = 0.12, 0.5  # s without cable force: until the load is lost, and until that is called a drop


class LoadDetector:
    """A state machine over the `condition` of a LoadEstimate. `scales` is the weight monitor."""

    def __init__(self, bank: EkfBank, cable_given: bool) -> None:
        self.scales = WeightMonitor()
        self.condition = "none"
        self.carried = False  # the EKFs describe a load: it is lifted, hanging, or slack as they predicted
        self.weighed = False  # the weight monitor saw it lift off
        self._bank, self._cable_given = bank, cable_given
        self._missing = self._missing_for = self._lost_for = self._evident_for = self._peak = 0.0

    def update(self, dt: float, axial: float, velocity: Vector, expected: bool = False) -> None:
        """`axial` is the specific force along the thrust axis."""
        bank, scales = self._bank, self.scales
        if self.carried and self._cable_force_is_missing(dt, axial):
            low = scales.height - math.exp(bank.x[states.LOG_LENGTH]) < _NEAR_FLOOR
            lowered = scales.sinking and math.hypot(*velocity[:2]) < CALM_SPEED / 2
            scales.rest_at(float(bank.x[states.THRUST_SCALE]))
            bank.reopen(scales.bare)
            self.lose("set_down" if low or lowered else "slack")
            return
        if self.condition == "lifted" and scales.weight_left(dt):
            self.condition, self.carried, self.weighed = "none", False, False  # it was aerodynamic
            bank.reopen(scales.support)
        elif not self.carried and scales.took_weight(dt, velocity):
            self.condition, self.carried, self.weighed = "lifted", True, True
            bank.reopen(scales.support, scales.bare, scales.reach)
        elif not self.carried:
            self._lost_for += dt
            if self.condition == "slack" and self._lost_for > _SLACK_TIME:
                self.condition = "dropped"

        if self.carried and self.condition != "lifted":
            if self._is_refuted(dt):
                self.condition, self.carried = "lifted" if self.weighed else "none", self.weighed
                if not self.weighed:
                    scales.rest_at(scales.support)
            else:
                self.condition = "slack" if bank.slack else "hanging"
        elif self._is_convincing(dt, expected):
            self.condition, self.carried, self._evident_for, self._peak = "hanging", True, 0.0, 0.0

    def lose(self, condition: str) -> None:
        if self.carried:
            self.condition = condition
        self.carried = self.weighed = False
        self._missing = self._missing_for = self._lost_for = self._evident_for = 0.0

    def _cable_force_is_missing(self, dt: float, axial: float) -> bool:
        x = self._bank.x
        self._missing += (axial - x[states.AXIAL] - self._missing) * min(dt / 0.1, 1.0)
        gone = self._missing > max(0.55 * x[states.RATIO] * GRAVITY, 0.5)
        self._missing_for = self._missing_for + dt if gone else 0.0
        return self._missing_for > _LOSS_TIME

    def _is_refuted(self, dt: float) -> bool:
        """Whether to reject a detected load.

        Lack of evidence is no reason, since a load at rest gives none. A weighed load is kept while its mass remains.
        """
        bank = self._bank
        self._peak = max(self._peak * (1 - dt / states.MEMORY), min(bank.evidence, 3 * _EVIDENCE))
        fallen = bank.evidence < self._peak - _MAX_EVIDENCE_FALL * _EVIDENCE
        return (fallen and not self.weighed) or bank.x[states.RATIO] < _LEAST_RATIO / 2

    def _is_convincing(self, dt: float, expected: bool) -> bool:
        bank, scales = self._bank, self.scales
        x, covariance = bank.x, bank.covariance
        clear = x[states.RATIO] > max(_LEAST_RATIO, 3 * math.sqrt(covariance[states.RATIO, states.RATIO]))
        clear &= covariance[states.LOG_LENGTH, states.LOG_LENGTH] < _MAX_LENGTH_STD**2
        if self.weighed:
            measured = self._cable_given or (scales.reach > 0 and x[states.RATIO] > _UNMISTAKABLE)
            return bank.evidence > -_EVIDENCE_IF_WEIGHED if measured else clear and bank.evidence > _EVIDENCE_IF_WEIGHED
        evident = clear and bank.evidence > _EVIDENCE * (1 + bank.gustiness)  # gusts can mimic a swing for a while
        if math.isnan(scales.height):
            # No take-off to compare with: a load that implies unusually strong rotors needs longer evidence.
            strong = max(x[states.THRUST_SCALE] - _LIKELY_THRUST, 0.0)
            self._evident_for = self._evident_for + dt if evident else 0.0
            windy = math.hypot(*x[states.GUST]) > _WINDY
            return self._evident_for > _MIN_CONFIRM_TIME + _TIME_PER_THRUST * strong + _CONFIRM_TIME * windy
        # The take-off was seen, with no load lifting. A jet mimics a swing on every lap, but is never calm for long.
        evident &= bank.evidence > 3 * _EVIDENCE and bank.gustiness < _CALM
        self._evident_for = self._evident_for + dt if evident else 0.0
        if expected:
            return self._evident_for > _CONFIRM_TIME_IF_EXPECTED
        heavier = x[states.THRUST_SCALE] < scales.at_take_off * (1 + 0.4 * x[states.RATIO])
        return self._evident_for > _CONFIRM_TIME * (1 if heavier else 4)
