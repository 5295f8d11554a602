"""Compares our state estimate with EKF2's, and says which is wrong once they have parted.

An IMU that clips or stalls leaves EKF2 with a wrong tilt and velocity. It then rejects every pose, and a vehicle that
trusts it accelerates away. Poses that have become late make our estimate lag instead, so that its velocity is one that
EKF2 had a moment ago. And poses in wrong units or axes can look right until the vehicle moves.
"""

import math
from collections import deque

from dekc_ros.flight.offboard.failsafe.faults import Code, Fault
from dekc_ros.flight.offboard.state.pose_filter import Estimate
from dekc_ros.models.quadrotor import Motion

MAX_OFFSET = 0.6  # m between the poses and EKF2
_MAX_DRIFT = 0.8  # m/s; vibration alone puts EKF2 off by up to half of that
_LATEST = 0.3  # s by which poses may have become late, and so for which the two must differ


class SecondOpinion:
    """One flight's. Its verdict is final."""

    def __init__(self) -> None:
        self.poses_proven = False  # the vehicle has hovered on them, which it could not with a wrong axis or unit
        self.ekf2_wrong = self.poses_wrong = False
        self._parted: deque[Motion] = deque(maxlen=200)  # EKF2's samples since the two last agreed

    def judge(self, own: Estimate | None, ekf2: Motion, hovered: bool) -> Fault | None:
        """Take both estimates at one time. `hovered` says that the take-off or engagement is over."""
        if own is None:
            self._parted.clear()
            return None
        if self.ekf2_wrong or self.poses_wrong:
            return None
        distance, speed = math.dist(own.position, ekf2.position), math.dist(own.velocity, ekf2.velocity)
        if distance < MAX_OFFSET and speed < _MAX_DRIFT:
            self.poses_proven |= hovered
            self._parted.clear()
            return None
        self._parted.append(ekf2)
        if ekf2.time - self._parted[0].time < (_LATEST if self.poses_proven else _LATEST / 3):
            return None
        unexplained = min(math.dist(own.velocity, past.velocity) for past in self._parted)
        self.ekf2_wrong = self.poses_proven and unexplained > _MAX_DRIFT / 2
        self.poses_wrong = not self.ekf2_wrong
        return (Code.EKF2_DIVERGED if self.ekf2_wrong else Code.POSES_WRONG)(distance=distance, speed=speed)
