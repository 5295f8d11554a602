"""The estimator node's logic: `node` forecasts the disturbance in its `parts`, and `load` watches a slung load."""

from dekc_ros.flight.forecasting.node import Forecasting, estimator_steps, flight_dimensions, flight_estimator

__all__ = ["Forecasting", "estimator_steps", "flight_dimensions", "flight_estimator"]
