"""A motion-capture system, and the ways in which one fails."""

import math
import random
from collections import deque
from collections.abc import Container

from dekc_ros.common.types import Vector
from dekc_ros.messages.fixes import Fix
from dekc_ros.messages.records import UNKNOWN, Pose
from dekc_ros.models.rotations import about, multiply, normalised
from dekc_ros.settings import Settings

LATENCY = 0.01  # s, of the reference plant
_POSITION_NOISE, _ANGLE_NOISE = 0.001, 0.002  # m, rad
_GLITCH, _TURN = (0.15, 0.08, 0.03), math.radians(18)  # m in each frame; rad


class MocapSystem:
    def __init__(self, rng: random.Random, yaw: float = 0.0, noise: float = _POSITION_NOISE) -> None:
        """`yaw` is the yaw misalignment between the rigid body and the nose, in degrees."""
        self._rng, self._noise = rng, noise
        self._mount = about(2, math.radians(yaw)) if yaw else None
        self._last: Pose | None = None
        self._glitch: list[float] = []

    def glitch(self) -> None:
        """Spoil the next frames with an error that decays, as a driver's smoothing makes of one bad frame."""
        self._glitch = list(_GLITCH)

    def measure(self, position: Vector, attitude: Vector, faults: Container[str] = ()) -> Pose | None:
        """One frame, or None if none is sent."""
        if "mocap-loss" in faults:
            return None
        if "mocap-freeze" in faults:
            return self._last
        if self._mount:
            attitude = multiply(attitude, self._mount)
        if "mocap-turn" in faults:  # a knocked marker plate
            attitude = multiply(attitude, about(2, _TURN))
        gauss, half = self._rng.gauss, _ANGLE_NOISE / 2
        x, y, z = (gauss(value, self._noise) for value in position)
        x += self._glitch.pop(0) if self._glitch else 0.0
        attitude = normalised(multiply(attitude, (1.0, gauss(0, half), gauss(0, half), gauss(0, half))))
        self._last = Pose((x, y, z), attitude)
        if "mocap-nan" in faults:
            return Pose(UNKNOWN, (math.nan, *UNKNOWN))
        if "mocap-sentinel" in faults:
            return Pose((9999999.0, 9999999.0, 9999999.0), attitude)
        if "mocap-swap" in faults:  # another vehicle, flying alongside
            return Pose((x - 0.5, y + 0.4, z), multiply(about(2, 1.0), attitude))
        return Pose((x + 1.0, y, z), attitude) if "mocap-jump" in faults else self._last


class PoseFeed:
    """A mocap system's frames as its driver delivers them: with true stamps, late, and perhaps in bursts."""

    def __init__(self, settings: Settings) -> None:
        world = settings.simulator
        self.system = MocapSystem(random.Random(f"mocap {world.seed}"), world.mocap_yaw, world.mocap_noise)
        self._queue: deque[tuple[float, Fix]] = deque()

    def capture(self, settings: Settings, time: float, pose: Pose, faults: Container[str], origin: float = 0.0) -> None:
        """Expose one frame. `origin` is the nodes' time at our time 0."""
        if seen := self.system.measure(pose.position, pose.attitude, faults):
            fix, world = Fix(seen.position, seen.attitude, stamp=origin + time), settings.simulator
            if settings.localisation.source == "odometry":
                fix.position_variance = (world.mocap_noise**2,) * 3
            sent, burst = time + world.mocap_latency, world.mocap_burst
            self._queue.append((math.ceil(sent / burst - 1e-6) * burst if burst else sent, fix))

    def arrived(self, time: float) -> list[Fix]:
        """What has been delivered by this time, each frame once."""
        found = []
        while self._queue and self._queue[0][0] <= time:
            found.append(self._queue.popleft()[1])
        return found
