"""The reference plant: MuJoCo moves the vehicle and its load, under rotors and drag from here."""

import dataclasses
import math
import re
from collections import deque
from string import Template

from dekc_ros.common.assets import asset
from dekc_ros.common.errors import require
from dekc_ros.common.types import Vector
from dekc_ros.messages.records import UNKNOWN
from dekc_ros.models.rotations import conjugate, rotate
from dekc_ros.settings.groups import GRAVITY, VehicleSettings
from dekc_ros.settings.simulated import SimulatorSettings

STEP = 1 / 600  # s; the 5 ms delays are three steps

# The drags are the paper's vehicle's. `Airframe` scales them.
_ROTOR_DRAG = 0.2  # N per m/s in the rotor plane
_BODY_DRAG = 0.02  # N per (m/s)²
_LOAD_DRAG = 0.005  # N per (m/s)²
_IMU_STEPS = 3  # PX4 averages the accelerometer over 5 ms
_CRASH_SPEED = 1.5  # m/s
_CRASH_TILT = math.radians(50)


def true_vehicle(vehicle: VehicleSettings, world: SimulatorSettings) -> VehicleSettings:
    """The configured vehicle, with the lags and the throttle curve that the simulator was given in their place."""
    return dataclasses.replace(
        vehicle,
        motor_lag=world.motor_lag or vehicle.motor_lag,
        rate_lag=world.rate_lag or vehicle.rate_lag,
        yaw_rate_lag=world.yaw_rate_lag or vehicle.yaw_rate_lag,
        thrust_curve=vehicle.thrust_curve if world.thrust_curve < 0 else world.thrust_curve,
    )


class Airframe:
    """The paper's 155 mm frame, scaled at constant density to the configured mass. Rotors in an X."""

    def __init__(self, vehicle: VehicleSettings) -> None:
        self.size = size = (vehicle.mass / 0.65) ** (1 / 3)
        self.arm = 0.155 / 2 / math.sqrt(2) * size  # along x and along y
        self.leg = 0.04 * size
        self.torque_per_thrust = 0.012 * size
        self.roll_inertia, self.yaw_inertia = 0.0016 * size**5, 0.0027 * size**5
        self.rotor_drag = _ROTOR_DRAG * size**2.5  # it goes with the rotors' radius and the root of their thrust
        self.body_drag, self.load_drag = _BODY_DRAG * size**2, _LOAD_DRAG * size**2
        self.load_radius = 0.03 * size
        self.disc_radius = 0.076 * size  # of one rotor with the area of all four
        self.rotor_height = 0.02 * size  # above the centre of mass


class Plant:
    """The truth, in ENU and FLU. Rotors are numbered front left, rear left, rear right, front right."""

    def __init__(self, vehicle: VehicleSettings, world: SimulatorSettings) -> None:
        mujoco = require("mujoco", "standalone")
        self.frame = Airframe(vehicle)
        # The hook folds away on the ground. Legs grow only where the cable could not otherwise lie slack.
        self.frame.leg = max(world.legs or self.frame.leg, world.hook + self.frame.load_radius - 0.8 * world.cable)
        self.vehicle, self._world = true_vehicle(vehicle, world), world
        self._model = mujoco.MjModel.from_xml_string(self._description())
        self._data = data = mujoco.MjData(self._model)
        self._step = mujoco.mj_step
        self._positions, self._velocities, self._forces = data.qpos, data.qvel, data.qfrc_applied
        self._load_origin = self._model.body("load").pos.tolist() if world.payload else UNKNOWN
        self._motor_gain = -math.expm1(-STEP / self.vehicle.motor_lag)
        self._strengths = [1 - error for error in world.motor_errors]
        self._thrusts = (0.0, 0.0, 0.0, 0.0)
        self._attached = world.payload > 0
        self.charge_effect = 1.0  # share of thrust that the battery has left
        self.on_ground, self.has_flown, self.crashed = True, False, False
        self.crash_steps = 0  # steps in which it hit the ground hard, or lay on its side
        self.touchdown_speed = math.nan
        self._recent: deque[Vector] = deque([(0.0, 0.0, 0.0)] * _IMU_STEPS, maxlen=_IMU_STEPS)  # velocities
        self._recent_rates = self._recent.copy()
        self._read()

    @property
    def specific_force(self) -> Vector:
        """What a perfect accelerometer reads, as a mean over 5 ms: thrust, drag, the cable and the ground."""
        return self._force_over(_IMU_STEPS)

    @property
    def force_at_imu(self) -> Vector:
        """The same over the last step."""
        return self._force_over(1)

    @property
    def rotor_speeds(self) -> Vector:
        """As shares of the speed in a hover without a load."""
        hover = self.vehicle.mass * GRAVITY / 4
        return [math.sqrt(max(thrust, 0.0) / hover) for thrust in self._thrusts]

    @property
    def load_position(self) -> Vector:
        (x, y, z), (dx, dy, dz) = self._load_origin, self._load_moved or UNKNOWN
        return [x + dx, y + dy, z + dz]

    @property
    def swing(self) -> float:
        """The angle from straight down of the line from the hook to the load. NaN unless a load is attached."""
        if not self._attached:
            return math.nan
        hook = rotate(self.attitude, (0.0, 0.0, -self._world.hook))
        x, y, z = (load - p - h for load, p, h in zip(self.load_position, self.position, hook, strict=True))
        return math.atan2(math.hypot(x, y), -z)

    def push_load(self, velocity: Vector) -> None:
        """Add to the load's velocity, as a hand would."""
        self._velocities[6:] += velocity

    def put_back(self) -> None:
        """Stand the vehicle on its mark, with the load beside it, as a crew does between flights."""
        self._positions[:], self._velocities[:] = self._model.qpos0, 0.0
        self._read()

    def drop_load(self) -> None:
        self._attached = False
        self._model.tendon_limited[:] = 0

    def step(self, throttles: Vector | None, wind: Vector, wind_at_load: Vector | None = None) -> None:
        """Advance by STEP. Throttles of None stop the motors."""
        vehicle, frame, world = self.vehicle, self.frame, self._world
        t0, t1, t2, t3 = self._thrusts
        gain = self._motor_gain
        if throttles is None:
            t0, t1, t2, t3 = t0 - gain * t0, t1 - gain * t1, t2 - gain * t2, t3 - gain * t3
        else:
            self.charge_effect *= 1 - world.thrust_sag * STEP / 60
            full = vehicle.max_thrust / 4 * (1 - world.thrust_error) * self.charge_effect
            c0 = full * vehicle.idle_thrust
            c2 = (full - c0) * vehicle.thrust_curve
            c1 = full - c0 - c2
            (u0, u1, u2, u3), (s0, s1, s2, s3) = throttles, self._strengths
            t0 += gain * (s0 * (c0 + u0 * (c1 + c2 * u0)) - t0)
            t1 += gain * (s1 * (c0 + u1 * (c1 + c2 * u1)) - t1)
            t2 += gain * (s2 * (c0 + u2 * (c1 + c2 * u2)) - t2)
            t3 += gain * (s3 * (c0 + u3 * (c1 + c2 * u3)) - t3)
        self._thrusts = t0, t1, t2, t3

        w, x, y, z = self.attitude
        nx, ny, nz = 2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)
        vx, vy, vz = self.velocity
        ax, ay, az = vx - wind[0], vy - wind[1], vz - wind[2]
        drag = frame.rotor_drag + frame.body_drag * math.hypot(ax, ay, az)
        # Ground effect, after Cheeseman and Bennett: 11% more thrust when standing, and under 1% from 0.2 m.
        nearness = frame.disc_radius / (4 * (max(self.position[2], frame.leg) + frame.rotor_height))
        thrust = (t0 + t1 + t2 + t3) / (1 - nearness * nearness)
        along = thrust + frame.rotor_drag * (ax * nx + ay * ny + az * nz)  # rotor drag has no axial part
        forces = [
            *(along * nx - drag * ax, along * ny - drag * ay, along * nz - drag * az),
            frame.arm * (t0 + t1 - t2 - t3) - world.centre_of_mass[1] * thrust,
            frame.arm * (t1 + t2 - t0 - t3) + world.centre_of_mass[0] * thrust,
            frame.torque_per_thrust * (t0 - t1 + t2 - t3),
        ]
        if world.drag_height:
            forward, left, _ = rotate(conjugate(self.attitude), (ax, ay, az))
            forces[3] += world.drag_height * drag * left
            forces[4] -= world.drag_height * drag * forward
        if self._load_velocity:
            lx, ly, lz = self._load_velocity
            wx, wy, wz = wind if wind_at_load is None else wind_at_load
            lx, ly, lz = lx - wx, ly - wy, lz - wz
            drag = -frame.load_drag * math.hypot(lx, ly, lz)
            forces += drag * lx, drag * ly, drag * lz
        self._forces[:] = forces
        self._recent.append(self.velocity)
        self._recent_rates.append(self.rates)
        self._step(self._model, self._data)
        self._read()
        self._watch_ground(math.hypot(vx, vy, vz), nz)

    def _force_over(self, steps: int) -> Vector:
        """An IMU at r from the centre of mass also feels α × r + ω × (ω × r)."""
        (x, y, z), (x0, y0, z0), span = self.velocity, self._recent[-steps], steps * STEP
        force = rotate(conjugate(self.attitude), ((x - x0) / span, (y - y0) / span, (z - z0) / span + GRAVITY))
        if not any(offset := self._world.imu_offset):
            return force
        spin_up = [(now - then) / span for now, then in zip(self.rates, self._recent_rates[-steps], strict=True)]
        parts = force, _cross(spin_up, offset), _cross(self.rates, _cross(self.rates, offset))
        return [sum(each) for each in zip(*parts, strict=True)]

    def _read(self) -> None:
        positions, velocities = self._positions.tolist(), self._velocities.tolist()
        self.position, self.attitude, self._load_moved = positions[:3], positions[3:7], positions[7:]
        self.velocity, self.rates, self._load_velocity = velocities[:3], velocities[3:6], velocities[6:]

    def _watch_ground(self, speed: float, upright: float) -> None:
        height, frame = self.position[2], self.frame
        if height > frame.leg + 0.16 * frame.size:
            self.on_ground, self.has_flown = False, True
            return
        w, x, y, z = self.attitude
        slope = abs(2 * (x * z - w * y)) + abs(2 * (y * z + w * x))
        touching = height - frame.leg * abs(upright) - 1.5 * frame.arm * slope < 0.001  # its lowest corner
        if touching and not self.on_ground and self.has_flown:
            self.touchdown_speed = speed if math.isnan(self.touchdown_speed) else max(speed, self.touchdown_speed)
            self.crash_steps += speed > _CRASH_SPEED
        self.crash_steps += touching and upright < math.cos(_CRASH_TILT)
        self.crashed |= self.crash_steps > 0
        self.on_ground = touching
        self.has_flown |= not touching and height > frame.leg + 0.03 * frame.size

    def _description(self) -> str:
        world, frame = self._world, self.frame
        text = asset("sim/mujoco/quadrotor.xml").read_text()
        if not world.payload:
            text = re.sub(r"<!-- load -->.*?<!-- end of load -->", "", text, flags=re.DOTALL)
        return Template(text).substitute(
            vars(frame),
            step=STEP,
            mass=self.vehicle.mass,
            half_width=1.5 * frame.arm,
            x=world.start[0],
            y=world.start[1],
            heading=math.radians(world.heading),
            hook=world.hook,
            payload=world.payload,
            cable=world.cable,
            load_x=world.start[0] + min(0.15 * frame.size, world.cable / 2),
        )


def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
