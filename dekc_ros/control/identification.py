"""Online identification of the vehicle's delay and lags. docs/tuning.md explains the method.

    rate / command = exp(−s T) (s + k_i) / (s + k_i + τ (1 + τ_m s) (s² + K H(s)))
    thrust / command = k exp(−s T) / (1 + τ_m s)

T is the round trip, τ_m the motor lag and τ each axis's rate lag, in seconds; k_i is PX4's integral gain over its
proportional gain, in 1/s. The hook's stiffness K, in 1/s², and the thrust gain k are fitted anew in each window. H is a
fixed high-pass filter for the cable's swing. A mass off centre turns thrust into torque: c s / (s + k_i) times the
thrust command is added to the roll and pitch commands, with a coupling c for each, in rad/s per m/s².

Each second of flight is fitted by Gauss-Newton on the output error, so measurement noise causes no bias. The last
estimate is the prior. A window with too little excitation, or that the model does not explain, is discarded.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dekc_ros.common.types import Array, Vector
from dekc_ros.models.response import Response
from dekc_ros.models.rotations import body_z, turn_between
from dekc_ros.settings.groups import GRAVITY

WINDOW = 1.0  # s
_STEP, _POINTS = 0.01, 256  # the grid; what comes before the window lets the model settle
_ROWS = round(WINDOW / _STEP)
_S = 2j * np.pi * np.fft.rfftfreq(_POINTS, _STEP)
_S[0] = 1e-9j
# A band-pass: slow torques and forces are disturbances, and above it a slow vehicle shows nothing but vibration.
_BAND = (_S / (_S + 5.0) / (1 + _S / 25)) ** 2
_SLOW = np.linalg.qr(np.vander(np.linspace(-1, 1, _ROWS), 5))[0]  # polynomials that fit any wave up to about 1 Hz
_LONGEST_GAP = 0.12  # s between samples

# The unknowns. Lags are logarithms. The last two may differ in each window: a load on a low hook acts as a spring on
# roll and pitch (1/s²), and any load takes a share of the thrust.
_DELAY, _MOTOR, _ROLL, _PITCH, _YAW, _TILT_INTEGRAL, _YAW_INTEGRAL = range(7)
_COUPLINGS, _SPRING, _GAIN = slice(7, 9), 9, 10
_KEPT = _SPRING
_LOWEST = np.array([0.0, *np.log([0.008, 0.012, 0.012, 0.012]), 0.0, 0.0, -1.0, -1.0, -60.0, 0.3])
_HIGHEST = np.array([0.35, *np.log([0.35, 0.4, 0.4, 1.5]), 4.0, 4.0, 1.0, 1.0, 150.0, 1.6])
_LONGEST_STEP = np.array([0.02, 0.5, 0.5, 0.5, 0.7, 1.0, 1.0, 0.5, 0.5, 30.0, 0.3])
_NUISANCE, _NUISANCE_SPREAD, _LOADED_SPREAD = np.array([0.0, 1.0]), np.array([10.0, 0.25]), np.array([50.0, 0.25])
_SWING = _S * _S / (_S * _S + 2.0 * _S + 30.0)  # the cable follows a slow tilt, as one of half a metre does
_UNKNOWN_LAG = 0.7  # standard deviation of its logarithm
_UNKNOWN_COUPLING = 0.2  # its standard deviation
_DRIFT = np.array([0.0015, 0.02, 0.025, 0.025, 0.04, 0.02, 0.02, 0.002, 0.002])  # process noise: std per window

_MIN_EXCITATION = np.array([0.08, 0.08, 0.06, 0.35])  # least in-band RMS of a command that is used, rad/s or m/s²
_EXPLAINED = 0.7  # least share of a measurement's variance
_MISFIT, _LOADED_MISFIT = 0.04, 0.2  # floor on the model error, as a share of a measurement's RMS
_CORRELATED_SAMPLES = 8.0  # correlation length of the errors, in samples
_ITERATIONS = 8


class ThrustFit(NamedTuple):
    """The thrust's operating point in one window."""

    command: float  # the mean of what `command` was given
    force: float  # the mean specific force along the thrust axis, m/s²
    slope: float  # of the force against the command
    slope_std: float


class ResponseEstimator:
    """Causal. Times are those at which a command was published, and at which a sample arrived or would have.

    Thrust is commanded in m/s², or in whatever `thrust_map` turns into that. The map may then change at any time.
    """

    def __init__(
        self, guess: Response, delay_spread: float = 0.04, thrust_map: Callable[[Array], Array] = np.asarray
    ) -> None:
        self.thrust_fit: ThrustFit | None = None  # of the last window that was accepted, if its thrust was explained
        self._thrust_map = thrust_map
        self.windows = 0  # accepted for roll and pitch since the covariance was last reset by `doubt`
        self._mean = np.array(
            [guess.round_trip, *np.log([guess.motor_lag, *guess.rate_lags]), guess.rate_integral, 0.7, 0.0, 0.0]
        )
        self._commands: deque[tuple[float, ...]] = deque(maxlen=400)
        self._samples: deque[tuple[float, ...]] = deque(maxlen=1100)  # time, and the integrals of rates and thrust
        self.loaded_at = -math.inf  # set it while a load is carried, which makes the model less exact
        self._last: tuple[float, Vector, Vector, Vector | None] | None = None
        self._due = math.inf
        self._work: Iterator[None] = iter(())
        self.doubt(delay_spread)

    @property
    def response(self) -> Response:
        motor, *rates = np.exp(self._mean[_MOTOR : _YAW + 1]).tolist()
        return Response(
            round_trip=float(self._mean[_DELAY]),
            motor_lag=motor,
            rate_lags=tuple(rates),
            rate_integral=float(self._mean[_TILT_INTEGRAL]),
        )

    @property
    def coupling(self) -> Vector:
        """From the thrust to the roll and pitch rate commands, in rad/s per m/s²."""
        return self._mean[_COUPLINGS].tolist()

    @property
    def errors(self) -> tuple[float, float, float]:
        """Standard errors: of the round trip in seconds, and of the motor lag and the tilt's rate lag as shares."""
        spread = np.sqrt(np.diag(self._covariance)).tolist()
        return spread[_DELAY], spread[_MOTOR], max(spread[_ROLL], spread[_PITCH])

    @property
    def identified(self) -> bool:
        delay, motor, rate = self.errors
        return self.windows > 0 and delay < 0.012 and motor < 0.35 and rate < 0.2

    def doubt(self, delay_spread: float, round_trip: float | None = None, lag_spread: float | None = None) -> None:
        """Reset the covariance, keeping the estimates as the prior.

        The spreads are standard deviations: of the delay in seconds, and of the lags as shares. By default the lags
        count as unknown. `round_trip` replaces the delay's estimate.
        """
        spread = np.array([delay_spread, *(lag_spread or _UNKNOWN_LAG) * np.array([1.1, 1.0, 1.0, 1.4, 0.5, 0.7])])
        self._covariance = np.diag(np.append(spread, [_UNKNOWN_COUPLING * (lag_spread or 1.0)] * 2) ** 2)
        if lag_spread is None:  # the battery may have been moved
            self._mean[_COUPLINGS] = 0.0
        self._covariance[_ROLL, _PITCH] = self._covariance[_PITCH, _ROLL] = 0.95 * spread[_ROLL] * spread[_PITCH]
        if round_trip is not None:
            self._mean[_DELAY] = round_trip
        self.windows, self._work = 0, iter(())

    def command(self, time: float, thrust: float, rates: Vector) -> None:
        self._commands.append((time, *rates, thrust))

    def measure(self, time: float, attitude: Vector, velocity: Vector, rates: Vector | None = None) -> None:
        """Take in a sample of free flight. ENU and FLU. Without `rates`, the attitude's change gives them."""
        last = self._last
        if last and not 0 < time - last[0] < _LONGEST_GAP:
            if abs(time - last[0]) < _STEP:
                return
            self.interrupt()
            last = None
        self._last = time, attitude, velocity, rates
        if last is None:
            self._due = time + WINDOW + 0.1
            return
        span, (_, before, earlier, old_rates) = time - last[0], last
        if rates is None or old_rates is None:
            turn = turn_between(before, attitude)
        else:
            turn = [span * (old + new) / 2 for old, new in zip(old_rates, rates, strict=True)]
        change = (velocity[0] - earlier[0], velocity[1] - earlier[1], velocity[2] - earlier[2] + GRAVITY * span)
        gained = sum((a + b) * c for a, b, c in zip(body_z(attitude), body_z(before), change, strict=True)) / 2
        sums = self._samples[-1][1:] if self._samples else (0.0,) * 4
        self._samples.append((time, *(total + more for total, more in zip(sums, (*turn, gained), strict=True))))

    def interrupt(self) -> None:
        """Mark a break in the samples: the vehicle is on the ground, or its estimate was reset."""
        self._last, self._due = None, math.inf
        self._samples.clear()

    def work(self) -> bool:
        """Do one piece of what is due, a fraction of a millisecond. Return whether a fit is under way."""
        if next(self._work, False) is None:
            return True
        if self._last is None or self._last[0] < self._due or not self._commands:
            return False
        self._due = self._last[0] + WINDOW
        end = self._last[0]
        self._work = self._fit(*self._spectra(end), self._operating_point(end), loaded=end - self.loaded_at < WINDOW)
        return True

    def _operating_point(self, end: float) -> ThrustFit:
        """The window's, with the map's own slope."""
        commands = [each[4] for each in self._commands if each[0] > end - WINDOW] or [self._commands[-1][4]]
        command, first = sum(commands) / len(commands), next(each for each in self._samples if each[0] > end - WINDOW)
        below, above = self._thrust_map(np.array([command - 1e-3, command + 1e-3])).tolist()
        return ThrustFit(command, (self._samples[-1][4] - first[4]) / (end - first[0]), (above - below) / 2e-3, 0.0)

    def _spectra(self, end: float) -> tuple[Array, Array]:
        """The commands' spectra within the band, and the window's measurements within it. A row for each channel."""
        edges = end + _STEP * (np.arange(_POINTS + 1) - _POINTS)
        commands, samples = np.array(self._commands), np.array(self._samples)
        commands[:, 4] = self._thrust_map(commands[:, 4])
        # Before free flight began, both are taken to have been steady.
        steady = max(int(np.searchsorted(edges, max(samples[0, 0], commands[0, 0]))), 0)
        times = np.append(commands[:, 0], max(commands[-1, 0], end) + 1.0)
        sums = np.vstack([np.zeros(4), np.cumsum(commands[:, 1:] * np.diff(times)[:, None], axis=0)])
        given = np.diff([np.interp(edges, times, column) for column in sums.T]) / _STEP
        measured = np.diff([np.interp(edges, samples[:, 0], column) for column in samples.T[1:]]) / _STEP
        for signals in (given, measured):
            signals[3, :steady] = signals[3, steady : steady + 10].mean()
            signals[3] -= signals[3, :10].mean()
        return _BAND * np.fft.rfft(given), _window(_BAND * np.fft.rfft(measured))

    def _fit(self, given: Array, measured: Array, point: ThrustFit, loaded: bool) -> Iterator[None]:
        used = _window(given).std(axis=1) > _MIN_EXCITATION
        if not (used[0] or used[1]) or not np.isfinite(measured).all():
            return
        yield None
        prior = np.append(self._mean, _NUISANCE)
        known = np.diag(np.append(np.zeros(_KEPT), (_LOADED_SPREAD if loaded else _NUISANCE_SPREAD) ** -2.0))
        known[:_KEPT, :_KEPT] = np.linalg.inv(self._covariance)
        guess, size = prior.copy(), measured.var(axis=1) + 1e-9
        least = size * (_LOADED_MISFIT if loaded else _MISFIT) ** 2
        if self._covariance[_DELAY, _DELAY] > 0.02**2:
            guess[_DELAY] += _best_shift(_transfer(guess)[0] * given, measured, guess[_DELAY])
        for iteration in range(_ITERATIONS):
            expected, slopes = _expected(guess, given)
            error = measured - _window(expected)
            misfit = (error**2).mean(axis=1)
            # Robust weights: a jerk of the cable or a bump is no part of the response, and must not dominate the fit.
            typical = np.median(error**2, axis=1, keepdims=True) + 1e-12
            weights = (used / (_CORRELATED_SAMPLES * (misfit + least)))[:, None] / (1 + error**2 / (20 * typical))
            jacobian = _window(slopes).reshape(len(guess), -1)
            weighted = jacobian * weights.ravel()
            information = known + weighted @ jacobian.T
            gradient = weighted @ error.ravel() + known @ (prior - guess)
            free = ~((guess <= _LOWEST) & (gradient < 0) | (guess >= _HIGHEST) & (gradient > 0))
            step = np.zeros(len(guess))
            step[free] = np.linalg.solve(information[np.ix_(free, free)], gradient[free])
            reach = float(np.abs(step / _LONGEST_STEP).max())
            guess = np.clip(guess + step / max(reach, 1.0), _LOWEST, _HIGHEST)
            if reach < 0.03 and iteration:
                break
            yield None
        explained = used & (misfit < (1 - _EXPLAINED) * size)
        if np.isfinite(guess).all() and (explained[:2] == used[:2]).all():
            covariance = np.linalg.inv(information)
            self._mean, self._covariance = guess[:_KEPT], covariance[:_KEPT, :_KEPT] + np.diag(_DRIFT**2)
            slope, std = point.slope * float(guess[_GAIN]), point.slope * math.sqrt(covariance[_GAIN, _GAIN])
            self.thrust_fit = point._replace(slope=slope, slope_std=std) if explained[3] else None
            self.windows += 1


def _window(spectra: Array) -> Array:
    """The window's part of each signal, less whatever is as slow as a swing."""
    signals = np.fft.irfft(spectra)[..., -_ROWS - 2 : -2]  # the last two points ring with the grid's end
    return signals - signals @ _SLOW @ _SLOW.T


def _expected(unknowns: Array, given: Array) -> tuple[Array, Array]:
    """The measurements' spectra by the model, and their derivatives by each unknown."""
    (transfer, slopes), coupled = _transfer(unknowns), given[3] * _S / (_S + unknowns[_TILT_INTEGRAL])
    acting = given.copy()
    acting[:2] += unknowns[_COUPLINGS, None] * coupled
    slopes *= acting
    slopes[_COUPLINGS, :2] = np.eye(2)[:, :, None] * transfer[:2] * coupled
    return transfer * acting, slopes


def _transfer(unknowns: Array) -> tuple[Array, Array]:
    """From the command to the measurement, for each channel; and its derivative by each unknown."""
    motor, *lags = np.exp(unknowns[_MOTOR : _YAW + 1]).tolist()
    delay, motors = np.exp(-unknowns[_DELAY] * _S), 1 + motor * _S
    transfer, slopes = np.empty((4, len(_S)), complex), np.zeros((len(unknowns), 4, len(_S)), complex)
    for axis, lag in enumerate(lags):
        integral, spring = (_YAW_INTEGRAL, 0.0) if axis == 2 else (_TILT_INTEGRAL, unknowns[_SPRING])
        control, body = _S + unknowns[integral], lag * motors * (_S * _S + spring * _SWING)
        transfer[axis] = delay * control / (control + body)
        share = transfer[axis] / (control + body)
        slopes[_ROLL + axis, axis] = -share * body
        slopes[_MOTOR, axis] = -share * body * motor * _S / motors
        slopes[integral, axis] = share * body / control
        slopes[_SPRING, axis] = -share * lag * motors * _SWING * (axis < 2)
    slopes[_GAIN, 3] = delay / motors
    transfer[3] = unknowns[_GAIN] * slopes[_GAIN, 3]
    slopes[_MOTOR, 3] = -transfer[3] * motor * _S / motors
    slopes[_DELAY] = -_S * transfer
    return transfer, slopes


def _best_shift(expected: Array, measured: Array, delay: float) -> float:
    """The change of `delay` that best matches roll and pitch, by search: a large one is beyond Gauss-Newton."""
    shifts = np.arange(-delay, _HIGHEST[_DELAY] - delay, 0.02)
    tried = _window(expected[:2] * np.exp(-shifts[:, None, None] * _S))
    return float(shifts[((tried - measured[:2]) ** 2).sum(axis=(1, 2)).argmin()])
