"""Fit the thrust map, freeing only the parameters that the flight makes identifiable.

    f = gain · (V / V_ref)^exponent · (idle + (1 − idle) · (curve · u² + (1 − curve) · u))

f is thrust per mass lifted and `gain` its value at full throttle, both in m/s²; u is the throttle, from 0 to 1; V is
the battery's voltage. u and u² are delayed and lagged as the motors are, and all are averaged over 0.25 s bins.
The gain, and the exponent if V varies enough, come from least squares with a Huber loss, and their errors from a block
jackknife. `idle` is given. `curve` stays as configured, unless `_Model.allowed` or an implausible gain rules it out.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from dekc_ros.analysis.calibration.thrust_samples import CLEAR_HEIGHT, ThrustSamples
from dekc_ros.analysis.data.signals import lagged, running_mean
from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Array
from dekc_ros.settings.groups import GRAVITY, VehicleSettings

LEAST_FLIGHT = 3.0  # s
PLAUSIBLE = (1.4, 8.0)  # thrust over weight
_BIN = 0.25  # s; long enough that vibration, and an error in the motors' lag, average out
_THROTTLES = (0.05, 0.95)  # beyond these the mixer saturates
_BLOCKS = 8  # stretches of the flight, each left out in turn to measure the uncertainty
_WORST_FIT = 1.5  # m/s² RMS
_LEAST_SPREAD = 0.5  # m/s² in the force, for a curve; in a hover, throttle follows noise, so the slope is unknown
_TREND = 17  # bins; slower changes are the battery's or the air's, and say nothing of the curve
_LEAST_COHERENCE = 0.5  # share of the force's changes that throttle must explain, before its slope is believed
_SLOPE_ERROR = 0.04  # share by which a wrong lag, or the air through the rotors, changes the slope
_MAX_CURVE_STD = 0.15  # above this standard deviation, the curve counts as assumed and not as fitted
_STEPS = 41  # curves that are tried
_LEAST_SAG = 0.005  # share by which the voltage must vary
_GAIN, _CURVE, _EXPONENT = range(3)  # indices into a parameter vector; the gain is full thrust per mass


@dataclass(frozen=True)
class ThrustFit:
    """Each `_error` is one standard deviation."""

    gain: float  # full thrust per mass lifted, m/s², at the reference voltage
    gain_error: float  # given the curve
    hover_error: float  # of the thrust at the mean throttle, as a share; better known than the gain
    curve: float
    curve_error: float  # NaN if the curve is not identifiable
    reference_voltage: float  # 0 if the battery's effect is not identifiable
    exponent: float
    exponent_error: float
    seconds: float
    misfit: float  # RMS, m/s²
    throttle_range: tuple[float, float]
    throttle: float = math.nan  # the mean
    curves: tuple[float, ...] = ()  # values of the curve that are consistent with the flight, all equally likely
    offered_gain: float = math.nan  # the gain that the configured curve would have given


@dataclass(frozen=True)
class _Bins:
    throttle: Array
    squared: Array
    force: Array
    voltage: Array  # as a share of the reference

    def rows(self, chosen: Array) -> "_Bins":
        return _Bins(*(values[chosen] for values in dataclasses.astuple(self)))


class _Model:
    def __init__(self, bins: _Bins, vehicle: VehicleSettings) -> None:
        self._bins, self._idle = bins, vehicle.idle_thrust
        self.start = np.array([1.0, vehicle.thrust_curve, 0.0])
        self.start[_GAIN] = np.median(bins.force / self._force(self.start, bins))

    def _force(self, values: Array, bins: _Bins) -> Array:
        gain, curve, exponent = values
        shape = self._idle + (1 - self._idle) * (curve * bins.squared + (1 - curve) * bins.throttle)
        return gain * bins.voltage**exponent * shape

    def gain_with(self, curve: float, exponent: float) -> float:
        return float(np.mean(self._bins.force) / np.mean(self._force(np.array([1.0, curve, exponent]), self._bins)))

    def allowed(self, exponent: float) -> tuple[float, float]:
        """The least and greatest bend that the flight allows. See `_curve`.

        Noise makes the force vary more than the throttle explains, and a controller that fights gusts makes it vary
        less. Regressing force on throttle is right in the first case, and throttle on force in the second, so the
        truth lies between the two.
        """
        bins, bends = self._bins, np.linspace(0.0, 1.0, _STEPS)
        curves = _curve(bends, bins.throttle.mean())
        forces = [self._force(np.array([self.gain_with(each, exponent), each, exponent]), bins) for each in curves]
        expected, measured = (each - running_mean(each, _TREND) for each in (np.column_stack(forces), bins.force))
        blocks = np.arange(len(measured)) * _BLOCKS // len(measured)
        slopes = []
        for rows in (blocks >= 0, *(blocks != block for block in range(_BLOCKS))):
            x, y = expected[rows], measured[rows]
            shared = np.maximum(y @ x, 1e-9)
            slopes.append([shared / np.maximum(np.sum(x * x, axis=0), 1e-9), y @ y / shared])
        forward, backward = slopes[0]
        if not _LEAST_COHERENCE < np.median(forward / backward) <= 1.001:
            return 0.0, 1.0
        # A block that holds the only excitation would make either error huge, and rightly so.
        errors = np.hypot(np.sqrt((_BLOCKS - 1) * np.var(slopes[1:], axis=0)), _SLOPE_ERROR)
        # The slopes fall as the bend grows. Where they stay below 1, as they do with idle thrust, the curve is linear.
        low, high = (float(np.interp(-1.0, -slope, bends)) for slope in (forward - errors[0], backward + errors[1]))
        return min(low, 1 - 2 * _SLOPE_ERROR), max(high, _SLOPE_ERROR)

    def misfit(self, values: Array) -> float:
        return float(np.sqrt(np.mean((self._force(values, self._bins) - self._bins.force) ** 2)))

    def fit(self, free: list[int], start: Array) -> tuple[Array, Array]:
        """The parameters; and their jackknife errors, followed by that of the thrust at the mean throttle.

        Leaving out whole stretches allows for disturbances that last.
        """
        best = self._solve(self._bins, free, start)
        blocks = np.arange(len(self._bins.force)) * _BLOCKS // len(self._bins.force)
        others = [self._solve(self._bins.rows(blocks != block), free, best) for block in range(_BLOCKS)]
        mean = self._bins.throttle.mean(keepdims=True)
        typical = _Bins(throttle=mean, squared=mean**2, force=mean, voltage=np.ones(1))
        shares = [self._force(values, typical) / self._force(best, typical) for values in others]
        return best, np.sqrt((_BLOCKS - 1) * np.var(np.hstack([others, shares]), axis=0))

    def _solve(self, bins: _Bins, free: list[int], start: Array) -> Array:
        values = start.copy()

        def errors(chosen: Array) -> Array:
            values[free] = chosen
            return self._force(values, bins) - bins.force

        # Robust only beyond what a swinging load does, so that a bump is discounted and the swing still averages.
        values[free] = least_squares(errors, start[free], loss="huber", f_scale=1.0).x
        return values


def _curve(bend: Array, throttle: float) -> Array:
    """The thrust_curve whose quadratic term gives the share `bend` of the thrust at this throttle.

    Both the slope there and the full thrust are linear in the bend, so the uncertainty is measured in it. They are
    not linear in the curve: at a low throttle, 0 and 0.5 hardly differ.
    """
    return bend / (bend + throttle * (1 - bend))


def fit_thrust(samples: ThrustSamples, vehicle: VehicleSettings, may_fit_curve: bool) -> ThrustFit:
    """`vehicle` gives the lags and the idle thrust, and a curve that is kept if it is allowed and plausible."""
    bins, reference = _binned(samples, vehicle)
    bins = _without_bumps(bins)
    model, throttle = _Model(bins, vehicle), float(bins.throttle.mean())
    free, start = [_GAIN], model.start
    if np.std(bins.voltage) > _LEAST_SAG / 2:
        shaped = [_CURVE] if may_fit_curve and np.std(bins.force) > _LEAST_SPREAD else []
        values, errors = model.fit([_GAIN, _EXPONENT, *shaped], start)
        if 0 < values[_EXPONENT] < 4 and errors[_EXPONENT] < min(0.5, values[_EXPONENT] / 2):
            free.append(_EXPONENT)
            start[_EXPONENT] = values[_EXPONENT]
    exponent = float(start[_EXPONENT])
    # A load's swing disturbs the slope, but not so much as to hide a curve that explains nothing.
    low, high = model.allowed(exponent) if may_fit_curve or model.misfit(start) > _WORST_FIT else (0.0, 1.0)
    curves = _curve(np.linspace(low, high, _STEPS), throttle)
    identifiable = high - low < 0.5
    offered, margin = model.gain_with(vehicle.thrust_curve, exponent), (high - low) / 2
    least, most = _curve(np.clip([low - margin, high + margin], 0.0, 1.0), throttle)
    plausible = [each for each in curves if model.gain_with(each, exponent) <= PLAUSIBLE[1] * GRAVITY] or curves[:1]
    if not least <= vehicle.thrust_curve <= most or (offered > PLAUSIBLE[1] * GRAVITY and not identifiable):
        choices = curves if identifiable else plausible
        start[_CURVE] = choices[0] if identifiable and low == 0 else choices[len(choices) // 2]
        start[_GAIN] = model.gain_with(start[_CURVE], exponent)
    values, errors = model.fit(free, start)
    if not (misfit := model.misfit(values)) < _WORST_FIT or values[_GAIN] <= 0:
        raise InputError(
            f"throttle does not explain the acceleration with any curve from linear to quadratic ({misfit:.2g} m/s² "
            "is left). Look for strong vibration, a sparsely logged accelerometer, a tether or a failing motor"
        )
    curve_std = float(np.sqrt(np.mean((curves - values[_CURVE]) ** 2)))
    return ThrustFit(
        gain=float(values[_GAIN]),
        gain_error=float(errors[_GAIN]),
        hover_error=float(errors[-1]),
        curve=float(values[_CURVE]),
        curve_error=curve_std if identifiable and curve_std < _MAX_CURVE_STD else math.nan,
        reference_voltage=reference if _EXPONENT in free else 0.0,
        exponent=float(values[_EXPONENT]),
        exponent_error=float(errors[_EXPONENT]),
        seconds=len(bins.force) * _BIN,
        misfit=misfit,
        throttle_range=(float(bins.throttle.min()), float(bins.throttle.max())),
        throttle=throttle,
        curves=tuple(curves.tolist()),
        offered_gain=offered,
    )


def _without_bumps(bins: _Bins) -> _Bins:
    """Leave out the moments of a collision or a tumble, which no curve comes near."""
    shapes = [bins.throttle, (bins.throttle + bins.squared) / 2, bins.squared]
    errors = min((np.abs(bins.force - each * np.median(bins.force / each)) for each in shapes), key=np.median)
    return bins.rows(errors < max(9 * np.median(errors), 2 * _WORST_FIT))


def _binned(samples: ThrustSamples, vehicle: VehicleSettings) -> tuple[_Bins, float]:
    """Means over each stretch that is usable throughout, and the highest voltage among them."""
    times = samples.force.time
    step = max(float(np.median(np.diff(times))), 1e-4) if len(times) > 1 else _BIN
    sent = samples.throttle.at(times - vehicle.command_delay, longest=_BIN)
    sent = np.where(np.abs(sent) <= 1, sent, np.nan)
    throttle, squared = (lagged(each, step, vehicle.motor_lag) for each in (sent, sent**2))
    voltage = np.full(len(times), np.nan) if samples.voltage is None else samples.voltage.at(times)
    _, starts, counts = np.unique((times - times[0]) // _BIN, return_index=True, return_counts=True)
    means = np.add.reduceat([throttle, squared, samples.force.values, voltage], starts, axis=1) / counts
    whole = counts >= 0.6 * np.median(counts)
    whole &= means[2] < 10 * GRAVITY
    means = means[:, whole & (means[0] > _THROTTLES[0]) & (means[0] < _THROTTLES[1]) & (means[2] > 0.2 * GRAVITY)]
    if (seconds := means.shape[1] * _BIN) < LEAST_FLIGHT:
        raise InputError(
            f"there is too little flight: {seconds:g} s clear of the ground, and {LEAST_FLIGHT:g} s are needed. "
            f"Hover well above {CLEAR_HEIGHT} m for half a minute"
        )
    known = (means[3] > 1.0) & (means[3] <= 100.0)  # V; PX4 reports 0 or -1 with no sensor
    if known.mean() < 0.8:
        return _Bins(throttle=means[0], squared=means[1], force=means[2], voltage=np.ones(len(known))), 0.0
    throttle, squared, force, voltage = means[:, known]
    reference = round(float(np.quantile(voltage, 0.99)), 2)
    return _Bins(throttle=throttle, squared=squared, force=force, voltage=voltage / reference), reference
