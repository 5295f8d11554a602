"""The estimator node's logic: `node` forecasts the disturbance in its `parts`, and `load` watches a slung load."""

from dekc_ros.flight.estimator.node import EstimatorComponent, estimator_steps, flight_dimensions, flight_estimator

__all__ = ["EstimatorComponent", "estimator_steps", "flight_dimensions", "flight_estimator"]
