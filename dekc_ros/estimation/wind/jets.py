"""A room's air as a few jets: Gaussian tubes, each with a push. jets.c does the arithmetic.

A jet is a row of SIZE numbers. A point is a row of nine: position, velocity and the thrust's direction, in ENU.
"""

import ctypes
import functools
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from dekc_ros.common.native import load_library
from dekc_ros.common.types import Array, Vector

CENTRE = slice(0, 3)  # m
PUSH = slice(3, 6)  # m/s² at the centre, on a vehicle at rest whose rotors lie along it
SKEW = slice(6, 9)  # of the tube's axis from the push's direction
LOG_WIDTH, LOG_LENGTH = 9, 10  # of the Gaussian's σ across and along the axis, in m
RELIEF = 11  # the share of the push that is lost per m/s flown downwind
SIZE = 12

MOST_JETS = 12
STRONGEST = 20.0  # m/s² on each axis


@dataclass(frozen=True)
class WindMap:
    """What is known of a room's air."""

    mass: float  # kg, of the vehicle that the pushes hold for
    jets: Array = field(default_factory=lambda: np.zeros((0, SIZE)))
    information: Array = field(default_factory=lambda: np.zeros((0, SIZE, SIZE)))  # each jet's inverse covariance

    def for_mass(self, mass: float) -> "WindMap":
        """The same air on another vehicle.

        Drag per mass goes with the mass to a power between −1/6, for rotors scaled alike, and −1, for ballast. The
        guess is on the weak side either way, as too little is safer than too much, and the first passes correct it.
        """
        ratio, scale = self.mass / mass, np.ones(SIZE)
        strongest = np.abs(self.jets[:, PUSH]).max(initial=1e-9)
        scale[PUSH] = min(ratio ** (1 / 2), ratio ** (1 / 3), STRONGEST / strongest * (1 - 1e-9) if ratio > 1 else 1)
        return WindMap(mass, self.jets * scale, self.information / np.outer(scale, scale))

    def push_at(self, positions: Array) -> Array:
        """The push on a level vehicle at rest, at each row of x, y and z."""
        points = np.zeros((len(positions), 9))
        points[:, :3], points[:, 8] = positions, 1.0
        return pushes(self.jets, points).sum(axis=0)


@functools.cache
def library() -> ctypes.CDLL:
    """Compiled on first use."""
    built = load_library(Path(__file__).with_suffix(".c"), ["-fno-math-errno"])
    array, count, number = ctypes.c_void_p, ctypes.c_int64, ctypes.c_double
    built.jets_each.argtypes = [array, count, array, count, array]
    built.jets_ahead.argtypes = [array, count, array, count, number, number, ctypes.POINTER(number), array]
    built.jets_filter.argtypes = [array, count, count, array, count, array]
    built.jets_each.restype = built.jets_ahead.restype = built.jets_filter.restype = None
    return built


def pushes(jets: Array, points: Array) -> Array:
    """Each jet's push at each point, as (jets, points, 3)."""
    jets, points = np.ascontiguousarray(jets, float), np.ascontiguousarray(points, float)
    found = np.zeros((jets.size // SIZE, points.size // 9, 3))
    library().jets_each(jets.ctypes.data, len(found), points.ctypes.data, found.shape[1], found.ctypes.data)
    return found


def added_ahead(jets: Array, forecast: Array, reference: Array, lead: float, dt: float, offset: Vector) -> Array:
    """`forecast` with the jets' push along a State's reference, which the vehicle misses by `offset`."""
    jets, reference = np.ascontiguousarray(jets, float), np.ascontiguousarray(reference, np.float32)
    total = np.array(forecast, float, order="C")
    stages, missed = min(total.size // 3, reference.size // 10 - 1), (ctypes.c_double * 3)(*offset)
    library().jets_ahead(
        jets.ctypes.data, jets.size // SIZE, reference.ctypes.data, stages, lead / dt, dt, missed, total.ctypes.data
    )
    return total


def filtered(signals: Array, taps: Array) -> Array:
    """Signals of (count, length, 3) through a filter of (3, taps) for each axis, where all of its taps fit."""
    signals, taps = np.ascontiguousarray(signals, float), np.ascontiguousarray(taps, float)
    (count, length, _), n_taps = signals.shape, taps.shape[1]
    found = np.empty((count, length - n_taps + 1, 3))
    library().jets_filter(signals.ctypes.data, count, length, taps.ctypes.data, n_taps, found.ctypes.data)
    return found
