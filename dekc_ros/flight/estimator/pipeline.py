"""The disturbance in three parts: the cable force, the wind map's force, and the rest, which an estimator learns."""

import math

from dekc_ros.common.types import UNKNOWN, Array, Vector
from dekc_ros.estimation.imu_fusion import ImuFusion
from dekc_ros.estimation.load.cable_force import CableForce
from dekc_ros.estimation.wind.jets import WindMap
from dekc_ros.estimation.wind.mapper import WindMapper
from dekc_ros.messages.records import State
from dekc_ros.models.rotations import body_z
from dekc_ros.settings.estimator import EstimatorSettings

MISSED = 1.75  # cycles between two states, beyond which one was lost


class ForecastPipeline:
    """For each state call `split`, then `join` with the forecast of the rest, then `learn`."""

    def __init__(self, dt: float, room: WindMap) -> None:
        self.places = WindMapper(dt, room)  # learns the wind map
        self.measured: Vector = UNKNOWN  # the whole disturbance, by the sensors that the chosen estimator uses
        self.fusion = ImuFusion(dt)
        self._dt, self._cable = dt, CableForce(dt)
        self._cable_rows: Array | None = None
        self._cable_force: Vector = UNKNOWN  # the first of those, for the cycle that has just ended
        self._rest: Vector = UNKNOWN  # the measured disturbance less that
        self._point: Vector | None = None  # unless the map is off

    def split(self, state: State, pendulum: Vector, chosen: EstimatorSettings) -> Vector:
        """The rest, in the cycle that has just ended. `pendulum` is as in a Forecast."""
        assisted, residual = chosen.has_assistance, state.residual if state.learn else UNKNOWN
        fused = self.fusion.step(residual, state.felt, state.vibration)
        if assisted and chosen.accelerometer:
            self.measured = fused
        else:
            self.measured = self.fusion.corrected if chosen.kind.inertial else residual
        modelled = assisted and chosen.pendulum
        self._cable_rows = self._cable.step(pendulum, state.reference, state.lead) if modelled else None
        self._point = self._point_of(state) if chosen.kind.maps_wind and chosen.places else None
        self._cable_force = (0.0, 0.0, 0.0) if self._cable_rows is None else self._cable_rows[0].tolist()
        self._rest = rest = [whole - force for whole, force in zip(self.measured, self._cable_force, strict=True)]
        return rest - self.places.push_at(self._point) if self._point and len(self.places.jets) else rest

    def restart_cable(self) -> None:
        """Drop the pendulum's state, which is stale after a time without the model. The model then fades in."""
        self._cable = CableForce(self._dt)

    def join(self, rest: Array, state: State) -> Array:
        """The forecast of the whole."""
        forecast = rest if self._cable_rows is None else rest + self._cable_rows[1:]
        if self._point and len(self.places.jets):
            return self.places.added_ahead(forecast, state.position, state.reference, state.lead)
        return forecast

    def learn(self, cycles: float) -> None:
        """Update the wind map, which can take far longer than a forecast. The state came `cycles` after the last."""
        if cycles > MISSED or not self._point:
            self.places.interrupt()
        if self._point:
            self.places.learn(self._point, self._rest, math.hypot(*self._cable_force))

    def _point_of(self, state: State) -> Vector | None:
        """Position, velocity and the thrust's direction in the middle of the cycle, if the state has them."""
        (x, y, z), (vx, vy, vz), back = state.sampled_position, state.sampled_velocity, self._dt / 2
        point = x - back * vx, y - back * vy, z - back * vz, vx, vy, vz, *body_z(state.sampled_attitude)
        return point if math.isfinite(sum(point)) else None
