"""From a log to a vehicle file's values, with all that had to be assumed on the way."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from dekc_ros.analysis.calibration.response_fit import (
    RESPONSE_TOPICS,
    ResponseFit,
    fit_px4_response,
    fit_response,
    logged_response,
)
from dekc_ros.analysis.calibration.thrust_fit import PLAUSIBLE, ThrustFit, fit_thrust
from dekc_ros.analysis.calibration.thrust_samples import THRUST_TOPICS, from_flight, from_px4_log, is_ulog
from dekc_ros.analysis.data.flight_data import Flight, load_flight
from dekc_ros.analysis.data.recorded_settings import settings_from
from dekc_ros.analysis.data.ulog import Px4Log
from dekc_ros.analysis.diagnosis.px4_parameters import contradictions
from dekc_ros.common.errors import InputError
from dekc_ros.px4.thrust_map import throttle_for, thrust_at
from dekc_ros.settings import PARAMETERS
from dekc_ros.settings.groups import GRAVITY, VehicleSettings

_ANY_THRUST = 2000.0  # N; enough for the heaviest vehicle that the settings allow
_SURPRISE = 0.1  # share by which thrust may fall short of what was flown with, before a load is suspected
_STEADY_ERROR = 0.01  # share of the force that a steady draught, or a sensor's scale, is taken to be wrong by
_LOAD_ERROR = 0.15  # share of a load's estimated mass that it is taken to be wrong by
_WITHIN_PX4 = 0.005  # s from a setpoint to the motors
_IDLE_ERROR = 0.05  # share of the weight that the idle thrust is taken to be wrong by
_ESTIMATED_LOAD = f"The load's mass is the flight's own estimate, and the errors allow {_LOAD_ERROR:.0%} of it."


@dataclass(frozen=True)
class Calibration:
    vehicle: VehicleSettings
    fit: ThrustFit
    hover_throttle: float  # without a load, at the reference voltage
    hover_throttle_error: float  # one standard deviation, with what was assumed; as is the next
    max_thrust_error: float
    assumptions: list[str]
    warnings: list[str] = field(default_factory=list)
    response: ResponseFit | None = None  # None if no lag was identifiable

    @property
    def thrust_to_weight(self) -> float:
        return self.vehicle.max_thrust / (self.vehicle.mass * GRAVITY)


def calibrate(log: Path, changes: Mapping[str, Any], payload: float | None, warn: Callable[[str], None]) -> Calibration:
    """`changes` apply to the vehicle that the log records, or to the default. `payload` is in kg, or not stated.

    `warn` is called for a damaged log and for a suspected load. The result's `warnings` has those and all others.
    """
    warned: list[str] = []

    def keep_warning(text: str) -> None:
        warned.append(text)
        warn(text)

    source = Px4Log(log, (*THRUST_TOPICS, *RESPONSE_TOPICS)) if is_ulog(log) else load_flight(log, keep_warning)
    flight = source if isinstance(source, Flight) else None
    flown = settings_from({n: v for n, v in flight.values.items() if n.startswith("vehicle.")} if flight else {})
    # The thrust is about to be fitted, so it must not stand in the way of a greater mass.
    vehicle = flown.updated({**changes, "vehicle.max_thrust": _ANY_THRUST}).vehicle
    estimated = _estimated_load(flight, vehicle.mass) if flight and payload is None else None
    payload = estimated or payload
    samples = from_flight(source, bool(payload)) if isinstance(source, Flight) else from_px4_log(source, keep_warning)
    try:
        if isinstance(source, Flight):
            response = logged_response(source) or fit_response(source)
        else:  # Fitting the lags needs a rough thrust map, which is then fitted again with them.
            rough = _fitted_vehicle(vehicle, fit_thrust(samples, vehicle, may_fit_curve=not payload), payload or 0.0)
            response = fit_px4_response(source, samples, rough)
        vehicle = _with_response(vehicle, response)
        # A ULog's throttle is logged where it acts, so the link's delay is not in it.
        acting = vehicle if flight else dataclasses.replace(vehicle, command_delay=_WITHIN_PX4)
        fit = fit_thrust(samples, acting, may_fit_curve=not payload)
        fitted = _fitted_vehicle(vehicle, fit, payload or 0.0)
    except InputError as error:
        raise InputError(f"{log}: {error}") from error
    shortfall = 1 - fitted.max_thrust / fitted.mass / (flown.vehicle.max_thrust / flown.vehicle.mass)
    if flight and not flight.truth and payload is None and shortfall > _SURPRISE:
        keep_warning(
            f"Thrust is {shortfall:.0%} weaker than the flight's settings had it. A load of "
            f"{fitted.mass * shortfall / (1 - shortfall):.2f} kg would look the same: if there was one, give --payload."
        )
    hover = throttle_for(fitted, fitted.mass * GRAVITY)
    hover_error, thrust_error = _errors(fitted, fit, _LOAD_ERROR * (estimated or 0.0))
    px4 = []
    if isinstance(source, Px4Log):
        px4 = contradictions(
            source.parameters, hover, not source.simulated, changes.get("localisation.source", "mocap")
        )
    weighed = flight is not None or "vehicle.mass" in changes
    return Calibration(
        vehicle=fitted,
        fit=fit,
        hover_throttle=hover,
        hover_throttle_error=hover_error,
        max_thrust_error=thrust_error,
        assumptions=[
            *_assumptions(vehicle, fit, payload, weighed),
            *([_ESTIMATED_LOAD] if estimated else []),
            *samples.notes,
            *_assumed_response(fitted, response),
        ],
        response=response,
        warnings=[*px4, *_implausible(vehicle, fitted, fit, hover), *warned],
    )


def _estimated_load(flight: Flight, mass: float) -> float | None:
    """The mass of the load that the flight found, for a vehicle of this mass. One that it did not find is refused."""
    if len(masses := flight.loads["mass"][(flight.loads["known"] > 0) & (flight.loads["mass"] > 0)]):
        return round(float(np.median(masses)) * mass / flight.setting("vehicle.mass"), 3)
    if flight.truth and np.isfinite(flight.truth.load_position).all():
        raise InputError(
            f"{flight.path} was flown with a slung load, whose weight would pass for weak rotors. "
            "Give its mass with --payload KG, or better, calibrate from a flight without it"
        )
    return None


def _with_response(vehicle: VehicleSettings, response: ResponseFit | None) -> VehicleSettings:
    if response is None:
        return vehicle
    trip, *lags = response.values.tolist()
    values = dict(zip(("motor_lag", "rate_lag", "yaw_rate_lag"), lags, strict=True))
    values["rate_integral"] = response.integral
    if not response.without_link:
        down = min(response.link, trip) / 2 if math.isfinite(response.link) else trip / 2
        values |= {"odometry_delay": down, "command_delay": trip - down}
    bounded: dict[str, Any] = {
        name: round(float(np.clip(value, *(PARAMETERS[f"vehicle.{name}"].bounds or (0, 1)))), 4)
        for name, value in values.items()
        if math.isfinite(value)
    }
    return dataclasses.replace(vehicle, **bounded)


def _assumed_response(vehicle: VehicleSettings, response: ResponseFit | None) -> Iterator[str]:
    names = (("command_delay", "odometry_delay"), ("motor_lag",), ("rate_lag",), ("yaw_rate_lag",))
    identified = np.isfinite(response.values) if response else np.zeros(len(names), bool)
    if response and response.without_link:
        identified[0] = False
    kept = [f"{name} at {getattr(vehicle, name):g} s" for each in np.flatnonzero(~identified) for name in names[each]]
    if kept:
        link = (
            ", and a ULog shows the link's delay only with UXRCE_DDS_SYNCT on"
            if response and response.without_link
            else ""
        )
        yield (
            f"These are kept as first guesses: {', '.join(kept)}. Identifying them takes brisk "
            f"turns about each axis{link}."
        )
    if identified[1]:
        yield (
            "The rate loops are proportional and integral. Any derivative gain is folded into motor_lag, which is "
            "then shorter than the motors' own, as the controllers need it. For a ULog, the error allows for that."
        )
    if identified[0]:
        yield "The link's delay is the same each way. Only the round trip can be measured."


def _fitted_vehicle(vehicle: VehicleSettings, fit: ThrustFit, payload: float) -> VehicleSettings:
    values: dict[str, Any] = {
        "max_thrust": float(f"{fit.gain * (vehicle.mass + payload):.4g}"),
        "thrust_curve": round(float(fit.curve), 4),
        "reference_voltage": fit.reference_voltage,
        "voltage_exponent": round(float(fit.exponent), 2),
    }
    return dataclasses.replace(vehicle, **values)


def _errors(fitted: VehicleSettings, fit: ThrustFit, load_error: float) -> tuple[float, float]:
    """Standard deviations of hover throttle and full thrust: from the scatter, and from other maps that fit too."""
    weight, seen = fitted.mass * GRAVITY, thrust_at(fitted, fit.throttle)
    hover = throttle_for(fitted, weight)
    changes = []
    for curve in fit.curves:
        other = dataclasses.replace(fitted, thrust_curve=curve)
        scale = seen / thrust_at(other, fit.throttle)
        changes.append((throttle_for(other, weight / scale) - hover, (scale - 1) * fitted.max_thrust))
    by_curve = np.sqrt(np.mean(np.square(changes), axis=0))
    # A parabola that keeps its value and slope at the mean throttle, while its value at zero throttle moves.
    by_idle = _IDLE_ERROR * weight * (1 / fit.throttle - 1) ** 2
    steady = math.hypot(_STEADY_ERROR, load_error * fit.gain / fitted.max_thrust)
    by_force = throttle_for(fitted, weight * (1 + math.hypot(fit.hover_error, steady))) - hover
    by_gain = math.hypot(fit.gain_error / fit.gain, steady) * fitted.max_thrust
    return math.hypot(by_force, by_curve[0]), math.hypot(by_gain, by_curve[1], by_idle)


def _implausible(given: VehicleSettings, fitted: VehicleSettings, fit: ThrustFit, hover: float) -> Iterator[str]:
    ratio = fitted.max_thrust / (fitted.mass * GRAVITY)
    offered = ratio * fit.offered_gain / fit.gain
    usual = f"most multicopters have 2 to 5, and this one hovers at a throttle of {hover:.2f}"
    if ratio > PLAUSIBLE[1]:
        yield (
            f"A thrust-to-weight ratio of {ratio:.1f} is implausible: {usual}. Unless it is a racer, do not fly on "
            "max_thrust before checking it on a thrust stand, or in a flight with brisk climbs."
        )
    elif ratio < PLAUSIBLE[0]:
        yield (
            f"A thrust-to-weight ratio of {ratio:.2f} is implausibly low, and leaves too little for control: {usual}. "
            "Was it carrying a load (--payload), or on a flat battery?"
        )
    elif offered > PLAUSIBLE[1] and math.isnan(fit.curve_error):
        yield (
            f"A thrust_curve of {given.thrust_curve:g} would give an implausible thrust-to-weight ratio of "
            f"{offered:.0f}: {usual}. So {fit.curve:.2f} is assumed, which gives {ratio:.1f}. "
            "Fly brisk climbs and descents, and calibrate again."
        )


def _assumptions(vehicle: VehicleSettings, fit: ThrustFit, payload: float | None, weighed: bool) -> Iterator[str]:
    low, high = fit.throttle_range
    load = f"a load of {payload:g} kg" if payload else "no load"
    default = "" if weighed else ", which is only the default mass,"
    yield (
        f"The vehicle weighed {vehicle.mass:g} kg{default} and lifted {load}. A flight shows only thrust per mass, "
        "so max_thrust and its error are in proportion to these (--mass, --payload)."
    )
    if math.isnan(fit.curve_error):
        how = "kept at" if fit.curve == vehicle.thrust_curve else "taken to be"
        yield (
            f"This flight cannot identify thrust_curve, so it is {how} {fit.curve:.2g}. The errors allow for any "
            f"from {fit.curves[0]:.2g} to {fit.curves[-1]:.2g}: the hover throttle hardly depends on it, but "
            "max_thrust does. To fit it, climb and sink briskly without a load."
        )
    elif fit.curve == vehicle.thrust_curve:
        yield f"The flight agrees with a thrust_curve of {fit.curve:g}, so that is kept."
    yield (
        f"The map was seen between throttles of {low:.2f} and {high:.2f}, and is extrapolated beyond them. idle_thrust "
        f"is kept at {vehicle.idle_thrust:g}, and the errors allow it to be off by {_IDLE_ERROR:.0%} of the weight."
    )
    yield f"The air was calm and the sensors unbiased. The errors allow {_STEADY_ERROR:.0%} of the thrust for that."
    if not fit.reference_voltage:
        yield (
            "The log shows no clear effect of the voltage, so the map has none, and holds for this flight's "
            "mean charge. To fit it, fly most of a battery."
        )
