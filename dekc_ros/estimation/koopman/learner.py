"""The default estimator: a learned lifting whose linear evolution is fitted over the whole horizon."""

import math
from pathlib import Path

import numpy as np

from dekc_ros.common.types import Array
from dekc_ros.estimation.base import Dimensions, Estimator
from dekc_ros.estimation.koopman.checkpoint import load_checkpoint, save_checkpoint
from dekc_ros.estimation.koopman.design import Design, kernel_fields
from dekc_ros.estimation.koopman.kernel import Kernel


class DekcEstimator(Estimator):
    """Lifts each channel of the disturbance d to observables z, and regresses its future change on them.

        G ← λ G + z zᵀ,    c_b ← λ c_b + z y_b,    ŷ_b = c_bᵀ (G + Λ)⁻¹ z,    forecast = d + ŷ_b

    y_b is the mean change of d over bin b of the lead times, in the units of d, and Λ is a ridge. z holds delay
    coordinates and a network's outputs. ŷ is blended with smaller regressions and low-pass filters: see docs/method.md.

    The learning rate η scales the network's step, and sets λ = exp(−η Δt / 0.15 s): a memory of 15 s at 0.01. At 0 the
    network is frozen and the operator forgets nothing.
    """

    def __init__(
        self,
        dimensions: Dimensions,
        seed: int,
        learning_rate: float,
        checkpoint: str | Path = "",
        design: Design | None = None,
    ) -> None:
        super().__init__(dimensions, learning_rate)
        self.kernel = Kernel(kernel_fields(dimensions, design or Design()))
        weights = self.kernel.arrays["weights"]
        weights[:] = np.random.default_rng(seed).normal(size=weights.shape)
        weights[:, :-1] /= math.sqrt(weights.shape[1] - 1)
        weights[:, -1] *= 0.7  # Biases give the units even parts as well as odd ones.
        if checkpoint:
            self.room = load_checkpoint(Path(checkpoint), dimensions, self.kernel)

    @property
    def trust(self) -> float:
        """The share of the low-pass filters' squared error that the forecast has lately removed."""
        return self.kernel.state.trust

    def save(self, wanted: str | Path) -> Path:
        """Write what has been learned, for the `checkpoint` option. Returns the path: nothing is overwritten."""
        return save_checkpoint(Path(wanted), self.dimensions, self.kernel, self.room)

    def _advance(self, disturbance: Array, features: Array, plan: Array | None) -> Array:
        kernel, width = self.kernel, len(disturbance)
        measured = kernel.arrays["measured"]
        measured[:width] = disturbance
        measured[width : width + len(features)] = features
        if plan is not None:
            kernel.arrays["plan"][:] = plan
        kernel.state.learning_rate = self._learning_rate
        kernel.step(plan is not None)
        return kernel.arrays["forecast"].copy()

    _step = _advance  # The kernel finds gaps itself, in less time than NumPy would take to look.
