"""The classical disturbance observers of the paper's appendix, in discrete time.

Each runs a copy of the nominal model and corrects it by the state's error. Over one step that error grows
by Δt times the estimate less the measured disturbance, so the model cancels out and the measurement is all
that they need. Each returns its estimate d̂ for the coming interval, in the units of the measured disturbance d.
"""

import math

import numpy as np

from dekc_ros.common.types import Array, Vector
from dekc_ros.estimation.base import Dimensions, Estimator


class AdaptiveObserver(Estimator):
    """The ADO: piecewise-constant adaptation with the gain a, in 1/s.

    Solved over a step, its predictor gives d̂ = exp(−a Δt) d: at best, a hold of the last measurement.
    """

    def __init__(self, dimensions: Dimensions, gain: float) -> None:
        super().__init__(dimensions)
        self._share = math.exp(-gain * dimensions.dt)

    def _advance(self, disturbance: Array, features: Array, plan: Array | None) -> Array:
        return self._held(self._share * disturbance)


class NonlinearObserver(Estimator):
    """The NDO: d̂′ = L (d − d̂) with the gain L, in 1/s, starting from the first measurement.

    Euler's method, d̂ ← d̂ + L Δt (d − d̂), performs best. It is stable up to L = 2/Δt, and above 1/Δt it lags
    less than a hold. Exact integration would only give `HoldEstimator` again.
    """

    def __init__(self, dimensions: Dimensions, gain: float) -> None:
        super().__init__(dimensions)
        self._share = gain * dimensions.dt
        self._estimate: Array | None = None

    def _advance(self, disturbance: Array, features: Array, plan: Array | None) -> Array:
        last = disturbance if self._estimate is None else self._estimate
        self._estimate = last + self._share * (disturbance - last)
        return self._held(self._estimate)


class SlidingModeObserver(Estimator):
    """The SMDO: Levant's second-order differentiator with the gains (L, λ₀, λ₁, λ₂), by Euler's method.

        e′ = v₀ − d,    v₀ = z₁ − λ₀ L^⅓ |e|^⅔ sgn e,    z₁′ = z₂ − λ₁ √(L |z₁ − v₀|) sgn e,    z₂′ = −λ₂ L sgn e

    e = z₀ − x is the state's error, and L bounds |d″|, in the units of d per s².
    Both v₀ and z₁ converge to the disturbance. We return v₀, which has seen the newest measurement and
    chatters less. It starts from the first measurement.
    """

    def __init__(self, dimensions: Dimensions, gains: Vector) -> None:
        super().__init__(dimensions)
        bound, first, second, third = gains
        self._gains = first * bound ** (1 / 3), second * math.sqrt(bound), third * bound
        self._error = np.zeros(dimensions.n_disturbance)  # z₀ − x
        self._z1 = np.zeros(dimensions.n_disturbance)
        self._z2 = np.zeros(dimensions.n_disturbance)
        self._v0: Array | None = None

    def _advance(self, disturbance: Array, features: Array, plan: Array | None) -> Array:
        dt, (first, second, third) = self.dimensions.dt, self._gains
        if self._v0 is None:
            self._z1 += disturbance
        else:
            self._error += dt * (self._v0 - disturbance)
        # z₁ − v₀ and z₂ − v₁ both have the sign of z₀ − x.
        sign = np.sign(self._error)
        correction = first * np.abs(self._error) ** (2 / 3)
        self._v0 = self._z1 - correction * sign
        self._z1 += dt * (self._z2 - second * np.sqrt(correction) * sign)
        self._z2 -= dt * third * sign
        return self._held(self._v0)
