import numpy as np
import pytest

from dekc_ros.common.errors import InputError
from dekc_ros.estimation import make_estimator

torch = pytest.importorskip("torch", reason="the paper's estimator needs the torch extra")

HORIZON = 5


def build(seed=0, **options):
    return make_estimator("paper", 2, 3, 0.01, HORIZON, seed, **options)


def weights_of(estimator):
    return [weights.detach().numpy().copy() for weights in estimator.network.parameters()]


def samples(count):
    time = 0.05 * np.arange(count)[:, None]
    return list(zip(3 * np.sin(time * [2, 5] + 1), np.cos(time * [1, 3, 7]), strict=True))


class Equations:
    """The paper's equations in NumPy, with the gradient worked out by hand."""

    def __init__(self, weights, size, rate, bound):
        self.w1, self.b1, self.w2, self.b2 = weights
        self.a, self.c = np.eye(size), np.eye(2, size)
        self.rate, self.bound = rate, bound
        self.z = None
        self.rescaled = 0

    def step(self, d, features):
        if self.z is not None:
            error = self.c.T @ (d - self.c @ self.a @ self.z)
            at_output = (self.a.T @ error)[2:]
            at_hidden = (self.w2.T @ at_output) * (1 - self.hidden**2)
            self.w2 += self.rate * np.outer(at_output, self.hidden)
            self.b2 += self.rate * at_output
            self.w1 += self.rate * np.outer(at_hidden, self.normalised)
            self.b1 += self.rate * at_hidden
            self.a += self.rate * np.outer(error, self.z) / (self.z @ self.z + 1e-6)
            if np.linalg.norm(self.a) > self.bound:
                self.a *= self.bound / np.linalg.norm(self.a)
                self.rescaled += 1
        zeta = np.concatenate([d, features])
        self.normalised = (zeta - zeta.mean()) / np.sqrt(zeta.var() + 1e-5)
        self.hidden = np.tanh(self.w1 @ self.normalised + self.b1)
        self.z = np.concatenate([d, self.w2 @ self.hidden + self.b2])
        return [self.c @ np.linalg.matrix_power(self.a, i + 1) @ self.z for i in range(HORIZON)]


@pytest.mark.parametrize(("bound", "binds"), [(6.0, False), (3.001, True)])
def test_it_follows_the_equations(bound, binds):
    estimator = build(learning_rate=0.2, n_lifted=9, norm_bound=bound)
    first = weights_of(estimator)
    assert [weights.shape for weights in first] == [(64, 5), (64,), (7, 64), (7,)]
    oracle = Equations(weights_of(estimator), 9, 0.2, bound)
    for index, sample in enumerate(samples(120)):
        if index == 60:
            estimator.learning_rate = oracle.rate = 0.05
        np.testing.assert_allclose(estimator.step(*sample), oracle.step(*sample), atol=1e-9)
    expected = [oracle.w1, oracle.b1, oracle.w2, oracle.b2]
    for before, after, wanted in zip(first, weights_of(estimator), expected, strict=True):
        np.testing.assert_allclose(after, wanted, atol=1e-9)
        assert np.abs(after - before).max() > 1e-4
    assert bool(oracle.rescaled) == binds


def test_samples_either_side_of_a_gap_are_not_paired():
    estimator = build()
    for sample in samples(10):
        estimator.step(*sample)
    operator = estimator.operator.clone()
    estimator.step([np.nan, 0], np.zeros(3))
    estimator.step([50, -50], np.zeros(3))
    assert torch.equal(estimator.operator, operator)


def test_the_seed_fixes_the_weights_and_leaves_the_global_generator_alone():
    state = torch.get_rng_state()
    first, again, other = (weights_of(build(seed))[0] for seed in (1, 1, 2))
    assert torch.equal(torch.get_rng_state(), state)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_it_learns_inside_a_callers_no_grad():
    plain, wrapped = build(), build()
    for sample in samples(10):
        with torch.no_grad():
            forecast = wrapped.step(*sample)
        assert np.array_equal(forecast, plain.step(*sample))


@pytest.mark.parametrize("options", [{"norm_bound": 1.0}, {"norm_bound": np.nan}, {"n_lifted": 2}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        build(**options)
