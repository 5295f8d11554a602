"""Whether mocap's rigid body is turned against the nose.

Mocap sees where the vehicle leans in the room, however its body is defined. EKF2 feels the lean in the vehicle's own
axes, and turns it into the room by mocap's heading. So the angle between the two leans is that heading's error.
"""

import math

import numpy as np

from dekc_ros.analysis.data.flight_data import body_axis, in_order
from dekc_ros.analysis.data.signals import running_mean
from dekc_ros.analysis.data.sorties import Sortie
from dekc_ros.analysis.diagnosis.causes import CAUSES, Finding
from dekc_ros.common.types import Array

_LEAST, _NOTICED = math.radians(12), math.radians(15)
_AGES = np.arange(-0.06, 0.16, 0.01)  # s by which a pose may be older than the odometry; on a circle that looks alike
_TREND = 31  # statuses; what is slower may be an error in either's level
_LEAST_LEAN = 0.003  # rad², summed over the statuses
_MOST_MISFIT = 0.6  # of what is left with no twist


def twisted_body(sortie: Sortie) -> list[Finding]:
    flight = sortie.flight
    mocap = sortie.rows(flight.mocap)
    # Once the nodes have noticed a twist they take it out of the logged attitude, so their own figure comes first.
    if len(told := mocap["twist"][(np.abs(mocap["twist"]) > _NOTICED) & np.isfinite(mocap["twist"])]):
        twist = float(told[0])
    else:
        twist = _fitted_twist(mocap[(mocap["ok"] > 0) & in_order(mocap)], sortie.rows(flight.cycles))
    if not abs(twist) > _LEAST:
        return []
    roll, pitch, yaw = flight.setting("mocap.mount_rotation")
    if len(in_force := mocap["mount_yaw"][np.isfinite(mocap["mount_yaw"])]):
        yaw = math.degrees(in_force[0])
    wanted = round(math.remainder(yaw + math.degrees(twist), 360))
    finding = Finding(
        cause=CAUSES["mocap_yaw"],
        begin=sortie.begin,
        end=sortie.end,
        evidence=f"PX4 took each lean to point {abs(math.degrees(twist)):.0f}° "
        f"{'anticlockwise' if twist > 0 else 'clockwise'} of where mocap saw it, so every correction went askew.",
        advice=f"Set mocap.mount_rotation to [{roll:g}, {pitch:g}, {wanted}], or define the rigid body again with "
        "the nose along the room's x axis.",
    )
    return [finding]


def _fitted_twist(poses: Array, cycles: Array) -> float:
    """In radians, or NaN unless it explains the two leans much better than none does."""
    rows = in_order(cycles) & (cycles["flying"] > 0)
    stamps, felt = cycles["stamp"][rows], body_axis(cycles["attitude"][rows])
    if len(stamps) < 2:
        return math.nan
    poses = poses[(poses["stamp"] > stamps[0] + _AGES[-1]) & (poses["stamp"] < stamps[-1] + _AGES[0])]
    seen = _quick(body_axis(poses["attitude"])[:, :2])
    if len(poses) < 6 or (power := np.vdot(seen, seen).real) < _LEAST_LEAN:
        return math.nan
    turned, straight = [], []
    for age in _AGES:
        lean = _quick(np.column_stack([np.interp(poses["stamp"] - age, stamps, axis) for axis in felt.T[:2]]))
        gain = np.vdot(seen, lean) / power
        turned.append((np.linalg.norm(lean - gain * seen), abs(gain), np.angle(gain)))
        straight.append(np.linalg.norm(lean - max(gain.real, 0.0) * seen))
    misfit, size, twist = min(turned)
    return float(twist) if misfit < _MOST_MISFIT * min(straight) and 0.6 < size < 1.5 else math.nan


def _quick(leans: Array) -> Array:
    """Rows of x and y as complex numbers, without their trend."""
    return (leans - running_mean(leans, _TREND)) @ np.array([1, 1j])
