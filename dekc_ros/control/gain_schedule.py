"""How far each loop is slowed for a vehicle's response. docs/tuning.md gives the margins that this keeps.

Configured weights and gains are those of a vehicle as quick as the default one. For a slower one, time is stretched:
a loop keeps its shape, and its bandwidth is divided by the slowdown.
"""

from dekc_ros.models.response import Response


def nmpc_slowdown(response: Response) -> float:
    """The NMPC plans with the lags, so it yields only to the error that its prediction may have."""
    doubt = response.round_trip + 0.35 * (response.motor_lag + response.tilt_lag)  # s
    return _softened(max(1.0, (doubt / 0.06) ** 0.35), response.softness, 2.6)


def feedback_slowdown(response: Response) -> float:
    return _softened(settled_feedback_slowdown(response), response.softness, 2.8)


def settled_feedback_slowdown(response: Response) -> float:
    """The same while nothing is in doubt."""
    lag = response.motor_lag + response.tilt_lag + 0.4 * response.round_trip  # s
    return max(1.0, (lag / 0.08) ** 0.75)


def _softened(slowdown: float, softness: float, slowest: float) -> float:
    """Beyond `slowest` a loop gains little margin, and no longer holds the vehicle against wind or a load."""
    return min(slowdown * softness, max(slowest, 1.15 * slowdown))


def stage_lengths(horizon: int, growth: float, longest: int) -> list[int]:
    """Cycles in each stage of the horizon: the first is one, and the later grow by this factor up to `longest`."""
    lengths: list[int] = []
    wanted, left = 1.0, horizon
    while left:
        lengths.append(min(int(wanted), longest, left))
        wanted, left = min(wanted * growth, longest), left - lengths[-1]
    return sorted(lengths)
