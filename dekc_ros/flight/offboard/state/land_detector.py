"""The one judge of whether the vehicle is on the ground. Cutting the thrust and disarming rest on it alone.

It goes by the ground's reaction, which needs no height, and so works without mocap and on any floor. With f the
vertical specific force that the odometry shows, and L the vertical part of the modelled thrust, both in m/s², it finds:

    a touchdown   L is under half the weight, the vehicle does not sink, and so f − L must be the ground's
    a fall        ∫(0.4 L − f) dt grows: the motors give no thrust, as under the kill switch
    an impact     ∫(f − 1.3 L) dt then grows at once: the fall is arrested harder than the rotors could
    no lift-off   high thrust does not move it from the take-off point

PX4 stays armed and in offboard mode through 5 s of kill switch, and does not publish it. Left alone, the controllers
would wind up to full thrust, and launch the vehicle when the switch is released.
"""

import math

from dekc_ros.common.types import Vector
from dekc_ros.flight.offboard.failsafe.faults import Code, Fault
from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.rotations import body_z
from dekc_ros.settings.groups import GRAVITY, VehicleSettings

_SMOOTHING = 0.012  # s, of the vertical speed and the lift alike
_FALL, _LASTING_FALL, _IMPACT = 0.12, 1.2, 0.3  # m/s of those integrals
_CONTACT, _CONFIRMATION = 2.0, 0.25  # m/s² of reaction, and the s for which a touchdown must last, or a fall count
_RESTING = 0.4  # m/s, which leaves room for an estimate that has drifted
LIFTED, _NEAR = 0.04, 0.15  # m from the take-off point's height
_STRAIN, _STRAIN_ON_GROUND = 0.85, 2.2 * GRAVITY  # high thrust: a share of the full; m/s², which no flyable load needs
_STUCK = 0.5  # s of high thrust that does not move the vehicle; twice that in the air
_TUMBLE = 0.3  # m by which a vehicle that has fallen may still topple or bounce down
_PROOF = 3.0  # s without thrust and without falling


class LandDetector:
    """One flight's. `stood_at` is the take-off point, if the flight began on the ground."""

    def __init__(self, vehicle: VehicleSettings, stood_at: Vector | None) -> None:
        self.landed_at = math.inf  # when the vehicle was found to be down
        self.contact = stood_at is not None  # the ground may be pushing, and its friction holding the vehicle
        self._stood_at, self._strain = stood_at, _STRAIN * vehicle.max_thrust / vehicle.mass
        self._time = self._climb = self._lift = math.nan
        self._fall = self._impact = 0.0
        self._fell_at, self._supported_since = -math.inf, math.inf
        self._stuck = self._moved = 0.0  # s of high thrust, and the climb in them
        self._own_lift: float | None = None  # in a descent, the upward disturbance that is not the ground's
        self._disturbance, self._lowest = 0.0, math.inf  # the filtered vertical one; the least height while down

    @property
    def landed(self) -> bool:
        return self.landed_at < math.inf

    @property
    def thrust_limit(self) -> float:
        """In m/s². Thrust that winds up in a fall would hide the impact, and make a leap of a release."""
        return _STRAIN_ON_GROUND if self._fell_at == self._time else math.inf

    def proven(self, now: float) -> bool:
        """Whether disarming may be forced. After mocap is lost, a drifting velocity can hide the landing from PX4."""
        return now - self.landed_at > _PROOF and self._disturbance > GRAVITY / 2

    def shift(self, jump: Vector) -> None:
        """The position's frame has moved, as in an EKF2 reset without mocap."""
        if self._stood_at:
            self._stood_at = [old + change for old, change in zip(self._stood_at, jump, strict=True)]

    def expect_touchdown(self, expected: bool = True) -> None:
        """A load's weight does not count, as it ends before touchdown. Rotors that are stronger than their map do."""
        own = 0.0 if self.contact else min(max(self._disturbance, 0.0), GRAVITY / 2)
        self._own_lift, self._supported_since = own if expected else None, math.inf

    def update(self, vehicle: Motion, thrust: float, disturbance: float, sag: float, continuous: bool) -> Fault | None:
        """Take a sample, the commanded thrust, the filtered vertical disturbance, and the m below the reference."""
        span, self._time, self._disturbance = vehicle.time - self._time, vehicle.time, disturbance
        (*_, height), climb = vehicle.position, vehicle.velocity[2]
        lift = vehicle.thrust * max(body_z(vehicle.attitude)[2], 0.0)
        if continuous and 0 < span < _CONFIRMATION:
            self._integrate(climb, lift, span)
        else:
            span, self._climb, self._lift, self._impact = 0.0, climb, lift, 0.0
        if self.landed:
            if climb < -2 * _RESTING and disturbance < GRAVITY / 2 and height < self._lowest:
                self.landed_at, self._supported_since, self._own_lift = math.inf, math.inf, self._own_lift or 0.0
                return Code.FALSE_TOUCHDOWN()
            return None

        above = height - self._stood_at[2] if self._stood_at else math.inf
        at_start = abs(above) < _NEAR and math.dist(vehicle.position, self._stood_at or ()) < 3 * _NEAR
        if self._own_lift is None:
            self.contact = at_start and above < LIFTED
        else:
            self.contact = disturbance - self._own_lift > _CONTACT
            half = (GRAVITY - self._own_lift) / 2
            supported = thrust < half < disturbance - self._own_lift and abs(climb) < _RESTING
            self._supported_since = min(self._supported_since, vehicle.time) if supported else math.inf
        # The climb is summed from velocities, as positions may be too noisy without mocap.
        self._stuck, self._moved = self._stuck + span, self._moved + span * climb
        if thrust < min(self._strain, _STRAIN_ON_GROUND if at_start else math.inf) or abs(self._moved) > LIFTED:
            self._stuck = self._moved = 0.0

        if vehicle.time - self._fell_at < _CONFIRMATION and self._impact > _IMPACT and climb > -_RESTING:
            return self._land(height - _TUMBLE, Code.FELL())
        if at_start and self._stuck > _STUCK:
            return self._land(height - _TUMBLE, Code.NO_LIFT_OFF())
        if vehicle.time - self._supported_since >= _CONFIRMATION:
            return self._land(math.inf, None)
        if self._fall > _LASTING_FALL and climb < -_RESTING:
            return Code.THRUST_LOSS()
        return Code.THRUST_SATURATED() if self._stuck > 2 * _STUCK and sag > _NEAR else None

    def _integrate(self, climb: float, lift: float, span: float) -> None:
        gain = -math.expm1(-span / _SMOOTHING)
        change = gain * (climb - self._climb)
        self._climb, self._lift = self._climb + change, self._lift + gain * (lift - self._lift)
        force = change / span + GRAVITY
        # The rate is capped, so that a cable's snatch, which is over at once, adds little.
        self._fall = min(max(self._fall + min(0.4 * self._lift - force, GRAVITY) * span, 0.0), 2 * _LASTING_FALL)
        self._impact = max(self._impact + (force - 1.3 * max(self._lift, GRAVITY)) * span, 0.0)
        if self._fall > _FALL and self._climb < -_RESTING:
            self._fell_at = self._time

    def _land(self, lowest: float, fault: Fault | None) -> Fault | None:
        self.landed_at, self.contact, self._lowest = self._time, True, lowest
        self._fall, self._fell_at, self._stuck = 0.0, -math.inf, 0.0
        return fault
