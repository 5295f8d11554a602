"""The gate for VIO and lidar odometry, which is slower and noisier than mocap, and may correct itself in a step."""

import math

from dekc_ros.flight.mocap.gate import MocapGate
from dekc_ros.messages.records import Pose
from dekc_ros.models.rotations import angle_between
from dekc_ros.settings.groups import MocapSettings

_STEADY = 0.35  # s for which a step must last, to be a correction and not a glitch
_MAX_STEP, _MAX_TURN = 0.5, 0.2  # m, rad
_BETWEEN_STEPS = 5.0  # s; a source that steps more often has lost tracking


class OdometryGate(MocapGate):
    """A small step that lasts, as after a loop closure, is followed, and counted so that EKF2 resets to it."""

    short_gap = 0.25
    allowance = 0.1

    def __init__(self, settings: MocapSettings) -> None:
        super().__init__(settings)
        self._step: tuple[float, list[float]] | None = None  # since when the poses have been how far from EKF2's
        self._followed_at = -math.inf

    def _frozen(self, repeated: bool, armed: bool) -> bool:
        return repeated and armed  # some filters hold their pose while the vehicle stands still

    def _continues(self, pose: Pose, now: float, armed: bool, estimate: Pose | None) -> bool:
        if self._step is None and super()._continues(pose, now, armed, estimate):
            return True
        if estimate is None or not armed:
            self._step = None
            return super()._continues(pose, now, armed, estimate)
        step, noise = [p - e for p, e in zip(pose.position, estimate.position, strict=True)], self.settings.max_jump
        if self._step is None or math.dist(step, self._step[1]) > noise + self.allowance:
            self._step = now, step
        if angle_between(pose.attitude, estimate.attitude) > _MAX_TURN or math.hypot(*step) > _MAX_STEP:
            return False
        if math.hypot(*step) > noise:
            if now - self._step[0] < _STEADY or now - self._followed_at < _BETWEEN_STEPS:
                return False
            self._followed_at, self.resets = now, self.resets + 1
        self._step = None
        self._track.clear()
        return True
