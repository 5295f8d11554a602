"""Sees a slung load without a sensor. docs/load.md explains it."""

from dekc_ros.estimation.load.estimator import LoadEstimate, LoadEstimator

__all__ = ["LoadEstimate", "LoadEstimator"]
