"""Excitation for system identification: small steps that are added to the rate and thrust commands."""

import bisect
import itertools

from dekc_ros.control.law import Setpoint

# A figure is a step up, one down for twice as long, and one up again. That leaves the tilt, and so also the speed,
# as it found them. Each number is the first step's length in seconds, with its sign. The channels differ in order,
# so that none can be taken for another.
_FIGURES = (
    (0.06, -0.12, 0.08),  # roll
    (-0.12, 0.08, 0.06),  # pitch
    (0.16, -0.1),  # yaw
    (0.08, 0.06, -0.12),  # thrust
)
_SIZES = (0.4, 0.4, 0.35, 1.2)  # rad/s, and m/s² for the thrust
_STEPS = [
    (
        list(itertools.accumulate(abs(first) * share for first in figures for share in (1, 2, 1))),
        [sign * size * first / abs(first) for first in figures for sign in (1, -1, 1)],
    )
    for figures, size in zip(_FIGURES, _SIZES, strict=True)
]
PERIOD = _STEPS[0][0][-1]  # s, the same in each channel
_LOUDER = (1.0, 1.0, 1.6)  # on roll and pitch, by period. A vehicle that needs a third is slow and noisy.


def yaw_share(spare: float) -> float:
    """The scale of the yaw steps, given the share of thrust to spare. PX4's mixer gives up thrust for yaw torque."""
    return min(max((spare - 0.28) / 0.3, 0.35), 1.0)


def probed(setpoint: Setpoint, elapsed: float, yaw: float = 1.0) -> Setpoint:
    """The setpoint with the steps that are due this long after their start. Each period mirrors the one before."""
    periods, time = divmod(elapsed, PERIOD)
    sign = -1 if periods % 2 else 1
    *rates, thrust = (sign * values[min(bisect.bisect(ends, time), len(values) - 1)] for ends, values in _STEPS)
    tilt = _LOUDER[min(int(periods), len(_LOUDER) - 1)]
    rates = [rate + share * step for rate, step, share in zip(setpoint.rates, rates, (tilt, tilt, yaw), strict=True)]
    return setpoint._replace(thrust=setpoint.thrust + thrust, rates=rates)
