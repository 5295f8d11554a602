"""A vehicle on a given path with a load beneath it, and what its sensors show. It shares no code with the estimator."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

UP = np.array([0.0, 0.0, 1.0])
G = 9.81


@dataclass
class Flight:
    times: np.ndarray
    samples: list  # the arguments of LoadEstimator.step
    offsets: np.ndarray

    def errors(self, seen, since):
        return np.linalg.norm([each.offset for each in seen] - self.offsets, axis=1)[self.times > since]


def flight(
    ratio=0.3,
    cable=0.6,
    swing=20.0,
    size=0.6,
    seconds=12.0,
    rate=100.0,
    thrust_error=0.0,
    drag=0.3,
    vibration=0.5,
    drop=np.inf,
    seed=0,
):
    """A figure of eight of this `size`. The load is let go from `swing` degrees, and falls off at `drop`."""
    rng = np.random.default_rng(seed)
    sizes, frequencies = size * np.array([1.0, 0.5, 0.2]), np.array([1.1, 2.2, 0.9])

    def path(time):
        angles = np.multiply.outer(time, frequencies)
        return sizes * frequencies * np.cos(angles), -sizes * frequencies**2 * np.sin(angles)

    def tension(time, direction, turning):
        return cable * np.sum(turning**2, axis=-1) - np.sum((path(time)[1] + G * UP) * direction, axis=-1)

    def slope(time, state):
        direction, turning = state[:3], state[3:]
        return [*turning, *(-(path(time)[1] + G * UP + tension(time, direction, turning) * direction) / cable)]

    steps = rng.uniform(0.7, 1.3, round(seconds * rate)) / rate
    times, angle = np.cumsum(steps), np.radians(swing)
    start = [np.sin(angle), 0, -np.cos(angle), 0, 0.3 * angle, 0]
    states = solve_ivp(slope, (0, times[-1]), start, t_eval=times, rtol=1e-7, atol=1e-9, method="DOP853").y.T
    direction, (velocity, acceleration) = states[:, :3], path(times)
    cable_force = (ratio * (times < drop) * tension(times, direction, states[:, 3:]))[:, None] * direction
    force = acceleration + G * UP - cable_force + drag * velocity
    thrust = np.linalg.norm(force, axis=1)
    axis = np.cross(UP, force / thrust[:, None])
    sine = np.linalg.norm(axis, axis=1, keepdims=True) + 1e-12
    turns = Rotation.from_rotvec(axis / sine * np.arcsin(sine)) * Rotation.from_euler("z", 0.7)
    thrust -= drag * np.sum(velocity * turns.apply(UP), axis=1)  # a rotor's drag has no part along its axis
    imu = turns.inv().apply(acceleration + G * UP) + rng.normal(0, vibration, (len(times), 3)) + [0.1, -0.05, 0.1]
    noisy = velocity + rng.normal(0, 0.01, velocity.shape)
    attitudes = np.roll(turns.as_quat(), 1, axis=1)
    samples = list(zip(steps, attitudes, imu, noisy, thrust * (1 + thrust_error), strict=True))
    return Flight(times, samples, cable * direction)
