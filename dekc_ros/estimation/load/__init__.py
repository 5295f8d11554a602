"""Estimates a slung load from the vehicle's own sensors. docs/load.md explains it."""

from dekc_ros.estimation.load.estimator import LoadEstimate, LoadEstimator

__all__ = ["LoadEstimate", "LoadEstimator"]
