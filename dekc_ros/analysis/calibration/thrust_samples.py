"""Throttle against the acceleration that it caused, from a PX4 ULog or one of our logs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from dekc_ros.analysis.data.flight_data import Flight, body_axis, in_order
from dekc_ros.analysis.data.signals import Signal as Signal
from dekc_ros.analysis.data.ulog import MAX_ULOG_BYTES as MAX_ULOG_BYTES
from dekc_ros.analysis.data.ulog import Px4Log
from dekc_ros.common.errors import InputError
from dekc_ros.common.text import file_size, unreadable
from dekc_ros.common.types import Array
from dekc_ros.settings.groups import GRAVITY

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
THRUST_TOPICS = (*(topic for topic, _, _ in _THROTTLES + _FORCES), *_OTHER_TOPICS)
_WITHOUT_ROTORS = {1: "an aeroplane", 10: "a rover", 11: "a boat", 12: "a submarine"}  # by MAV_TYPE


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
    new = in_order(flight.cycles)
    cycles, height = flight.cycles[new], flight.clearance[new][1:]
    if len(cycles) < 2 or not cycles["flying"].any():
        raise InputError(f"{flight.path} holds no flight")
    axis = body_axis(cycles["attitude"])
    axis, spans, later = (axis[1:] + axis[:-1]) / 2, np.diff(cycles["stamp"]), cycles[1:]
    specific = np.diff(cycles["velocity"], axis=0) / spans[:, None] + [0.0, 0.0, GRAVITY]
    # The cable force swings in every direction, but on average the thrust's vertical part carries the load.
    force = specific[:, 2] / np.maximum(axis[:, 2], 0.1) if loaded else np.sum(specific * axis, axis=1)
    usable = (
        (height > (_LOAD_ALOFT if loaded else CLEAR_HEIGHT))
        & (np.linalg.norm(later["velocity"], axis=1) < _FASTEST)
        & np.isfinite(later["residual"]).all(axis=1)  # It is unknown across resets and gaps.
    )
    return ThrustSamples(
        throttle=Signal(time=cycles["sent"], values=cycles["throttle"]),
        force=Signal(time=later["stamp"] - spans / 2, values=np.where(usable, force, np.nan)),
        voltage=Signal(time=cycles["stamp"], values=cycles["voltage"]),
    )


def from_px4_log(log: Px4Log, warn: Callable[[str], None]) -> ThrustSamples:
    path = log.path
    if (kind := log.parameters.get("MAV_TYPE")) in _WITHOUT_ROTORS:
        raise InputError(f"{path} is the log of {_WITHOUT_ROTORS[int(kind)]} (MAV_TYPE {kind}), not of a multicopter")
    if log.damaged:
        warn(f"{path} is damaged; the parts that could be read are used")
    throttle, force = log.signal(*_THROTTLES), log.signal(*_FORCES)
    landed = log.signal(("vehicle_land_detected", "landed", 1))
    if throttle is None or force is None or landed is None:
        wanted = "vehicle_rates_setpoint, sensor_combined and vehicle_land_detected"
        raise InputError(f"{path} lacks one of {wanted}; log with PX4's default SDLOG_PROFILE")
    times = force.time

    def other(topic: str, name: str) -> Array:
        """Zero where the log does not have it."""
        signal = log.signal((topic, name, 1))
        return np.zeros(len(times)) if signal is None else np.nan_to_num(signal.at(times))

    usable = landed.at(times) == 0
    if (down := other("vehicle_local_position", "z")).any():
        usable = _above_takeoff(-down, usable) > CLEAR_HEIGHT
    else:
        usable &= (landed.at(times - _TRIM) == 0) & (landed.at(times + _TRIM) == 0)
    usable &= other("vehicle_land_detected", "ground_contact") == 0
    usable &= np.linalg.norm([other("vehicle_local_position", f"v{axis}") for axis in "xyz"], axis=0) < _FASTEST
    return ThrustSamples(
        throttle=throttle,
        force=Signal(time=times, values=np.where(usable, force.values, np.nan)),
        voltage=log.signal(("battery_status", "voltage_v", 1)),
        notes=[
            f"PX4's {name} was {value:g}. The map holds only while it stays so."
            for name in ("THR_MDL_FAC", "MC_BAT_SCALE_EN")
            if (value := log.parameters.get(name))
        ],
    )


def _above_takeoff(heights: Array, airborne: Array) -> Array:
    """Each height above where its flight began; zero on the ground."""
    begins = airborne & ~np.concatenate([[False], airborne[:-1]])
    began = np.maximum.accumulate(np.where(begins, np.arange(len(heights)), 0))
    return np.where(airborne, heights - heights[began], 0.0)
