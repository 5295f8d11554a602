"""The estimator on another robot, without ROS: a boat that keeps its station in waves and a current.

Its thruster is slow, so cancelling the disturbance as last measured comes too late. Cancelling what is
forecast for the moment when the command takes effect does not. Run: python examples/boat.py
"""

from collections import deque

import numpy as np

from dekc_ros.estimation import make_estimator

DT = 0.02  # s
DELAY = 20  # steps from a command to its thrust


def sea(time: float, velocity: float) -> float:
    """The acceleration that the controller knows nothing about, in m/s²."""
    through_water = velocity - 0.6
    return 0.5 * np.sin(1.9 * time) + 0.3 * np.sin(3.1 * time + 1) - 0.4 * through_water * abs(through_water)


def keep_station(name: str) -> float:
    """Return the RMS distance from the station over a minute, in metres."""
    estimator = make_estimator(name, n_disturbance=1, n_features=1, dt=DT, horizon=DELAY + 1)
    random = np.random.default_rng(0)
    position = velocity = last_reading = thrust = 0.0
    pending, positions = deque([0.0] * DELAY), []
    for step in range(round(60 / DT)):
        reading = velocity + random.normal(scale=0.001)
        # The disturbance is whatever the nominal model, here acceleration = thrust, leaves unexplained.
        disturbance = (reading - last_reading) / DT - thrust
        forecast = estimator.step([disturbance], [reading])
        pending.append(-0.8 * position - 1.2 * reading - forecast[DELAY, 0])

        last_reading, thrust = reading, pending.popleft()
        velocity += DT * (thrust + sea(step * DT, velocity))
        position += DT * velocity
        positions.append(position)
    return float(np.sqrt(np.mean(np.square(positions))))


if __name__ == "__main__":
    for name in ("none", "hold", "dekc"):
        print(f"{name}: {100 * keep_station(name):.1f} cm")
