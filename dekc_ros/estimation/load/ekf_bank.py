"""A bank of extended Kalman filters: one without a load, and one for each hypothesis of the cable's length.

Each models the vehicle's velocity v and the load's velocity u, in m/s, joined by a cable along the unit vector n:

    v̇ = k T z + drag(w − v) − g + μ τ n,    u̇ = c |w − u| (w − u) − g − τ n

T is the modelled thrust along the body axis z, and τ the tension per load mass that keeps the cable's length, both in
m/s². The thrust scale k, mass ratio μ, length, drag coefficients and wind w are states; pendulum.c lists them all. The
measurements are v and the accelerometer's x and y. Filters are ranked by the log-likelihood of their innovations ν, of
variance S:

    score ← (1 − Δt / 10 s) score − ½ Σ (log S + ν² / S)
"""

import ctypes
import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dekc_ros.common.native import load_library
from dekc_ros.common.types import Array, Vector
from dekc_ros.models.rotations import body_z, rotate

# The states, as in pendulum.c.
VELOCITY, CABLE, LOAD_VELOCITY, AXIAL = slice(0, 3), slice(3, 6), slice(6, 9), 11
RATIO, LOG_LENGTH, HOOK, THRUST_SCALE, ROTOR_DRAG, BODY_DRAG, LOAD_DRAG = range(12, 19)
GUST, LIFT, BIAS, SKEW, EDDY, _N = slice(19, 21), 21, slice(22, 24), slice(24, 26), slice(26, 28), 28

_FILTER = np.dtype(
    [
        *(("x", float, _N), ("P", float, (_N, _N)), ("score", float), ("slack", float), ("wind", float, 2)),
        *(("surprise", float, 5), ("nudges", float, (2, 2)), ("expected", float, 2), ("unrest", float, 2)),
        *(("allowance", float, 2), ("eagerness", float, 2)),
    ]
)
_OF_THE_LOAD = np.r_[CABLE, LOAD_VELOCITY, RATIO, LOG_LENGTH, HOOK, LOAD_DRAG]
_OF_THE_AIR = np.r_[ROTOR_DRAG, BODY_DRAG, LIFT, EDDY]
_UPRIGHT, _SWAY, _THRUST = 9, slice(10, 13), 16  # in pendulum.c's Step
MEMORY = 10.0  # s over which likelihoods are forgotten
_FREE = (-math.inf, math.inf)

# Each state's initial value and standard deviation, its random walk per √s, its decay per s, and its range.
_STATES: list[tuple[slice | int, float, float, float, float, tuple[float, float]]] = [
    (VELOCITY, 0.0, 0.03, 0.015, 0.0, _FREE),
    (CABLE, 0.0, 0.2, 0.0, 0.0, _FREE),
    (LOAD_VELOCITY, 0.0, 0.5, 0.012, 0.0, _FREE),
    (RATIO, 0.2, 0.12, 0.0005, 0.0, (0.01, 2.0)),
    (LOG_LENGTH, 0.0, 0.25, 0.001, 0.0, (math.log(0.12), math.log(5.0))),
    (HOOK, 0.008, 0.025, 0.0008, 0.0, (0.0, 0.3)),
    (THRUST_SCALE, 1.0, 0.15, 0.002, 0.0, (0.4, 2.0)),
    (ROTOR_DRAG, 0.33, 0.08, 0.02, 0.0, (0.05, 1.5)),
    (BODY_DRAG, 0.025, 0.01, 0.0003, 0.0, (0.0, 0.3)),
    (LOAD_DRAG, 0.006, 0.002, 0.0007, 0.0, (0.0, 0.1)),
    (GUST, 0.0, 0.3, 0.025, 0.05, _FREE),
    (EDDY, 0.0, 0.05, 0.038, 3.0, _FREE),
    (LIFT, 0.0, 0.1, 0.25, 3.0, _FREE),
    (BIAS, 0.0, 0.15, 0.003, 0.0, _FREE),
    (SKEW, 0.0, 0.2, 0.06, 0.1, _FREE),
]
# The rest of pendulum.c's Tuning, in its order.
_TUNING = {
    "thrust_timing": 0.02,
    "nudge_time": 0.25,
    "largest_excess": 10.0,
    "most_gust": 3000.0,
    "most_swing": 20000.0,
    "buffeting": 0.001,
    "memory": MEMORY,
    "settled": 0.04,
    "distraction": 100.0,
    "lateness": 0.1,
}
# Threshold ("allowance") and rate ("eagerness") of the process noise's adaptation, for the gust and for the swing.
# A gust and a force on the load begin alike, so the filters assume a gust, and a twin of the best assumes the other.
_ADAPTATION = {"usual": ((1.0, 4.0), (2.0, 1.0)), "twin": ((10.5, 3.0), (2.0, 20.0))}
_TWIN, _TWIN_LEAD = -1, 3.0
_WINDY, _WIND_MEMORY = 0.25, 5.0  # m/s² of mean gust over these seconds, above which the twin is not used
_SETTLED, _HYSTERESIS_RATE = 0.06, 8.0  # below this std of its log length, a filter gains this hysteresis per s
_HOOK_IF_MEASURED = 0.045  # m; std of the hook's depth, which may be larger where the whole length is measured
_HOVERING = 0.6  # m/s; the twin is not used at a higher speed, where a jet is likelier than a force on the load
_AXIAL_DRAG = 8.0  # m/s² at most, times the squared sine of the tilt
_ROUGH = 0.4  # of gustiness
_FIRST_GUST = 1.5  # m/s²; initial std of the gust, since the first sample may be in the midst of one
_NO_LOAD = 0.025  # a mass ratio
_LENGTHS = ((0.42, 0.0), (0.25, 0.0), (0.7, 0.0), (1.15, 1.0), (1.9, 4.0))  # m, and a log-likelihood penalty
_GIVEN_RATIO, _GIVEN_LENGTH = 0.02, 0.005  # relative std of a mass ratio and a length that the user gives
_RESTART_GAP, _HANDICAP = 40.0, 15.0  # log-likelihood behind the best: at which a filter restarts, and where
_LEAD = 2.0  # log-likelihood by which another filter must be better to take over


@functools.cache
def _compiled() -> Callable[..., None]:
    advance = load_library(Path(__file__).with_name("pendulum.c"), ["-fno-math-errno"]).advance
    advance.argtypes, advance.restype = [ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p], None
    return advance


class _Guess(NamedTuple):
    length: float
    spread: float = 0.25  # standard deviation of its logarithm
    handicap: float = 0.0  # a penalty on the log-likelihood
    with_hook: bool = False  # the length is the cable's and the hook's together


def _guesses(given: float | None, reach: float) -> list[_Guess]:
    """A load that stood beside the vehicle on the floor lifts when the vehicle has climbed about one cable."""
    if given:
        return [_Guess(given, _GIVEN_LENGTH)] * 2
    if reach > 0.1:
        others = [_Guess(share * reach, handicap=_HANDICAP) for share in (0.5, 0.8, 1.3, 2.0)]
        return [_Guess(reach + min(0.006 / reach, 0.025), 0.02 + 0.025 / (reach + 0.02), with_hook=True), *others]
    return [_Guess(length, handicap=handicap) for length, handicap in _LENGTHS]


class EkfBank:
    """Filter 0 has no load. `best` is the likeliest of the others."""

    def __init__(self, mass_ratio: float | None, cable: float | None) -> None:
        _compiled()
        self._given_ratio, self._given_cable = mass_ratio, cable
        self._guesses = _guesses(cable, math.nan)
        self.filters = np.zeros(2 + len(self._guesses), _FILTER)
        self.best = 1
        self._guess, self._spread, *tuning = table = np.zeros((6, _N))
        for states, guess, spread, walk, decay, (least, most) in _STATES:
            table.T[states] = guess, spread, walk, decay, least, most
        self._tuning = np.concatenate([*tuning, list(_TUNING.values())])
        self._windiness = self._hysteresis = 0.0
        self._step = np.zeros(28)
        self._ages = [0.0] * len(self.filters)

    @property
    def x(self) -> Array:
        return self.filters["x"][self.best]

    @property
    def covariance(self) -> Array:
        return self.filters["P"][self.best]

    @property
    def evidence(self) -> float:
        """The logarithm of how much likelier the recent past is with a load than without."""
        scores = self.filters["score"]
        return float(scores[self.best] - scores[0])

    @property
    def slack(self) -> bool:
        return bool(self.filters["slack"][self.best])

    @property
    def axial_drag(self) -> float:
        """The air's force along the thrust axis in the last step, if there is no load.

        A load that lifts off in a climb is taken for drag at first, so this is limited to what the tilt allows.
        """
        x, most = self.filters["x"][0], _AXIAL_DRAG * (1 - self._step[_UPRIGHT] ** 2)
        return float(min(max(x[AXIAL] - x[THRUST_SCALE] * self._step[_THRUST], -most), most)) if x[AXIAL] else 0.0

    @property
    def gustiness(self) -> float:
        """From 0 in calm air to 1 in the roughest."""
        return math.log(self.filters["unrest"][self.best, 0]) / math.log(_TUNING["most_gust"])

    def start(self, velocity: Vector, support: float) -> None:
        """Reset every filter. `support` is the force along the thrust axis per unit of thrust."""
        self.filters[:] = 0
        self.filters["x"], self.filters["P"] = self._guess, np.diag(self._spread**2)
        self.filters["x"][:, VELOCITY], self.filters["unrest"] = velocity, (10.0, 1.0)
        self.filters["allowance"], self.filters["eagerness"] = _ADAPTATION["usual"]
        self.best = 0
        self.reopen(support)
        for state in np.r_[GUST]:
            self.filters["P"][:, state, state] = _FIRST_GUST**2

    def reopen(self, support: float, bare_support: float = math.nan, length: float = math.nan) -> None:
        """Reinitialise every filter's load states, and its drag states, which a change of load will have upset.

        If the load was seen to lift off, `bare_support` is the support before, and `length` the climb until then.
        """
        self._set(self.best, _OF_THE_AIR, self._guess[_OF_THE_AIR], self._spread[_OF_THE_AIR])
        self._set(self.best, np.r_[GUST], self.x[GUST].copy(), self._spread[GUST])
        self.filters[:] = self.filters[self.best]
        self.filters["score"] = self._hysteresis = 0.0
        self._unload(support, 0.1)
        self.best, self._guesses = 1, _guesses(self._given_cable, length)
        for index in range(1, len(self.filters) - 1):
            self._seed(index, support, bare_support)
        self._copy(self.best, _TWIN)
        self.loosen_velocity()

    def loosen_velocity(self) -> None:
        """Let the next measurement move the vehicle's velocity and the load's together, by any amount."""
        self.filters["P"][0, VELOCITY, VELOCITY] += np.eye(3)
        both = np.r_[VELOCITY, LOAD_VELOCITY]
        self.filters["P"][1:, both[:, None], both] += np.tile(np.eye(3), (2, 2))

    def advance(
        self, dt: float, attitudes: tuple[Vector, Vector, Vector], thrust: tuple[float, float], measured: Vector
    ) -> None:
        """Step from the first attitude and thrust to the last. `measured` has five values, then their variances."""
        before, middle, after = attitudes
        last_sway = self._step[_SWAY].tolist()
        sway = [(old - new) / dt for old, new in zip(body_z(before), body_z(after), strict=True)]
        self._step[:] = (
            *(dt, *rotate(middle, (1, 0, 0)), *rotate(middle, (0, 1, 0)), *body_z(middle)),
            *(*sway, *last_sway, *thrust, *measured),
        )
        _compiled()(self.filters.ctypes.data, len(self.filters), self._step.ctypes.data, self._tuning.ctypes.data)
        if self._guesses[self.best - 1].with_hook and self.gustiness > _ROUGH:
            # The length was measured at lift-off. A better fit to turbulence must not displace it.
            rivals = self.filters["score"][:_TWIN]
            np.minimum(rivals, rivals[self.best], out=rivals)
        scores = self.filters["score"].tolist()
        self._compare_twin(dt, scores)
        merits = [score - guess.handicap for score, guess in zip(scores[1:_TWIN], self._guesses, strict=True)]
        if max(merits) > merits[self.best - 1] + self._switch_margin(dt):
            self.best, self._hysteresis = 1 + merits.index(max(merits)), 0.0
        self._ages = [age + dt for age in self._ages]
        self._renew(scores)

    def _switch_margin(self, dt: float) -> float:
        """The lead needed to replace the best filter. It grows while that filter's length explains the swing."""
        if self.covariance[LOG_LENGTH, LOG_LENGTH] < _SETTLED**2 and self.evidence > _LEAD:
            self._hysteresis = min(self._hysteresis + _HYSTERESIS_RATE * dt, _RESTART_GAP)
        else:
            self._hysteresis *= 1 - dt / MEMORY
        return _LEAD + self._hysteresis

    def _compare_twin(self, dt: float, scores: list[float]) -> None:
        lead = scores[_TWIN] - scores[self.best]
        self._windiness += (math.hypot(*self.x[GUST]) - self._windiness) * dt / _WIND_MEMORY
        if self._windiness > _WINDY or math.hypot(*self.x[VELOCITY]) > _HOVERING:
            self._copy(self.best, _TWIN)
        elif lead > _TWIN_LEAD:
            # They swap, so that the one that assumed a gust can still turn out right.
            self.filters[[self.best, _TWIN]] = self.filters[[_TWIN, self.best]]
            self.filters["allowance"][self.best], self.filters["eagerness"][self.best] = _ADAPTATION["usual"]
            scores[self.best], self._ages[_TWIN] = scores[_TWIN], -2.0
        elif not lead > -_HANDICAP or self._ages[_TWIN] > (1.0 if self.filters["unrest"][self.best, 0] < 5 else 4.0):
            self._copy(self.best, _TWIN)

    def _copy(self, source: int, target: int) -> None:
        filters = self.filters
        filters[target], self._ages[target] = filters[source], 0.0
        filters["allowance"][target], filters["eagerness"][target] = _ADAPTATION["twin" if target == _TWIN else "usual"]

    def _renew(self, scores: list[float]) -> None:
        """Restart each filter that has fallen far behind, or whose load has vanished, so that no mistake is final."""
        top = max(scores[0], scores[self.best])
        if not scores[0] > top - 2 * _RESTART_GAP:
            self.filters["score"][0] = top - 2 * _RESTART_GAP
        for index in range(1, len(scores) - 1):
            x = self.filters["x"][index]
            if x[RATIO] < _NO_LOAD and scores[index] > scores[0] + _LEAD:  # it is better at something else
                self._copy(index, 0)
                self._unload(x[THRUST_SCALE] / (1 + x[RATIO]), 0.005)
                scores[0] = scores[index]
            lost = not scores[index] > top - _RESTART_GAP or x[RATIO] < _NO_LOAD
            if lost and self._ages[index] > 2.0 + 0.2 * index:
                source = self.best if scores[self.best] > scores[0] and index != self.best else 0
                self.filters[index] = self.filters[source]
                self._seed(index, x[THRUST_SCALE] / (1 + x[RATIO]), math.nan)
                self.filters["score"][index] = top - _HANDICAP * (source > 0)

    def _unload(self, support: float, spread: float) -> None:
        self._set(0, _OF_THE_LOAD, 0.0, 0.0)
        self._set(0, THRUST_SCALE, support, spread)

    def _seed(self, index: int, support: float, bare_support: float) -> None:
        x, covariance = self.filters["x"][index], self.filters["P"][index]
        guess, self._ages[index] = self._guesses[index - 1], 0.0
        self.filters["slack"][index], self.filters["unrest"][index, 1] = 0.0, 1.0
        self._set(index, _OF_THE_LOAD, self._guess[_OF_THE_LOAD], self._spread[_OF_THE_LOAD])
        x[CABLE], x[LOAD_VELOCITY] = (0.0, 0.0, -1.0), x[VELOCITY]
        self._set(index, LOG_LENGTH, math.log(guess.length), guess.spread)
        if guess.with_hook:
            shared = covariance[HOOK, HOOK] = _HOOK_IF_MEASURED**2
            x[LOG_LENGTH] -= x[HOOK] / guess.length
            covariance[LOG_LENGTH, LOG_LENGTH] += shared / guess.length**2
            covariance[LOG_LENGTH, HOOK] = covariance[HOOK, LOG_LENGTH] = -shared / guess.length
        # Until the load swings, only thrust per total mass is observable. Priors on either are combined with it.
        ratio, variance = self._guess[RATIO], self._spread[RATIO] ** 2
        if self._given_ratio:
            ratio, variance = self._given_ratio, (_GIVEN_RATIO * self._given_ratio) ** 2
        elif bare_support > support:
            ratio, variance = bare_support / support - 1, 0.04**2
        else:
            variance += max(1 / support - 1.4, 0.0) ** 2  # no error of the thrust is that large
            prior_variance = (self._spread[THRUST_SCALE] / support) ** 2
            gain = variance / (variance + prior_variance)
            ratio, variance = max(ratio + gain * (1 / support - 1 - ratio), 0.1), gain * prior_variance
        self._set(index, RATIO, ratio, math.sqrt(variance))
        self._set(index, THRUST_SCALE, support * (1 + ratio), math.sqrt(support**2 * variance + 0.04**2))
        covariance[RATIO, THRUST_SCALE] = covariance[THRUST_SCALE, RATIO] = support * variance
        if bare_support > support and not self._given_ratio:
            self._set(index, RATIO, ratio, 0.05)
            near_ground = guess.length < 0.45
            self._set(index, THRUST_SCALE, bare_support, 0.04 if near_ground else 0.02)

    def _set(self, index: int, states: Array | int, values: Array | float, spread: Array | float) -> None:
        covariance = self.filters["P"][index]
        self.filters["x"][index, states] = values
        covariance[states, :] = covariance[:, states] = 0.0
        covariance[states, states] = np.square(spread)
