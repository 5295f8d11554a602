"""Fit the lags and the delay to a log, with the same `ResponseEstimator` that runs in flight."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dekc_ros.analysis.calibration.thrust_samples import ThrustSamples
from dekc_ros.analysis.data.flight_data import Flight, in_order
from dekc_ros.analysis.data.signals import Signal
from dekc_ros.analysis.data.ulog import Px4Log
from dekc_ros.common.types import Array
from dekc_ros.control.identification import ResponseEstimator
from dekc_ros.models.response import Response
from dekc_ros.px4.thrust_map import thrust_at
from dekc_ros.settings.groups import GRAVITY, VehicleSettings

RESPONSE_TOPICS = ("vehicle_rates_setpoint", "sensor_combined", "timesync_status", "offboard_control_mode")
NAMES = ("round_trip_s", "motor_lag_s", "rate_lag_s", "yaw_rate_lag_s")
_LONGEST = 120.0  # s of free flight that are fitted
_CLEAR = 0.1  # m above the take-off point
# The fit starts from a quick vehicle and from a slow one. A figure on which they disagree is not identifiable.
_GUESSES = (
    Response(round_trip=0.02, motor_lag=0.025, rate_lags=(0.045, 0.045, 0.08), rate_integral=1.3),
    Response(round_trip=0.04, motor_lag=0.06, rate_lags=(0.1, 0.1, 0.3), rate_integral=1.3),
)
_MAX_STD = np.array([0.012, 0.3, 0.2, 0.3])  # s for the delay, and shares for the lags
_MIN_STD = np.array([0.004, 0.1, 0.07, 0.15])  # the same; no vehicle is closer to the model
_STEP = 0.01  # s, on which a ULog's sensors are averaged
_HEAD_START = 0.02  # s added to a ULog's small delay while it is fitted, to keep it off its bound of zero
_DDS = 2  # timesync_status.source_protocol


@dataclass(frozen=True)
class ResponseFit:
    """The figures of NAMES in seconds, and their standard deviations. NaN where one is not identifiable."""

    values: Array
    errors: Array
    link: float = math.nan  # the link's own share of the round trip, where that was measured
    integral: float = math.nan  # vehicle.rate_integral, where the vehicle measured it or a ULog states it
    without_link: bool = False  # the delay is only that within PX4

    def figures(self) -> dict[str, float]:
        return dict(zip(NAMES, self.values.tolist(), strict=True))


def logged_response(flight: Flight) -> ResponseFit | None:
    """The median of the lags and delay that were identified in flight."""
    if not len(rows := flight.dynamics[flight.dynamics["identified"] > 0]):
        return None
    lags = rows["rate_lags"]
    found = np.column_stack([rows["round_trip"], rows["motor_lag"], lags[:, :2].mean(axis=1), lags[:, 2]])
    if not (np.isfinite(found) & (found >= 0)).all():
        return None
    values, errors = _median_and_std(found)
    return ResponseFit(
        values=values,
        errors=errors,
        link=float(np.median(rows["link"])),
        integral=float(np.median(rows["rate_integral"])),
    )


def fit_response(flight: Flight) -> ResponseFit | None:
    """Identify the response offline, for a flight that did not do so in the air."""
    cycles = flight.cycles
    aloft = flight.clearance > _CLEAR
    cycles = cycles[: np.searchsorted(np.cumsum(aloft), _LONGEST * flight.setting("loop.rate"))]
    # Stamps were set back from the arrivals by half the measured link, or else by the configured delay.
    links = flight.dynamics["link"][np.isfinite(flight.dynamics["link"])]
    measured = len(links) and flight.setting("vehicle.identify")
    samples = np.column_stack(
        [cycles["stamp"] + (np.median(links) / 2 if measured else flight.setting("vehicle.odometry_delay"))]
        + [cycles[name] for name in ("attitude", "velocity", "measured_rates")]
    )
    # The residual is unknown across resets and gaps.
    samples[~(aloft[: len(cycles)] & np.isfinite(cycles["residual"]).all(axis=1)), 1:] = np.nan
    return _fitted(np.column_stack([cycles["sent"], cycles["thrust"], cycles["rates"]]), samples[in_order(cycles)])


def fit_px4_response(log: Px4Log, thrust: ThrustSamples, vehicle: VehicleSettings) -> ResponseFit | None:
    """`vehicle` has the fitted thrust map, and `thrust` says when it flew freely."""
    wanted = _vector(log, "vehicle_rates_setpoint", lambda k: ("roll", "pitch", "yaw")[k])
    gyro = _vector(log, "sensor_combined", "gyro_rad[{}]".format)
    free = np.isfinite(thrust.force.values)
    if wanted is None or gyro is None or len(wanted.time) < 2 or free.sum() < 2:
        return None
    throttles = np.clip(np.nan_to_num(thrust.throttle.at(wanted.time)), 0.0, 1.0)
    forces = [thrust_at(vehicle, throttle) / vehicle.mass for throttle in throttles.tolist()]
    # PX4's own setpoints change smoothly between the logged ones, so holding each would delay them by half a step.
    stepped = log.signal(("offboard_control_mode", "body_rate", 1))
    early = 0.0 if stepped and stepped.values.any() else float(np.median(np.diff(wanted.time))) / 2
    commands = np.column_stack([wanted.time - early, forces, wanted.values])

    flown = thrust.force.time[free]
    times = np.arange(flown[0], min(flown[-1], flown[0] + _LONGEST), _STEP)
    rates = [
        (_integral(gyro.time, axis, times + _STEP / 2) - _integral(gyro.time, axis, times - _STEP / 2)) / _STEP
        for axis in gyro.values.T
    ]
    # The estimator takes the thrust from a velocity, so it is given that of an upright vehicle with this thrust.
    climb, still = _integral(thrust.force.time, thrust.force.values - GRAVITY, times), np.zeros(len(times))
    samples = np.column_stack([times + _HEAD_START, still + 1, *[still] * 5, climb, *rates])
    samples[~np.isfinite(thrust.force.at(times, longest=3 * _STEP)), 1:] = np.nan
    if (fit := _fitted(commands, samples)) is None:
        return None
    link, values = _link(log), fit.values.copy()
    values[0] = max(values[0] - _HEAD_START, 0.0) + np.nan_to_num(link)
    # The model's rate loop has no derivative gain. PX4's makes the motors look quicker, by up to D / P.
    p, i, d = (log.parameters.get(f"MC_ROLLRATE_{term}", 0.0) for term in "PID")
    errors = np.hypot(fit.errors, [0.0, d / p if p > 0 else 0.0, 0.0, 0.0])
    return dataclasses.replace(
        fit,
        values=values,
        errors=errors,
        link=link,
        integral=i / p if p > 0 else math.nan,
        without_link=math.isnan(link),
    )


def _vector(log: Px4Log, topic: str, field: Callable[[int], str]) -> Signal | None:
    """Three fields in FRD, as rows in FLU."""
    found = [signal for k, sign in enumerate((1, -1, -1)) if (signal := log.signal((topic, field(k), sign)))]
    return Signal(time=found[0].time, values=np.column_stack([each.values for each in found])) if found[2:] else None


def _integral(stamps: Array, means: Array, times: Array) -> Array:
    """The integral, at `times`, of a sensor whose every sample is its mean since the one before."""
    return np.interp(
        times, stamps, np.cumsum(np.where(np.abs(means) < 1e3, means, 0) * np.diff(stamps, prepend=stamps[0]))
    )


def _link(log: Px4Log) -> float:
    """The round trip to the XRCE-DDS agent, if PX4 synchronised its time with one."""
    trips = log.instances("timesync_status", "round_trip_time")
    protocols = log.instances("timesync_status", "source_protocol")
    own = [trip[(protocol == _DDS) & (trip > 0)] for trip, protocol in zip(trips, protocols, strict=False)]
    return 1e-6 * float(np.median(np.concatenate(own))) if sum(map(len, own)) else math.nan


def _fitted(commands: Array, samples: Array) -> ResponseFit | None:
    """`commands`: rows of time, thrust, rates. `samples`: time, attitude, velocity, rates; NaN unless flying freely."""
    commands = commands[(np.abs(commands[:, 1:]) < 1e3).all(axis=1)]
    quick, slow = (_estimates(guess, commands, samples) for guess in _GUESSES)
    if not (len(quick) and len(slow)):
        return None
    values, errors = _median_and_std(np.vstack([quick, slow])[:, :4])
    scale = np.array([1.0, *values[1:]])
    claimed = np.append(np.median(np.vstack([quick, slow])[:, 4:], axis=0), 0.0) * scale
    errors = np.hypot(np.maximum(errors, claimed), (np.median(slow[:, :4], 0) - np.median(quick[:, :4], 0)) / 2)
    identifiable = errors < _MAX_STD * scale
    if not identifiable[2]:
        return None
    return ResponseFit(values=np.where(identifiable, values, np.nan), errors=np.where(identifiable, errors, np.nan))


def _estimates(guess: Response, commands: Array, samples: Array) -> Array:
    """The four figures and the estimator's three errors, after each one-second window that updated it."""
    estimator, found, given = ResponseEstimator(guess), [], 0
    due, usable = np.searchsorted(commands[:, 0], samples[:, 0]), (np.abs(samples[:, 1:]) < 1e6).all(axis=1)
    for sample, until, free in zip(samples.tolist(), due.tolist(), usable.tolist(), strict=True):
        for time, thrust, *rates in commands[max(given, until - 400) : until].tolist():
            estimator.command(time, thrust, rates)
        given, windows = max(given, until), estimator.windows
        if not free:
            estimator.interrupt()
            continue
        estimator.measure(sample[0], sample[1:5], sample[5:8], sample[8:11])
        while estimator.work():
            pass
        if estimator.windows > windows and estimator.identified:
            response = estimator.response
            roll, pitch, yaw = response.rate_lags
            found.append([response.round_trip, response.motor_lag, (roll + pitch) / 2, yaw, *estimator.errors])
    return np.array(found).reshape(-1, 7)


def _median_and_std(found: Array) -> tuple[Array, Array]:
    values = np.median(found, axis=0)
    scatter = 1.48 * np.median(np.abs(found - values), axis=0)
    return values, np.hypot(scatter, _MIN_STD * np.array([1.0, *values[1:]]))
