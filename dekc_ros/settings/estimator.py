"""Parameters of the forecaster."""

from dataclasses import dataclass
from typing import Any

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
    "kalman": Forecaster(),
    "regression": Forecaster(),
    "none": Forecaster(nominal=True),
}
ESTIMATORS = tuple(FORECASTERS)


@dataclass(frozen=True)
class EstimatorSettings:
    """The disturbance forecaster. dekc is always assisted."""

    type: str = parameter("dekc", "The estimator", choices=ESTIMATORS, change="flight")
    learning_rate: float = parameter(0.01, "Step size of dekc and paper", "", (0, 0.5), change="flight")
    hold_bandwidth: float = parameter(
        20.0, "Bandwidth of hold and indi, and of kalman's level", "rad/s", (0.5, 2000), change="flight"
    )
    checkpoint: str = parameter("", "Learned state from dekc train, for a warm start", change="ground")
    seed: int = parameter(0, "Seed of the network's first weights", "", (0, 2**31 - 1), change="ground")
    accelerometer: bool = parameter(True, "If assisted: whether the IMU residual is fused in", change="flight")
    places: bool = parameter(True, "Whether dekc learns and uses the wind map", change="flight")
    pendulum: bool = parameter(True, "If assisted: whether a known load's cable force is modelled", change="flight")
    make_up: float = parameter(0.8, "If assisted: the gain of prediction-error feedback", "", (0, 2), change="flight")
    assisted: bool = parameter(
        False, "Whether any estimator has dekc's IMU fusion, cable model and error feedback", change="flight"
    )
    kalman_agility: float = parameter(
        10.0, "Bandwidth of each of kalman's harmonics", "rad/s", (0, 2000), change="flight"
    )
    kalman_harmonics: int = parameter(4, "The most harmonics that kalman fits", "", (0, 16), change="ground")
    kalman_memory: float = parameter(10.0, "The past in which kalman finds them", "s", (2, 30), change="ground")

    @property
    def kind(self) -> Forecaster:
        return FORECASTERS[self.type]

    @property
    def has_assistance(self) -> bool:
        return self.assisted or self.kind.assisted

    def options(self) -> dict[str, Any]:
        """The options of `make_estimator` that only the chosen estimator has."""
        kalman = {"count": self.kalman_harmonics, "agility": self.kalman_agility, "memory": self.kalman_memory}
        options: dict[str, dict[str, Any]] = {"dekc": {"checkpoint": self.checkpoint}, "kalman": kalman}
        return options.get(self.type, {})
