"""Parameters of the forecaster."""

from dataclasses import dataclass

from dekc_ros.settings.declaration import parameter


@dataclass(frozen=True)
class Forecaster:
    """What the estimator node needs to know of a kind of estimator."""

    assisted: bool = False  # it always has the IMU fusion, the cable model and the prediction-error feedback
    maps_wind: bool = False  # it has the wind map
    inertial: bool = False  # without the IMU fusion, it is given the IMU residual and not the odometry's
    nominal: bool = False  # it forecasts no disturbance, so the filtered one does not stand in for it either
    slow_to_load: bool = False  # building it would stall the loop


FORECASTERS = {
    "dekc": Forecaster(assisted=True, maps_wind=True),
    "paper": Forecaster(slow_to_load=True),
    "hold": Forecaster(),
    "indi": Forecaster(inertial=True),
    "regression": Forecaster(),
    "none": Forecaster(nominal=True),
}
ESTIMATORS = tuple(FORECASTERS)


@dataclass(frozen=True)
class EstimatorSettings:
    """The disturbance forecaster."""

    type: str = parameter("dekc", "The estimator", choices=ESTIMATORS, change="flight")
    learning_rate: float = parameter(0.01, "Step size of dekc and paper", "", (0, 0.5), change="flight")
    hold_bandwidth: float = parameter(20.0, "Bandwidth of hold and indi", "rad/s", (0.5, 200), change="flight")
    checkpoint: str = parameter("", "Learned state from dekc train, for a warm start", change="ground")
    seed: int = parameter(0, "Seed of the network's first weights", "", (0, 2**31 - 1), change="ground")
    accelerometer: bool = parameter(True, "Whether dekc fuses the IMU residual with the odometry's", change="flight")
    places: bool = parameter(True, "Whether dekc learns and uses the wind map", change="flight")
    pendulum: bool = parameter(True, "Whether dekc models a known load's cable force", change="flight")
    make_up: float = parameter(0.8, "Gain of dekc's prediction-error feedback", "", (0, 1), change="flight")

    @property
    def kind(self) -> Forecaster:
        return FORECASTERS[self.type]
