"""Fit the thrust map, and only as much of it as the flight can tell."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from dekc_ros.analysis.thrust_samples import CLEAR_HEIGHT, ThrustSamples
from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Array
from dekc_ros.settings.groups import GRAVITY, VehicleSettings

LEAST_FLIGHT = 3.0  # s
_BIN = 0.25  # s; long enough that vibration, and an error in the motors' lag, average out
_THROTTLES = (0.05, 0.95)  # beyond these the mixer saturates
_BLOCKS = 8  # stretches of the flight, each left out in turn to measure the uncertainty
_WORST_FIT = 1.5  # m/s² RMS
_LEAST_SPREAD = 0.5  # m/s² in the force, for a curve; in a hover, throttle follows noise and tells nothing of slope
_LEAST_SAG = 0.005  # share by which the voltage must vary
_GAIN, _CURVE, _EXPONENT = range(3)  # places in a parameter vector; the gain is full thrust per mass


@dataclass(frozen=True)
class ThrustFit:
    """Each `_error` is one standard deviation."""

    gain: float  # full thrust per mass lifted, m/s², at the reference voltage
    gain_error: float  # given the curve, if that was not fitted
    hover_error: float  # of the thrust at the mean throttle, as a share; better known than the gain
    curve: float
    curve_error: float  # NaN if the flight could not tell it
    reference_voltage: float  # 0 if the flight could not tell the battery's effect
    exponent: float
    exponent_error: float
    seconds: float
    misfit: float  # RMS, m/s²
    throttle_range: tuple[float, float]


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
        typical = _Bins(mean, mean**2, mean, np.ones(1))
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


def fit_thrust(samples: ThrustSamples, vehicle: VehicleSettings, may_fit_curve: bool) -> ThrustFit:
    """`vehicle` gives the lags, the idle thrust, and the curve that is kept unless the flight contradicts it."""
    bins, reference = _binned(samples, vehicle.motor_lag + vehicle.command_delay)
    model = _Model(bins, vehicle)
    free, start, curve_error = [_GAIN], model.start, np.nan
    shaped = [_CURVE] if may_fit_curve and np.std(bins.force) > _LEAST_SPREAD else []
    if np.std(bins.voltage) > _LEAST_SAG / 2:
        values, errors = model.fit([_GAIN, _EXPONENT, *shaped], start)
        if 0 < values[_EXPONENT] < 4 and errors[_EXPONENT] < min(0.5, values[_EXPONENT] / 2):
            free.append(_EXPONENT)
    if shaped:
        values, errors = model.fit([*free, _CURVE], start)
        if errors[_CURVE] < 0.1 and -0.2 < values[_CURVE] < 1.2 and model.misfit(values) < np.std(bins.force) / 2:
            curve_error, curve = errors[_CURVE], float(np.clip(values[_CURVE], 0.0, 1.0))
            if abs(curve - vehicle.thrust_curve) > max(3 * curve_error, 0.05):
                start[_CURVE] = curve
                free += [_CURVE] if 0 < curve < 1 else []
    values, errors = model.fit(free, start)
    if not (misfit := model.misfit(values)) < _WORST_FIT or values[_GAIN] <= 0:
        raise InputError(f"throttle does not explain the acceleration ({misfit:.2g} m/s² is left); fly a calm hover")
    return ThrustFit(
        *(values[_GAIN], errors[_GAIN], errors[-1], values[_CURVE], curve_error),
        *(reference if _EXPONENT in free else 0.0, values[_EXPONENT], errors[_EXPONENT]),
        *(len(bins.force) * _BIN, misfit, (bins.throttle.min(), bins.throttle.max())),
    )


def _binned(samples: ThrustSamples, lag: float) -> tuple[_Bins, float]:
    """Means over each stretch that is usable throughout, and the highest voltage among them."""
    times = samples.force.time
    throttle = samples.throttle.at(times - lag, longest=_BIN)
    voltage = np.full(len(times), np.nan) if samples.voltage is None else samples.voltage.at(times)
    _, starts, counts = np.unique((times - times[0]) // _BIN, return_index=True, return_counts=True)
    means = np.add.reduceat([throttle, throttle**2, samples.force.values, voltage], starts, axis=1) / counts
    whole = counts >= 0.6 * np.median(counts)
    means = means[:, whole & (means[0] > _THROTTLES[0]) & (means[0] < _THROTTLES[1]) & (means[2] > 0.2 * GRAVITY)]
    if (seconds := means.shape[1] * _BIN) < LEAST_FLIGHT:
        raise InputError(
            f"there is too little flight: {seconds:g} s clear of the ground, and {LEAST_FLIGHT:g} s are needed. "
            f"Hover well above {CLEAR_HEIGHT} m for half a minute"
        )
    known = means[3] > 1.0  # V; PX4 reports 0 or -1 with no sensor
    if known.mean() < 0.8:
        return _Bins(means[0], means[1], means[2], np.ones(len(known))), 0.0
    throttle, squared, force, voltage = means[:, known]
    reference = round(float(np.quantile(voltage, 0.99)), 2)
    return _Bins(throttle, squared, force, voltage / reference), reference
