"""Whether there is a load, from the scales and the filters together."""

import math

from dekc_ros.common.types import Vector
from dekc_ros.estimation.load import ekf_bank as states
from dekc_ros.estimation.load.ekf_bank import EkfBank
from dekc_ros.estimation.load.weight_monitor import CALM_SPEED, WeightMonitor
from dekc_ros.settings.groups import GRAVITY

_EVIDENCE, _EVIDENCE_IF_WEIGHED = 12.0, 4.0  # log-likelihood ratios
_PROBATION, _CALM = 4.0, 0.25  # s for which a load whose weight never came must be evident, in air this calm
_EXPECTED_PROBATION = 0.6  # s, where the operator has said that there is one
_LIKELY_THRUST, _SECOND_LOOK, _DOUBT_OF_THRUST = 1.1, 0.1, 15.0  # a scale; s of evidence; more s for each unit above
_RETREAT = 2.5  # times _EVIDENCE: how far the evidence for an unweighed load may fall, beyond its forgetting
_WINDY = 0.8  # m/s² of gust
_LEAST_RATIO, _UNMISTAKABLE = 0.05, 0.13  # the air does not mimic the weight of the second
_MOST_DOUBT = 0.15  # of the cable's length
_NEAR_FLOOR = 0.15  # m
_LOSS_TIME, _SLACK_TIME = 0.12, 0.5  # s without a pull: until the load is lost, and until that is called a drop


class LoadDetector:
    def __init__(self, bank: EkfBank, cable_given: bool) -> None:
        self.scales = WeightMonitor()
        self.condition = "none"
        self.carried = False  # the filters describe a load: it is lifted, hanging, or slack as they foresaw
        self.weighed = False  # its weight was seen to come
        self._bank, self._cable_given = bank, cable_given
        self._missing = self._missing_for = self._lost_for = self._evident_for = self._peak = 0.0

    def update(self, dt: float, axial: float, velocity: Vector, expected: bool = False) -> None:
        """`axial` is the specific force along the thrust axis."""
        bank, scales = self._bank, self.scales
        if self.carried and self._pull_is_missing(dt, axial):
            low = scales.height - math.exp(bank.x[states.LOG_LENGTH]) < _NEAR_FLOOR
            lowered = scales.sinking and math.hypot(*velocity[:2]) < CALM_SPEED / 2
            scales.rest_at(float(bank.x[states.THRUST_SCALE]))
            bank.reopen(scales.bare)
            self.lose("set_down" if low or lowered else "slack")
            return
        if self.condition == "lifted" and scales.weight_left(dt):
            self.condition, self.carried, self.weighed = "none", False, False  # it was the air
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

    def _pull_is_missing(self, dt: float, axial: float) -> bool:
        x = self._bank.x
        self._missing += (axial - x[states.AXIAL] - self._missing) * min(dt / 0.1, 1.0)
        gone = self._missing > max(0.55 * x[states.RATIO] * GRAVITY, 0.5)
        self._missing_for = self._missing_for + dt if gone else 0.0
        return self._missing_for > _LOSS_TIME

    def _is_refuted(self, dt: float) -> bool:
        """A load that has been found is kept without evidence, since one that hangs still gives none, and one that
        was weighed is kept for as long as it weighs.
        """
        bank = self._bank
        self._peak = max(self._peak * (1 - dt / states.MEMORY), min(bank.evidence, 3 * _EVIDENCE))
        doubted = bank.evidence < self._peak - _RETREAT * _EVIDENCE
        return (doubted and not self.weighed) or bank.x[states.RATIO] < _LEAST_RATIO / 2

    def _is_convincing(self, dt: float, expected: bool) -> bool:
        bank, scales = self._bank, self.scales
        x, covariance = bank.x, bank.covariance
        clear = x[states.RATIO] > max(_LEAST_RATIO, 3 * math.sqrt(covariance[states.RATIO, states.RATIO]))
        clear &= covariance[states.LOG_LENGTH, states.LOG_LENGTH] < _MOST_DOUBT**2
        if self.weighed:
            measured = self._cable_given or (scales.reach > 0 and x[states.RATIO] > _UNMISTAKABLE)
            return bank.evidence > -_EVIDENCE_IF_WEIGHED if measured else clear and bank.evidence > _EVIDENCE_IF_WEIGHED
        evident = clear and bank.evidence > _EVIDENCE * (1 + bank.gustiness)  # gusts can mimic a swing for a while
        if math.isnan(scales.height):
            # Without a take-off to compare with, a load that would need unusually strong rotors must be the clearer.
            strong = max(x[states.THRUST_SCALE] - _LIKELY_THRUST, 0.0)
            self._evident_for = self._evident_for + dt if evident else 0.0
            windy = math.hypot(*x[states.GUST]) > _WINDY
            return self._evident_for > _SECOND_LOOK + _DOUBT_OF_THRUST * strong + _PROBATION * windy
        # The take-off was watched, and no weight came. A jet mimics a swing on every lap, but is never calm for long.
        evident &= bank.evidence > 3 * _EVIDENCE and bank.gustiness < _CALM
        self._evident_for = self._evident_for + dt if evident else 0.0
        if expected:
            return self._evident_for > _EXPECTED_PROBATION
        heavier = x[states.THRUST_SCALE] < scales.at_take_off * (1 + 0.4 * x[states.RATIO])
        return self._evident_for > _PROBATION * (1 if heavier else 4)
