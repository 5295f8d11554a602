"""The torque of a load whose cable is hooked below the centre of mass.

It acts as a spring between the vehicle's tilt and the cable. On a slow vehicle that spring is as strong as PX4's rate
loops, and delays the vehicle's response enough to excite the swing. Angles are of roll and pitch.
"""

import math
from dataclasses import dataclass

from dekc_ros.common.types import Vector
from dekc_ros.models.response import Response
from dekc_ros.models.rotations import conjugate, rotate


@dataclass(slots=True)
class HookSpring:
    """The spring at one time, for one axis."""

    stiffness: float  # 1/s²
    square: float  # the swing's natural frequency squared, 1/s²
    angle: float  # from the cable to the vehicle, rad
    turning: float  # that angle's rate due to the cable's own motion, rad/s
    integrated: float = 0.0  # the part of `offset` that PX4's integrator has taken up
    observed: float = 0.0  # the part that a Motion's rate offsets already hold
    unseen_spin_up: float = 0.0  # what a Motion's angular acceleration lacks, rad/s²

    def offset(self, rate: float, lag: float, motor_lag: float, ahead: float = 0.0) -> float:
        """What the torque adds to the rate command, this long from now."""
        bend = self.angle + (motor_lag + ahead) * (self.turning + rate)
        return -lag * self.stiffness * bend - self.integrated

    def copy(self) -> "HookSpring":
        return HookSpring(
            self.stiffness, self.square, self.angle, self.turning, self.integrated, self.observed, self.unseen_spin_up
        )

    def advance(self, mean_rate: float, span: float) -> None:
        change = -self.square * (self.angle + (self.turning + mean_rate) * span / 2) * span
        self.angle += (self.turning + change / 2 + mean_rate) * span
        self.turning += change


def unit_pulls(
    attitude: Vector, thrust: float, direction: Vector, turning: Vector, cable: float, mass_ratio: float
) -> list[HookSpring]:
    """The roll and pitch springs for a leverage of 1 rad/m.

    `direction` is the unit vector to the load and `turning` its time derivative, in the world frame.
    """
    to_body = conjugate(attitude)
    (x, y, z), (dx, dy, _) = rotate(to_body, direction), rotate(to_body, turning)
    tension = mass_ratio / (1 + mass_ratio) * max(cable * math.hypot(*turning) ** 2 - thrust * z, 0.0)
    return [HookSpring(tension, thrust / cable, -y, -dy), HookSpring(tension, thrust / cable, x, dx)]


def hook_offsets(pulls: list[HookSpring], rates: Vector, response: Response, ahead: float) -> Vector:
    """What the springs `pulls` add to the roll and pitch rate commands, in rad/s, `ahead` seconds from now."""
    return [each.offset(rates[k], response.rate_lags[k], response.motor_lag, ahead) for k, each in enumerate(pulls)]
