"""Released analysis functions that the product no longer calls."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from dekc_ros.analysis.calibration.thrust_samples import THRUST_TOPICS, ThrustSamples, from_px4_log
from dekc_ros.analysis.data.flight_data import Flight
from dekc_ros.analysis.data.ulog import Px4Log
from dekc_ros.analysis.diagnosis.px4_parameters import _wanted
from dekc_ros.analysis.report import style
from dekc_ros.analysis.report.panels import _times, _whole_flight


def from_ulog(path: Path, warn: Callable[[str], None]) -> ThrustSamples:
    return from_px4_log(Px4Log(path, THRUST_TOPICS), warn)


def required(localisation: str = "mocap") -> dict[str, float]:
    return {name: value for name, (value, _) in _wanted(localisation).items()}


def body_rates(axes: Any, flight: Flight) -> None:
    style.plot_xyz(axes, _times(flight), flight.cycles["rates"], "")
    _whole_flight(axes, flight, "Commanded body rates (rad/s)")
