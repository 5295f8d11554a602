"""The state predictor: from PX4's sensors to the state at the time when the next command will act."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from dekc_ros.common.types import Array, Vector
from dekc_ros.control.gain_schedule import settled_feedback_slowdown
from dekc_ros.flight.offboard.state.estimator import StateEstimator
from dekc_ros.flight.offboard.state.hook_torque import HookTorqueEstimator
from dekc_ros.flight.offboard.state.imu import Accelerometer, ImuSummary
from dekc_ros.flight.offboard.state.residual import ResidualMeter
from dekc_ros.flight.offboard.state.second_opinion import SecondOpinion
from dekc_ros.messages.records import Load, State
from dekc_ros.models.hook import HookSpring
from dekc_ros.models.quadrotor import Motion, NominalModel, velocity_change
from dekc_ros.models.rotations import about, body_z, multiply
from dekc_ros.px4 import records as px4
from dekc_ros.px4.odometry import OdometryReader
from dekc_ros.settings import Settings

_SETTLING = 0.3  # s without learning after a reset, a clock jump or bad mocap


@dataclass(slots=True)
class ControlRequest:
    """A predicted state that awaits its setpoint, with the sample that it was predicted from."""

    state: State
    sample: Motion
    arrival: float  # of the sample; NaN if none caused the request
    hook_offsets: Vector  # to be taken off the answer's roll and pitch rates


@dataclass
class Corrections:
    """What one flight has found out about its state estimate."""

    yaw: float = 0.0  # rad by which EKF2's heading is wrong
    opinion: SecondOpinion = field(default_factory=SecondOpinion)
    hook: HookTorqueEstimator | None = None


class StatePredictor:
    def __init__(self, settings: Settings) -> None:
        self.model = NominalModel(settings.vehicle)
        self.meter = ResidualMeter(self.model)
        self.odometry = OdometryReader(settings.vehicle.odometry_delay)
        self.estimator = StateEstimator()
        self.prefers_own = settings.offboard.state_estimate == "own"
        self.corrections = Corrections()  # the present flight's
        self._mass = settings.vehicle.mass
        self._pulls: list[HookSpring] = []
        self.accelerometer = Accelerometer()
        self._inertial = ImuSummary()
        self._stamp = 0  # PX4's, of the newest sample
        self._dt = settings.loop.dt
        self._cycle_due = self._learn_after = -math.inf

    def read(self, message: px4.VehicleOdometry, now: float, flying: bool = False) -> Motion | None:
        """Take in a sample, and return the state at its time unless it cannot be used. `flying` says that we are."""
        odometry, corrections = self.odometry, self.corrections
        if (sample := odometry.read(message, now)) is None:
            return None
        if corrections.yaw:
            sample.attitude = multiply(about(2, -corrections.yaw), sample.attitude)
        self._stamp, interval = message.timestamp_sample, math.nan if odometry.discontinuity else odometry.interval
        last, opinion = self.meter.latest or sample, corrections.opinion
        sample.thrust, thrust = self.model.thrust_until(last, sample.time)
        modelled = velocity_change(last.attitude, sample.attitude, thrust, 1.0)
        wanted = opinion.ekf2_wrong or (self.prefers_own and not opinion.poses_wrong)
        self.estimator.correct(sample, modelled, interval, wanted, flying)
        sample.gyro = sample.rates
        if interval > 0:
            self.model.observe(last, sample)
            if self.estimator.on_own:  # which is on our clock, and not on PX4's
                interval = sample.time - last.time
        self.meter.add(sample, interval, thrust)
        if odometry.discontinuity:
            self.pause_learning(now)
        return sample

    def begins_cycle(self, sample: Motion) -> bool:
        """Cycles keep their mean rate on uneven samples, by taking the sample nearest to each due time."""
        if sample.time < self._cycle_due - 0.22 * self._dt:
            return False
        self._cycle_due = max(self._cycle_due + self._dt, sample.time + 0.7 * self._dt)
        return True

    def end_cycle(self, sample: Motion, bandwidth: float, grounded: bool, load: Load | None) -> Vector:
        """Sum up the samples since the last cycle, and return their residual."""
        self._inertial = self.accelerometer.take(sample, self._stamp)
        self.corrections.hook = self.corrections.hook or HookTorqueEstimator(self.model, self._mass)
        self._pulls = self.corrections.hook.pulls(sample, load)
        # A slow vehicle would compensate the cable force late, which feeds the swing. Compensating less damps it.
        sideways = settled_feedback_slowdown(self.model.response) ** -2 if load else 1.0
        return self.meter.take(bandwidth, grounded, sideways)

    def remap_thrust(self, renamed: Callable[[float], float], usual: float) -> None:
        """The thrust map has changed. What it adds to the `usual` thrust is no longer a disturbance."""
        self.model.remap_thrust(renamed)
        if sample := self.meter.latest:
            axis, thrust, added = body_z(sample.attitude), renamed(sample.thrust), renamed(usual) - usual
            self.meter.held = [d - added * z for d, z in zip(self.meter.held, axis, strict=True)]
            self.estimator.shift_disturbance([(sample.thrust - thrust) * z for z in axis])
            sample.thrust = thrust

    def pause_learning(self, now: float) -> None:
        self._learn_after = now + _SETTLING

    def may_learn(self, now: float) -> bool:
        return now >= self._learn_after

    def question(
        self, sequence: int, sample: Motion, residual: Vector, arrival: float, due: float, reference: Array
    ) -> ControlRequest:
        """The control request for a command that will act at `due`."""
        ahead, response = self.model.advanced(sample, due, self._pulls), self.model.response
        state = State(
            sequence=sequence,
            stamp=sample.time,
            lead=due - sample.time,
            position=ahead.position,
            velocity=ahead.velocity,
            attitude=ahead.attitude,
            rates=ahead.rates,
            thrust=ahead.thrust,
            residual=residual,
            held=self.meter.held,
            learn=False,
            reference=reference,
            sampled_position=sample.position,
            sampled_velocity=sample.velocity,
            sampled_attitude=sample.attitude,
            sampled_thrust=sample.thrust,
            specific_force=self._inertial.specific_force,
            felt=self._inertial.felt,
            vibration=self._inertial.vibration,
            round_trip=response.round_trip,
            motor_lag=response.motor_lag,
            rate_lags=response.rate_lags,
            softness=response.softness,
            spin_up=ahead.spin_up,
            rate_offsets=ahead.rate_offsets,
        )
        return ControlRequest(state, sample, arrival, ahead.hook_offsets)
