"""The estimator node's logic: `node` forecasts the disturbance through `pipeline`, and `load` tracks a slung load."""

from dekc_ros.flight.estimator.node import EstimatorComponent, estimator_steps, flight_dimensions, flight_estimator

__all__ = ["EstimatorComponent", "estimator_steps", "flight_dimensions", "flight_estimator"]
