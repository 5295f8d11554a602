"""Learn in flight where the air pushes. docs/method.md explains it."""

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
_WINDOW = 192  # samples that are fitted again and again; older ones are summed up in each jet's prior
_BATCH = 6  # samples between fits
_LEAST_ROWS = 20
_LEAST_SPEED = 0.1  # m/s; in a hover a place cannot be told from a time

_RECENT = 48  # samples in which a new jet is looked for
_BEHIND = (0.4, 1.2)  # m back to its centre: it must have been left again
_CONVINCING, _CONVINCING_ALONE = 14.0, 24.0  # falls in the cost of the window, and of the recent samples alone
_OVERWHELMING = 40.0
_WEAKEST, _FADED = 0.75, 0.5  # m/s² of a new jet, and at which one is let go
_BESIDE_SWING = 0.8  # times the RMS of the rest of the disturbance; a weaker bump may be one of its harmonics
_BESIDE_PULL, _PULL_MEMORY = 0.6, 3.0  # times a load's peak pull in so many s; a weaker one may be that pull's error
_BESIDE_JET = 3.0  # times the push of the known jets there; a weaker one is put down to them

_PASS = 14  # samples in which a jet is checked against its forecast
_GONE = 0.3  # of its push
_CERTAIN = 4.0  # standard deviations
_TURBULENCE = 0.12  # of a jet's push, in each sample
_MEMORY = 3.0  # s spent inside a jet
_NUDGED, _STRANGE = 0.03, 0.3  # the doubt in a jet that another flight found: m of its place, and share of its push


@dataclass(eq=False)
class _Jet:
    values: Array
    information: Array  # that they rest on
    prior: Array  # what the samples before the window say
    prior_information: Array
    met: int = 0  # the count of samples when it was last flown through


class WindMapper:
    """The jets of a room, in bounded memory. Give it each cycle's point, as in jets.py, and disturbance."""

    def __init__(self, dt: float, room: WindMap) -> None:
        library()  # now, and not in flight
        self.jets = room.jets  # a row each
        self._dt, self._mass, self._cycles = dt, room.mass, max(1, round(_SAMPLE / dt))
        self._jets = [
            _Jet(values=jet, information=sure, prior=jet, prior_information=_doubted(jet, sure))
            for jet, sure in zip(room.jets, room.information, strict=True)
        ]
        self._gathered: list[Vector] = []
        self._window = np.zeros((_WINDOW, 13))  # point, disturbance, and 1 if it follows ORDER unbroken samples
        self._weight = np.ones((_WINDOW - ORDER, 3))  # of each row in the last fit
        self._count = self._unbroken = 0
        self._pull = 0.0  # its recent peak

    def room(self) -> WindMap:
        """All that has been learned, to be saved or drawn."""
        return WindMap(self._mass, self.jets, np.reshape([jet.information for jet in self._jets], (-1, SIZE, SIZE)))

    def push_at(self, point: Vector) -> Array:
        return pushes(self.jets, np.array(point)).sum(axis=(0, 1))

    def added_ahead(self, forecast: Array, position: Vector, reference: Array, lead: float) -> Array:
        """`forecast` with the push along the reference of a State, which has this position and lead."""
        offset = [ours - planned for ours, planned in zip(position, reference[:3].tolist(), strict=True)]
        return added_ahead(self.jets, forecast, reference, lead, self._dt, offset)

    def learn(self, point: Vector, disturbance: Vector, pull: float = 0.0) -> None:
        """Take in a cycle. Anything that is not finite marks a gap. Every few cycles this fits the jets.

        `pull` is the size of a load's predicted pull, if that has been taken out of the disturbance.
        """
        self._pull = max(pull, self._pull * (1 - self._dt / _PULL_MEMORY))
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
        for jet, push in zip(list(self._jets), each, strict=True):
            if (change := self._refit(jet, push, points, white)) is not None:
                rest, white = rest - change, white.less(change)
        self._weight = 1 / white.variance
        if self._unbroken > ORDER and (found := self._search(points, rest, white)):
            if len(self._jets) == MOST_JETS:
                self._jets.remove(min(self._jets, key=lambda jet: jet.met))
            self._jets.append(found)
        self.jets = np.reshape([jet.values for jet in self._jets], (-1, SIZE))

    def _refit(self, jet: _Jet, push: Array, points: Array, white: Whitened) -> Array | None:
        """Improve a jet, or let it go. Return how much more of the window is then explained."""
        inside = np.linalg.norm(push[ORDER:], axis=1) * white.counted[:, 0] / (_strength(jet.values) + 1e-9)
        if inside.max() < 0.02:
            return None
        if inside[-_PASS:].max() > 0.3:
            jet.met = self._count
        white = white.stirred(_TURBULENCE * np.linalg.norm(push[ORDER:], axis=1, keepdims=True))
        before, slope = jet.values, slopes(jet.values, points, white.taps)
        jet.values, jet.information = improved(before, jet.prior, jet.prior_information, slope, white)
        if _strength(jet.values) < _FADED or _is_gone(push, white):
            self._jets.remove(jet)
            # It did blow before this pass, and must not be found there again.
            self._window[:-_PASS, 9:12] -= push[:-_PASS]
            return np.vstack([np.zeros((_WINDOW - _PASS, 3)), -push[-_PASS:]])
        if inside[:_BATCH].max() > 0.02:
            _remember(jet, before, slope, white, inside[:_BATCH].sum() * _SAMPLE)
        return pushes(jet.values, points)[0] - push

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
            doubt = max(_BESIDE_JET * float(known), _BESIDE_PULL * self._pull)
            least = weakest if gain > _OVERWHELMING * (1 + bool(first)) else max(weakest, doubt)
            if gain > needed and _strength(jet) > least:
                # As if it had always blown, so that the passes before it was turned on do not count against it.
                self._window[:first, 9:12] += pushes(jet, points[:first])[0]
                return _Jet(values=jet, information=UNSURE, prior=prior, prior_information=UNSURE, met=self._count)
        return None


def _strength(jet: Array) -> float:
    return math.hypot(*jet[PUSH].tolist())


def _is_gone(push: Array, white: Whitened) -> bool:
    """Whether the jet has just failed to push."""
    expected = filtered(push[None, -_PASS - ORDER :], white.taps)[0]
    weighted = expected * white.counted[-_PASS:] / (white.calm + (_TURBULENCE * push[-_PASS:]) ** 2)
    sure, missing = (weighted * expected).sum(), -(weighted * white.surprise[-_PASS:]).sum()
    return bool(missing > max((1 - _GONE) * sure, _CERTAIN * math.sqrt(sure)))


def _remember(jet: _Jet, values: Array, slope: Array, white: Whitened, inside: float) -> None:
    """Move the rows that are about to leave the window into the prior, which fades with time spent in the jet."""
    seen, asked = evidence(slope, white, slice(_BATCH))
    kept = UNSURE + math.exp(-inside / _MEMORY) * (jet.prior_information - UNSURE)
    jet.prior_information = kept + seen
    jet.prior = values + np.linalg.solve(kept + seen, asked + kept @ (jet.prior - values))


def _doubted(jet: Array, information: Array) -> Array:
    """What another flight's information is worth: the fan may have been nudged, and this vehicle's drag differs."""
    doubt = np.zeros((SIZE, SIZE))
    doubt[CENTRE, CENTRE] = _NUDGED**2 * np.eye(3)
    doubt[PUSH, PUSH] = _STRANGE**2 * np.outer(jet[PUSH], jet[PUSH])
    return np.linalg.inv(np.linalg.inv(information) + doubt)
