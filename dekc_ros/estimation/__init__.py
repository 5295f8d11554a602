"""Disturbance forecasters for any robot. All but `paper` need only NumPy."""

from typing import Any

from dekc_ros.common.errors import InputError
from dekc_ros.estimation.base import Dimensions, Estimator, check_count
from dekc_ros.estimation.load import LoadEstimate, LoadEstimator
from dekc_ros.settings.groups import ESTIMATORS, EstimatorSettings

__all__ = ["Dimensions", "Estimator", "LoadEstimate", "LoadEstimator", "make_estimator"]

_OPTIONS = {
    "dekc": ("checkpoint", "design"),
    "paper": ("n_lifted", "norm_bound"),
    "kalman": ("count", "agility", "memory"),
}


def make_estimator(
    name: str,
    n_disturbance: int,
    n_features: int,
    dt: float,
    horizon: int,
    seed: int = 0,
    *,
    n_plan: int = 0,
    learning_rate: float | None = None,
    hold_bandwidth: float = EstimatorSettings.hold_bandwidth,
    **options: Any,
) -> Estimator:
    """Build the estimator `name`: dekc, paper, hold, indi, kalman, regression or none.

    `dt` is in seconds and `hold_bandwidth` in rad/s. `options` go to the class of dekc, paper or kalman.
    """
    if name not in ESTIMATORS:
        raise InputError(f"unknown estimator {name!r}; choose from {', '.join(ESTIMATORS)}")
    dimensions = Dimensions(n_disturbance, n_features, dt, horizon, n_plan)
    check_count("seed", seed, 0, 2**63 - 1)
    rate = EstimatorSettings.learning_rate if learning_rate is None else learning_rate
    if unknown := options.keys() - _OPTIONS.get(name, ()):
        raise InputError(f"the {name} estimator has no option {', '.join(sorted(unknown))}")
    if name == "dekc":
        from dekc_ros.estimation.koopman.learner import DekcEstimator

        return DekcEstimator(dimensions, seed, rate, **options)
    if name == "paper":
        from dekc_ros.estimation.koopman.paper import PaperEstimator

        return PaperEstimator(dimensions, seed, rate, **options)
    if name == "kalman":
        from dekc_ros.estimation.harmonics import HarmonicEstimator

        defaults = EstimatorSettings(type=name).options()
        return HarmonicEstimator(dimensions, bandwidth=hold_bandwidth, **defaults | options)

    from dekc_ros.estimation.baselines import HoldEstimator, NoEstimator, RegressionEstimator

    if name in ("hold", "indi"):  # They differ in what they are given: indi filters an accelerometer's residual.
        return HoldEstimator(dimensions, hold_bandwidth)
    return RegressionEstimator(dimensions) if name == "regression" else NoEstimator(dimensions)
