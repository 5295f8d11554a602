"""Where the air pushed in a logged flight, as the dekc estimator maps it."""

import math
from typing import Any

import numpy as np

from dekc_ros.common.types import Vector
from dekc_ros.estimation.jets import CENTRE, LOG_WIDTH, PUSH, Room
from dekc_ros.flight.forecasting import estimator_steps
from dekc_ros.flight.forecasting.parts import Parts
from dekc_ros.messages.records import Forecast
from dekc_ros.settings.estimator import EstimatorSettings

_DEKC = EstimatorSettings()


class Survey:
    """Give it each Forecast in turn, whichever estimator made them."""

    def __init__(self, dt: float, room: Room) -> None:
        self._dt, self._parts, self._stamp = dt, Parts(dt, room), -math.inf

    def add(self, forecast: Forecast, learn: bool = True) -> list[tuple[Vector, Vector]]:
        """Return the arguments of `Estimator.step` for what the load and the room leave unexplained."""
        state = forecast.state
        cycles, self._stamp = (state.stamp - self._stamp) / self._dt, state.stamp
        rest = self._parts.split(state, forecast.pendulum, _DEKC)
        if learn:
            self._parts.learn(cycles)
        return estimator_steps(state, cycles, rest)

    def room(self) -> Room:
        return self._parts.places.room()


def describe(room: Room) -> list[dict[str, Any]]:
    """Each jet, strongest first. The pushes are on a vehicle of the room's mass."""
    return [
        {"centre_m": jet[CENTRE].tolist(), "push_mps2": jet[PUSH].tolist(), "width_m": math.exp(jet[LOG_WIDTH])}
        for jet in sorted(room.jets, key=lambda jet: -np.linalg.norm(jet[PUSH]))
    ]
