"""EKF2's errors in a flight, against the plant's truth. The same measures serve real PX4 and the stand-in."""

import math
from typing import Any

import numpy as np

from dekc_ros.common.types import Array
from dekc_ros.messages import topics
from dekc_ros.messages.phases import Phase
from dekc_ros.messages.topics import Topic
from dekc_ros.models.rotations import conjugate, multiply
from dekc_ros.simulation.flight import SimulatedGraph
from dekc_ros.simulation.px4.frames import other_attitude, other_body, other_world

# Each is an RMS per axis. An error's change over a time tells its spectrum, which matters more than its size.
MEASURES = {
    "position_m": ("position", 0),
    "velocity_mps": ("velocity", 0),
    "velocity_change_20ms_mps": ("velocity", 2),
    "velocity_change_200ms_mps": ("velocity", 20),
    "tilt_change_1s_rad": ("tilt", 100),
    "tilt_rad": ("tilt", 0),
    "rates_radps": ("rates", 0),
    "accelerometer_mps2": ("accelerometer", 0),
}


class EkfErrors:
    """Collects them while the trajectory is flown."""

    def __init__(self, graph: SimulatedGraph) -> None:
        self._score, self._plant = graph.score, graph.simulator.plant
        self._errors: dict[str, list[Array]] = {name: [] for name, _ in MEASURES.values()}
        graph.simulator.taps.append(self._see)

    def measures(self) -> dict[str, float]:
        found = {}
        for measure, (name, samples) in MEASURES.items():
            errors = np.array(self._errors[name])
            errors = errors[samples:] - errors[:-samples] if samples else errors
            found[measure] = math.sqrt(np.mean(errors**2)) if len(errors) else math.nan
        return found

    def _see(self, topic: Topic, record: Any) -> None:
        if not self._score.status or self._score.status.phase != Phase.TRACK:
            return
        plant, errors = self._plant, self._errors
        if topic is topics.IMU:
            errors["accelerometer"].append(np.subtract(other_body(record.accelerometer_m_s2), plant.specific_force))
        elif topic is topics.ODOMETRY:
            w, x, y, _ = multiply(other_attitude(record.q), conjugate(plant.attitude))
            errors["tilt"].append(math.copysign(2, w) * np.array([x, y]))
            errors["position"].append(np.subtract(other_world(record.position), plant.position))
            errors["velocity"].append(np.subtract(other_world(record.velocity), plant.velocity))
            errors["rates"].append(np.subtract(other_body(record.angular_velocity), plant.rates))


def pooled(flights: list[dict[str, float]]) -> dict[str, float]:
    """The RMS of each measure over several flights."""
    return {name: math.sqrt(np.mean([flight[name] ** 2 for flight in flights])) for name in MEASURES}
