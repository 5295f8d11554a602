"""The wind map: a sum of jets, each a Gaussian tube of disturbance force. jets.c does the arithmetic.

    f = exp(−r⊥² / 2σ⊥² − r∥² / 2σ∥²) · clip(1 − κ v·a, 0, 2) · (F − ½ (F·z) z)

f is a jet's force per vehicle mass and F its peak (PUSH), in m/s². r is the offset from its centre, across and along
its axis a, in m. v is the vehicle's velocity, z its thrust axis, and κ is RELIEF, in s/m.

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
PUSH = slice(3, 6)  # peak force in m/s², on a vehicle at rest whose rotor plane lies along it
SKEW = slice(6, 9)  # of the tube's axis from the force's direction
LOG_WIDTH, LOG_LENGTH = 9, 10  # of the Gaussian's σ across and along the axis, in m
RELIEF = 11  # the share of the force that is lost per m/s flown downwind
SIZE = 12

MOST_JETS = 12
STRONGEST = 20.0  # m/s² on each axis


@dataclass(frozen=True)
class WindMap:
    """The jets that have been mapped, with their uncertainty."""

    mass: float  # kg, of the vehicle that the forces hold for
    jets: Array = field(default_factory=lambda: np.zeros((0, SIZE)))
    information: Array = field(default_factory=lambda: np.zeros((0, SIZE, SIZE)))  # each jet's inverse covariance

    def for_mass(self, mass: float) -> "WindMap":
        """The same map for a vehicle of another mass.

        Drag per mass goes with the mass to a power between −1/6, for rotors scaled alike, and −1, for ballast. The
        guess is on the weak side either way, as too little is safer than too much, and the first passes correct it.
        """
        ratio, scale = self.mass / mass, np.ones(SIZE)
        strongest = np.abs(self.jets[:, PUSH]).max(initial=1e-9)
        scale[PUSH] = min(ratio ** (1 / 2), ratio ** (1 / 3), STRONGEST / strongest * (1 - 1e-9) if ratio > 1 else 1)
        return WindMap(mass, self.jets * scale, self.information / np.outer(scale, scale))

    def push_at(self, positions: Array) -> Array:
        """The force in m/s² on a level vehicle at rest, at each row of x, y and z."""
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
    """Each jet's force at each point, as (jets, points, 3)."""
    jets, points = np.ascontiguousarray(jets, float), np.ascontiguousarray(points, float)
    found = np.zeros((jets.size // SIZE, points.size // 9, 3))
    library().jets_each(jets.ctypes.data, len(found), points.ctypes.data, found.shape[1], found.ctypes.data)
    return found


def added_ahead(jets: Array, forecast: Array, reference: Array, lead: float, dt: float, offset: Vector) -> Array:
    """`forecast` plus the jets' force along a State's reference, from which the vehicle is off by `offset`."""
    jets, reference = np.ascontiguousarray(jets, float), np.ascontiguousarray(reference, np.float32)
    total = np.array(forecast, float, order="C")
    stages, shift = min(total.size // 3, reference.size // 10 - 1), (ctypes.c_double * 3)(*offset)
    library().jets_ahead(
        jets.ctypes.data, jets.size // SIZE, reference.ctypes.data, stages, lead / dt, dt, shift, total.ctypes.data
    )
    return total


def filtered(signals: Array, taps: Array) -> Array:
    """Signals of (count, length, 3) through a filter of (3, taps) for each axis, where all of its taps fit."""
    signals, taps = np.ascontiguousarray(signals, float), np.ascontiguousarray(taps, float)
    (count, length, _), n_taps = signals.shape, taps.shape[1]
    found = np.empty((count, length - n_taps + 1, 3))
    library().jets_filter(signals.ctypes.data, count, length, taps.ctypes.data, n_taps, found.ctypes.data)
    return found
