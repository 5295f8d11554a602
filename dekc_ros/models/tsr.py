"""The tethered space robot in its orbital plane, and the paper's three disturbances.

All is dimensionless. Time is the true anomaly, which the paper and we call seconds. The state is
(α, λ, α′, λ′): the tether's angle from the vertical, its length as a share of the whole less one, and their
rates. The disturbance adds to the tension.
"""

import math
from collections.abc import Callable

import numpy as np

from dekc_ros.common.types import Array, Vector

Disturbance = Callable[[Vector, float], float]  # of the state and the time

DT = 0.01  # s
STEP_TIME = 8.0  # s, when scenario C jumps

_STAGE_WEIGHTS = np.array([1, 2, 2, 1]) / 6

STARTS = {
    "deployment": (0.0, -0.99, 0.0, 1.5),
    "printed": (0.0, 0.0, -0.99, 1.5),  # as the paper prints it: a tether that is already out
}


def _periodic(state: Vector, time: float) -> float:
    return 0.6 * (math.cos(3 * time) + math.sin(2 * time))


def _state_dependent(state: Vector, time: float) -> float:
    _, extension, _, speed = state
    of_state = math.sin(4 * extension) + math.cos(speed) + math.sin(speed)
    return 0.5 * (math.cos(12 * time) + math.sin(4 * time) + of_state)


def _stepped(state: Vector, time: float) -> float:
    return _state_dependent(state, time) + (0.8 if time >= STEP_TIME else 0.0)


DISTURBANCES: dict[str, Disturbance] = {"A": _periodic, "B": _state_dependent, "C": _stepped}


def derivative(state: Vector, tension: float) -> Vector:
    """The rate of the state under this tension, disturbance included."""
    angle, extension, angle_rate, speed = state
    length, spin, cosine = 1 + extension, 1 + angle_rate, math.cos(angle)
    return (
        angle_rate,
        speed,
        -2 * speed / length * spin - 3 * math.sin(angle) * cosine,
        length * (spin * spin + 3 * cosine * cosine - 1) - tension,
    )


def advance(state: Array, time: float, tension: float, disturbance: Disturbance) -> tuple[Array, float]:
    """One Runge-Kutta step. Returns the next state and the disturbance's mean over the step."""
    start, stages = state.tolist(), []
    slope: Vector = (0.0, 0.0, 0.0, 0.0)
    for offset in (0.0, DT / 2, DT / 2, DT):
        stage = [value + offset * rate for value, rate in zip(start, slope, strict=True)]
        acting = disturbance(stage, time + offset)
        slope = derivative(stage, tension + acting)
        stages.append((*slope, acting))
    means = _STAGE_WEIGHTS @ stages
    return state + DT * means[:4], float(means[4])


def undisturbed(state: Vector, time: float) -> float:
    """The disturbance of the nominal model."""
    return 0.0


def residual(before: Array, tension: float, after: Array) -> float:
    """Γ⁺ (x − F(x, u)) with Γ = (0, 0, 0, −Δt): the mean disturbance between two measured states."""
    nominal, _ = advance(before, 0.0, tension, undisturbed)
    return float(nominal[3] - after[3]) / DT
