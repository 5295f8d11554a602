"""dekc calibrate"""

import math
import textwrap
from pathlib import Path
from typing import Any

import click

from dekc_ros.analysis.calibration.response_fit import NAMES
from dekc_ros.analysis.calibration.vehicle import Calibration, calibrate
from dekc_ros.cli.options import settings_options
from dekc_ros.cli.output import json_option, out_option, print_json, warn
from dekc_ros.settings import PARAMETERS, Settings
from dekc_ros.settings.files import settings_changes, write_settings

_LABELS = ("round trip", "motor_lag", "rate_lag", "yaw_rate_lag")


@click.command()
@click.argument("log", type=click.Path(path_type=Path))
@click.option("--mass", type=float, metavar="KG", help="The vehicle's mass, if not that in the log or --config.")
@click.option("--payload", type=float, metavar="KG", help="The mass of a load that it carried throughout.")
@settings_options
@out_option("results")
@json_option
def command(
    log: Path,
    mass: float | None,
    payload: float | None,
    configs: tuple[Path, ...],
    assignments: tuple[str, ...],
    out: Path,
    as_json: bool,
) -> None:
    """Fit the thrust map, lags and delay from a PX4 ULog or one of our logs, and write a vehicle file."""
    changes = settings_changes(configs, [*assignments, *([] if mass is None else [f"vehicle.mass={mass}"])])
    if payload is not None:
        PARAMETERS["simulator.payload"].checked("--payload", payload)
    result = calibrate(log, changes, payload, lambda text: None)  # the result has every warning
    lines = _lines(result)
    notes = [f"Fitted by dekc calibrate from {log.name}.", *lines, "Assumed:", *_wrapped(result.assumptions)]
    notes += ["Warnings:", *_wrapped(result.warnings)] if result.warnings else []
    values = Settings(vehicle=result.vehicle).values(["vehicle"])
    file = write_settings(values, out / f"{log.stem[:100]}-vehicle.yaml", "\n".join(notes))
    if as_json:
        print_json(_document(result) | {"vehicle_file": file})
    else:
        click.echo("\n".join([*lines, "", "Assumed:", *_wrapped(result.assumptions), ""]))
        click.echo(f"Use it with --config {click.format_filename(file)}")
    for text in result.warnings:
        warn(text)


def _wrapped(assumptions: list[str]) -> list[str]:
    return [line for text in assumptions for line in textwrap.wrap(f"- {text}", 100, subsequent_indent="  ")]


def _response(result: Calibration) -> dict[str, tuple[float, float]]:
    """Each figure as the vehicle file has it, and its error, which is NaN where it is only assumed."""
    vehicle, fit = result.vehicle, result.response
    trip = round(vehicle.command_delay + vehicle.odometry_delay, 4)
    errors = fit.errors.tolist() if fit else [math.nan] * len(NAMES)
    errors[0] = math.nan if fit and fit.without_link else errors[0]
    values = (trip, vehicle.motor_lag, vehicle.rate_lag, vehicle.yaw_rate_lag)
    return dict(zip(NAMES, zip(values, errors, strict=True), strict=True))


def _lines(result: Calibration) -> list[str]:
    vehicle, fit = result.vehicle, result.fit
    curve = "(assumed)" if math.isnan(fit.curve_error) else f"± {fit.curve_error:.2f}"
    lines = [
        f"hover throttle    {result.hover_throttle:.4f} ± {result.hover_throttle_error:.4f}",
        f"max_thrust        {vehicle.max_thrust:g} ± {result.max_thrust_error:.2g} N, "
        f"{result.thrust_to_weight:.1f} times the weight",
        f"thrust_curve      {vehicle.thrust_curve:.2f} {curve}",
    ]
    if vehicle.reference_voltage:
        voltage = f"{vehicle.voltage_exponent:.2f} ± {fit.exponent_error:.2f}, from {vehicle.reference_voltage:g} V"
        lines.append(f"voltage_exponent  {voltage}")
    for label, (value, error) in zip(_LABELS, _response(result).values(), strict=True):
        lines.append(
            f"{label:18}{1000 * value:.0f} " + ("ms (assumed)" if math.isnan(error) else f"± {1000 * error:.0f} ms")
        )
    return [
        *lines,
        f"From {fit.seconds:g} s of flight, with a residual of {fit.misfit:.2g} m/s² RMS.",
        "± is one standard deviation, and includes what was assumed.",
    ]


def _document(result: Calibration) -> dict[str, Any]:
    vehicle, fit = result.vehicle, result.fit
    response = _response(result)
    return {
        "hover_throttle": result.hover_throttle,
        "hover_throttle_std": result.hover_throttle_error,
        "mass": vehicle.mass,
        "max_thrust": vehicle.max_thrust,
        "max_thrust_std": result.max_thrust_error,
        "thrust_to_weight": result.thrust_to_weight,
        "thrust_curve": vehicle.thrust_curve,
        "thrust_curve_std": fit.curve_error,
        "idle_thrust": vehicle.idle_thrust,
        "reference_voltage": vehicle.reference_voltage,
        "voltage_exponent": vehicle.voltage_exponent,
        "voltage_exponent_std": fit.exponent_error if vehicle.reference_voltage else None,
        **{name.removesuffix("_s"): value for name, (value, _) in response.items()},
        **{f"{name.removesuffix('_s')}_std": error for name, (_, error) in response.items()},
        "command_delay": vehicle.command_delay,
        "odometry_delay": vehicle.odometry_delay,
        "identified": {name: None if math.isnan(error) else value for name, (value, error) in response.items()},
        "flight_s": fit.seconds,
        "misfit_mps2": fit.misfit,
        "warnings": result.warnings,
        "assumed": result.assumptions,
        "assumptions": result.assumptions,
    }
