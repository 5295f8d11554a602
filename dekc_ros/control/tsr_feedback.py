"""Vadali's tension law for deploying a tether, and DEKC-Feedback on top of it.

    π(x) = 3 (1 + λ) + k₁ λ − ⅔ k₂ α′ (1 + α′) / (1 + λ) + k₃ λ′,    tension = max(0, π(x) − d̂)

All is dimensionless. models/tsr.py defines the state x = (α, λ, α′, λ′).
"""

from dekc_ros.common.types import Vector


def nominal_tension(state: Vector, gains: Vector) -> float:
    """π(x), which may be negative. The gains are those on length, libration and speed."""
    _, extension, angle_rate, speed = state
    length_gain, libration_gain, speed_gain = gains
    length = 1 + extension
    libration = 2 / 3 * angle_rate * (1 + angle_rate) / length
    return 3 * length + length_gain * extension - libration_gain * libration + speed_gain * speed


def feedback_tension(state: Vector, gains: Vector, disturbance: float) -> float:
    """π(x) − d̂, or zero where that would ask the tether to push."""
    return max(0.0, nominal_tension(state, gains) - disturbance)
