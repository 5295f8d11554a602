"""The gain schedule: how far each loop is slowed for a vehicle's lags. docs/tuning.md gives the margins.

Configured weights and gains are those of a vehicle as quick as the default one. For a slower one, time is stretched: a
loop keeps its shape, and its bandwidth is divided by the slowdown s.

    NMPC:      s₀ = max(1, ((T + 0.35 (τ_m + τ)) / 0.06 s)^0.35),    s = min(k s₀, max(2.6, 1.15 s₀))
    feedback:  s₀ = max(1, ((0.4 T + τ_m + τ) / 0.08 s)^0.75),       s = min(k s₀, max(2.8, 1.15 s₀))

T is the round trip, τ_m the motor lag and τ the tilt's rate lag, in seconds. k is the detuning factor, `softness`.
"""

from dekc_ros.models.response import Response


def nmpc_slowdown(response: Response) -> float:
    """The NMPC models the lags, so it is slowed only for the timing error that its prediction may have."""
    timing_error = response.round_trip + 0.35 * (response.motor_lag + response.tilt_lag)  # s
    return _detuned(max(1.0, (timing_error / 0.06) ** 0.35), response.softness, 2.6)


def feedback_slowdown(response: Response) -> float:
    return _detuned(settled_feedback_slowdown(response), response.softness, 2.8)


def settled_feedback_slowdown(response: Response) -> float:
    """The geometric controller's slowdown without detuning."""
    lag = response.motor_lag + response.tilt_lag + 0.4 * response.round_trip  # s
    return max(1.0, (lag / 0.08) ** 0.75)


def _detuned(slowdown: float, detuning: float, slowest: float) -> float:
    """Beyond `slowest` a loop gains little margin, and no longer holds the vehicle against wind or a load."""
    return min(slowdown * detuning, max(slowest, 1.15 * slowdown))


def stage_lengths(horizon: int, growth: float, longest: int) -> list[int]:
    """Cycles in each stage of the horizon: the first is one, and the later grow by this factor up to `longest`."""
    lengths: list[int] = []
    wanted, left = 1.0, horizon
    while left:
        lengths.append(min(int(wanted), longest, left))
        wanted, left = min(wanted * growth, longest), left - lengths[-1]
    return sorted(lengths)
