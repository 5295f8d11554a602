"""How EKF2 tests each vision measurement against its own prediction."""

import math
from typing import Literal

_POSITION_GATE, _YAW_GATE = 5.0, 2.6  # standard deviations: EKF2_EVP_GATE and EKF2_HDG_GATE
_YAW_VARIANCE = 0.05  # EKF2_EVA_NOISE, which PX4 1.15 takes for a variance
_DRIFT, _DRIFT_WALK = 0.02, 0.035  # EKF2's standard deviation of velocity, in m/s, and its growth per √s
_SETTLING = 1.5  # 1/s at which fusion shrinks the extra standard deviation

Verdict = Literal["fuse", "reject", "reset"]


class PositionTest:
    """A measurement too far off is rejected. The gate widens meanwhile, and after `patience` EKF2 resets to it."""

    def __init__(self, patience: float) -> None:
        self.doubt = 0.0  # m, the standard deviation beyond that of steady fusion
        self.passed_at = -math.inf
        self._patience = patience

    def judge(self, innovation: float, variance: float, time: float) -> Verdict:
        coasted = time - self.passed_at
        std = math.sqrt(self.doubt**2 + (_DRIFT * coasted) ** 2 + _DRIFT_WALK**2 * coasted**3 / 3)
        passes = innovation <= _POSITION_GATE * math.sqrt(1.1 * variance + std**2)
        if not passes and coasted <= self._patience:
            return "reject"
        self.doubt, self.passed_at = std * math.exp(-_SETTLING * min(coasted, 0.1)), time
        return "fuse" if passes else "reset"

    def restart(self, time: float) -> None:
        self.doubt, self.passed_at = 0.05, time


def yaw_passes(innovation: float) -> bool:
    return abs(innovation) <= _YAW_GATE * math.sqrt(_YAW_VARIANCE)
