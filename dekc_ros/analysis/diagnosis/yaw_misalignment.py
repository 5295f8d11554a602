"""Estimate the yaw misalignment between mocap's rigid body and the vehicle's nose.

Mocap measures the tilt in the world frame, whatever its rigid body's yaw. EKF2 measures it in body axes, and rotates it
into the world by mocap's heading. So the angle between the two tilts is the misalignment ψ. With m and e the horizontal
parts of the thrust axis by mocap and by EKF2, each as x + iy (about the tilt in rad) less its running mean:

    g = Σ conj(m(t)) · e(t − τ) / Σ |m(t)|²,    ψ = arg g, in rad

This is the least-squares fit of e = g · m. The pose's age τ, in s, is the one with the least residual.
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
_LEAST_TILT = 0.003  # rad², summed over the statuses
_MOST_MISFIT = 0.6  # share of the residual that is left when ψ is held at 0


def twisted_body(sortie: Sortie) -> list[Finding]:
    """A finding if the yaw misalignment is over 12°."""
    flight = sortie.flight
    mocap = sortie.rows(flight.mocap)
    # Once the nodes notice a misalignment they remove it from the logged attitude, so their own figure comes first.
    if len(logged := mocap["twist"][(np.abs(mocap["twist"]) > _NOTICED) & np.isfinite(mocap["twist"])]):
        angle = float(logged[0])
    else:
        angle = _fitted_misalignment(mocap[(mocap["ok"] > 0) & in_order(mocap)], sortie.rows(flight.cycles))
    if not abs(angle) > _LEAST:
        return []
    roll, pitch, yaw = flight.setting("mocap.mount_rotation")
    if len(in_force := mocap["mount_yaw"][np.isfinite(mocap["mount_yaw"])]):
        yaw = math.degrees(in_force[0])
    wanted = round(math.remainder(yaw + math.degrees(angle), 360))
    finding = Finding(
        cause=CAUSES["mocap_yaw"],
        begin=sortie.begin,
        end=sortie.end,
        evidence=f"PX4's tilt pointed {abs(math.degrees(angle)):.0f}° "
        f"{'anticlockwise' if angle > 0 else 'clockwise'} of mocap's, so every correction was off by that angle.",
        advice=f"Set mocap.mount_rotation to [{roll:g}, {pitch:g}, {wanted}], or define the rigid body again with "
        "the nose along the room's x axis.",
    )
    return [finding]


def _fitted_misalignment(poses: Array, cycles: Array) -> float:
    """ψ in radians, or NaN unless it fits much better than ψ = 0 does, and |g| is near 1."""
    rows = in_order(cycles) & (cycles["flying"] > 0)
    stamps, ekf_axes = cycles["stamp"][rows], body_axis(cycles["attitude"][rows])
    if len(stamps) < 2:
        return math.nan
    poses = poses[(poses["stamp"] > stamps[0] + _AGES[-1]) & (poses["stamp"] < stamps[-1] + _AGES[0])]
    mocap_tilt = _detrended(body_axis(poses["attitude"])[:, :2])
    if len(poses) < 6 or (power := np.vdot(mocap_tilt, mocap_tilt).real) < _LEAST_TILT:
        return math.nan
    turned, straight = [], []
    for age in _AGES:
        ekf_tilt = _detrended(
            np.column_stack([np.interp(poses["stamp"] - age, stamps, axis) for axis in ekf_axes.T[:2]])
        )
        gain = np.vdot(mocap_tilt, ekf_tilt) / power
        turned.append((np.linalg.norm(ekf_tilt - gain * mocap_tilt), abs(gain), np.angle(gain)))
        straight.append(np.linalg.norm(ekf_tilt - max(gain.real, 0.0) * mocap_tilt))
    misfit, size, angle = min(turned)
    return float(angle) if misfit < _MOST_MISFIT * min(straight) and 0.6 < size < 1.5 else math.nan


def _detrended(tilts: Array) -> Array:
    """Rows of x and y as complex numbers, without their trend."""
    return (tilts - running_mean(tilts, _TREND)) @ np.array([1, 1j])
