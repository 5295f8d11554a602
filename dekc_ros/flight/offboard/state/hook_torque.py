"""Estimates the torque of a cable that is hooked below the centre of mass, so that it is cancelled before it acts."""

import math
from collections import deque

from dekc_ros.messages.records import Load
from dekc_ros.models.hook import HookSpring, hook_offsets, unit_pulls
from dekc_ros.models.quadrotor import Motion, NominalModel

_FRESH = 0.15  # s
_MOST_LEVERAGE = 80.0  # rad/m: mass times the hook's depth over the inertia
_PRIOR, _MOST_KNOWN = 2e-5, 2e-2  # s·(rad/s per rad/m)²: against noise, and beyond which older swings are forgotten
_SETTLING = 0.3  # s for the filters, after the load has become known
# A young estimate of the load can be far off, and too much cancelling is unstable.
_STIFFENING = 0.35  # of the rate loop's own stiffness a second, at most
_SLOW = 1.5  # rad/s; slower torques are the airframe's own


class HookTorqueEstimator:
    """The observer's rate offsets are regressed on the cable force, filtered as that observer would see it.

    The slope is `leverage`, in rad/m: k = Σ u y / (Σ u² + prior), for high-passed offsets y and those u of k = 1.
    """

    def __init__(self, model: NominalModel, mass: float) -> None:
        self._model, self._mass = model, mass
        self._velocities: deque[tuple[float, tuple[float, ...]]] = deque(maxlen=20)
        self.leverage = self._known = self._agreement = self._unknown_at = 0.0
        self._filters = [[0.0] * 5, [0.0] * 5]

    def pulls(self, sample: Motion, load: Load | None) -> list[HookSpring]:
        """Learn from a sample, and return the springs at its time. There are none without a load that is known."""
        span = min(sample.time - self._velocities[-1][0], 0.05) if self._velocities else 0.0
        self._velocities.append((sample.time, tuple(sample.velocity)))
        if load is None or not load.known or sample.time - load.stamp > _FRESH or span <= 0:
            self._filters = [[0.0, 0.0, 0.0, 0.0, offset] for offset in sample.rate_offsets]
            self._unknown_at = sample.time
            return []
        response, (quick, slow) = self._model.response, self._model.observer_poles
        pulls = self._unit_pulls(sample, load)
        weight, tension = span * (sample.time - self._unknown_at > _SETTLING), pulls[0].stiffness
        for axis, raw in enumerate(hook_offsets(pulls, sample.rates, response, 0.0)):
            integrated, first, seen, seen_mean, mean = self._filters[axis]
            integrated += response.rate_integral * span * (raw - integrated)
            first -= math.expm1(-quick * span) * (raw - integrated - first)
            seen -= math.expm1(-slow * span) * (first - seen)
            seen_mean += _SLOW * span * (seen - seen_mean)
            mean += _SLOW * span * (sample.rate_offsets[axis] - mean)
            self._filters[axis] = [integrated, first, seen, seen_mean, mean]
            self._known += weight * (seen - seen_mean) ** 2
            self._agreement += weight * (seen - seen_mean) * (sample.rate_offsets[axis] - mean)
            pull, inertia = pulls[axis], response.rate_lags[axis] * response.motor_lag
            pull.stiffness *= self.leverage
            pull.integrated, pull.observed = self.leverage * integrated, self.leverage * seen
            pull.unseen_spin_up = self.leverage * (first - seen) / (inertia * quick)
        kept = min(_MOST_KNOWN / (self._known + 1e-12), 1.0)
        self._known, self._agreement = kept * self._known, kept * self._agreement
        stiffening = _STIFFENING / (response.tilt_lag * response.motor_lag)
        most = min(self.leverage + stiffening * span / max(tension, 1.0), _MOST_LEVERAGE)
        self.leverage = min(max(self._agreement / (self._known + _PRIOR), 0.0), most)
        return pulls

    def _unit_pulls(self, sample: Motion, load: Load) -> list[HookSpring]:
        length, age = math.hypot(*load.offset), sample.time - load.stamp
        velocity = next((v for time, v in reversed(self._velocities) if time <= load.stamp), self._velocities[0][1])
        turning = [(its - ours) / length for its, ours in zip(load.velocity, velocity, strict=True)]
        direction = [part / length + age * slope for part, slope in zip(load.offset, turning, strict=True)]
        return unit_pulls(sample.attitude, sample.thrust, direction, turning, load.cable, load.mass / self._mass)
