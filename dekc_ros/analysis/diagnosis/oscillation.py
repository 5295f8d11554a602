"""Find the stretches of a flight in which the body rates oscillated."""

import math

import numpy as np

from dekc_ros.analysis.data.flight_data import in_order
from dekc_ros.analysis.data.signals import running_mean, stretches
from dekc_ros.analysis.data.sorties import Sortie
from dekc_ros.analysis.diagnosis.causes import CAUSES, Finding
from dekc_ros.common.types import Array
from dekc_ros.settings.groups import GRAVITY

_STEP = 0.02  # s
_WINDOW = 51  # steps; slower motion is flying, and not oscillation
_BEGINS, _COUNTS, _PLAIN = 0.3, 0.55, 1.2  # rad/s RMS, beyond what the path asks for
_LEAST_TURNS = 3
_UNMEASURED = (
    "The loops were tuned to lags and delays that this flight never measured. Fly with vehicle.identify set to true, "
    "or from a vehicle file of dekc calibrate. If it oscillates again, tune PX4's rate loops or shorten the link's "
    "delay."
)
_AXES = ("roll", "pitch", "yaw")


def oscillations(sortie: Sortie) -> list[Finding]:
    cycles = sortie.rows(sortie.flight.cycles)
    rows = np.flatnonzero(in_order(cycles) & (cycles["flying"] > 0) & np.isfinite(cycles["measured_rates"]).all(axis=1))
    if len(rows) < _WINDOW:
        return []
    stamps = cycles["stamp"][rows]
    times = np.arange(stamps[0], min(stamps[-1], stamps[0] + 10 * _STEP * len(rows)), _STEP)

    def even(name: str, at: Array = stamps) -> Array:
        return np.column_stack([np.interp(times, at, axis) for axis in cycles[name][rows].T])

    measured, commanded = _band_passed(even("measured_rates")), _band_passed(even("rates", cycles["sent"][rows]))
    jerk = even("reference")[:, :2]
    for _ in range(3):
        jerk = running_mean(np.gradient(jerk, _STEP, axis=0), 5)
    tracking = running_mean(np.interp(times, stamps, cycles["tracking"][rows]), 21) > 0.999
    excess = _running_rms(measured) - _running_rms(_band_passed(jerk * tracking[:, None] / GRAVITY))
    found = []
    for part in stretches(excess > _BEGINS):
        if excess[part].max() < _COUNTS:
            continue
        axis = int(np.argmax(np.sum(measured[part] ** 2, axis=0)))
        rate = measured[part, axis]
        strong = np.flatnonzero(np.abs(rate) > max(_COUNTS, 0.15 * np.abs(rate).max()))
        turns = strong[1:][np.diff(np.sign(rate[strong])) != 0]
        if len(turns) < _LEAST_TURNS:
            continue
        frequency = 0.5 / (_STEP * float(np.median(np.diff(turns))))
        peak = np.abs(cycles["measured_rates"][rows, axis][(stamps >= times[part][0]) & (stamps <= times[part][-1])])
        finding = Finding(
            cause=CAUSES["oscillation"],
            begin=float(times[part][_onset(strong, turns)]),
            end=float(times[part][-1]),
            evidence=f"Its {_AXES[axis]} rate swung at {frequency:.1f} Hz, by up to {peak.max(initial=0):.1f} rad/s"
            f"{_phase_lag(commanded[part, axis], rate, frequency)}.",
            advice="" if sortie.rows(sortie.flight.dynamics)["identified"].any() else _UNMEASURED,
            plain=bool(excess[part].max() > _PLAIN),
        )
        found.append(finding)
    return found


def _onset(strong: Array, turns: Array) -> int:
    """The first strong sample of the last unbroken series of swings."""
    pauses = np.flatnonzero(np.diff(strong) > 3 * np.median(np.diff(turns)))
    starts = [strong[0], *strong[pauses + 1]]
    return int(max((each for each in starts if np.sum(turns > each) >= _LEAST_TURNS), default=strong[0]))


def _band_passed(values: Array) -> Array:
    return np.nan_to_num(running_mean(values, 3) - running_mean(values, _WINDOW))


def _running_rms(rates: Array) -> Array:
    return np.sqrt(np.maximum(running_mean(np.sum(rates**2, axis=1), _WINDOW), 0.0))


def _phase_lag(commanded: Array, measured: Array, frequency: float) -> str:
    """A phrase for the rate's lag behind its command at this frequency, or "" if it does not lag."""
    wave = np.exp(-2j * math.pi * frequency * _STEP * np.arange(len(measured)))
    phase = float(np.angle((wave @ commanded) * np.conj(wave @ measured)))
    return f", {1000 * phase / (2 * math.pi * frequency):.0f} ms behind its command" if phase > 0 else ""
