"""Real PX4 as the simulator's autopilot."""

import contextlib
import dataclasses
import random
import time as wall
from collections import deque
from typing import Any

from dekc_ros.common.errors import MissingDependency
from dekc_ros.common.types import Vector
from dekc_ros.messages import topics
from dekc_ros.messages.component import Publish
from dekc_ros.messages.topics import Topic
from dekc_ros.px4 import records as px4
from dekc_ros.settings import Settings
from dekc_ros.simulation.autopilot import Autopilot
from dekc_ros.simulation.firmware import airframe
from dekc_ros.simulation.firmware.checkout import Checkout
from dekc_ros.simulation.firmware.position_setpoint import POSITION_SETPOINT
from dekc_ros.simulation.firmware.radio import Radio
from dekc_ros.simulation.firmware.simulator_link import SimulatorLink, mavlink
from dekc_ros.simulation.firmware.sitl import Sitl
from dekc_ros.simulation.firmware.xrce import XrceSession
from dekc_ros.simulation.lockstep import Lockstep
from dekc_ros.simulation.px4.ekf import UPSET
from dekc_ros.simulation.px4.frames import other_world
from dekc_ros.simulation.px4.pilot import Pilot
from dekc_ros.simulation.world.imu import Imu
from dekc_ros.simulation.world.plant import STEP, Plant

_SLOW_STEPS = 12  # 50 Hz: the barometer and the radio
_ODOMETRY_STEPS, _LATE_STEPS = 6, 5
_SETTLING_STEPS = 1500  # in which EKF2 aligns its tilt
_TRIES, _TRIAL_STEPS = 200, 60
_SAMPLED = (topics.IMU, topics.ODOMETRY)
_BOOT_TIME, _HANG_TIME = 60.0, 60.0  # s on the wall clock, for PX4 to start and for one step


@dataclasses.dataclass(frozen=True)
class Agent:
    """Where PX4's topics go in a ROS graph."""

    port: int
    namespace: str


def usable_checkout(settings: Settings) -> Checkout:
    """The checkout that the settings name. Raises with the reason if it cannot fly them."""
    airframe.refuse_unsupported(settings)
    checkout = Checkout(settings.simulator.px4)
    mavlink()
    return checkout


class Firmware(Autopilot):
    """Each step gives PX4 one IMU sample, and waits until all its threads have done with it."""

    def __init__(self, settings: Settings, plant: Plant, publish: Publish, agent: Agent | None = None) -> None:
        super().__init__(plant, clock_offset=0.0)
        world, checkout = settings.simulator, usable_checkout(settings)
        self._publish, self._radio = publish, Radio()
        self.pilot = Pilot(self._radio, plant, world.pilot)
        self._imu = Imu(plant, world, random.Random(f"imu {world.seed}"))
        self._steps, self._aligned, self._intention = 0, False, px4.NAV_POSITION
        self._upsets, self._upset_due = 0, False
        self._inbox: deque[tuple[Topic, Any]] = deque()
        carried = (*topics.PX4_OUT, *topics.PX4_IN, *([] if agent else [POSITION_SETPOINT]))
        codecs = {topic: checkout.codec(topic.record) for topic in carried}
        parameters = airframe.parameters(settings) | ({} if agent else {"UXRCE_DDS_PTCFG": "0"})
        with contextlib.ExitStack() as stack:
            self._link = stack.enter_context(contextlib.closing(SimulatorLink(random.Random(f"baro {world.seed}"))))
            self.session = stack.enter_context(contextlib.closing(XrceSession(codecs, agent.port if agent else 0)))
            sitl = Sitl(checkout, parameters, self._link.port, self.session.port, agent.namespace if agent else "")
            self.sitl = stack.enter_context(contextlib.closing(sitl))
            self._lockstep = stack.enter_context(contextlib.closing(Lockstep(lambda: [sitl.process.pid])))
            self._boot()
            sitl.require_known(airframe.overrides(world))
            self._align()
            self._started = stack.pop_all()
        self._imu = Imu(plant, world, random.Random(f"imu {world.seed}"))  # the same noise, however long that took

    @property
    def armed(self) -> bool:
        return self._link.armed

    @property
    def nav_state(self) -> int:
        return self._radio.nav_state

    @property
    def intention(self) -> int:
        return self._intention

    def send(self, topic: Topic, record: Any) -> None:
        """PX4's client reads its input only when it has something to send, and surely only with each odometry.

        Its other moments are left to chance at start-up, so the record is kept for the next sure one.
        """
        self._inbox.append((topic, record))

    def on_setpoint(self, setpoint: px4.VehicleRatesSetpoint, time: float) -> None:
        self.send(topics.SETPOINT, setpoint)

    def on_heartbeat(self, mode: px4.OffboardControlMode, time: float) -> None:
        self.send(topics.HEARTBEAT, mode)

    def on_command(self, command: px4.VehicleCommand, time: float) -> None:
        self.send(topics.VEHICLE_COMMAND, command)

    def on_vision(self, vision: px4.VehicleOdometry, time: float) -> None:
        if self._upset_due:  # EKF2 resets to a sample whose counter has changed
            self._upsets, self._upset_due = self._upsets + 1, False
            wrong = [value + step for value, step in zip(vision.position, other_world(UPSET), strict=True)]
            vision = dataclasses.replace(vision, position=wrong)
        stamp = max(vision.timestamp_sample - round(1e6 * self.clock_offset), 1) if vision.timestamp_sample else 0
        resets = (vision.reset_counter + self._upsets) % 256
        self.send(topics.VISION, dataclasses.replace(vision, timestamp_sample=stamp, reset_counter=resets))

    def upset_estimator(self) -> None:
        self._upset_due = True

    def throttles(self, time: float) -> Vector | None:
        if round(time / STEP) % _ODOMETRY_STEPS == 0:
            while self._inbox:
                self.session.to_px4(*self._inbox.popleft())
        for topic, record in self._step():
            self._publish(topic, self._as_on_this_vehicle(topic, record))
        motors = self._link.motors
        return [motors[k] for k in airframe.MOTOR_OF_ROTOR] if any(motors) else None

    def report(self, time: float) -> None:
        self._radio.armed = self.armed
        self.pilot.update(time)
        self._radio.steer(self.pilot.velocity(time), self._plant)

    def close(self) -> None:
        self._started.close()

    def _as_on_this_vehicle(self, topic: Topic, record: Any) -> Any:
        """With the plant's battery, in place of the one that SITL makes up, and with any jump of the clock."""
        if topic is topics.BATTERY:
            record.voltage_v, record.remaining = self._battery()
        elif topic is topics.VEHICLE_STATUS:
            self._radio.nav_state, self._intention = record.nav_state, record.nav_state_user_intention
        if offset := round(1e6 * self.clock_offset):
            record.timestamp += offset
            if topic is topics.ODOMETRY:
                record.timestamp_sample += offset
        return record

    def _step(self) -> list[tuple[Topic, Any]]:
        self._steps += 1
        slow = self._steps % _SLOW_STEPS == 0
        if slow:
            self._link.send_radio(self._radio.channels(self.killed))
        try:
            self._link.step(self._stamp, *self._imu.sample(), self._plant.position[2] if slow else None)
            if self._lockstep.busy_process(_HANG_TIME):
                raise self._failure("hangs")
            self._link.receive()
        except ConnectionError as error:
            raise self._failure("has ended") from error
        return self.session.from_px4()

    def _boot(self) -> None:
        """Stand still until PX4's topics come. Its start-up script and the agent keep the wall's time."""
        deadline = wall.monotonic() + _BOOT_TIME
        heard: set[Topic] = set()
        while not heard >= {topics.IMU, topics.VEHICLE_STATUS}:
            if wall.monotonic() > deadline or self.sitl.process.poll() is not None:
                runs = self._link.answering and self.sitl.process.poll() is None
                raise self._failure("did not reach the agent" if runs else "did not start")
            if self._link.accept(timeout=0.1):
                heard.update(self._stand(1))
                wall.sleep(2 * STEP)

    def _align(self) -> None:
        """Leave the timing of PX4's topics to no chance of the start-up, and stop just short of a sample.

        Its client sends each at most every 10 ms, in a phase that it picks anew after a gap. The phase that is kept
        has the odometry and the IMU leave together, as soon as they are sampled.
        """
        self._stand(_SETTLING_STEPS)
        for attempt in range(_TRIES):
            self._stand(_TRIAL_STEPS)
            for _ in range(_ODOMETRY_STEPS):
                newest = self._stand(1)
                if all(topic in newest and newest[topic].timestamp == self._stamp for topic in _SAMPLED):
                    self._stand(_ODOMETRY_STEPS - 1)
                    self._aligned = True
                    return
            self._steps += _ODOMETRY_STEPS + attempt % _ODOMETRY_STEPS
        raise self._failure("does not send its odometry with its IMU samples")

    def _stand(self, steps: int) -> dict[Topic, Any]:
        """Step PX4 while the plant stays as it is, and return the newest record of each topic that came."""
        heard: dict[Topic, Any] = {}
        for _ in range(steps):
            heard.update(self._step())
            self.session.from_agent()
        return heard

    @property
    def _stamp(self) -> int:
        """In µs. Some are 1 µs late: a loop that sleeps from one of those oversleeps by a step.

        So the commander's loop drifts against the sensors, as on a vehicle, and keeps no phase that it began in.
        """
        return round(self._steps * STEP * 1e6) + (self._aligned and self._steps % _LATE_STEPS == 0)

    def _failure(self, what: str) -> MissingDependency:
        return MissingDependency(f"PX4 {what}. It last said: {self.sitl.last_words}")
