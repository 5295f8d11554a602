"""The kernel against the equations of docs/method.md, written again in PyTorch."""

import numpy as np
import pytest

from dekc_ros.estimation import make_estimator

torch = pytest.importorskip("torch")


def symmetric(packed, size):
    lower = np.zeros((size, size))
    lower[np.tril_indices(size)] = packed
    return lower + np.tril(lower, -1).T


@pytest.mark.parametrize("width, horizon", [(1, 1), (3, 50), (6, 12)])
def test_the_networks_gradient_is_autograds(width, horizon):
    random = np.random.default_rng(0)
    estimator = make_estimator("dekc", width, 2, 0.02, horizon, n_plan=1)
    state, now = estimator.kernel.state, estimator.kernel.arrays
    for step in range(300):
        before = {name: array.copy() for name, array in now.items()}
        features = np.sin([0.05 * step, 0.13 * step])
        disturbance = features.prod() * np.arange(1, width + 1) + 0.05 * random.normal(size=width)
        estimator.step(disturbance, features, random.normal(size=(horizon, 1)))

    size, span, keep = state.n_lifted, state.span, 1 - state.forgetting
    newest, oldest = state.clock % span, (state.clock + 1) % span
    weights = torch.tensor(before["weights"], requires_grad=True)
    hidden = torch.tanh(weights @ torch.tensor(now["past_input"][oldest]))
    loss = 0
    for block, lane in (divmod(channel, 4) for channel in range(width)):
        part = {name: array[block, ..., lane] for name, array in now.items() if array.shape[-1:] == (4,) != array.shape}
        # The operator of this step, before the newest sample was entered.
        gram = symmetric(before["gram"][block, :, lane], size)
        cross = (part["cross"] - np.outer(part["past_change"][newest], part["past_lifted"][newest])) / keep
        sizes = np.maximum(gram.diagonal() / (before["count"][block, lane] + 1), part["recent_square"])
        operator = np.linalg.solve(gram + np.diag(now["ridge"] * sizes + 1e-9 * gram.diagonal() + 1e-200), cross.T).T
        levels = np.roll(part["past_level"], -oldest)
        changes = np.array([levels[first:end].mean() - levels[0] for first, end in now["bin_edge"]])
        lifted = torch.cat([torch.tensor(part["past_lifted"][oldest, : -state.n_hidden]), hidden])
        errors = torch.tensor(operator) @ lifted - torch.tensor(changes)
        loss = loss + (errors**2).sum() / (2 * now["error_square"][block, lane])
    loss.backward()

    expected = weights.grad.numpy()
    assert np.abs(expected).max() > 1e-3
    assert np.allclose(now["gradient"], expected, rtol=1e-6, atol=1e-9)
    length = estimator.learning_rate * state.step_per_rate / np.sqrt(1 + (expected**2).sum())
    assert np.allclose(now["weights"], before["weights"] - length * expected, atol=1e-9)
