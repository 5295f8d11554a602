"""Learn the wind map in flight. jets.py gives the model, jet_fit.py the fit, and docs/method.md an outline."""

import math
from dataclasses import dataclass

import numpy as np

from dekc_ros.common.types import Array, Vector
from dekc_ros.estimation.wind.jet_fit import (
    ORDER,
    UNSURE,
    Whitened,
    evidence,
    explained,
    guess,
    improved,
    slopes,
    whiten,
)
from dekc_ros.estimation.wind.jets import CENTRE, MOST_JETS, PUSH, SIZE, WindMap, added_ahead, filtered, library, pushes

_SAMPLE = 0.06  # s of cycles that are averaged
_WINDOW = 192  # samples in the sliding window; older ones are folded into each jet's prior
_BATCH = 6  # samples between fits
_LEAST_ROWS = 20
_LEAST_SPEED = 0.1  # m/s; in a hover, variation with position cannot be told from variation with time

_RECENT = 48  # samples in which a new jet is looked for
_BEHIND = (0.4, 1.2)  # m back to its centre: the vehicle must have left it
_CONVINCING, _CONVINCING_ALONE = 14.0, 24.0  # falls in the cost of the window, and of the recent samples alone
_OVERWHELMING = 40.0  # a fall in cost that waives _BESIDE_CABLE and _BESIDE_JET
_WEAKEST, _FADED = 0.75, 0.5  # m/s²: the least force of a new jet, and that at which one is removed
_BESIDE_SWING = 0.8  # times the RMS of the rest of the disturbance; a weaker bump may be one of its harmonics
_BESIDE_CABLE, _CABLE_MEMORY = 0.6, 3.0  # times the peak cable force in so many s; less may be its model error
_BESIDE_JET = 3.0  # times the force of the known jets there; a weaker one is put down to them

_PASS = 14  # samples in which a jet is checked against its forecast
_GONE = 0.3  # of its force
_CERTAIN = 4.0  # standard deviations
_TURBULENCE = 0.12  # of a jet's force, in each sample
_MEMORY = 3.0  # s spent inside a jet
_CENTRE_STD, _FORCE_STD = 0.03, 0.3  # std added to a saved jet: m of position, and share of force


@dataclass(eq=False)
class _Jet:
    values: Array
    information: Array  # their inverse covariance
    prior: Array  # the estimate from the samples before the window
    prior_information: Array
    met: int = 0  # the sample count when it was last flown through


class WindMapper:
    """Finds, refits and removes jets, in bounded memory. Give it each cycle's point (see jets.py) and disturbance."""

    def __init__(self, dt: float, room: WindMap) -> None:
        library()  # now, and not in flight
        self.jets = room.jets  # a row each
        self._dt, self._mass, self._cycles = dt, room.mass, max(1, round(_SAMPLE / dt))
        self._jets = [
            _Jet(values=jet, information=saved, prior=jet, prior_information=_discounted(jet, saved))
            for jet, saved in zip(room.jets, room.information, strict=True)
        ]
        self._gathered: list[Vector] = []
        self._window = np.zeros((_WINDOW, 13))  # point, disturbance, and 1 if it follows ORDER unbroken samples
        self._weight = np.ones((_WINDOW - ORDER, 3))  # of each row in the last fit
        self._count = self._unbroken = 0
        self._cable_peak = 0.0  # the recent peak of the cable force

    def room(self) -> WindMap:
        """The wind map as learned so far, to be saved or drawn."""
        return WindMap(self._mass, self.jets, np.reshape([jet.information for jet in self._jets], (-1, SIZE, SIZE)))

    def push_at(self, point: Vector) -> Array:
        return pushes(self.jets, np.array(point)).sum(axis=(0, 1))

    def added_ahead(self, forecast: Array, position: Vector, reference: Array, lead: float) -> Array:
        """`forecast` plus the jets' force along the reference of a State, which has this position and lead."""
        offset = [actual - planned for actual, planned in zip(position, reference[:3].tolist(), strict=True)]
        return added_ahead(self.jets, forecast, reference, lead, self._dt, offset)

    def learn(self, point: Vector, disturbance: Vector, pull: float = 0.0) -> None:
        """Take in a cycle. Anything that is not finite marks a gap. Every few cycles this fits the jets.

        `pull` is the magnitude of the predicted cable force, if that has been taken out of the disturbance.
        """
        self._cable_peak = max(pull, self._cable_peak * (1 - self._dt / _CABLE_MEMORY))
        cycle = (*point, *disturbance)
        if not math.hypot(*cycle) < 2e4 or math.hypot(*point[3:6]) < _LEAST_SPEED:
            self.interrupt()
            return
        self._gathered.append(cycle)
        if len(self._gathered) < self._cycles:
            return
        place = self._count % _BATCH - _BATCH
        self._count += 1
        self._unbroken += 1
        if place == -_BATCH:
            self._window[:-_BATCH], self._weight[:-_BATCH] = self._window[_BATCH:], self._weight[_BATCH:]
        mean = [sum(column) / self._cycles for column in zip(*self._gathered, strict=True)]
        self._window[place], self._gathered = (*mean, self._unbroken > ORDER), []
        if place == -1 and self._window[ORDER:, 12].sum() >= _LEAST_ROWS:
            self._fit()

    def interrupt(self) -> None:
        """The next cycle does not follow the last."""
        self._gathered, self._unbroken = [], 0

    def _fit(self) -> None:
        points, counted = np.array(self._window[:, :9]), self._window[ORDER:, 12:]
        each = pushes(self.jets, points)
        rest = self._window[:, 9:12] - each.sum(axis=0)
        white = whiten(rest, self._weight * counted, counted)
        for jet, force in zip(list(self._jets), each, strict=True):
            if (change := self._refit(jet, force, points, white)) is not None:
                rest, white = rest - change, white.less(change)
        self._weight = 1 / white.variance
        if self._unbroken > ORDER and (found := self._search(points, rest, white)):
            if len(self._jets) == MOST_JETS:
                self._jets.remove(min(self._jets, key=lambda jet: jet.met))
            self._jets.append(found)
        self.jets = np.reshape([jet.values for jet in self._jets], (-1, SIZE))

    def _refit(self, jet: _Jet, force: Array, points: Array, white: Whitened) -> Array | None:
        """Refit a jet, or remove it. Return the change in the modelled force over the window."""
        inside = np.linalg.norm(force[ORDER:], axis=1) * white.counted[:, 0] / (_strength(jet.values) + 1e-9)
        if inside.max() < 0.02:
            return None
        if inside[-_PASS:].max() > 0.3:
            jet.met = self._count
        white = white.stirred(_TURBULENCE * np.linalg.norm(force[ORDER:], axis=1, keepdims=True))
        before, slope = jet.values, slopes(jet.values, points, white.taps)
        jet.values, jet.information = improved(before, jet.prior, jet.prior_information, slope, white)
        if _strength(jet.values) < _FADED or _is_gone(force, white):
            self._jets.remove(jet)
            # It did blow before this pass, and must not be found there again.
            self._window[:-_PASS, 9:12] -= force[:-_PASS]
            return np.vstack([np.zeros((_WINDOW - _PASS, 3)), -force[-_PASS:]])
        if inside[:_BATCH].max() > 0.02:
            _fold_into_prior(jet, before, slope, white, inside[:_BATCH].sum() * _SAMPLE)
        return pushes(jet.values, points)[0] - force

    def _search(self, points: Array, rest: Array, white: Whitened) -> _Jet | None:
        """A jet that was just flown through: one that has been there all along or, failing that, a new one."""
        recent = slice(-min(self._unbroken, _RECENT), None)
        away = np.linalg.norm(points[recent, :3] - points[-1, :3], axis=1)
        centres = points[recent, :3][(away > _BEHIND[0]) & (away < _BEHIND[1])]
        if not len(centres):
            return None
        centres = centres[:: math.ceil(len(centres) / 10)]
        weakest = max(_WEAKEST, _BESIDE_SWING * math.sqrt(rest[recent].var(axis=0).sum()))
        for first, needed in (0, _CONVINCING), (_WINDOW - ORDER - _RECENT, _CONVINCING_ALONE):
            rows = white.last(_WINDOW - ORDER - first)
            jet = guess(centres, points[first:], rows)
            if _strength(jet) < 0.6 * weakest:
                continue
            jet, prior, gain = explained(jet, points[first:], rest[first:], rows, refit=not first)
            known = np.linalg.norm(self.push_at((*jet[CENTRE], 0, 0, 0, 0, 0, 1)))
            ambiguous = max(_BESIDE_JET * float(known), _BESIDE_CABLE * self._cable_peak)
            least = weakest if gain > _OVERWHELMING * (1 + bool(first)) else max(weakest, ambiguous)
            if gain > needed and _strength(jet) > least:
                # As if it had always blown, so that the passes before it was turned on do not count against it.
                self._window[:first, 9:12] += pushes(jet, points[:first])[0]
                return _Jet(values=jet, information=UNSURE, prior=prior, prior_information=UNSURE, met=self._count)
        return None


def _strength(jet: Array) -> float:
    return math.hypot(*jet[PUSH].tolist())


def _is_gone(force: Array, white: Whitened) -> bool:
    """Whether the last pass measured significantly less force than the jet predicts."""
    expected = filtered(force[None, -_PASS - ORDER :], white.taps)[0]
    weighted = expected * white.counted[-_PASS:] / (white.calm + (_TURBULENCE * force[-_PASS:]) ** 2)
    information_sum, missing = (weighted * expected).sum(), -(weighted * white.surprise[-_PASS:]).sum()
    return bool(missing > max((1 - _GONE) * information_sum, _CERTAIN * math.sqrt(information_sum)))


def _fold_into_prior(jet: _Jet, values: Array, slope: Array, white: Whitened, inside: float) -> None:
    """Move the rows that are about to leave the window into the prior, which fades with time spent in the jet."""
    batch_information, gradient = evidence(slope, white, slice(_BATCH))
    kept = UNSURE + math.exp(-inside / _MEMORY) * (jet.prior_information - UNSURE)
    jet.prior_information = kept + batch_information
    jet.prior = values + np.linalg.solve(kept + batch_information, gradient + kept @ (jet.prior - values))


def _discounted(jet: Array, information: Array) -> Array:
    """A saved jet's information, reduced: the fan may have moved, and this vehicle's drag differs."""
    added = np.zeros((SIZE, SIZE))
    added[CENTRE, CENTRE] = _CENTRE_STD**2 * np.eye(3)
    added[PUSH, PUSH] = _FORCE_STD**2 * np.outer(jet[PUSH], jet[PUSH])
    return np.linalg.inv(np.linalg.inv(information) + added)
