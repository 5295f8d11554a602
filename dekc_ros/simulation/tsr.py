"""The tethered space robot in closed loop with an observer. The node and the benchmark both run this."""

from dataclasses import dataclass

import numpy as np

from dekc_ros.common.types import Array
from dekc_ros.control.tsr_feedback import feedback_tension
from dekc_ros.estimation import Dimensions, Estimator, make_estimator
from dekc_ros.estimation.observers import AdaptiveObserver, NonlinearObserver, SlidingModeObserver
from dekc_ros.models import tsr
from dekc_ros.settings.tsr import TsrSettings

SHORTEST_TETHER = 0.005  # share of its length. The equations are singular at zero.
LARGEST_STATE = (np.pi, 100.0, 100.0, 100.0)  # half a turn, and rates that a step of DT cannot follow

# The setting from which each observer is built. A learning rate is changed in place instead.
GAIN_NAMES = {"hold": "hold_bandwidth", "ado": "ado_gain", "ndo": "ndo_gain", "smdo": "smdo_gains"}


@dataclass(frozen=True)
class TsrSample:
    """One interval of a run."""

    time: float  # at its start
    state: Array  # at its start, without noise
    tension: float  # applied throughout
    estimate: float  # made at its start, from earlier intervals alone
    disturbance: float  # its true mean


def make_observer(settings: TsrSettings) -> Estimator:
    """The chosen observer. Its features are the state and the tension, so that ζ = [d, x, u]."""
    size = Dimensions(n_disturbance=1, n_features=5, dt=tsr.DT, horizon=1)
    if settings.observer == "ado":
        return AdaptiveObserver(size, settings.ado_gain)
    if settings.observer == "ndo":
        return NonlinearObserver(size, settings.ndo_gain)
    if settings.observer == "smdo":
        return SlidingModeObserver(size, settings.smdo_gains)
    options = {"n_lifted": 24} if settings.observer == "paper" else {}
    return make_estimator(
        settings.observer,
        **vars(size),
        seed=settings.seed,
        learning_rate=settings.learning_rate,
        hold_bandwidth=settings.hold_bandwidth,
        **options,
    )


class TsrLoop:
    """Measures, estimates, sets the tension and moves the robot, one interval at a time."""

    def __init__(self, settings: TsrSettings) -> None:
        self._begin(settings)

    def _begin(self, settings: TsrSettings) -> None:
        self.observer = make_observer(settings)
        self.settings = settings
        self.state = np.array(tsr.STARTS[settings.start])
        self._random = np.random.default_rng(settings.seed)
        self._steps = 0
        self._last: tuple[Array, float] | None = None  # the measured state and the tension
        self._error_sum: float | None = None  # Δt times the sum of the measurements, less that of dekc's estimates

    @property
    def time(self) -> float:
        return self._steps * tsr.DT

    @property
    def failure(self) -> str:
        """Why the run cannot go on, or nothing. Scenario C, left uncompensated, ends in a tumble."""
        if 1 + self.state[1] < SHORTEST_TETHER:
            return "the tether is reeled in"
        return "" if (np.abs(self.state) < LARGEST_STATE).all() else "the robot is out of control"

    def restart(self) -> None:
        """Go back to the start, with an observer that knows nothing."""
        self._begin(self.settings)

    def configure(self, settings: TsrSettings) -> None:
        """Take up new settings while running. If the observer cannot be built, nothing changes."""
        old = self.settings
        if (settings.start, settings.seed) != (old.start, old.seed):
            self._begin(settings)
            return
        gain = GAIN_NAMES.get(settings.observer)
        if settings.observer != old.observer or (gain and getattr(settings, gain) != getattr(old, gain)):
            self.observer = make_observer(settings)
        self.observer.learning_rate = settings.learning_rate
        self.settings = settings

    def step(self) -> TsrSample:
        """Run one interval. The observer and the law see only the measured state and the tension."""
        settings, time, state = self.settings, self.time, self.state
        measured = state + settings.noise * self._random.standard_normal(4)
        measured[1] = max(measured[1], SHORTEST_TETHER - 1)

        estimate = 0.0
        if self._last is not None:
            before, applied = self._last
            estimate = self._estimate(tsr.residual(before, applied, measured), [*measured, applied])
        cancelled = estimate if settings.compensated else 0.0
        tension = feedback_tension(measured.tolist(), settings.control_gains, cancelled)

        self.state, disturbance = tsr.advance(state, time, tension, tsr.DISTURBANCES[settings.scenario])
        self._last = measured, tension
        self._steps += 1
        return TsrSample(time, state, tension, estimate, disturbance)

    def _estimate(self, residual: float, features: list[float]) -> float:
        """The disturbance over the coming interval, given that measured over the last.

        A forecaster predicts the next measurement, noise and all, and never corrects a past error. So dekc's
        summed error, which is the error in the predicted speed, is fed back here, as the SMDO does within itself.
        """
        forecast = float(self.observer.step([residual], features)[0, 0])
        if self.settings.observer != "dekc" or not self.settings.dekc_gain:
            self._error_sum = None
            return forecast
        speed_error = 0.0 if self._error_sum is None else self._error_sum + tsr.DT * residual
        estimate = forecast + self.settings.dekc_gain * speed_error
        self._error_sum = speed_error - tsr.DT * estimate
        return estimate
