"""The simple estimators that a forecast has to beat. Each holds one value over the whole horizon."""

import math
from numbers import Real

import numpy as np

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Array
from dekc_ros.estimation.base import Dimensions, Estimator
from dekc_ros.settings.estimator import EstimatorSettings


class NoEstimator(Estimator):
    """Forecasts zero, which leaves the nominal controller."""

    def _advance(self, disturbance: Array, features: Array, plan: Array | None) -> Array:
        return self._held(np.zeros_like(disturbance))


class HoldEstimator(Estimator):
    """A first-order low-pass filter of the disturbance d, held over the horizon. Units are those of d.

        d̂ ← d̂ + k (d − d̂),    k = max(1 − exp(−ω Δt), 1/n)

    ω is the bandwidth in rad/s, and n counts the samples. In flight, `hold` filters the odometry residual and `indi`
    the bias-corrected IMU residual, both in m/s².
    """

    def __init__(self, dimensions: Dimensions, bandwidth: float) -> None:
        super().__init__(dimensions)
        self.bandwidth = bandwidth
        self._estimate = np.zeros(dimensions.n_disturbance)
        self._samples = 0

    @property
    def bandwidth(self) -> float:
        """In rad/s; infinity holds the last value. It may be changed between steps."""
        return self._bandwidth

    @bandwidth.setter
    def bandwidth(self, bandwidth: float) -> None:
        if not isinstance(bandwidth, float | Real) or not bandwidth > 0:
            raise InputError(f"hold_bandwidth must be a positive number of rad/s, not {bandwidth!r}")
        self._bandwidth = float(bandwidth)

    def retune(self, settings: EstimatorSettings) -> None:
        super().retune(settings)
        self.bandwidth = settings.hold_bandwidth

    def _advance(self, disturbance: Array, features: Array, plan: Array | None) -> Array:
        self._samples += 1
        # The plain mean of the first samples, so that a slow filter does not have to climb from zero.
        gain = max(-math.expm1(-self._bandwidth * self.dimensions.dt), 1 / self._samples)
        self._estimate = (1 - gain) * self._estimate + gain * disturbance
        return self._held(self._estimate)


class RegressionEstimator(Estimator):
    """The paper's sliding-window least squares of the disturbance d on the features v, which are velocities in m/s.

        d̂ = mean(d) + Wᵀ (v − mean(v)),    W = (VᵀV + n σ² I)⁻¹ VᵀD

    V and D hold the window's n centred samples, σ is LEAST_SPREAD, and d̂ has the units of d. In hover the velocity is
    mostly noise, and the same noise is in d, so a plain fit would find a spurious slope. The ridge leaves the window's
    mean instead.
    """

    WINDOW = 50  # samples
    LEAST_SPREAD = 0.1  # m/s. A feature that varies this much in the window keeps half its slope.

    def __init__(self, dimensions: Dimensions) -> None:
        super().__init__(dimensions)
        self._features = np.zeros((self.WINDOW, dimensions.n_features))
        self._disturbances = np.zeros((self.WINDOW, dimensions.n_disturbance))
        self._samples = 0

    def _advance(self, disturbance: Array, features: Array, plan: Array | None) -> Array:
        slot = self._samples % self.WINDOW
        self._features[slot], self._disturbances[slot] = features, disturbance
        self._samples += 1
        inputs, targets = self._features[: self._samples], self._disturbances[: self._samples]
        centre, intercept = inputs.mean(axis=0), targets.mean(axis=0)
        centred = inputs - centre
        gram = centred.T @ centred
        # The second term keeps the matrix regular where huge features would round the first away.
        ridge = len(inputs) * self.LEAST_SPREAD**2 + 1e-12 * np.trace(gram)
        slopes = np.linalg.solve(gram + ridge * np.eye(len(gram)), centred.T @ (targets - intercept))
        return self._held(intercept + (features - centre) @ slopes)
