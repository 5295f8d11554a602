"""The promises of docs/safety.md, judged on the simulator's truth and on what is sent to PX4."""

import math
from typing import Any

from dekc_ros.messages import topics
from dekc_ros.messages.phases import Phase
from dekc_ros.messages.topics import Topic
from dekc_ros.px4 import records as px4
from dekc_ros.simulation.flight import SimulatedGraph

MAX_EXCESS = 0.05  # m outside the flight volume, while the state is good
_GOOD_POSITION, _GOOD_VELOCITY = 0.05, 0.15  # m and m/s of error in EKF2's estimate
_RECOVERY = 2.0  # s for which state and control must have been good again, inside the volume
_IN_MOTION = 0.5  # m/s; PX4 flies our last rates on, and may then need more height than the path leaves
_AFTERMATH = 3.0  # s after such a loss of control in which hitting the ground is its result
_BOUNCE = 0.15  # m above the ground
_HOVER = 0.2  # m around the place where a hold ended; with a load, half its cable more, for the damping
_LONGEST_STOP = 6.0  # s
_WATCHED = {topics.SETPOINT, topics.VEHICLE_COMMAND, topics.TRUTH}
_UNSEEN = 0.1  # s beyond the link's delay in which a take-over may go unnoticed


class Invariants:
    """Taps a graph. Whoever operates it tells of requests, and sets `cut_off` while our setpoints cannot act."""

    def __init__(self, graph: SimulatedGraph) -> None:
        self.broken: dict[str, float] = {}  # each invariant, and when it first broke
        self.excess = self.blind_excess = 0.0  # m outside the volume under our control: with a good state, and without
        self.lost_crashes = 0  # hard landings just after control was lost in motion
        self.cut_off = self.stopped = False  # the second after an emergency stop
        self._graph, self._plant, self._px4 = graph, graph.simulator.plant, graph.simulator.px4
        self._crash_steps, self._ours, self._had_flown = 0, False, False
        self._troubled_at = self._lost_at = self._dropped_at = self._touched_at = -math.inf
        self._piloted_at = self._held_at = math.inf
        self._excused = self._down = False
        self._anchor: list[float] | None = None
        self._throttle = 0.0
        graph.bus.taps.append(self._see)

    def flight_begins(self) -> None:
        self._down = self._had_flown = self.stopped = False
        self.moves()

    def holds(self) -> None:
        """A hold was accepted."""
        self._held_at, self._anchor = self._graph.bus.now, None

    def moves(self) -> None:
        """Something new was asked for."""
        self._held_at = math.inf

    def note(self, invariant: str, happened: bool = True) -> None:
        if happened:
            self.broken.setdefault(invariant, round(self._graph.bus.now, 2))

    def _see(self, topic: Topic, record: Any) -> None:
        if topic not in _WATCHED:
            return
        now = self._graph.bus.now
        piloted = self._px4.commander.intention == px4.NAV_POSITION
        seen = piloted and now - self._piloted_at > self._graph.simulator.downlink.delay + _UNSEEN
        if topic is topics.SETPOINT:
            self._throttle = -record.thrust_body[2]
            self.note("overruled the pilot", seen and now - self._troubled_at > _RECOVERY)
        elif topic is topics.VEHICLE_COMMAND and record.command != px4.CMD_SET_ACTUATOR:
            self.note("overruled the pilot", seen and not self.stopped)
        elif topic is topics.TRUTH:
            self._see_truth(now)

    def _see_truth(self, now: float) -> None:
        plant, stand_in, commander = self._plant, self._px4, self._px4.commander
        height = plant.position[2] - plant.frame.leg
        piloted = commander.armed and commander.intention == px4.NAV_POSITION
        self._piloted_at = min(self._piloted_at, now) if piloted else math.inf
        offboard = commander.armed and commander.nav_state == px4.NAV_OFFBOARD
        self._throttle = math.nan if piloted else self._throttle
        dropped = stand_in.killed or self.stopped
        ours = offboard and not (self.cut_off or dropped)
        if self._ours and not ours and math.hypot(*plant.velocity) > _IN_MOTION:
            self._lost_at = now
        self._ours = ours
        if dropped or (plant.on_ground and now - self._dropped_at < _RECOVERY):
            self._dropped_at = now
        if plant.on_ground:
            self._touched_at = now
        self._judge_crash(now)

        self._had_flown |= height > 0.05
        self._down |= self._had_flown and dropped and plant.on_ground
        self._down &= offboard or dropped or plant.on_ground  # else the pilot or PX4 has flown it up again
        self.note("relaunched", self._down and ours and self._throttle > 0 and height > _BOUNCE)
        without_thrust = (ours and self._throttle == 0) or not (commander.armed or dropped)
        self.note("cut the thrust in the air", without_thrust and height > _BOUNCE and now - self._touched_at > 1)

        errors = math.dist(stand_in.ekf.position, plant.position), math.dist(stand_in.ekf.velocity, plant.velocity)
        good = errors[0] < _GOOD_POSITION and errors[1] < _GOOD_VELOCITY
        excess = self._excess()
        troubled = now - self._troubled_at < _RECOVERY
        if not good or (commander.armed and (self.cut_off or dropped)) or (excess > 0 and (troubled or not ours)):
            self._troubled_at, troubled = now, True
        if ours and troubled:
            self.blind_excess = max(self.blind_excess, excess)
        elif ours:
            self.excess = max(self.excess, excess)
            self.note("left the volume", excess > MAX_EXCESS)
        self._judge_hold(ours and not troubled, now)

    def _judge_crash(self, now: float) -> None:
        """A fall by the kill switch or the emergency stop is their doing, and a vehicle that has crashed stays so."""
        hit, self._crash_steps = self._plant.crash_steps > self._crash_steps, self._plant.crash_steps
        if hit and not self._excused and now - self._dropped_at > _RECOVERY:
            self._excused = now - self._lost_at < _AFTERMATH
            self.lost_crashes += self._excused
            self.note("crashed", not self._excused)
        self._excused &= self._px4.commander.armed or hit

    def _judge_hold(self, sound: bool, now: float) -> None:
        if self._held_at == math.inf:
            return
        supervisor, world = self._graph.offboard.supervisor, self._graph.simulator.settings.simulator
        self.note("moved after a hold", supervisor.phase in (Phase.TRACK, Phase.STREAM))
        if supervisor.phase not in (Phase.HOLD, Phase.TRANSIT) or not sound:
            self._anchor = None
        elif now > min(supervisor.guidance.end, self._held_at + _LONGEST_STOP) or self._anchor:
            self._anchor = self._anchor or list(self._plant.position)
            allowed = _HOVER + world.cable / 2 * bool(world.payload)
            self.note("moved after a hold", math.dist(self._anchor, self._plant.position) > allowed)

    def _excess(self) -> float:
        plant, limits = self._plant, self._graph.offboard.settings.limits
        bodies = [plant.position] if math.isnan(plant.swing) else [plant.position, plant.load_position]
        return max(
            max(low - value, value - high)
            for body in bodies
            for value, low, high in zip(body, limits.volume_min, limits.volume_max, strict=True)
        )
