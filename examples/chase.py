"""A planner that keeps a vehicle above a moving target, of which it knows only where it has been."""

import math
import time
from collections import deque

import numpy as np

from dekc_ros.client import Vehicle

HEIGHT = 1.5  # m
AHEAD = np.arange(0.0, 1.01, 0.1)  # s, the times of a plan


def sight_target(seconds: float) -> tuple[float, float]:
    """Stands in for a camera. The target begins a metre away, and wanders at about 0.6 m/s."""
    return 1.0 + math.sin(0.5 * seconds), 0.6 * math.sin(0.8 * seconds)


with Vehicle.simulated() as vehicle:
    vehicle.take_off()
    began, distances = vehicle.time, []
    sightings: deque[tuple[float, float, float]] = deque(maxlen=6)
    while (seconds := vehicle.time - began) < 8:
        target = sight_target(seconds)
        sightings.append((seconds, *target))
        distances.append(math.dist(vehicle.position[:2], target))
        if len(sightings) == sightings.maxlen:
            seen = np.array(sightings)
            course = np.polynomial.polynomial.polyfit(seen[:, 0] - seconds, seen[:, 1:], 2)
            x, y = np.polynomial.polynomial.polyval(AHEAD, course)
            # Positions are enough: the vehicle finds its own way onto them, and brakes if the plans stop.
            vehicle.stream(AHEAD, np.column_stack([x, y, np.full_like(x, HEIGHT)]), start=began + seconds)
        time.sleep(0.1)
    vehicle.hold()
    vehicle.land()
    print(f"From {100 * distances[0]:.0f} cm away to {100 * max(distances[-20:]):.0f} cm at most")
