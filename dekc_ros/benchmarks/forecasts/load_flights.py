"""The load's estimator on real Crazyflie flights in which the load was tracked too.

They are the uSD logs of github.com/Tupryk/NA-INDI, in data_old/payload_final/figure8_new.
"""

import re
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Array
from dekc_ros.estimation import LoadEstimator

SETTLING = 4.0  # s that are not scored
_MASS = 0.0366  # kg
_ROTOR_CONSTANTS = (2.14e-10, 2.378e-10, 1.969e-10, 2.559e-10)  # N per rpm²
_HEAD = re.compile(rb"\xbc\x02\x00\x01\x00(..)[^\0]*\0(..)", re.DOTALL)  # version 2, with one kind of event
_VARIABLE = re.compile(rb"([\w.]+)\(([bBhHiIfd])\)\0")


def read_log(path: Path) -> Array:
    """The rows of a log in Bitcraze's uSD format, with a field for each variable and `time` in µs."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if not (head := _HEAD.match(data)):
        raise InputError(f"{path} is not a Crazyflie uSD log of version 2 with one kind of event")
    if struct.pack("<I", zlib.crc32(data[:-4])) != data[-4:]:
        raise InputError(f"{path} is damaged or cut short: its checksum is wrong")
    fields, at = {"event": "<H", "time": "<Q"}, head.end()
    for _ in range(int.from_bytes(head[2], "little")):
        if not (variable := _VARIABLE.match(data, at)):
            raise InputError(f"{path} has a variable that cannot be read, at byte {at}")
        fields[variable[1].decode()], at = f"<{variable[2].decode()}", variable.end()
    layout = np.dtype(list(fields.items()))
    if (len(data) - 4 - at) % layout.itemsize:
        raise InputError(f"{path} does not end on a whole row")
    return np.frombuffer(data[at:-4], layout)


def score_log(path: Path) -> dict[str, Any]:
    """Horizontal RMS errors after SETTLING: the estimate's, and that of taking the load to hang straight."""
    rows = read_log(path)

    def columns(prefix: str, ends: str = "xyz") -> Array:
        if missing := [prefix + end for end in ends if prefix + end not in (rows.dtype.names or ())]:
            raise InputError(f"{path} has no {missing[0]}")
        return np.column_stack([rows[prefix + end] for end in ends]).astype(float)

    turns, velocities = Rotation.from_euler("xyz", columns("ctrlLeeP.rpy")), columns("stateEstimateZ.v") / 1000
    forces = turns.inv().apply(columns("stateEstimateZ.a") / 1000)
    offsets = (columns("stateEstimateZ.p") - columns("stateEstimateZ.")) / 1000
    thrusts, times = columns("rpm.m", "1234") ** 2 @ _ROTOR_CONSTANTS / _MASS, rows["time"] / 1e6
    if not (scored := times > times[:1] + SETTLING).any():
        raise InputError(f"{path} is shorter than {SETTLING:g} s")
    estimator, attitudes = LoadEstimator(), np.roll(turns.as_quat(), 1, axis=1)
    samples = zip(np.diff(times, prepend=times[0]), attitudes, forces, velocities, thrusts, strict=True)
    seen = [estimator.step(*sample) for sample in samples]
    errors = np.array([each.offset for each in seen]) - offsets
    error, straight = (float(np.sqrt(np.mean(each[scored, :2] ** 2) * 2)) for each in (errors, offsets))
    return {
        "flight": f"{path.parent.name}/{path.name}",
        "error_m": error,
        "straight_error_m": straight,
        "known_share": float(np.mean([each.known for each in seen], where=scored)),
        "length_m": seen[-1].cable + seen[-1].hook,
        "mass_ratio": seen[-1].mass_ratio,
    }
