"""Lifts off in balance, despite a mass off centre or a wind.

    ḃ = λ (ω − ω_m) − k_i b,    rate sent = rate wanted − b

b is the trim, ω the roll or pitch rate, and ω_m the rate that the model gives for those wanted, all in rad/s. PX4's
integrator gains what the trim loses by k_i, in 1/s, so the trim hands itself over. The torque is unknown at first and
then constant, so λ, like a Kalman filter's gain, starts high and fades as the vehicle is free to turn.

    thrust sent = thrust wanted − k_θ θ (1 − l² / h²)

While the vehicle touches the floor, θ is the angle by which it has tipped, in rad, and l how far its centre has moved
that way per rad, in m. A torque tips it over an edge, and l is the height of its legs. The thrust then waits, and the
floor carries what is not yet trimmed: slow rate loops could not catch that in the air. A wind slides it, or trips it
over legs that are taller than h. The floor then only does harm, and the thrust rises sooner.
"""

import math

import numpy as np

from dekc_ros.common.types import Vector
from dekc_ros.models.quadrotor import Motion, NominalModel
from dekc_ros.models.rotations import body_z, turn_between

_GAIN, _SETTLED, _FADED = 10.0, 1.0, 0.1  # λ in 1/s: at first, once its transient is over, and at its end
_FADING_TIPPED, _FADING_ALOFT = 5.0, 0.4  # its time constants, s
_TIPPED = math.radians(1.0)  # from which λ is whole. Flat on the floor, the trim would only wind up.
_NOTABLE, _LARGEST = 0.5, 4.0  # rad/s of trim
_RELIEF, _RELIEF_RANGE = 25.0, (-3.0, 5.0)  # k_θ in m/s² per rad, and the bounds on its term in m/s²
_LEAD = 0.1  # s by which θ is extrapolated
_TALL, _MEMORY = 0.15, 0.5  # h in m, and the s in which a movement is forgotten
_ONSET = math.radians(4.0)  # up to which l is measured, once, since a vehicle that has tipped far slides too
_LONGEST_GAP = 0.1  # s between samples
_STILL = (0.0, 0.0, 0.0)


class LiftOff:
    """One flight's. After an engagement in the air it does nothing, as PX4's integrators have the trim already."""

    def __init__(self) -> None:
        self.trim: Vector = (0.0, 0.0)
        self._gain, self._needed = _GAIN, False
        self._stance: Vector = ()  # x and y of the thrust axis as the vehicle stood
        self._moved, self._lever, self._has_tipped = np.zeros(2), 0.0, False
        self._last: Motion | None = None  # the last sample, with the modelled rates
        self._time = math.nan

    @property
    def settling(self) -> bool:
        """Whether a torque is still being trimmed. Its transient would pass for the vehicle's response."""
        return self._needed and self._gain > _SETTLED

    def stand(self, attitude: Vector) -> None:
        """Note the attitude while the floor still carries the vehicle."""
        self._stance = body_z(attitude)[:2]

    def finish(self) -> None:
        """Another controller flies from now on, with a trim of its own."""
        self._gain = 0.0

    def hand_over(self, rate_integral: float, now: float) -> None:
        """Call for each setpoint, whoever makes it."""
        span, self._time = now - self._time, now
        if span > 0:
            self.trim = [math.exp(-rate_integral * span) * b for b in self.trim]

    def balance(self, sample: Motion, model: NominalModel, wanted: Vector, grounded: bool) -> float:
        """Learn from a sample, and return the m/s² to take off the thrust. `wanted` is the thrust's direction."""
        if self._gain < _FADED or not self._stance:
            return 0.0
        last, self._last = self._last, Motion(sample.time, sample.position, _STILL, sample.attitude, _STILL)
        if last is None or not 0 < (span := sample.time - last.time) < _LONGEST_GAP:
            return 0.0
        # Only a turn away from the wanted direction is tipping; levelling on a slope and leaning into wind are not.
        axis = np.array(body_z(sample.attitude)[:2])
        error = math.dist(axis, wanted[:2])
        away = (axis - wanted[:2]) / max(error, 1e-9)
        tipped = min(max(float((axis - self._stance) @ away), 0.0), error)
        free = min(tipped / _TIPPED, 1.0) if grounded else 1.0

        expected = model.advanced(last, sample.time)
        self._last.rates, self._last.spin_up = expected.rates, expected.spin_up
        self._gain *= math.exp(-free * span / (_FADING_TIPPED if grounded else _FADING_ALOFT))
        unasked = zip(self.trim, turn_between(expected.attitude, sample.attitude), strict=False)
        self.trim = [max(-_LARGEST, min(_LARGEST, b + free * self._gain * turn)) for b, turn in unasked]
        self._needed |= grounded and math.hypot(*self.trim) > _NOTABLE
        if not grounded:
            return 0.0

        self._moved += np.subtract(sample.position[:2], last.position[:2]) - self._moved * span / _MEMORY
        soon = tipped + free * _LEAD * float((axis - body_z(last.attitude)[:2]) @ away) / span
        self._has_tipped |= tipped > _ONSET
        if not self._has_tipped:
            self._lever = max(float(self._moved @ away), 0.0) / max(tipped, _TIPPED)
        relief = _RELIEF * (soon - max(soon, _TIPPED) * (self._lever / _TALL) ** 2)
        return min(max(relief, _RELIEF_RANGE[0]), _RELIEF_RANGE[1])
