"""Measures the thrust curve c in flight. docs/tuning.md explains the method.

    f = k (F / m) (c u² + (1 − c) u)

f is the specific force along the thrust axis in m/s², u the throttle, F / m the configured full thrust per mass, and k
the share of it that the vehicle has. The curve that is flown is the nearest to the expected one for which the
low-passed u and f give a k within its tolerance. A curve that was told correctly is thus flown as told.

On the ground f is g. So a take-off begins on a linear curve, which gives the least throttle for any thrust, and the
curve bends as the throttle rises. At lift-off the map fits, and the height loop has its gain whatever the vehicle.

One throttle cannot tell c from k, but the slope df/du can. The estimate that is reported, and expected in the next
flight, is the least-squares fit of both.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from dekc_ros.common.types import Array, Vector
from dekc_ros.control.identification import ThrustFit
from dekc_ros.flight.offboard.link.bridge import Px4Bridge
from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.rotations import body_z
from dekc_ros.px4.thrust_map import curve_through, slope_at, throttle_for, thrust_at
from dekc_ros.settings.groups import GRAVITY, VehicleSettings

_BARE, _MAYBE_LOADED = (0.85, 1.15), (0.85 / 1.35, 1.15)  # the range of k; a load of 35% lowers it
_TRANSIENT, _MEASURING = 0.3, 1.0  # s in the air: after which the filters turn into means, and the map is fixed
_CURVES = np.linspace(0.0, 1.0, 51).tolist()
_CURVE_STD = 0.5  # about the expected curve
_SLOPE_STD = 0.04  # what the model leaves out, as a share of the slope; rotors lose thrust as they climb

# Takes what a thrust per mass is called after a change of the map, and the thrust about which the vehicle flies.
Remap = Callable[[Callable[[float], float], float], None]


class ThrustCurveEstimator:
    """It sets the bridge's thrust map, and has `remap` convert every thrust that is remembered, so nothing bumps."""

    def __init__(self, bridge: Px4Bridge, remap: Remap) -> None:
        self._bridge, self._remap, self._told = bridge, remap, bridge.vehicle
        self._candidates = [self._with_curve(curve) for curve in _CURVES]
        self.estimate = self._flown = self._told.thrust_curve
        self.prepare_flight(on_ground=False)

    def prepare_flight(self, on_ground: bool) -> None:
        self._expected, self._range = self.estimate, _BARE if on_ground else _MAYBE_LOADED
        self._aloft = 0.0 if self._told.identify else math.inf  # s
        self._thrust, self._force = math.nan, GRAVITY  # low-passed: by the map, and as measured
        self._cost = ((np.array(_CURVES) - self._expected) / _CURVE_STD) ** 2
        self._bridge.vehicle = self._with_curve(0.0 if on_ground and self._told.identify else self._flown)

    def on_cycle(self, sample: Motion, residual: Vector, bandwidth: float, grounded: bool, dt: float) -> None:
        """`bandwidth` is that of the filtered disturbance, in rad/s."""
        unexplained = sum(axis * part for axis, part in zip(body_z(sample.attitude), residual, strict=True))
        if self._aloft >= _MEASURING or not math.isfinite(unexplained):
            return
        self._aloft = 0.0 if grounded else self._aloft + dt
        gain = -math.expm1(-dt / (1 / bandwidth + max(self._aloft - _TRANSIENT, 0.0) / 2))
        before = sample.thrust if math.isnan(self._thrust) else self._thrust
        self._thrust = before + gain * (sample.thrust - before)
        self._force += gain * (sample.thrust + unexplained - self._force)
        mass, voltage = self._told.mass, self._bridge.voltage
        throttle = throttle_for(self._bridge.vehicle, self._thrust * mass, voltage)
        least, most = (curve_through(self._told, throttle, self._force * mass / k, voltage) for k in self._range)
        self._fly(min(max(self._expected, least), most))
        if self._aloft >= _MEASURING:
            self._flown, (low, high) = self._bridge.vehicle.thrust_curve, self._range
            shares = self._force * mass / np.array([thrust_at(each, throttle, voltage) for each in self._candidates])
            self._add_cost((shares - (low + high) / 2) ** 2 / ((high - low) ** 2 / 12))

    def on_fit(self, fit: ThrustFit) -> None:
        """Take a window of the identification. (df/du) / f depends on neither k nor the load."""
        if not 0 < fit.command < 1:
            return
        relative = np.array([slope_at(each, fit.command) / thrust_at(each, fit.command) for each in self._candidates])
        variance = fit.slope_std**2 + (_SLOPE_STD * fit.slope) ** 2
        self._add_cost((fit.force * relative - fit.slope) ** 2 / variance)

    def _add_cost(self, cost: Array) -> None:
        self._cost += cost
        if self._aloft >= _MEASURING:
            self.estimate = _CURVES[int(self._cost.argmin())]

    def _fly(self, curve: float) -> None:
        old, mass, voltage = self._bridge.vehicle, self._told.mass, self._bridge.voltage
        if curve == old.thrust_curve:
            return
        self._bridge.vehicle = new = self._with_curve(curve)

        def renamed(thrust: float) -> float:
            return thrust_at(new, throttle_for(old, thrust * mass, voltage), voltage) / mass

        self._remap(renamed, self._thrust)
        self._thrust = renamed(self._thrust)

    def _with_curve(self, curve: float) -> VehicleSettings:
        return dataclasses.replace(self._told, thrust_curve=curve)
