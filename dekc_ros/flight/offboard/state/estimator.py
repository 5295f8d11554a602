"""The state estimator: puts our own position and velocity into PX4's samples, or leaves EKF2's, without a bump."""

import math
from collections import deque

from dekc_ros.common.types import UNKNOWN, Vector
from dekc_ros.flight.offboard.state.pose_filter import Estimate, PoseFilter
from dekc_ros.messages.records import GatedPose
from dekc_ros.models.quadrotor import Motion

_COASTING = 0.25  # s from the newest pose or sample that our estimate survives, and that it takes to settle
_AHEAD = 0.03  # s by which a pose may be newer than the sample with which it is fused
_TRANSFER, _GLIDE = 0.4, 0.3  # s in which a jump comes in, and the m/s at which a large one does
_LARGEST_STEP = 0.1  # m of a step that are eased in. The mocap gate passes no more, so the rest was our own error.
_FORECAST_LIFE, _STEEPEST = 0.1, 50.0  # s for which a forecast's slope holds, and the m/s³ that are believed
_STILL = (0.0, 0.0, 0.0)


class StateEstimator:
    """The state is that of its source plus an offset o, with ȯ = −o / 0.4 s.

    o takes up each jump, when the source changes or the poses step, so that the vehicle does not lunge.
    """

    def __init__(self) -> None:
        self.ekf2: Motion | None = None  # the newest sample, as PX4 sent it
        self.own: Estimate | None = None  # at that time, if it is sound, whether or not it is flown on
        self.on_own = False  # it is flown on
        self._filter = PoseFilter()
        self._poses: deque[Vector] = deque(maxlen=100)
        self._slope: Vector = _STILL
        self._shift: Vector = ()  # of the disturbance, at the next sample
        self._slope_at = self._started_at = self._fed_at = -math.inf
        self._offset: Vector = ()  # of the position and the velocity

    def on_pose(self, pose: GatedPose, now: float) -> None:
        if math.hypot(*pose.position) < 1e4 and abs(now - pose.stamp) < 1:
            self._poses.append((pose.stamp, *pose.position))

    def on_forecast(self, slope: Vector, now: float) -> None:
        """`slope` is the disturbance's, in m/s³."""
        if math.hypot(*slope) < _STEEPEST:
            self._slope, self._slope_at = slope, now

    def shift_disturbance(self, change: Vector) -> None:
        """The nominal model has changed, so that this much more is left to the disturbance, in m/s²."""
        self._shift = change

    def correct(self, sample: Motion, modelled: Vector, interval: float, wanted: bool, flying: bool) -> None:
        """Replace a sample's position and velocity with our own, if that is `wanted` and they are sound.

        `modelled` is the nominal acceleration since the last sample, and `interval` the time since then by PX4's clock,
        or NaN after a discontinuity. Unless we are `flying` the vehicle, the state may jump.
        """
        last, was_on_own = self.ekf2 or sample, self.on_own
        self.ekf2 = Motion(sample.time, sample.position, sample.velocity, sample.attitude, sample.rates)
        own = self._filtered(last, sample, modelled, interval)
        settled = sample.time - self._started_at > _COASTING > sample.time - self._fed_at
        self.own = own if settled else None
        self.on_own = self.own is not None and wanted

        state: Vector = (*sample.position, *sample.velocity)
        jump = [0.0] * 6
        if own and self.on_own != was_on_own:
            sign = 1 if self.on_own else -1
            jump = [sign * (a - b) for a, b in zip((*own.position, *own.velocity), state, strict=True)]
        elif own and self.on_own:
            jump[:3] = [max(-_LARGEST_STEP, min(_LARGEST_STEP, part)) for part in own.step]
        if own and self.on_own:
            state = (*own.position, *own.velocity)
        self._offset = self._faded(jump, sample.time - last.time) if flying and (self._offset or any(jump)) else ()
        if self._offset:
            state = tuple(value + offset for value, offset in zip(state, self._offset, strict=True))
        sample.position, sample.velocity = state[:3], state[3:]

    def _filtered(self, last: Motion, sample: Motion, modelled: Vector, interval: float) -> Estimate | None:
        """The filter runs while it is fed poses, and for one sample more, from which EKF2 takes over."""
        poses, time, shift, self._shift = [], sample.time, self._shift, ()
        while self._poses and self._poses[0][0] <= time + _AHEAD:
            poses.append(self._poses.popleft())
        if last.time - self._fed_at >= _COASTING or abs(time - last.time) >= _COASTING:
            self._fed_at = -math.inf
            if poses:
                self._filter.start(time, sample.position, sample.velocity)
                self._started_at = self._fed_at = time
            return None
        inertial: Vector = UNKNOWN
        if interval > 0:
            inertial = [(new - old) / interval for new, old in zip(sample.velocity, last.velocity, strict=True)]
        slope = self._slope if time - self._slope_at < _FORECAST_LIFE else _STILL
        if shift and time > last.time:
            slope = [part + change / (time - last.time) for part, change in zip(slope, shift, strict=True)]
        own = self._filter.step(time, modelled, inertial, slope, poses)
        if not math.isfinite(sum(own.position) + sum(own.velocity)):
            self._fed_at = -math.inf
            return None
        self._fed_at = max(own.fused_at, self._started_at)
        return own

    def _faded(self, jump: Vector, span: float) -> Vector:
        offset, span = self._offset or [0.0] * 6, max(span, 0.0)
        lost = -math.expm1(-span / _TRANSFER)
        glided = min(lost, _GLIDE * span / (math.hypot(*offset[:3]) + 1e-9))
        shares = [1 - glided] * 3 + [1 - lost] * 3
        offset = [share * old - new for share, old, new in zip(shares, offset, jump, strict=True)]
        return offset if math.hypot(*offset) > 1e-5 else ()
