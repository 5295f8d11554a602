"""The disturbance as measured: the acceleration that the nominal model does not explain.

Over a cycle of length h, the residual is r = (Δv - ∫(R T e_z - g e_z) dt) / h in m/s², with T the thrust per mass.
The filtered disturbance, `held`, follows d' = ω (r - d), with the bandwidth ω in rad/s.
"""

import math

from dekc_ros.common.types import Vector
from dekc_ros.messages.records import UNKNOWN
from dekc_ros.models.quadrotor import Motion, NominalModel, velocity_change

MAX_INTERVAL = 0.06  # s; over a longer gap the attitude, and so the thrust's direction, is not known
_MAX_RESIDUAL = 60.0  # m/s²; more is a glitch in the odometry, not a force


class ResidualMeter:
    """Sums the unexplained change of velocity over however many samples a cycle happens to have."""

    def __init__(self, model: NominalModel) -> None:
        self.latest: Motion | None = None
        self.held: Vector = (0.0, 0.0, 0.0)
        self._model = model
        self._sum = (0.0, 0.0, 0.0)
        self._span = 0.0  # NaN once the cycle holds a discontinuity

    def add(self, sample: Motion, interval: float, mean: float | None = None) -> None:
        """Take in a sample. `interval` is NaN if it does not continue the last one.

        `mean` is the thrust since then. Without it, the sample's own thrust is filled in too.
        """
        previous, self.latest = self.latest, sample
        if previous is None:
            return
        if mean is None:
            sample.thrust, mean = self._model.thrust_until(previous, sample.time)
        if not 0 < interval <= MAX_INTERVAL:
            self._span = math.nan
            return
        explained = velocity_change(previous.attitude, sample.attitude, mean, interval)
        (x, y, z), new, old = self._sum, sample.velocity, previous.velocity
        self._sum = (
            x + new[0] - old[0] - explained[0],
            y + new[1] - old[1] - explained[1],
            z + new[2] - old[2] - explained[2],
        )
        self._span += interval

    def take(self, bandwidth: float, grounded: bool, sideways: float = 1.0) -> Vector:
        """End the cycle: return its mean residual, or NaNs, and update the filtered disturbance.

        `sideways` is the share of the bandwidth for the horizontal part.
        On the ground only the vertical part is filtered. It is the ground's support, and following it is what
        raises the thrust until lift-off. Following friction would tip the vehicle over.
        """
        (x, y, z), span = self._sum, self._span
        self._sum, self._span = (0.0, 0.0, 0.0), 0.0
        if not math.hypot(x, y, z) < _MAX_RESIDUAL * span:
            return UNKNOWN
        x, y, z = x / span, y / span, z / span
        gain, (hx, hy, hz) = -math.expm1(-bandwidth * span), self.held
        hz += gain * (z - hz)
        gain = -math.expm1(-sideways * bandwidth * span)
        self.held = (0.0, 0.0, hz) if grounded else (hx + gain * (x - hx), hy + gain * (y - hy), hz)
        return x, y, z
