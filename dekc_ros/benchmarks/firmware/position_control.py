"""What a user would otherwise fly: PX4's own position controller, with position, velocity and acceleration fed to it.

It is told more than our flight code is: the true load and cable, and the true hover throttle.
"""

import dataclasses
import math
from contextlib import closing
from dataclasses import dataclass

import numpy as np
from pyulog import ULog

from dekc_ros.benchmarks.flights.rivals import Axis, Rival
from dekc_ros.common.types import Array
from dekc_ros.flight.mocap import Mocap
from dekc_ros.flight.offboard.link.bridge import Px4Command
from dekc_ros.messages import topics
from dekc_ros.px4 import records as px4
from dekc_ros.px4.frames import swap_world
from dekc_ros.px4.thrust_map import throttle_for
from dekc_ros.settings import Settings
from dekc_ros.settings.groups import GRAVITY
from dekc_ros.simulation.bus import Bus
from dekc_ros.simulation.firmware.airframe import rate_parameters
from dekc_ros.simulation.firmware.autopilot import Firmware
from dekc_ros.simulation.firmware.position_setpoint import POSITION_SETPOINT, TrajectorySetpoint
from dekc_ros.simulation.simulator import Simulator
from dekc_ros.simulation.world.plant import true_vehicle
from dekc_ros.trajectories.moves import go_to
from dekc_ros.trajectories.planning.planner import plan_flight
from dekc_ros.trajectories.request import TrajectoryRequest
from dekc_ros.trajectories.table import ACCELERATION, POSITION, STEP, VELOCITY, YAW, Trajectory

_PERIOD = 0.02  # s between setpoints
_ARMING_TIME, _SETTLING, _AFTERWARDS = 15.0, 6.0, 3.0  # s; in the last, its logger catches up
_CLIMB = 0.5  # m/s
_HEARTBEAT = px4.OffboardControlMode(body_rate=False, position=True)
_STOCK = {"MPC_XY_P": 0.95, "MPC_XY_VEL_P_ACC": 1.8, "MPC_XY_VEL_I_ACC": 0.4, "MC_ROLL_P": 6.5, "MC_PITCH_P": 6.5}
_STOCK_HEIGHT = {"MPC_Z_P": 1.0, "MPC_Z_VEL_P_ACC": 4.0, "MPC_Z_VEL_I_ACC": 2.0}


@dataclass(frozen=True)
class Tuning:
    """Factors on PX4's stock gains. `lead` sends the acceleration early, in s, to make up for the attitude's lag."""

    position: float = 1.0
    velocity: float = 1.0
    attitude: float = 1.0
    height: float = 1.0
    lead: float = 0.0
    linearised: bool = False  # whether THR_MDL_FAC is the true thrust curve

    @property
    def label(self) -> str:
        return f"{self.position:g}/{self.velocity:g}/{self.attitude:g}/{self.height:g}, {1e3 * self.lead:.0f} ms"

    def parameters(self, settings: Settings) -> dict[str, float]:
        world = settings.simulator
        vehicle = true_vehicle(settings.vehicle, world)
        weight = (vehicle.mass + world.payload) * GRAVITY / (1 - world.thrust_error)
        factors = self.position, self.velocity, self.velocity, self.attitude, self.attitude
        values = {name: gain * factor for (name, gain), factor in zip(_STOCK.items(), factors, strict=True)}
        values |= {name: gain * self.height for name, gain in _STOCK_HEIGHT.items()}
        if not self.linearised:
            return values | {"MPC_THR_HOVER": throttle_for(vehicle, weight)}
        # The rate gains were set for the curve's slope at the hover, which this takes away.
        linear = settings.updated({"simulator.thrust_curve": 0.0})
        values |= rate_parameters(linear)
        hover = throttle_for(dataclasses.replace(vehicle, thrust_curve=0.0), weight)
        return values | {"THR_MDL_FAC": vehicle.thrust_curve, "MPC_THR_HOVER": hover}


_FACTORS = (0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16)
TUNED = Rival(
    {"linearised": True},
    [
        Axis("position", _FACTORS, 4),
        Axis("velocity", _FACTORS, 3),
        Axis("attitude", _FACTORS, 2),
        Axis("height", _FACTORS, 3),
        Axis("lead", (0, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3), 0.1),
    ],
)


@dataclass(frozen=True)
class Flown:
    rmse_3d_m: float = math.nan  # NaN if it did not arm, or crashed
    rate_step_radps: float = math.nan

    @property
    def error(self) -> float:
        return self.rmse_3d_m if math.isfinite(self.rmse_3d_m) else math.inf


def fly(flight: tuple[Settings, TrajectoryRequest, Tuning]) -> Flown:
    """Take off and fly the path. The load flies it if `load.follow` says so."""
    settings, request, tuning = flight
    given = [f"{name}={value:.5f}" for name, value in tuning.parameters(settings).items()]
    given.append(settings.simulator.px4_parameters)
    settings, bus = settings.updated({"simulator.px4_parameters": ",".join(given)}), Bus()
    mocap, simulator = Mocap(settings.for_node("mocap"), bus.publish), Simulator(settings, bus.publish)
    firmware, plant = simulator.autopilot, simulator.plant
    assert isinstance(firmware, Firmware)
    with closing(firmware):
        bus.add(simulator)
        bus.add(mocap)
        path, begin, end = _path(settings, request, plant.position[2])
        flown, stamps = _for_vehicle(path, settings), [0]
        simulator.taps.append(lambda _, record: stamps.append(record.timestamp))

        def deliver(setpoint: TrajectorySetpoint, time: float) -> None:
            firmware.send(POSITION_SETPOINT, setpoint)

        def cycle(time: float) -> None:
            row, ahead = (flown.at(time + settings.simulator.link_delay + _PERIOD / 2 + t) for t in (0, tuning.lead))
            motion = swap_world(row[POSITION]), swap_world(row[VELOCITY]), swap_world(ahead[ACCELERATION])
            setpoint = TrajectorySetpoint(*motion, yaw=math.pi / 2 - row[YAW])
            simulator.uplink.send((deliver, setpoint), bus.now)
            bus.publish(topics.HEARTBEAT, _HEARTBEAT)
            bus.run_for(_PERIOD)

        while not firmware.armed:
            if bus.now > _ARMING_TIME:
                return Flown()
            order = Px4Command.ARM if firmware.nav_state == px4.NAV_OFFBOARD else Px4Command.OFFBOARD
            bus.publish(topics.VEHICLE_COMMAND, px4.VehicleCommand(order.value[0], 0, *order.value[1:]))
            for _ in range(25):
                cycle(-1.0)
        started, errors, scored = bus.now, [], []
        while (time := bus.now - started) < end + _AFTERWARDS and not plant.crashed:
            if begin <= time <= end:
                position = plant.load_position if settings.load.follow == "load" else plant.position
                errors.append(math.dist(position, path.at(time)[POSITION]))
                scored.append(stamps[-1])
            cycle(time)
        if plant.crashed:
            return Flown()
        return Flown(math.sqrt(np.mean(np.square(errors))), _rate_step(firmware, scored[0], scored[-1]))


def _path(settings: Settings, request: TrajectoryRequest, ground: float) -> tuple[Trajectory, float, float]:
    """From the ground to the path's end, and the times between which it is scored."""
    world, yaw = settings.simulator, math.radians(settings.simulator.heading)
    hover = (*world.start, settings.offboard.takeoff_height)
    plan = plan_flight(request, settings, hover, yaw, 0.0)
    standing = ground - world.cable * (settings.load.follow == "load")
    climb = go_to((*world.start, standing), yaw, hover, yaw, _CLIMB).then(Trajectory.at_rest(hover, yaw, _SETTLING))
    return climb.then(plan.trajectory), climb.duration + plan.begin, climb.duration + plan.end


def _for_vehicle(path: Trajectory, settings: Settings) -> Trajectory:
    """A followed load hangs along its own specific force. The thrust is then that which moves both masses."""
    if settings.load.follow != "load":
        return path
    world, rows = settings.simulator, path.rows.copy()
    force = rows[:, ACCELERATION] + [0.0, 0.0, GRAVITY]
    cable = (world.cable + world.hook) * force / np.linalg.norm(force, axis=1, keepdims=True)
    turning = _derivative(cable)
    rows[:, POSITION] += cable
    rows[:, VELOCITY] += turning
    rows[:, ACCELERATION] += _derivative(turning) * settings.vehicle.mass / (settings.vehicle.mass + world.payload)
    return Trajectory(rows)


def _derivative(values: Array) -> Array:
    return np.asarray(np.gradient(values, STEP, axis=0))


def _rate_step(firmware: Firmware, first: int, last: int) -> float:
    """The RMS length of its rate setpoint's change in a cycle, between two of its stamps."""
    data = ULog(str(firmware.sitl.ulog)).get_dataset("vehicle_rates_setpoint").data
    times = np.arange(first, last, 1e6 * _PERIOD)
    rates = np.column_stack([np.interp(times, data["timestamp"], data[axis]) for axis in ("roll", "pitch", "yaw")])
    return math.sqrt(np.mean(np.sum(np.diff(rates, axis=0) ** 2, axis=1)))
