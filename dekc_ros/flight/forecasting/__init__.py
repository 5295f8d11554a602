"""The estimator node's logic: `node` answers each state with a forecast, and `load` watches a slung load."""

from dekc_ros.flight.forecasting.node import Forecasting, estimator_steps, flight_dimensions, flight_estimator, point_of

__all__ = ["Forecasting", "estimator_steps", "flight_dimensions", "flight_estimator", "point_of"]
