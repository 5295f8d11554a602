"""Position and velocity from poses, the vehicle's model and the IMU: a Kalman filter of interacting multiple models.

    ṗ = v,    v̇ = a + d,    ḋ = s + jerk noise,    ḃ = noise;        pose = p,    IMU = a + d + b

This is per axis, in m and s. a is what gravity and the modelled thrust explain, d the disturbance, and s the slope of
its forecast. The IMU's acceleration is the change of EKF2's velocity, because EKF2 integrates every sample, whereas the
published accelerometer aliases the rotors' tones. b takes up EKF2's own corrections, and so its divergence.

The modes differ in their jerk noise, and are weighed by their likelihoods: flight, a sudden force, and an impact. So
the estimate is smooth while the forecast holds, and quick when it is wrong or absent. Calm air has no mode of its own,
since the learner would take the changing noise of the residual for jumps. Both sensors' noises are measured.
"""

import ctypes
import functools
import math
import struct
from pathlib import Path
from typing import NamedTuple

from dekc_ros.common.native import load_library
from dekc_ros.common.types import Vector

# pose_filter.c's Tuning, in its order.
_TUNING = {
    "jerk": (1.0, 8.0, 100.0),
    "entry": (0.5, 0.03, 0.01),
    "acceleration": (0.005,),
    "bias": (0.1, 3.0),
    "gate": (6.0,),
    "memory": (2.0,),
    "least_noises": (0.0002, 0.01),
}
_FIRST_NOISES = 0.003, 0.1  # of a pose in m, and of the IMU in m/s²·√s
_SAMPLE, _POSE, _TRIPLE, _ANSWER = (struct.Struct(f"{count}d") for count in (10, 4, 3, 16))


class Estimate(NamedTuple):
    position: Vector
    velocity: Vector
    step: Vector  # by which the position has just jumped, to follow poses that stepped
    pose_noise: float  # RMS on each axis, m
    fused_at: float  # the time of the last pose that was believed


@functools.cache
def _compiled() -> ctypes.CDLL:
    library = load_library(Path(__file__).with_suffix(".c"), ["-fno-math-errno"])
    library.start.restype = library.step.restype = None
    library.step.argtypes = [*[ctypes.c_void_p] * 3, ctypes.c_int64]
    return library


class PoseFilter:
    def __init__(self) -> None:
        self._library = _compiled()
        self._memory = (ctypes.c_double * (self._library.filter_size() // 8))()
        pose, imu = (noise**2 for noise in _FIRST_NOISES)
        head = [*[0.0] * 9, *[pose] * 3, *[imu] * 3, -math.inf, *(each for part in _TUNING.values() for each in part)]
        self._memory[: len(head)] = head

    def start(self, time: float, position: Vector, velocity: Vector) -> None:
        """Begin anew from a rough estimate. Call this before the first `step`."""
        self._library.start(self._memory, _POSE.pack(time, *position), _TRIPLE.pack(*velocity))

    def step(self, time: float, modelled: Vector, inertial: Vector, slope: Vector, poses: list[Vector]) -> Estimate:
        """The estimate at `time`, given a, the IMU's acceleration or NaNs, and s, as means since the last step.

        `poses` are those that have come since then, each a time and a position. Up to 128 steps old, they are fused at
        their own times.
        """
        packed = b"".join([_POSE.pack(*pose) for pose in poses])
        self._library.step(self._memory, _SAMPLE.pack(time, *modelled, *inertial, *slope), packed, len(poses))
        answer = _ANSWER.unpack_from(self._memory)
        return Estimate(answer[:3], answer[3:6], answer[6:9], math.sqrt(sum(answer[9:12]) / 3), answer[15])
