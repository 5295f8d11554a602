"""The paper's estimator in eager PyTorch, equation by equation. docs/method.md lists the departures."""

import math
from numbers import Real
from typing import Any

from dekc_ros.common.errors import InputError, require
from dekc_ros.common.types import Array
from dekc_ros.estimation.base import Dimensions, Estimator, check_count

torch = require("torch", "torch")

HIDDEN_NEURONS = 64
EPSILON = 1e-6  # ε in the update of A


class PaperEstimator(Estimator):
    """Lifts ζ = [d; features] to z = [d; φ(ζ)] and forecasts C Aⁱ z, learning A and φ one step ahead.

        𝓔 = Cᵀ (d − C A z),    θ ← θ + η (∂z/∂θ)ᵀ Aᵀ 𝓔,    A ← A + η 𝓔 zᵀ / (zᵀz + ε)

    z is the previous step's, C = [I 0], θ are φ's weights and η is the learning rate. The forecast has d's units.
    `n_lifted` is the length N of z. `norm_bound` is γ, the bound on A's Frobenius norm: 2√N by default.
    """

    def __init__(
        self,
        dimensions: Dimensions,
        seed: int,
        learning_rate: float,
        *,
        n_lifted: int = 32,
        norm_bound: float | None = None,
    ) -> None:
        super().__init__(dimensions, learning_rate)
        check_count("n_lifted", n_lifted, dimensions.n_disturbance + 1, 1024)
        identity_norm = math.sqrt(n_lifted)
        self.norm_bound = 2 * identity_norm if norm_bound is None else norm_bound
        if not isinstance(self.norm_bound, float | Real) or not self.norm_bound > identity_norm:
            raise InputError(f"norm_bound must be above {identity_norm:.3g}, the first norm of A, not {norm_bound!r}")
        torch.set_num_threads(1)  # At these sizes more threads only compete with the control loop.
        self.network = _network(
            dimensions.n_disturbance + dimensions.n_features, n_lifted - dimensions.n_disturbance, seed
        )
        self.operator = torch.eye(n_lifted, dtype=torch.float64)  # A
        self._output = torch.eye(dimensions.n_disturbance, n_lifted, dtype=torch.float64)  # C = [I 0]
        self._lifted: Any = None  # z of the last step, with its autograd graph

    def _advance(self, disturbance: Array, features: Array, plan: Array | None) -> Array:
        measured = torch.from_numpy(disturbance.copy())
        zeta = torch.cat([measured, torch.from_numpy(features.copy())])
        with torch.enable_grad():
            if self._lifted is not None:
                self._learn(measured)
            self._lifted = torch.cat([measured, self.network(zeta)])
        lifted, rows = self._lifted.detach(), []
        for _ in range(self.dimensions.horizon):
            lifted = self.operator @ lifted
            rows.append(self._output @ lifted)
        return torch.stack(rows).numpy()

    def _skip(self) -> None:
        self._lifted = None

    def _learn(self, measured: Any) -> None:
        """Update θ and A from the error of the last one-step prediction. Both use the A that made it."""
        lifted = self._lifted.detach()
        # 𝓔 = Cᵀ Γ⁺ e. The state error e is Γ (d − d̂), so Γ⁺ e is the error in the disturbance.
        error = self._output.T @ (measured - self._output @ self.operator @ lifted)

        self.network.zero_grad()
        self._lifted.backward(-self.operator.T @ error)  # ∂J/∂z = −Aᵀ 𝓔
        with torch.no_grad():
            for weights in self.network.parameters():
                weights -= self.learning_rate * weights.grad

        self.operator += self.learning_rate * torch.outer(error, lifted) / (lifted @ lifted + EPSILON)
        norm = torch.linalg.matrix_norm(self.operator)
        if norm > self.norm_bound:
            self.operator *= self.norm_bound / norm


def _network(n_inputs: int, n_outputs: int, seed: int) -> Any:
    """φ, with PyTorch's usual first weights, leaving its global generator as it was."""
    nn = torch.nn
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(int(seed))
        return nn.Sequential(
            nn.LayerNorm(n_inputs, elementwise_affine=False),
            nn.Linear(n_inputs, HIDDEN_NEURONS, dtype=torch.float64),
            nn.Tanh(),
            nn.Linear(HIDDEN_NEURONS, n_outputs, dtype=torch.float64),
        )
