"""From a log to a vehicle's thrust map, with all that had to be assumed on the way."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dekc_ros.analysis.flight_data import Flight, load_flight
from dekc_ros.analysis.recorded_settings import settings_from
from dekc_ros.analysis.thrust_fit import ThrustFit, fit_thrust
from dekc_ros.analysis.thrust_samples import from_flight, from_ulog, is_ulog
from dekc_ros.common.errors import InputError
from dekc_ros.px4.thrust_map import throttle_for
from dekc_ros.settings.groups import GRAVITY, VehicleSettings

_ANY_THRUST = 2000.0  # N; enough for the heaviest vehicle that the settings allow
_SURPRISE = 0.1  # share by which thrust may fall short of what was flown with, before a load is suspected


@dataclass(frozen=True)
class Calibration:
    vehicle: VehicleSettings
    fit: ThrustFit
    hover_throttle: float  # without a load, at the reference voltage
    hover_throttle_error: float  # one standard deviation, as is the next
    max_thrust_error: float
    assumptions: list[str]


def calibrate(log: Path, changes: Mapping[str, Any], payload: float | None, warn: Callable[[str], None]) -> Calibration:
    """`changes` apply to the vehicle that the log records, or to the default. `payload` is in kg, or not stated."""
    flight = None if is_ulog(log) else load_flight(log, warn)
    flown = settings_from({n: v for n, v in flight.values.items() if n.startswith("vehicle.")} if flight else {})
    # The thrust is about to be fitted, so it must not stand in the way of a greater mass.
    vehicle = flown.updated({**changes, "vehicle.max_thrust": _ANY_THRUST}).vehicle
    if flight and payload is None:
        _refuse_hidden_load(flight)
    samples = from_flight(flight, bool(payload)) if flight else from_ulog(log, warn)
    try:
        fit = fit_thrust(samples, vehicle, may_fit_curve=not payload)
        fitted = _fitted_vehicle(vehicle, fit, payload or 0.0)
    except InputError as error:
        raise InputError(f"{log}: {error}") from error
    hover = throttle_for(fitted, fitted.mass * GRAVITY)
    hover_error = throttle_for(fitted, fitted.mass * GRAVITY * (1 + fit.hover_error)) - hover
    shortfall = 1 - fitted.max_thrust / fitted.mass / (flown.vehicle.max_thrust / flown.vehicle.mass)
    if flight and not flight.truth and payload is None and shortfall > _SURPRISE:
        warn(
            f"thrust is {shortfall:.0%} weaker than the flight's settings had it. A load of "
            f"{fitted.mass * shortfall / (1 - shortfall):.2f} kg would look the same: if there was one, give --payload"
        )
    assumptions = [*_assumptions(vehicle, fit, payload), *samples.notes]
    return Calibration(fitted, fit, hover, hover_error, fit.gain_error / fit.gain * fitted.max_thrust, assumptions)


def _refuse_hidden_load(flight: Flight) -> None:
    if flight.truth and np.isfinite(flight.truth.load_position).all():
        raise InputError(
            f"{flight.path} was flown with a slung load, whose weight would pass for weak rotors. "
            "Give its mass with --payload KG, or better, calibrate from a flight without it"
        )


def _fitted_vehicle(vehicle: VehicleSettings, fit: ThrustFit, payload: float) -> VehicleSettings:
    values = {
        "max_thrust": float(f"{fit.gain * (vehicle.mass + payload):.4g}"),
        "thrust_curve": round(float(fit.curve), 4),
        "reference_voltage": fit.reference_voltage,
        "voltage_exponent": round(float(fit.exponent), 2),
    }
    return dataclasses.replace(vehicle, **values)


def _assumptions(vehicle: VehicleSettings, fit: ThrustFit, payload: float | None) -> list[str]:
    low, high = fit.throttle_range
    load = f"a load of {payload:g} kg" if payload else "no load"
    lines = [
        f"The vehicle weighed {vehicle.mass:g} kg and lifted {load}. A flight shows only thrust per mass, "
        "so max_thrust is in proportion to these (--mass, --payload).",
        f"The map was seen between throttles of {low:.2f} and {high:.2f}, and is extrapolated beyond them. "
        f"idle_thrust is kept at {vehicle.idle_thrust:g}.",
        "The air was calm and the sensors true. The uncertainty is from scatter within this flight, "
        "in which a steady wind or a sensor's scale error does not show.",
    ]
    if math.isnan(fit.curve_error):
        lines.append(
            f"This flight cannot tell the curve, so thrust_curve is kept at {fit.curve:g}. The hover throttle hardly "
            "depends on it, but max_thrust does. To fit it, climb and sink briskly without a load."
        )
    elif fit.curve == vehicle.thrust_curve:
        lines.append(f"The flight agrees with a thrust_curve of {fit.curve:g}, so that is kept.")
    if not fit.reference_voltage:
        lines.append(
            "The log shows no clear effect of the voltage, so the map has none, and holds for this flight's "
            "mean charge. To fit it, fly most of a battery."
        )
    return lines
