"""Tell good mocap poses from frozen, jumped, swapped and invalid ones."""

import math
from collections import deque

from dekc_ros.common.types import Vector
from dekc_ros.flight.mocap.attitude_gate import AttitudeGate
from dekc_ros.messages.records import Pose
from dekc_ros.models.rotations import about, angle_between, conjugate, multiply, normalised, rotate
from dekc_ros.settings.groups import MocapSettings

_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_Y_UP = about(0, math.pi / 2)  # turns y up into z up
_FARTHEST = 500.0  # m; Nokov's 999999 for "not seen" lies beyond it even in millimetres
_MAX_ACCELERATION = 20.0  # m/s² that an extrapolation allows for
_MAX_DRIFT = 0.6  # m of dead reckoning that a returning pose may correct
_DRIFT_RATE = 0.3  # m/s
_MAX_TURN, _MAX_TURN_RATE = 0.35, 8.0  # rad, rad/s: all that can be asked of an attitude without EKF2's
_STAMPED_JITTER, _UNSTAMPED_JITTER = 0.02, 0.06  # s by which one pose may be dated earlier or later than the rest
_RETURN = 0.5  # of mocap.max_jump, within which a track that jumped agrees with EKF2 again
_LEAST_TRACK = 0.04  # s
_REACQUIRE = 1.0  # s after which a vehicle on the ground may turn up anywhere


def to_vehicle_pose(raw: Pose, settings: MocapSettings) -> Pose:
    """From the mocap system's units, axes and rigid body to the vehicle's ENU/FLU pose."""
    scale = _METRES[settings.units]
    position: Vector = [scale * value for value in raw.position]
    attitude = normalised(raw.attitude)
    if settings.up_axis == "y":  # both the world's axes and the body's
        position, attitude = rotate(_Y_UP, position), multiply(multiply(_Y_UP, attitude), conjugate(_Y_UP))
    for axis, degrees in enumerate(settings.mount_rotation):
        if degrees:
            attitude = multiply(attitude, about(axis, -math.radians(degrees)))
    if any(settings.mount_offset):
        position = [p - arm for p, arm in zip(position, rotate(attitude, settings.mount_offset), strict=True)]
    return Pose(position, attitude)


def to_vehicle_axes(vector: Vector, settings: MocapSettings) -> Vector:
    """From the tracked body's own axes to the vehicle's FLU."""
    if settings.up_axis == "y":
        vector = rotate(_Y_UP, vector)
    for axis, degrees in enumerate(settings.mount_rotation):
        if degrees:
            vector = rotate(about(axis, math.radians(degrees)), vector)
    return vector


def _from_estimate(pose: Pose, estimate: Pose) -> Vector:
    return [seen - estimated for seen, estimated in zip(pose.position, estimate.position, strict=True)]


class MocapGate:
    """Follows one body. A track that began with a jump or a turn stays rejected until it agrees with EKF2 again."""

    short_gap = 0.1  # s for which extrapolating is good enough
    allowance = 0.0  # m beyond mocap.max_jump, for the source's noise

    def __init__(self, settings: MocapSettings) -> None:
        self.settings = settings
        self.pose: Pose | None = None  # the last accepted
        self.accepted_at = -math.inf
        self.problem = ""  # with the last pose
        self.resets = 0  # steps that were followed
        self._raw: tuple[float, ...] = ()
        self._track: deque[tuple[float, Vector]] = deque(maxlen=12)
        self._attitude = AttitudeGate()
        self._offset: Vector = (0.0, 0.0, 0.0)  # of the last accepted position from EKF2's
        self._foreign: tuple[Pose, Pose | None] | None = None  # the newest of a track that jumped, with its estimate

    def admit(
        self, raw: Pose, now: float, armed: bool, estimate: Pose | None, yaw_resets: float = 0.0, stamped: bool = False
    ) -> Pose | None:
        """Return the vehicle's pose, or None with `problem` set.

        `now` is when the pose was exposed: by its own stamp if `stamped`, or else as well as that is known.
        `estimate` is EKF2's of that time, and `yaw_resets` the sum of its resets in heading until then.
        """
        values = (*raw.position, *raw.attitude)
        repeated, self._raw = values == self._raw, values
        if not math.isfinite(sum(raw.position) + sum(raw.attitude)):
            self.problem = "the pose holds NaN"
        elif math.hypot(*raw.position) * _METRES[self.settings.units] > _FARTHEST:
            self.problem = "the position is a sentinel value, or in other units"
        elif not 0.95 < math.hypot(*raw.attitude) < 1.05:
            self.problem = "the quaternion is not a rotation"
        elif self._frozen(repeated, armed):
            self.problem = "the pose is frozen"
        else:
            pose = to_vehicle_pose(raw, self.settings)
            jitter = _STAMPED_JITTER if stamped else _UNSTAMPED_JITTER
            self._attitude.observe(pose.attitude, estimate.attitude if estimate else None, yaw_resets, now, jitter)
            if self._continues(pose, now, armed, estimate):
                if now - self.accepted_at > self.short_gap:
                    self._track.clear()
                self._track.append((now, pose.position))
                self._attitude.accept()
                self._offset = _from_estimate(pose, estimate or pose)
                self.pose, self.accepted_at, self.problem, self._foreign = pose, now, "", None
                return pose
            self.problem = "the pose jumped, or is another body's"
        return None

    def motion(self) -> tuple[float, Vector] | None:
        """The middle of the last poses' times, and their mean velocity, if there are enough of them."""
        if not self._track or self._track[-1][0] - self._track[0][0] < _LEAST_TRACK:
            return None
        (first, start), (last, end) = self._track[0], self._track[-1]
        return (first + last) / 2, [(new - old) / (last - first) for new, old in zip(end, start, strict=True)]

    def _frozen(self, repeated: bool, armed: bool) -> bool:
        return repeated  # real measurements always differ in the last digits

    def _continues(self, pose: Pose, now: float, armed: bool, estimate: Pose | None) -> bool:
        gap = max(now - self.accepted_at, 0.0)
        if self.pose is None or (not armed and gap > _REACQUIRE):
            return True
        close, upright = self._position_continues(pose, gap, estimate), not self._attitude.stepped
        if estimate is None or not self._attitude.anchored:
            turn = angle_between(pose.attitude, self.pose.attitude)
            smooth = gap <= self.short_gap and turn < _MAX_TURN + _MAX_TURN_RATE * gap
            upright = (upright and smooth) if estimate is None else (upright or smooth)
        return close and upright

    def _position_continues(self, pose: Pose, gap: float, estimate: Pose | None) -> bool:
        jump, recent = self.settings.max_jump + self.allowance, gap <= self.short_gap
        offset = _from_estimate(pose, estimate) if estimate else (math.inf,) * 3
        if self._follows_foreign(pose, estimate, jump):
            # It gets no allowance for EKF2's drift, which would in time let any lasting jump in.
            close = min(math.hypot(*offset), math.dist(offset, self._offset)) < _RETURN * jump
        else:
            close = recent and self._off_course(pose.position, gap) < jump + _MAX_ACCELERATION * gap**2 / 2
            close |= math.hypot(*offset) < jump + (0.0 if recent else min(_DRIFT_RATE * gap, _MAX_DRIFT))
        self._foreign = (pose, estimate) if not close and (recent or self._foreign) else None
        return close

    def _follows_foreign(self, pose: Pose, estimate: Pose | None, jump: float) -> bool:
        """Whether the pose is where the track that jumped was, or has moved from there as the vehicle has."""
        if self._foreign is None:
            return False
        last, then = self._foreign
        if estimate and then and math.dist(_from_estimate(pose, estimate), _from_estimate(last, then)) < jump:
            return True
        return math.dist(pose.position, last.position) < jump

    def _off_course(self, position: Vector, gap: float) -> float:
        """The distance from the stretch of the extrapolated track on which a late or early pose may lie."""
        (first_at, first), (last_at, last) = self._track[0], self._track[-1]
        span = max(last_at - first_at, 0.03)
        reach = [(b - a) / span * (gap + 0.02) for a, b in zip(first, last, strict=True)]
        step = [p - b for p, b in zip(position, last, strict=True)]
        along = sum(s * r for s, r in zip(step, reach, strict=True)) / max(sum(r * r for r in reach), 1e-12)
        return math.dist(step, [max(0.0, min(1.0, along)) * r for r in reach])
