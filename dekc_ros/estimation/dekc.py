"""The default estimator: a learned lifting whose linear evolution is fitted over the whole horizon."""

import math

import numpy as np

from dekc_ros.common.types import Array
from dekc_ros.estimation.base import Dimensions, Estimator
from dekc_ros.estimation.design import Design, kernel_fields
from dekc_ros.estimation.kernel import Kernel


class DekcEstimator(Estimator):
    def __init__(
        self, dimensions: Dimensions, seed: int = 0, learning_rate: float = 0.01, checkpoint="", design=Design()
    ) -> None:
        super().__init__(dimensions, learning_rate)
        self.design = design
        self.kernel = Kernel(kernel_fields(dimensions, design))
        weights = self.kernel.arrays["weights"]
        weights[:] = np.random.default_rng(seed).normal(size=weights.shape)
        weights[:, :-1] *= design.gain / math.sqrt(weights.shape[1] - 1)
        weights[:, -1] *= 0.7
        self._applied_rate = None

    @property
    def trust(self) -> float:
        return self.kernel.state.trust

    def _step(self, disturbance: Array, features: Array, plan: Array | None) -> Array:
        if self._applied_rate != self._learning_rate:
            self._applied_rate = self._learning_rate
            self.kernel.state.step_size = self._learning_rate * self.design.step
            self.kernel.state.forgetting = 1 - math.exp(-self.dimensions.dt * self._learning_rate / self.design.memory)
        arrays, n = self.kernel.arrays, len(disturbance)
        arrays["measured"][:n] = disturbance
        arrays["measured"][n : n + len(features)] = features
        if plan is not None:
            arrays["plan"][:] = plan
        self.kernel.step(plan is not None)
        return arrays["forecast"].copy()

    def _advance(self, disturbance, features, plan):
        return self._step(disturbance, features, plan)
