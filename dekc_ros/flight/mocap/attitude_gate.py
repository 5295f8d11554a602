"""Tell a step in the poses' attitude from a turn of the vehicle, which EKF2 follows by its gyroscopes."""

import math
from typing import NamedTuple

from dekc_ros.common.types import Vector
from dekc_ros.models.rotations import body_z, conjugate, wrapped, yaw_of

_MAX_STEP, _RETURN = 0.18, 0.11  # rad of innovation: that rejects a pose, and within which a rejected track is back
_GAIN = 0.3  # of the offset's filter, per pose
_SHORTEST = 0.005  # s over which a rate is taken


class Angles(NamedTuple):
    """An attitude, or the difference of two, as a heading and as "up" seen from the body.

    A turn about the room's z axis or the body's only adds to the heading. So the offset in heading holds through any
    manoeuvre, even if EKF2's heading is wrong or the rigid body is turned on the vehicle.
    """

    heading: float
    up: Vector

    @classmethod
    def of(cls, attitude: Vector) -> "Angles":
        return cls(yaw_of(attitude), body_z(conjugate(attitude)))

    def minus(self, other: "Angles", share: float = 1.0) -> "Angles":
        up = [ours - share * theirs for ours, theirs in zip(self.up, other.up, strict=True)]
        return Angles(wrapped(self.heading - share * other.heading), up)


class AttitudeGate:
    """Tests the innovation of the offset between pose and estimate. Only accepted poses move the expected offset."""

    def __init__(self) -> None:
        self.stepped = False  # the newest pose is on a track that began with a step
        self.anchored = False  # an offset is expected
        self._expected = Angles(0.0, (0.0, 0.0, 0.0))
        self._offset: Angles | None = None  # the newest pose's
        self._estimate: tuple[float, Angles] | None = None  # for that pose, with its time
        self._tilted = 0.0  # rad of the vehicle's tilting that the filter has yet to follow

    def observe(self, attitude: Vector, estimate: Vector | None, yaw_resets: float, now: float, jitter: float) -> None:
        """`yaw_resets` is the sum of EKF2's up to this estimate, and `jitter` how far `now` may be off, in s."""
        if estimate is None:
            self._offset = self._estimate = None
            return
        agreement = Angles(yaw_resets, (0.0, 0.0, 0.0))  # the offset of a pose that equals the estimate
        gyroscopes = Angles.of(estimate).minus(agreement)
        (then, before), self._estimate = self._estimate or (now, gyroscopes), (now, gyroscopes)
        self._offset = Angles.of(attitude).minus(gyroscopes)
        turn, slip = gyroscopes.minus(before), jitter / max(now - then, _SHORTEST)
        tilt = math.hypot(*turn.up)
        self._tilted = (1 - _GAIN) * self._tilted + tilt
        # A misdated pose is off by the turn in that time, and a turned rigid body may even tilt the opposite way.
        max_heading, max_tilt = _MAX_STEP + slip * abs(turn.heading), _MAX_STEP + slip * tilt + 2 * self._tilted
        if self.stepped:
            max_heading = max_tilt = _RETURN
        innovations = [self._offset.minus(each) for each in (self._expected, agreement)]
        upright = min(math.hypot(q[0], q[3]) for q in (attitude, estimate))  # upside down there is no heading
        self.stepped = not (
            any(upright * abs(each.heading) < max_heading for each in innovations)
            and any(math.hypot(*each.up) < max_tilt for each in innovations)
        )

    def accept(self) -> None:
        """The newest pose is the vehicle's. So where the offset has stepped, it was the estimate that did."""
        if self._offset is not None:
            innovation = self._offset.minus(self._expected)
            small = self.anchored and max(abs(innovation.heading), math.hypot(*innovation.up)) < _MAX_STEP
            self._expected = self._offset.minus(innovation, 1 - _GAIN if small else 0.0)
        self.stepped, self.anchored = False, self._offset is not None
