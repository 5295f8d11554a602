"""The reference plant: MuJoCo moves the vehicle and its load, under rotors and drag from here."""

import math
import re
from string import Template

from dekc_ros.common.assets import asset
from dekc_ros.common.errors import require
from dekc_ros.common.types import Vector
from dekc_ros.messages.records import UNKNOWN
from dekc_ros.settings.groups import VehicleSettings
from dekc_ros.settings.simulated import SimulatorSettings

STEP = 1 / 600  # s; the 5 ms delays are three steps

_ROTOR_DRAG = 0.2  # N per m/s in the rotor plane
_BODY_DRAG = 0.02  # N per (m/s)²
_LOAD_DRAG = 0.005  # N per (m/s)²
_CRASH_SPEED = 1.5  # m/s
_CRASH_TILT = math.radians(50)


class Airframe:
    """The paper's 155 mm frame, scaled at constant density to the configured mass. Rotors in an X."""

    def __init__(self, vehicle: VehicleSettings) -> None:
        self.size = size = (vehicle.mass / 0.65) ** (1 / 3)
        self.arm = 0.155 / 2 / math.sqrt(2) * size  # along x and along y
        self.leg = 0.04 * size
        self.torque_per_thrust = 0.012 * size
        self.roll_inertia, self.yaw_inertia = 0.0016 * size**5, 0.0027 * size**5


class Plant:
    """The truth, in ENU and FLU. Rotors are numbered front left, rear left, rear right, front right."""

    def __init__(self, vehicle: VehicleSettings, world: SimulatorSettings) -> None:
        mujoco = require("mujoco", "standalone")
        self.frame = Airframe(vehicle)
        self._vehicle, self._world = vehicle, world
        self._model = mujoco.MjModel.from_xml_string(self._description())
        self._data = data = mujoco.MjData(self._model)
        self._step = mujoco.mj_step
        self._positions, self._velocities, self._forces = data.qpos, data.qvel, data.qfrc_applied
        self._load_origin = self._model.body("load").pos.tolist() if world.payload else UNKNOWN
        self._motor_gain = -math.expm1(-STEP / vehicle.motor_lag)
        self._thrusts = (0.0, 0.0, 0.0, 0.0)
        self.charge_effect = 1.0  # share of thrust that the battery has left
        self.on_ground, self.has_flown, self.crashed = True, False, False
        self.touchdown_speed = math.nan
        self._read()

    @property
    def load_position(self) -> Vector:
        moved = self._positions[7:].tolist() or UNKNOWN
        return [origin + way for origin, way in zip(self._load_origin, moved, strict=True)]

    def drop_load(self) -> None:
        self._model.tendon_limited[:] = 0

    def step(self, throttles: Vector | None, wind: Vector) -> None:
        """Advance by STEP. Throttles of None stop the motors."""
        vehicle, frame = self._vehicle, self.frame
        t0, t1, t2, t3 = self._thrusts
        gain = self._motor_gain
        if throttles is None:
            t0, t1, t2, t3 = t0 - gain * t0, t1 - gain * t1, t2 - gain * t2, t3 - gain * t3
        else:
            self.charge_effect *= 1 - self._world.thrust_sag * STEP / 60
            full = vehicle.max_thrust / 4 * (1 - self._world.thrust_error) * self.charge_effect
            c0 = full * vehicle.idle_thrust
            c2 = (full - c0) * vehicle.thrust_curve
            c1 = full - c0 - c2
            u0, u1, u2, u3 = throttles
            t0 += gain * (c0 + u0 * (c1 + c2 * u0) - t0)
            t1 += gain * (c0 + u1 * (c1 + c2 * u1) - t1)
            t2 += gain * (c0 + u2 * (c1 + c2 * u2) - t2)
            t3 += gain * (c0 + u3 * (c1 + c2 * u3) - t3)
        self._thrusts = t0, t1, t2, t3

        w, x, y, z = self.attitude
        nx, ny, nz = 2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)
        vx, vy, vz = self.velocity
        ax, ay, az = vx - wind[0], vy - wind[1], vz - wind[2]
        drag = _ROTOR_DRAG + _BODY_DRAG * math.hypot(ax, ay, az)
        along = t0 + t1 + t2 + t3 + _ROTOR_DRAG * (ax * nx + ay * ny + az * nz)  # rotor drag has no axial part
        forces = [
            *(along * nx - drag * ax, along * ny - drag * ay, along * nz - drag * az),
            frame.arm * (t0 + t1 - t2 - t3),
            frame.arm * (t1 + t2 - t0 - t3),
            frame.torque_per_thrust * (t0 - t1 + t2 - t3),
        ]
        if self._load_velocity:
            lx, ly, lz = self._load_velocity
            lx, ly, lz = lx - wind[0], ly - wind[1], lz - wind[2]
            drag = -_LOAD_DRAG * math.hypot(lx, ly, lz)
            forces += drag * lx, drag * ly, drag * lz
        self._forces[:] = forces
        self._step(self._model, self._data)
        self._read()
        self._watch_ground(math.hypot(vx, vy, vz), nz)

    def _read(self) -> None:
        positions, velocities = self._positions.tolist(), self._velocities.tolist()
        self.position, self.attitude = positions[:3], positions[3:7]
        self.velocity, self.rates, self._load_velocity = velocities[:3], velocities[3:6], velocities[6:]

    def _watch_ground(self, speed: float, upright: float) -> None:
        height, frame = self.position[2], self.frame
        if height > 0.2 * frame.size:
            self.on_ground, self.has_flown = False, True
            return
        w, x, y, z = self.attitude
        slope = abs(2 * (x * z - w * y)) + abs(2 * (y * z + w * x))
        touching = height - frame.leg * abs(upright) - 1.5 * frame.arm * slope < 0.001  # its lowest corner
        if touching and not self.on_ground and self.has_flown:
            self.touchdown_speed = speed if math.isnan(self.touchdown_speed) else max(speed, self.touchdown_speed)
            self.crashed |= speed > _CRASH_SPEED
        self.crashed |= touching and upright < math.cos(_CRASH_TILT)
        self.on_ground = touching

    def _description(self) -> str:
        world, frame = self._world, self.frame
        text = asset("sim/mujoco/quadrotor.xml").read_text()
        if not world.payload:
            text = re.sub(r"<!-- load -->.*?<!-- end of load -->", "", text, flags=re.DOTALL)
        return Template(text).substitute(
            vars(frame),
            step=STEP,
            mass=self._vehicle.mass,
            half_width=1.5 * frame.arm,
            x=world.start[0],
            y=world.start[1],
            heading=math.radians(world.heading),
            hook=world.hook,
            payload=world.payload,
            cable=world.cable,
            load_x=world.start[0] + min(0.15, world.cable / 2),
            load_radius=0.03,
        )
