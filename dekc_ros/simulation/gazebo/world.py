"""The gazebo node's logic: a mocap system and the log's truth, from the poses that Gazebo reports."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from dekc_ros.messages import topics
from dekc_ros.messages.component import Component, Handler, Publish
from dekc_ros.messages.records import Pose, Status, Truth
from dekc_ros.messages.topics import Topic
from dekc_ros.models.rotations import normalised
from dekc_ros.settings import Settings
from dekc_ros.simulation.faults import FaultSchedule, parse_faults
from dekc_ros.simulation.gazebo.programs import MODEL, STEP, refuse_unsupported
from dekc_ros.simulation.gazebo.truth import HOOK, LOAD, truth_of
from dekc_ros.simulation.world.mocap_system import PoseFeed

_ROUNDING = 1e-6  # s
_TRUTH_PERIOD = 2 * STEP


class GazeboWorld(Component):
    name = "gazebo"
    outputs = (topics.POSE, topics.TRUTH)
    tick_period = STEP

    def __init__(self, settings: Settings, publish: Publish) -> None:
        super().__init__(settings, publish)
        refuse_unsupported(settings)
        self._feed = PoseFeed(settings)
        self._schedule = FaultSchedule(parse_faults(settings.simulator.faults))
        self._faults: Counter[str] = Counter()
        self._last: tuple[float, Pose] | None = None
        self._truth: Truth | None = None
        self.starting = True  # until the vehicle is first ready or armed

    def adopt(self, settings: Settings, now: float) -> None:
        refuse_unsupported(settings)

    def inputs(self) -> Mapping[Topic, Handler]:
        return {topics.STATUS: self.on_status, topics.EVENT: lambda event, now: self._schedule.on_event(event)}

    def on_status(self, status: Status, now: float) -> None:
        super().on_status(status, now)
        self._schedule.on_status(status)
        self.starting &= not (status.ready or self.armed)

    def health(self, now: float) -> tuple[bool, str]:
        return (True, "connected") if self._last else (False, "no pose from Gazebo yet")

    def on_step(self, time: float, bodies: Sequence[Pose]) -> None:
        """`bodies` is the vehicle in the world, then any hook and load in the vehicle."""
        if self._last:
            self._expose(*self._last, time, bodies[0])
        self._last = time, bodies[0]
        self._send_poses(time)
        if not self._truth or time - self._truth.stamp > _TRUTH_PERIOD - _ROUNDING:
            self._truth = truth_of(time, dict(zip((MODEL, HOOK, LOAD), bodies, strict=False)), self._truth)
            self.publish(topics.TRUTH, self._truth)

    def tick(self, now: float) -> None:
        for kind, begins in self._schedule.due(now):
            self._faults += Counter({kind: 1 if begins else -1})
            if begins:
                self.report(now, "info", f"injected {kind}")
                if kind == "mocap-glitch":
                    self._feed.system.glitch()
        self._send_poses(now)
        super().tick(now)

    def _expose(self, start: float, before: Pose, end: float, after: Pose) -> None:
        """The cameras keep their own rate, so a frame may fall between two steps."""
        rate = self.settings.simulator.mocap_rate
        for frame in range(math.floor((start + _ROUNDING) * rate), math.floor((end + _ROUNDING) * rate)):
            time = (frame + 1) / rate
            pose = _between(before, after, (time - start) / (end - start))
            self._feed.capture(self.settings, time, pose, self._faults)

    def _send_poses(self, now: float) -> None:
        for fix in self._feed.arrived(now + _ROUNDING):
            self.publish(topics.POSE, fix)


def _between(before: Pose, after: Pose, share: float) -> Pose:
    turns = list(zip(before.attitude, after.attitude, strict=True))
    sign = math.copysign(1.0, sum(old * new for old, new in turns))  # q and -q are one attitude
    position = [old + share * (new - old) for old, new in zip(before.position, after.position, strict=True)]
    return Pose(position, normalised([old + share * (sign * new - old) for old, new in turns]))
