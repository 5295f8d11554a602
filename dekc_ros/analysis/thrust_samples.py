"""Throttle against the acceleration that it caused, from a PX4 ULog or one of our logs."""

import contextlib
import io
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pyulog import ULog
from scipy.spatial.transform import Rotation

from dekc_ros.analysis.flight_data import Flight
from dekc_ros.common.errors import InputError
from dekc_ros.common.text import MB, file_size, unreadable
from dekc_ros.common.types import Array
from dekc_ros.settings.groups import GRAVITY

MAX_ULOG_BYTES = 4000 * MB
CLEAR_HEIGHT = 0.3  # m above the take-off point; lower, the ground helps the rotors or carries the vehicle
_FASTEST = 3.5  # m/s; faster, the air through the rotors changes their thrust
_LOAD_ALOFT = 1.0  # m of height at which a slung load is taken to have left the ground
_TRIM = 2.0  # s at each end of a flight, left out where there is no height

# Topic, field and sign, in order of preference. The first is what we command, before PX4 scales it for the battery.
_THROTTLES = (
    ("vehicle_rates_setpoint", "thrust_body[2]", -1),
    ("vehicle_rates_setpoint", "thrust", 1),
    ("vehicle_thrust_setpoint", "xyz[2]", -1),
    ("actuator_controls_0", "control[3]", 1),
)
_FORCES = (("sensor_combined", "accelerometer_m_s2[2]", -1), ("vehicle_acceleration", "xyz[2]", -1))
_OTHER_TOPICS = ("vehicle_land_detected", "vehicle_local_position", "battery_status")


@dataclass(frozen=True)
class Signal:
    """Values that each hold until the next."""

    time: Array
    values: Array

    def at(self, times: Array, longest: float = np.inf) -> Array:
        """NaN before the first value, and where the last one is older than `longest`."""
        index = np.searchsorted(self.time, times, side="right") - 1
        return np.where((index >= 0) & (times - self.time[index] <= longest), self.values[index], np.nan)


@dataclass(frozen=True)
class ThrustSamples:
    throttle: Signal
    force: Signal  # thrust per mass lifted, m/s²; NaN where the vehicle is not in free, slow flight
    voltage: Signal | None
    notes: list[str] = field(default_factory=list)


def is_ulog(path: Path) -> bool:
    file_size(path)
    try:
        with path.open("rb") as file:
            return file.read(4) == b"ULog"
    except OSError as error:
        raise unreadable(path, error) from error


def from_flight(flight: Flight, loaded: bool) -> ThrustSamples:
    """The force comes from the odometry's velocity, so the thrust map that was flown with plays no part."""
    cycles = flight.cycles
    # A late command is logged after the backup's, which had a newer sample.
    newest = np.diff(np.maximum.accumulate(cycles["stamp"]), prepend=-np.inf) > 0
    cycles = cycles[newest & np.isfinite(cycles["attitude"]).all(axis=1)]
    if len(cycles) < 2 or not cycles["flying"].any():
        raise InputError(f"{flight.path} holds no flight")
    axis = Rotation.from_quat(cycles["attitude"][:, [1, 2, 3, 0]]).apply([0.0, 0.0, 1.0])
    axis, spans, later = (axis[1:] + axis[:-1]) / 2, np.diff(cycles["stamp"]), cycles[1:]
    specific = np.diff(cycles["velocity"], axis=0) / spans[:, None] + [0.0, 0.0, GRAVITY]
    # A load swings and pulls every way, but on average the thrust's vertical part carries it.
    force = specific[:, 2] / np.maximum(axis[:, 2], 0.1) if loaded else np.sum(specific * axis, axis=1)
    height = _above_takeoff(later["position"][:, 2], later["flying"] > 0)
    usable = (
        (height > (_LOAD_ALOFT if loaded else CLEAR_HEIGHT))
        & (np.linalg.norm(later["velocity"], axis=1) < _FASTEST)
        & np.isfinite(later["residual"]).all(axis=1)  # It is unknown across resets and gaps.
    )
    return ThrustSamples(
        Signal(cycles["sent"], cycles["throttle"]),
        Signal(later["stamp"] - spans / 2, np.where(usable, force, np.nan)),
        Signal(cycles["stamp"], cycles["voltage"]),
    )


def from_ulog(path: Path, warn: Callable[[str], None]) -> ThrustSamples:
    log = _open_ulog(path)
    if log.file_corruption:
        warn(f"{path} is damaged; the parts that could be read are used")
    throttle, force = _signal(log, *_THROTTLES), _signal(log, *_FORCES)
    landed = _signal(log, ("vehicle_land_detected", "landed", 1))
    if throttle is None or force is None or landed is None:
        wanted = "vehicle_rates_setpoint, sensor_combined and vehicle_land_detected"
        raise InputError(f"{path} lacks one of {wanted}; log with PX4's default SDLOG_PROFILE")
    times = force.time

    def other(topic: str, name: str) -> Array:
        """Zero where the log does not have it."""
        signal = _signal(log, (topic, name, 1))
        return np.zeros(len(times)) if signal is None else np.nan_to_num(signal.at(times))

    usable = landed.at(times) == 0
    if (down := other("vehicle_local_position", "z")).any():
        usable = _above_takeoff(-down, usable) > CLEAR_HEIGHT
    else:
        usable &= (landed.at(times - _TRIM) == 0) & (landed.at(times + _TRIM) == 0)
    usable &= other("vehicle_land_detected", "ground_contact") == 0
    usable &= np.linalg.norm([other("vehicle_local_position", f"v{axis}") for axis in "xyz"], axis=0) < _FASTEST
    return ThrustSamples(
        throttle,
        Signal(times, np.where(usable, force.values, np.nan)),
        _signal(log, ("battery_status", "voltage_v", 1)),
        [
            f"PX4's {name} was {value:g}. The map holds only while it stays so."
            for name in ("THR_MDL_FAC", "MC_BAT_SCALE_EN")
            if (value := log.initial_parameters.get(name))
        ],
    )


def _open_ulog(path: Path) -> Any:
    if (size := file_size(path)) > MAX_ULOG_BYTES:
        raise InputError(f"{path} has {size / MB:.0f} MB; the limit for a ULog is {MAX_ULOG_BYTES // MB} MB")
    wanted = [*(topic for topic, _, _ in _THROTTLES + _FORCES), *_OTHER_TOPICS]
    try:
        with path.open("rb") as file, contextlib.redirect_stdout(io.StringIO()):  # pyulog prints its complaints
            return ULog(file, wanted)
    except Exception as error:  # It has no one error for bytes that make no sense.
        raise InputError(f"{path} is a damaged ULog ({type(error).__name__})") from error


def _signal(log: Any, *sources: tuple[str, str, int]) -> Signal | None:
    """The first of these fields that the log has, in the first instance of its topic."""
    for topic, name, sign in sources:
        for dataset in log.data_list:
            if dataset.name == topic and name in dataset.data:
                order = np.argsort(dataset.data["timestamp"], kind="stable")
                return Signal(dataset.data["timestamp"][order] * 1e-6, sign * dataset.data[name][order].astype(float))
    return None


def _above_takeoff(heights: Array, airborne: Array) -> Array:
    """Each height above where its flight began; zero on the ground."""
    begins = airborne & ~np.concatenate([[False], airborne[:-1]])
    began = np.maximum.accumulate(np.where(begins, np.arange(len(heights)), 0))
    return np.where(airborne, heights - heights[began], 0.0)
