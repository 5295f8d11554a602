"""The load estimator: the load's position and parameters from the vehicle's own sensors."""

import math
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Array, Vector
from dekc_ros.estimation.load import ekf_bank as states
from dekc_ros.estimation.load.detector import LoadDetector
from dekc_ros.estimation.load.ekf_bank import EkfBank
from dekc_ros.models.rotations import body_z, normalised
from dekc_ros.settings.groups import GRAVITY

_SHORTEST, _LONGEST = 0.014, 0.25  # s: faster samples are averaged, and a longer gap resets the estimator
_SUBSTEP = 0.035  # s
_LARGEST = 500.0  # m/s or m/s²; a larger value is invalid


@dataclass(frozen=True, slots=True)
class LoadEstimate:
    """ENU and SI. Unless `known`, the numbers are finite but only the best guess."""

    known: bool
    condition: str  # none, lifted, hanging, slack, dropped or set_down
    offset: Array  # from the vehicle's centre to the load
    velocity: Array
    cable: float  # from the hook to the load
    mass_ratio: float  # the load's mass over the bare vehicle's
    hook: float  # below the vehicle's centre
    swing: float  # the cable's angle from the vertical
    doubt: float  # standard deviation of cable + hook, m
    reach: float  # the vehicle's height above the ground when the load lifted off; NaN if that was not seen
    drag: float  # the load's deceleration per squared airspeed, 1/m
    wind: Vector


class LoadEstimator:
    """Give `mass_ratio` or `cable` if you know them. The estimator is causal, and may begin in mid-flight."""

    def __init__(self, mass_ratio: float | None = None, cable: float | None = None) -> None:
        for name, value, least, most in (("mass_ratio", mass_ratio, 0.02, 2.0), ("cable", cable, 0.12, 5.0)):
            if value is not None and not (isinstance(value, Real) and least <= value <= most):
                raise InputError(f"{name} must be None or a number from {least:g} to {most:g}, not {value!r}")
        self.expected = False  # set it if there should be a load, which is then detected sooner
        self.velocity_correlation = 0.0  # set it to the seconds for which the velocity's errors last, as a filter's do
        self._bank, self._cable_given = EkfBank(mass_ratio, cable), cable is not None
        self._detector = LoadDetector(self._bank, self._cable_given)
        self._running = self._jump = False
        self._attitude: Vector = ()  # at the last step of the filters, as are the next two
        self._velocity: Vector = (0.0, 0.0, 0.0)
        self._thrust = 0.0
        self._span = 0.0  # since then
        self._pool: list[tuple[float, ...]] = []  # the accelerometer and thrust since then
        self._innovations, self._noise, self._count = [math.nan] * 5, [0.0] * 5, 0
        self._estimate = LoadEstimate(
            known=False,
            condition="none",
            offset=np.array([0.0, 0.0, -(cable or 0.0)]),
            velocity=np.zeros(3),
            cable=cable or 0.0,
            mass_ratio=0.0,
            hook=0.0,
            swing=0.0,
            doubt=1.0,
            reach=math.nan,
            drag=0.0,
            wind=(0.0, 0.0, 0.0),
        )

    def step(
        self, dt: float, attitude: ArrayLike, specific_force: ArrayLike, velocity: ArrayLike, thrust: float
    ) -> LoadEstimate:
        """Take one sample, `dt` seconds after the last.

        `attitude` is w, x, y, z from FLU to ENU; `specific_force` is the accelerometer's, in FLU; `velocity` is in
        ENU; `thrust` is per mass of the bare vehicle, and may be 20% off. A sample with a value that is not finite
        is a gap, but without `specific_force` alone the estimator carries on.
        """
        (dt,), (thrust,) = _numbers("dt", dt, ()), _numbers("thrust", thrust, ())
        quaternion, imu = _numbers("attitude", attitude, (4,)), _numbers("specific_force", specific_force, (3,))
        moving = _numbers("velocity", velocity, (3,))
        if dt < 0:
            raise InputError(f"dt must not be negative, but is {dt:g}")
        self._span += dt if dt < math.inf else 2 * _LONGEST
        if not (0.5 < math.hypot(*quaternion) < 2 and math.hypot(*moving, thrust) < _LARGEST):
            return self._estimate if self._span < _LONGEST else self._forget()
        quaternion = list(normalised(quaternion))
        self._pool.append((*imu, thrust) if math.hypot(*imu) < _LARGEST else (math.nan, math.nan, math.nan, thrust))
        if self._attitude and self._span < _SHORTEST:
            return self._estimate
        if self._attitude and self._span <= _LONGEST:
            self._advance(quaternion, moving, thrust)
        else:
            self._forget()
        self._attitude, self._velocity, self._thrust, self._span, self._pool = quaternion, moving, thrust, 0.0, []
        if self._running:
            self._estimate = self._describe()
        return self._estimate

    def expect_jump(self) -> None:
        """Say that the next velocity does not continue the last, as after a reset of the odometry."""
        self._jump = True

    def _advance(self, attitude: Vector, velocity: Vector, thrust: float) -> None:
        dt, bank, monitor, count = self._span, self._bank, self._detector.scales, len(self._pool)
        *imu, total = (sum(column) for column in zip(*self._pool, strict=True))
        imu, mean_thrust = [value / count for value in imu], (total + (self._thrust - thrust) / 2) / count
        up = body_z(_between(self._attitude, attitude, 0.5))
        change = [(new - old) / dt for new, old in zip(velocity, self._velocity, strict=True)]
        axial = sum(axis * part for axis, part in zip(up, change, strict=True)) + GRAVITY * up[2]
        if self._jump:
            self._jump, axial = False, monitor.support * mean_thrust if self._running else GRAVITY
            bank.loosen_velocity()
        air = bank.axial_drag if self._running else 0.0
        monitor.add(dt, axial - air, mean_thrust, (velocity[2] + self._velocity[2]) / 2)
        if not monitor.airborne:
            if self._running:
                self._detector.lose("set_down")
            self._running = False
            self._estimate = self._describe()
            return
        if not self._running:
            self._running = True
            bank.start(self._velocity, min(max(monitor.support, 0.4), 1.4))
        variances = self._variances()
        steps = math.ceil(dt / _SUBSTEP)
        for step in range(steps):
            shares = step / steps, (step + 0.5) / steps, (step + 1) / steps
            before, middle, after = (_between(self._attitude, attitude, share) for share in shares)
            measured = [*velocity, *imu[:2]] if step == steps - 1 else [math.nan] * 5
            thrusts = mean_thrust, (thrust - self._thrust) / steps
            bank.advance(dt / steps, (before, middle, after), thrusts, measured + variances)
        if not math.isfinite(bank.evidence + bank.x.sum()):
            self._forget()
            return
        self._measure_noise()
        self._detector.update(dt, axial, velocity, self.expected)

    def _variances(self) -> list[float]:
        """Until the noise has been measured, it is taken to be large."""
        inflation = 1 / (1 + self._count) ** 2
        velocity, force = sum(self._noise[:3]) / 3, sum(self._noise[3:]) / 2
        velocity *= 1 + 2 * self.velocity_correlation / self._span  # white noise that weighs as much in the long run
        return [max(velocity, 0.005**2) + inflation * 0.1**2] * 3 + [max(force, 0.05**2) + inflation * 4.0] * 2

    def _measure_noise(self) -> None:
        """Estimate sensor noise from differenced innovations, in which the slowly varying model error cancels."""
        innovations = self._bank.filters["surprise"][self._bank.best].tolist()
        self._count += 1
        for k, (new, old) in enumerate(zip(innovations, self._innovations, strict=True)):
            if math.isfinite(new - old):
                sample = (new - old) ** 2 / 2
                if self._count > 10:
                    sample = min(sample, 10 * self._noise[k] + 1e-5)
                self._noise[k] += max(0.02, 1 / self._count) * (sample - self._noise[k])
        self._innovations = innovations

    def _forget(self) -> LoadEstimate:
        self._detector, self._running, self._attitude = LoadDetector(self._bank, self._cable_given), False, ()
        self._estimate = replace(self._estimate, known=False, condition="none")
        return self._estimate

    def _describe(self) -> LoadEstimate:
        bank, detector = self._bank, self._detector
        if not self._running or not (detector.carried or detector.condition == "none"):
            return replace(self._estimate, known=False, condition=detector.condition)
        x, covariance = bank.x.tolist(), bank.covariance
        cable, hook, (nx, ny, nz) = math.exp(x[states.LOG_LENGTH]), x[states.HOOK], x[states.CABLE]
        (ux, uy, uz), length = body_z(self._attitude), cable / max(math.hypot(nx, ny, nz), 1.0)
        at = states.LOG_LENGTH, states.HOOK
        variance = cable**2 * covariance[at[0], at[0]] + 2 * cable * covariance[at] + covariance[at[1], at[1]]
        return LoadEstimate(
            known=detector.condition == "hanging",
            condition=detector.condition,
            offset=np.array([length * nx - hook * ux, length * ny - hook * uy, length * nz - hook * uz]),
            velocity=np.array(x[states.LOAD_VELOCITY]),
            cable=cable,
            mass_ratio=x[states.RATIO],
            hook=hook,
            swing=math.atan2(math.hypot(nx, ny), -nz),
            doubt=math.sqrt(max(variance, 0.0)),
            reach=detector.scales.reach if detector.weighed else math.nan,
            drag=x[states.LOAD_DRAG] / max(x[states.RATIO], 0.08),
            wind=(*bank.filters["wind"][bank.best].tolist(), 0.0),
        )


def _between(first: Vector, last: Vector, share: float) -> Vector:
    if share in (0.0, 1.0):
        return last if share else first
    side = math.copysign(share, sum(a * b for a, b in zip(first, last, strict=True)))
    return normalised([(1 - share) * a + side * b for a, b in zip(first, last, strict=True)])


def _numbers(name: str, values: ArrayLike, shape: tuple[int, ...]) -> list[float]:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from error
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {array.shape}")
    return array.ravel().tolist()
